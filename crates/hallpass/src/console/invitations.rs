//! Invitations.

use std::sync::Arc;

use hallpass_core::flows::NewInvitation;
use hallpass_core::model::{Grants, Invitation, Secret};
use hallpass_core::services::caller::Admin;

use super::action::{Acted, Asked, Done};
use super::form::{Field, Form};
use super::users::{grant_fields, sent_grants};
use super::view::{Button, Cell, Panel, ROWS, Screen};
use super::visit::{Shown, Visit, path_of};
use crate::web::with_query;

const LIST: &str = "/invitations";

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let (authority, after) = (visit.authority(), visit.param("after").map(Into::into));
    let page = authority.invitations.list(visit.viewer(), after, ROWS).await?;
    let row = |Invitation { id, email, grants, sent_at, expires_at, .. }: &Invitation| {
        let path = path_of("invitations", id.as_str());
        vec![
            Cell::from(email).tag(*expires_at <= authority.now(), "Expired", "warn"),
            Cell::words(grants.roles.iter().chain(&grants.scopes)),
            visit.when(*sent_at),
            visit.when(*expires_at),
            Cell::buttons([
                Button::new("Send again", format!("{path}/resend")).of(email).at_once(),
                Button::new("Withdraw", format!("{path}/withdraw")).of(email).at_once().dangerous(),
            ]),
        ]
    };
    let panel = Panel {
        title: "Not yet accepted",
        buttons: vec![Button::new("Invite", "/invite")],
        columns: &["Email", "Roles and scopes", "Sent", "Expires", ""],
        rows: page.items.iter().map(row).collect(),
        empty: "No invitation is open.",
        more: page.next.map(|next| ("Next page", with_query(LIST, &[("after", &next)]))),
        ..Panel::default()
    };
    Ok(visit.show(Screen::of(LIST, vec![panel])))
}

fn sent(visit: &Visit, (invitation, link): (Invitation, Secret)) -> Done {
    let text = match visit.authority().settings().can_mail {
        true => format!("This link is being mailed to {}. It works for a week.", invitation.email),
        false => format!(
            "This server sends no mail, so pass this link on to {}. It works for a week.",
            invitation.email
        ),
    };
    Done::new(text, LIST).showing(link)
}

pub(super) async fn ask_invite(_: Arc<Visit>) -> Asked {
    let form = Form::new(
        "Invite someone",
        "The link makes an account, whether or not sign-up is open.",
        "Invite",
        LIST,
    );
    Ok(form
        .with([Field::text("email", "Email").required()])
        .with(grant_fields(&Grants::default()))
        .with([Field::text("language", "Language of the mail")
            .hint("Such as de or pt-BR. Leave it empty for the usual one.")]))
}

pub(super) async fn invite(visit: Arc<Visit>, admin: Admin) -> Acted {
    let language = Some(visit.field("language")).filter(|tag| !tag.is_empty());
    let new = NewInvitation { email: visit.field("email"), grants: sent_grants(&visit), language };
    Ok(sent(&visit, visit.authority().invitations.invite(&admin, new).await?))
}

pub(super) async fn ask_resend(visit: Arc<Visit>) -> Asked {
    let email = visit.authority().invitations.show(visit.viewer(), &visit.call.id).await?.email;
    Ok(Form::new(
        format!("Invite {email} again?"),
        "The old link stops working.",
        "Send again",
        LIST,
    ))
}

pub(super) async fn resend(visit: Arc<Visit>, admin: Admin) -> Acted {
    Ok(sent(&visit, visit.authority().invitations.resend(&admin, &visit.call.id).await?))
}

pub(super) async fn ask_withdraw(visit: Arc<Visit>) -> Asked {
    let email = visit.authority().invitations.show(visit.viewer(), &visit.call.id).await?.email;
    Ok(Form::new(
        format!("Withdraw the invitation of {email}?"),
        "Its link stops working.",
        "Withdraw",
        LIST,
    )
    .dangerous())
}

pub(super) async fn withdraw(visit: Arc<Visit>, admin: Admin) -> Acted {
    visit.authority().invitations.withdraw(&admin, &visit.call.id).await?;
    Ok(Done::new("The invitation was withdrawn.", LIST))
}
