//! Signing in by a mailed code or link.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{Delivery, Denial, Error, LinkPurpose, Secret};

use super::login::{again, arrive, conclude};
use super::page::{Confirm, Page, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::Frame;

const TITLE: &str = "check-mail-title";

#[derive(Template)]
#[template(path = "mailed_code.html")]
struct MailedCode<'a> {
    frame: Frame<'a>,
    email: String,
    login_token: &'a str,
}

pub(super) async fn mail_code(page: Arc<Page>) -> Shown {
    let (context, browser, email) =
        (page.context(), BrowserSignIn::new(page.context()), page.field("email"));
    context.check_origin()?;
    let attempt = async {
        page.check_form()?;
        context
            .authority
            .email_login
            .mail_code(&email, page.return_to.as_deref(), browser.client())
            .await
    };
    Ok(match attempt.await {
        Ok(token) => {
            let (frame, email) = (page.frame_on(&browser, TITLE), email.trim().to_owned());
            browser.keep_device(page.show(&MailedCode {
                frame,
                email,
                login_token: token.expose(),
            }))
        }
        Err(error) => again(&page, &browser, error),
    })
}

pub(super) async fn submit_code(page: Arc<Page>) -> Shown {
    let (flow, browser) = (&page.app().authority.email_login, BrowserSignIn::new(page.context()));
    page.check_form()?;
    let token = Secret::from(page.field("login_token"));
    let outcome = flow
        .login_by_code(&token, &page.field("code").into(), browser.sign_in(Delivery::Session))
        .await;
    conclude(&page, &browser, outcome.map(|issued| arrive(&page, &browser, &issued)), |error| {
        match error {
            Error::Denied(Denial::InvalidCode | Denial::RateLimited(_)) | Error::Outage(_) => page
                .show_again(error, page.frame_on(&browser, TITLE), |frame| MailedCode {
                    frame,
                    email: page.field("email"),
                    login_token: token.expose(),
                }),
            _ => again(&page, &browser, error),
        }
    })
}

/// It names the account, so that nobody is signed in to a stranger's unawares.
pub(super) async fn show_link(page: Arc<Page>) -> Shown {
    let (token, browser) = (page.token(), BrowserSignIn::new(page.context()));
    let email = page.app().authority.passwords.address_of_link(&token, LinkPurpose::SignIn).await?;
    Ok(browser.keep_device(page.show(&Confirm {
        frame: page.frame_on(&browser, "login-title"),
        text: &page.texts().with("login-link-lead", "email", email),
        action: "/auth/login/link",
        button: "login-button",
        dangerous: false,
        token: Some(token.expose()),
    })))
}

pub(super) async fn submit_link(page: Arc<Page>) -> Shown {
    let browser = BrowserSignIn::new(page.context());
    page.check_form()?;
    let outcome = page
        .app()
        .authority
        .email_login
        .login_by_link(&page.token(), browser.sign_in(Delivery::Session))
        .await;
    conclude(&page, &browser, outcome.map(|issued| arrive(&page, &browser, &issued)), |error| {
        again(&page, &browser, error)
    })
}
