//! The pages that mailed links lead to. Opening one changes nothing: mail scanners open them too.
//! The link's token is itself a secret that no other site has, so their forms need no other.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{Error, InputError, LinkPurpose, Secret};

use super::page::{Confirm, Page, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::{ACCOUNT, Frame};
use crate::web::redirect;

const FORGOT_TITLE: &str = "Reset your password";
const RESET_TITLE: &str = "Choose a new password";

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

fn token(page: &Page) -> Secret {
    page.field("token").into()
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
            let text = format!(
                "If {} has an account, a link to choose a new password is on its way. It works for 30 minutes.",
                email.trim()
            );
            page.say(
                "Check your mail",
                &text,
                (&page.frame("").link("/auth/login"), "Back to sign-in"),
            )
        }
        Err(error) => Ok(page.show_again(
            error,
            page.frame_on(&BrowserSignIn::new(context), FORGOT_TITLE),
            |frame| Forgot { frame, email },
        )),
    }
}

pub(super) async fn show_reset(page: Arc<Page>) -> Shown {
    let token = token(&page);
    let email = page.app().authority.passwords.address_of_link(&token, LinkPurpose::Reset).await?;
    Ok(page.show(&Reset { frame: page.frame(RESET_TITLE), token: token.expose(), email }))
}

pub(super) async fn reset(page: Arc<Page>) -> Shown {
    let (context, token) = (page.context(), token(&page));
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

pub(super) async fn show_verify(page: Arc<Page>) -> Shown {
    let token = token(&page);
    let email = page.app().authority.passwords.address_of_link(&token, LinkPurpose::Verify).await?;
    Ok(page.show(&Confirm {
        frame: page.frame("Confirm your address"),
        text: &format!("Confirm that {email} is yours, and that you made this account."),
        action: "/auth/verify",
        button: "Confirm",
        dangerous: false,
        token: Some(token.expose()),
    }))
}

pub(super) async fn verify(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.check_origin()?;
    context.authority.registration.verify_email(&token(&page), context.client()).await?;
    page.say(
        "Address confirmed",
        "Thank you. Your account is ready.",
        (&page.path(ACCOUNT), "Continue"),
    )
}

pub(super) async fn show_disown(page: Arc<Page>) -> Shown {
    let token = token(&page);
    let email = page.app().authority.passwords.address_of_link(&token, LinkPurpose::Disown).await?;
    Ok(page.show(&Confirm {
        frame: page.frame("Wasn’t that you?"),
        text: &format!("This signs {email} out on every device, and revokes its API tokens."),
        action: "/auth/not-me",
        button: "Sign out everywhere",
        dangerous: true,
        token: Some(token.expose()),
    }))
}

pub(super) async fn disown(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.check_origin()?;
    let text = match context.authority.passwords.disown(&token(&page), context.client()).await? {
        true => {
            "Whoever it was may still know your password. We have mailed you a link to choose a new one: do that now."
        }
        false => {
            "Whoever it was may still be able to sign in at your provider. Change your password there now."
        }
    };
    page.say("Every device is signed out", text, (&page.path("/auth/login"), "Go to sign-in"))
}
