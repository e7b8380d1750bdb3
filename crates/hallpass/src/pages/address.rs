//! Changing one's address: asking, confirming from the new one, and undoing it from the old one.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{Denial, Error, LinkPurpose};

use super::links::{ask_about_link, disowned};
use super::page::{Page, Shown};
use crate::web::frame::{ACCOUNT, Frame};

#[derive(Template)]
#[template(path = "address.html")]
struct Address<'a> {
    frame: Frame<'a>,
    current: String,
    email: String,
}

async fn form(page: &Page, error: Option<Error>) -> Shown {
    let caller = page.context().caller().await?;
    let account = page.app().authority.accounts.own_account_recently_proved(&caller).await?;
    let (current, email) = (account.email.unwrap_or_default(), page.field("email"));
    Ok(page.show_form(error, page.frame_for(&caller, "address-title")?, |frame| Address {
        frame,
        current,
        email,
    }))
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    form(&page, None).await
}

pub(super) async fn request(page: Arc<Page>) -> Shown {
    let (context, email) = (page.context(), page.field("email"));
    match context
        .authority
        .email_change
        .request(&context.caller().await?, &email, context.client())
        .await
    {
        Ok(()) => {
            let text = page.texts().with("address-sent", "email", email.trim());
            page.say("check-mail-title", &text, (&page.path(ACCOUNT), "back-to-account"))
        }
        Err(error @ (Error::Input(_) | Error::Denied(Denial::RateLimited(_)))) => {
            form(&page, Some(error)).await
        }
        Err(error) => Err(error.into()),
    }
}

pub(super) async fn show_confirm(page: Arc<Page>) -> Shown {
    ask_about_link(
        &page,
        LinkPurpose::ChangeEmail,
        ["address-confirm-title", "address-confirm-lead", "verify-button"],
    )
    .await
}

pub(super) async fn confirm(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.check_origin()?;
    context.authority.email_change.confirm(&page.token(), context.client()).await?;
    page.say(
        "address-changed-title",
        &page.texts().get("address-changed"),
        (&page.path(ACCOUNT), "continue"),
    )
}

pub(super) async fn show_undo(page: Arc<Page>) -> Shown {
    ask_about_link(
        &page,
        LinkPurpose::UndoEmailChange,
        ["address-undo-title", "address-undo-lead", "address-undo-button"],
    )
    .await
}

pub(super) async fn undo(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.check_origin()?;
    disowned(&page, context.authority.email_change.undo(&page.token(), context.client()).await?)
}
