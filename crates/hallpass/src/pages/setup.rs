//! The link that makes the first administrator. Opening it changes nothing.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use hallpass_core::flows::FirstCredential;
use hallpass_core::flows::console::FirstAdministrator;
use hallpass_core::model::{Delivery, Error, InputError, Secret};

use super::login::{arrive_enrolled, conclude};
use super::page::{Page, PasskeyStep, Shown};
use crate::web::frame::{CONSOLE, Frame, TO_SIGN_IN};
use crate::web::{BrowserSignIn, redirect, with_query};

const TITLE: &str = "setup-title";

#[derive(Template)]
#[template(path = "setup.html")]
struct Setup<'a> {
    frame: Frame<'a>,
    token: String,
    /// The account that is signed in, which can be promoted instead.
    signed_in: Option<String>,
    email: String,
    passwords: bool,
    by_mail: bool,
    sign_in_link: String,
}

fn form<'a>(page: &Page, frame: Frame<'a>, signed_in: Option<String>) -> Setup<'a> {
    let settings = page.app().authority.settings();
    Setup {
        frame,
        token: page.field("token"),
        signed_in,
        email: page.field("email"),
        passwords: settings.password_login,
        by_mail: settings.email_login,
        sign_in_link: with_query(&page.path("/auth/login"), &[("return_to", &own_link(page))]),
    }
}

fn own_link(page: &Page) -> String {
    with_query(&page.path(FirstAdministrator::PATH), &[("token", &page.field("token"))])
}

fn new_account_form(page: &Page, browser: &BrowserSignIn<'_>, error: Option<Error>) -> Response {
    let return_to = page.path(CONSOLE);
    let frame = Frame { return_to: &return_to, ..page.frame_on(browser, TITLE) };
    browser.keep_device(page.show_form(error, frame, |frame| form(page, frame, None)))
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let (authority, context) = (&page.app().authority, page.context());
    authority.first_administrator.check(&page.token()).await?;
    if let Ok(caller) = context.caller().await
        && let Some(account) = authority.accounts.account_of_caller(&caller).await?
    {
        let who = account.label().to_owned();
        return Ok(page.show(&form(&page, page.frame_for(&caller, TITLE)?, Some(who))));
    }
    Ok(new_account_form(&page, &BrowserSignIn::new(context), None))
}

async fn promote(page: &Page) -> Shown {
    let context = page.context();
    let attempt = async {
        let caller = context.caller().await?;
        context
            .authority
            .first_administrator
            .promote(&page.token(), &caller, context.client())
            .await
    };
    match attempt.await {
        Ok(()) => Ok(redirect(&page.path(CONSOLE))),
        Err(error) => Ok(redirect(&context.remedy(&error, &own_link(page)).ok_or(error)?)),
    }
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    if page.param("promote").is_some() {
        return promote(&page).await;
    }
    let (app, browser, token) = (page.app(), BrowserSignIn::new(page.context()), page.token());
    let (flow, email, step) =
        (&app.authority.first_administrator, page.field("email"), page.passkey_step());
    page.context().check_origin()?;
    flow.check(&token).await?;
    let password = page.param("password").map(Secret::from);
    let attempt = async {
        page.check_form()?;
        let credential = match &step {
            PasskeyStep::Options => {
                return page
                    .offer(flow.passkey_options(&app.site.relying_party, &token, &email).await);
            }
            PasskeyStep::Answer(reply) => FirstCredential::Passkey(reply.answer(app)),
            PasskeyStep::Unused => {
                password.as_ref().map_or(FirstCredential::None, FirstCredential::Password)
            }
        };
        let enrolled =
            flow.create(&token, &email, credential, browser.sign_in(Delivery::Session)).await?;
        Ok(arrive_enrolled(&page, &browser, enrolled))
    };
    conclude(&page, &browser, attempt.await, |error| match error {
        Error::Input(InputError::Link) => page.problem(&error.into(), TO_SIGN_IN),
        _ => new_account_form(&page, &browser, Some(error)),
    })
}
