//! `hallpass user invite`, `invitations` and `uninvite`

use hallpass_core::flows::NewInvitation;
use hallpass_core::model::Grants;

use super::output::{self, Format, Listing};
use super::{Outcome, Tools};
use crate::api::views::InvitationView;

#[derive(clap::Args)]
pub(super) struct InviteArgs {
    email: String,
    /// The account's roles, with commas between them
    #[arg(long, alias = "role", value_delimiter = ',')]
    roles: Vec<String>,
    /// The language of the mail, such as de
    #[arg(long)]
    language: Option<String>,
    /// Send the invitation that the address has again, as it is, with a new link
    #[arg(long, conflicts_with_all = ["roles", "language"])]
    resend: bool,
    #[command(flatten)]
    format: Format,
}

pub(super) async fn invite(tools: &Tools, args: InviteArgs) -> Outcome {
    let InviteArgs { email, roles, language, resend, format } = args;
    let invitations = &tools.authority().invitations;
    let grants = Grants { roles: super::user::words(roles), ..Grants::default() };
    let (invitation, link) = match resend {
        true => invitations.resend(&tools.admin, &email).await?,
        false => {
            invitations.invite(&tools.admin, NewInvitation { email, grants, language }).await?
        }
    };
    if format.json {
        return output::json(&InvitationView::from((invitation, link)));
    }
    eprintln!(
        "{}",
        match tools.authority().settings().can_mail {
            true => "The server mails this link, which works for a week:",
            false => "This server sends no mail, so pass this link on. It works for a week:",
        }
    );
    output::line(link.expose())
}

pub(super) async fn list(tools: &Tools, format: Format) -> Outcome {
    let mut listing = Listing::new(format, ["ID", "EMAIL", "ROLES", "EXPIRES"]);
    let mut after = Some(String::new());
    while after.is_some() {
        let page = tools.authority().invitations.list(&tools.admin, after, 1000).await?;
        listing.page(page.items.into_iter().map(InvitationView::from), |one| {
            [one.id.to_string(), one.email.clone(), one.roles.join(","), one.expires_at.clone()]
        })?;
        after = page.next;
    }
    listing.finish()
}
