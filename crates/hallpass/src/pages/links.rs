//! The pages that mailed links lead to. Opening one changes nothing: mail scanners open them too.
//! The link's token is itself a secret that no other site has, so their forms need no other.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{Error, InputError, LinkPurpose};

use super::page::{Confirm, Page, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::{ACCOUNT, Frame};
use crate::web::redirect;

const FORGOT_TITLE: &str = "forgot-title";
const RESET_TITLE: &str = "reset-title";

#[derive(Template)]
#[template(path = "forgot.html")]
struct Forgot<'a> {
    frame: Frame<'a>,
    email: String,
}

#[derive(Template)]
#[template(path = "reset.html")]
struct Reset<'a> {
    frame: Frame<'a>,
    token: &'a str,
    /// So that a password manager knows whose password it is saving.
    email: String,
}

pub(super) async fn show_forgot(page: Arc<Page>) -> Shown {
    let browser = BrowserSignIn::new(page.context());
    Ok(browser.keep_device(
        page.show(&Forgot { frame: page.frame_on(&browser, FORGOT_TITLE), email: String::new() }),
    ))
}

pub(super) async fn forgot(page: Arc<Page>) -> Shown {
    let (context, email) = (page.context(), page.field("email"));
    page.check_form()?;
    match context.authority.passwords.forgot_password(&email, context.client()).await {
        Ok(()) => {
            let text = page.texts().with("forgot-sent", "email", email.trim());
            page.say("check-mail-title", &text, (&page.link("/auth/login"), "back-to-sign-in"))
        }
        Err(error) => Ok(page.show_again(
            error,
            page.frame_on(&BrowserSignIn::new(context), FORGOT_TITLE),
            |frame| Forgot { frame, email },
        )),
    }
}

pub(super) async fn show_reset(page: Arc<Page>) -> Shown {
    let token = page.token();
    let email = page.app().authority.passwords.address_of_link(&token, LinkPurpose::Reset).await?;
    Ok(page.show(&Reset { frame: page.frame(RESET_TITLE), token: token.expose(), email }))
}

pub(super) async fn reset(page: Arc<Page>) -> Shown {
    let (context, token) = (page.context(), page.token());
    context.check_origin()?;
    // The reset makes this browser a known device, so it needs an id.
    let browser = BrowserSignIn::new(context);
    match context
        .authority
        .passwords
        .reset_password(&token, &page.field("password").into(), browser.client())
        .await
    {
        Ok(()) => Ok(browser.keep_device(redirect(&page.path("/auth/login?done=reset")))),
        Err(error @ Error::Input(InputError::Link)) => Err(error.into()),
        Err(error) => Ok(page.show_again(error, page.frame(RESET_TITLE), |frame| Reset {
            frame,
            token: token.expose(),
            email: page.field("email"),
        })),
    }
}

/// The page of a link whose button does one thing. It is given the ids of its title, its text and that button.
pub(super) async fn ask_about_link(
    page: &Page,
    purpose: LinkPurpose,
    [title, lead, button]: [&str; 3],
) -> Shown {
    let token = page.token();
    let email = page.app().authority.passwords.address_of_link(&token, purpose).await?;
    Ok(page.show(&Confirm {
        frame: page.frame(title),
        text: &page.texts().with(lead, "email", email),
        action: page.call.head.uri.path(),
        button,
        dangerous: matches!(purpose, LinkPurpose::Disown | LinkPurpose::UndoEmailChange),
        token: Some(token.expose()),
    }))
}

pub(super) async fn show_verify(page: Arc<Page>) -> Shown {
    ask_about_link(&page, LinkPurpose::Verify, ["verify-title", "verify-lead", "verify-button"])
        .await
}

pub(super) async fn verify(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.check_origin()?;
    context.authority.registration.verify_email(&page.token(), context.client()).await?;
    page.say("verified-title", &page.texts().get("verified"), (&page.path(ACCOUNT), "continue"))
}

pub(super) async fn show_disown(page: Arc<Page>) -> Shown {
    ask_about_link(
        &page,
        LinkPurpose::Disown,
        ["disown-title", "disown-lead", "sign-out-everywhere"],
    )
    .await
}

pub(super) async fn disown(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.check_origin()?;
    disowned(&page, context.authority.passwords.disown(&page.token(), context.client()).await?)
}

pub(super) fn disowned(page: &Page, was_reset_mailed: bool) -> Shown {
    let text =
        page.texts().get(if was_reset_mailed { "disowned-reset" } else { "disowned-elsewhere" });
    page.say("disowned-title", &text, (&page.path("/auth/login"), "go-to-sign-in"))
}
