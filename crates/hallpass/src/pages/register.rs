//! Signing up.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{Delivery, Denial};

use super::login::arrive;
use super::page::{Page, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::Frame;

const TITLE: &str = "Create your account";

#[derive(Template)]
#[template(path = "register.html")]
struct Register<'a> {
    frame: Frame<'a>,
    email: String,
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let settings = page.app().authority.settings();
    if !settings.signup_open || !settings.password_login {
        return Err(Denial::SignupClosed.into());
    }
    let browser = BrowserSignIn::new(page.context());
    Ok(browser.keep_device(
        page.show(&Register { frame: page.frame_on(&browser, TITLE), email: String::new() }),
    ))
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (context, browser, email) =
        (page.context(), BrowserSignIn::new(page.context()), page.field("email"));
    context.check_origin()?;
    let attempt = async {
        page.check_form()?;
        context
            .authority
            .registration
            .register_and_login(
                &email,
                &page.field("password").into(),
                browser.sign_in(Delivery::Session),
            )
            .await
    };
    match attempt.await {
        Ok(Some(issued)) => arrive(&page, &browser, &issued),
        Ok(None) => {
            let text = format!("We have sent a link to {}. Open it to finish.", email.trim());
            page.say(
                "Check your mail",
                &text,
                (&page.frame("").link("/auth/login"), "Go to sign-in"),
            )
        }
        Err(error) => Ok(browser.keep_device(page.show_again(
            error,
            page.frame_on(&browser, TITLE),
            |frame| Register { frame, email },
        ))),
    }
}
