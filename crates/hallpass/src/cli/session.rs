//! `hallpass session`

use super::output::{self, Format, Listing};
use super::{Outcome, Tools};
use crate::api::views::SessionView;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// List live sessions
    List {
        /// Only those of the user with this id or address
        #[arg(long)]
        user: Option<String>,
        #[command(flatten)]
        format: Format,
    },
    /// End sessions; it returns when no verifier accepts their tokens
    Revoke(Which),
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(super) struct Which {
    /// One session's id
    id: Option<String>,
    /// All sessions of the user with this id or address
    #[arg(long)]
    user: Option<String>,
    /// Every session of every user
    #[arg(long)]
    everyone: bool,
}

pub(super) async fn run(tools: &Tools, command: Command) -> Outcome {
    let (authority, admin) = (tools.authority(), &tools.admin);
    match command {
        Command::List { user, format } => list(tools, user, format).await,
        Command::Revoke(Which { id: Some(id), .. }) => {
            Ok(authority.sessions.end_session(admin, id.parse()?).await?)
        }
        Command::Revoke(Which { user: Some(name), .. }) => {
            let user = authority.users.resolve_session_owner(admin, &name).await?;
            let ended = authority.sessions.end_sessions(admin, &user).await?;
            match authority.users.find_user(admin, &name).await {
                // A mistyped address must not look like success.
                Err(unknown) if ended == 0 => return Err(unknown.into()),
                Ok(account) if account.id != user => eprintln!(
                    "warning: that is also the address of the account {}, whose sessions were left; pass that id to end them",
                    account.id
                ),
                _ => {}
            }
            output::line(format!("Sessions ended: {ended}"))
        }
        Command::Revoke(_) => Ok(authority.sessions.end_every_session(admin).await?),
    }
}

async fn list(tools: &Tools, user: Option<String>, format: Format) -> Outcome {
    let (authority, admin) = (tools.authority(), &tools.admin);
    let user = match user {
        Some(name) => Some(authority.users.resolve_session_owner(admin, &name).await?),
        None => None,
    };
    let mut listing =
        Listing::new(format, ["ID", "USER", "DELIVERY", "DEVICE", "ADDRESS", "LAST ACTIVE"]);
    let mut from = None;
    loop {
        let page = authority.sessions.list_sessions(admin, user.as_ref(), from, 1000).await?;
        listing.page(
            page.items.into_iter().map(|session| SessionView::new(authority, session, None)),
            |s| {
                [
                    s.id.to_string(),
                    s.user_id.to_string(),
                    output::word(&s.delivery),
                    s.device.clone(),
                    s.ip.clone().unwrap_or_default(),
                    s.last_active_at.clone(),
                ]
            },
        )?;
        from = page.next;
        if from.is_none() {
            return listing.finish();
        }
    }
}
