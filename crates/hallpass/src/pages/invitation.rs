//! Accepting an invitation. Opening its link changes nothing.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use hallpass_core::flows::FirstCredential;
use hallpass_core::model::{Delivery, Error, InputError, Secret};

use super::login::{arrive_enrolled, conclude};
use super::page::{Page, PasskeyStep, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::{Frame, TO_SIGN_IN};

#[derive(Template)]
#[template(path = "invitation.html")]
struct Invitation<'a> {
    frame: Frame<'a>,
    token: String,
    email: &'a str,
    name: String,
    passwords: bool,
    /// The user can come back by mail or through a provider.
    needs_no_credential: bool,
}

fn form(page: &Page, browser: &BrowserSignIn<'_>, email: &str, error: Option<Error>) -> Response {
    let (settings, providers) = (page.app().authority.settings(), &page.app().site.providers.0);
    browser.keep_device(page.show_form(
        error,
        page.frame_on(browser, "invitation-title"),
        |frame| Invitation {
            frame,
            token: page.field("token"),
            email,
            name: page.field("name"),
            passwords: settings.password_login,
            needs_no_credential: settings.email_login
                || (!settings.password_login && !providers.is_empty()),
        },
    ))
}

async fn address(page: &Page) -> Result<String, Error> {
    page.app().authority.invitations.address(&page.token()).await
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    Ok(form(&page, &BrowserSignIn::new(page.context()), &address(&page).await?, None))
}

pub(super) async fn accept(page: Arc<Page>) -> Shown {
    let (app, browser, token) = (page.app(), BrowserSignIn::new(page.context()), page.token());
    page.context().check_origin()?;
    let (email, step) = (address(&page).await?, page.passkey_step());
    let password = page
        .param("password")
        .filter(|_| page.param("without_password").is_none())
        .map(Secret::from);
    let attempt = async {
        page.check_form()?;
        let flow = &app.authority.invitations;
        let credential = match (&step, &password) {
            (PasskeyStep::Options, _) => {
                return page.offer(flow.passkey_options(&app.site.relying_party, &token).await);
            }
            (PasskeyStep::Answer(reply), _) => FirstCredential::Passkey(reply.answer(app)),
            (PasskeyStep::Unused, Some(password)) => FirstCredential::Password(password),
            (PasskeyStep::Unused, None) => FirstCredential::None,
        };
        let enrolled = flow
            .accept(&token, &page.field("name"), credential, browser.sign_in(Delivery::Session))
            .await?;
        Ok(match credential {
            FirstCredential::None if !app.authority.settings().email_login => {
                browser.finish(&enrolled.issued, page.account_with("no-way-in"))
            }
            _ => arrive_enrolled(&page, &browser, enrolled),
        })
    };
    conclude(&page, &browser, attempt.await, |error| match error {
        Error::Input(InputError::Link | InputError::EmailTaken) => {
            page.problem(&error.into(), TO_SIGN_IN)
        }
        _ => form(&page, &browser, &email, Some(error)),
    })
}
