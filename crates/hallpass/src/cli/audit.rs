//! `hallpass audit`

use hallpass_core::model::{Event, EventKind};
use hallpass_core::store::EventFilter;

use super::output::{Format, Listing};
use super::{Outcome, Tools};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only events of the user with this id or address
    #[arg(long)]
    user: Option<String>,
    /// Only this kind, such as sign_in_failed
    #[arg(long)]
    kind: Option<EventKind>,
    /// How many to show
    #[arg(long, default_value_t = 100)]
    limit: usize,
    #[command(flatten)]
    format: Format,
}

pub(super) async fn run(tools: &Tools, args: Args) -> Outcome {
    let (authority, admin) = (tools.authority(), &tools.admin);
    let mut filter = EventFilter { kind: args.kind, ..EventFilter::default() };
    if let Some(name) = args.user {
        filter.user_id = Some(authority.users.resolve_user(admin, &name).await?);
    }
    let mut listing =
        Listing::new(args.format, ["TIME", "KIND", "USER", "ADDRESS", "BY", "DETAIL"]);
    let mut left = args.limit;
    while left > 0 {
        let page = authority.audit_log.events(admin, filter.clone(), left.min(1000)).await?;
        left = if page.next.is_some() { left - page.items.len() } else { 0 };
        filter.before = page.next;
        listing.page(page.items.iter().map(Event::to_json), |event| {
            ["at", "kind", "user_id", "ip", "actor", "detail"].map(|field| match &event[field] {
                serde_json::Value::Object(detail) if !detail.is_empty() => event[field].to_string(),
                value => value.as_str().unwrap_or_default().to_owned(),
            })
        })?;
    }
    listing.finish()
}
