//! Signing up.

use std::sync::Arc;

use askama::Template;
use hallpass_core::flows::FirstCredential;
use hallpass_core::model::{Delivery, Denial};

use super::login::{arrive_enrolled, conclude};
use super::page::{Page, PasskeyStep, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::{Frame, Message};

const TITLE: &str = "register-title";

#[derive(Template)]
#[template(path = "register.html")]
struct Register<'a> {
    frame: Frame<'a>,
    email: String,
    passwords: bool,
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    if let Some(way) = super::travel::send_home(&page) {
        return Ok(way);
    }
    let (settings, browser) = (page.app().authority.settings(), BrowserSignIn::new(page.context()));
    let (frame, passwords) = (page.frame_on(&browser, TITLE), settings.password_login);
    if !settings.signup_open || !(passwords || frame.offers_passkeys()) {
        return Err(Denial::SignupClosed.into());
    }
    Ok(browser.keep_device(page.show(&Register { frame, email: String::new(), passwords })))
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (app, browser, email) =
        (page.app(), BrowserSignIn::new(page.context()), page.field("email"));
    page.context().check_origin()?;
    let (password, step) = (page.field("password").into(), page.passkey_step());
    let attempt = async {
        page.check_form()?;
        let flow = &app.authority.registration;
        let credential = match &step {
            PasskeyStep::Options => {
                return page.offer(flow.passkey_options(&app.site.relying_party, &email));
            }
            PasskeyStep::Answer(reply) => FirstCredential::Passkey(reply.answer(app)),
            PasskeyStep::Unused => FirstCredential::Password(&password),
        };
        Ok(
            match flow
                .register_and_login(&email, credential, browser.sign_in(Delivery::Session))
                .await?
            {
                Some(enrolled) => arrive_enrolled(&page, &browser, enrolled),
                None => page.show(&Message {
                    frame: page.frame("check-mail-title"),
                    text: &page.texts().with("register-sent", "email", email.trim()),
                    link: (&page.link("/auth/login"), &page.texts().get("go-to-sign-in")),
                }),
            },
        )
    };
    conclude(&page, &browser, attempt.await, |error| {
        let (email, passwords) = (email.clone(), app.authority.settings().password_login);
        browser.keep_device(page.show_again(error, page.frame_on(&browser, TITLE), |frame| {
            Register { frame, email, passwords }
        }))
    })
}
