//! The sign-in page, and where a first factor leads.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use hallpass_core::flows::Enrolled;
use hallpass_core::model::{Delivery, Denial, Error};
use hallpass_core::services::sessions::Issued;

use super::factor::Codes;
use super::page::{Page, PasskeyStep, Shown};
use super::words::notice;
use super::{hosts, second_step};
use crate::providers::Provider;
use crate::web::BrowserSignIn;
use crate::web::frame::Frame;
use crate::web::redirect;

const TITLE: &str = "login-title";

#[derive(Template)]
#[template(path = "login.html")]
struct Login<'a> {
    frame: Frame<'a>,
    email: String,
    providers: &'a [Provider],
    is_at_home: bool,
    passwords: bool,
    by_mail: bool,
    can_register: bool,
    can_reset: bool,
}

fn form<'a>(page: &'a Page, frame: Frame<'a>) -> Login<'a> {
    let settings = page.app().authority.settings();
    Login {
        email: page.field("email"),
        providers: &page.app().site.providers.0,
        is_at_home: page.call.head.uri.path() == "/auth/login",
        passwords: settings.password_login,
        by_mail: settings.email_login,
        can_register: settings.signup_open && (settings.password_login || frame.offers_passkeys()),
        can_reset: settings.can_mail,
        frame,
    }
}

/// The sign-in page, with what went wrong.
pub(super) fn again(page: &Page, browser: &BrowserSignIn<'_>, error: Error) -> Response {
    browser.keep_device(
        page.show_again(error, page.frame_on(browser, TITLE), |frame| form(page, frame)),
    )
}

pub(super) fn arrive(page: &Page, browser: &BrowserSignIn<'_>, issued: &Issued) -> Response {
    browser.finish(issued, redirect(&page.destination()))
}

/// The same, by way of the recovery codes if there are new ones.
pub(super) fn arrive_enrolled(
    page: &Page,
    browser: &BrowserSignIn<'_>,
    enrolled: Enrolled,
) -> Response {
    match enrolled.recovery_codes {
        codes if codes.is_empty() => arrive(page, browser, &enrolled.issued),
        codes => browser
            .finish(&enrolled.issued, page.show(&Codes::new(page, codes, page.destination()))),
    }
}

/// Shows what a first factor has led to: where `outcome` goes, the second step, or else `refused`.
pub(super) fn conclude(
    page: &Page,
    browser: &BrowserSignIn<'_>,
    outcome: Result<Response, Error>,
    refused: impl FnOnce(Error) -> Response,
) -> Shown {
    let return_to = page.return_to.as_deref().unwrap_or_default();
    Ok(outcome.unwrap_or_else(|error| {
        second_step::ask(page, browser, &error, return_to, None).unwrap_or_else(|| refused(error))
    }))
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    if let Some(way) = hosts::begin(&page, None) {
        return way;
    }
    let browser = BrowserSignIn::new(page.context());
    let notice = notice(page.texts(), &page.field("done"));
    let login = form(&page, Frame { notice, ..page.frame_on(&browser, TITLE) });
    let has_own_ways = login.passwords || login.by_mail || login.frame.offers_passkeys();
    match login.providers {
        // After a sign-out the page stays, or the provider would sign the user straight back in.
        [only] if !has_own_ways && login.frame.notice.is_none() && !page.has_signed_out() => {
            Ok(redirect(&page.link(&only.start_path())))
        }
        _ => Ok(browser.keep_device(page.show(&login))),
    }
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (context, browser) = (page.context(), BrowserSignIn::new(page.context()));
    // Another site's form gets no device cookie: it would replace the one that the browser held back.
    context.check_origin()?;
    let attempt = async {
        page.check_form()?;
        let (name, password) = (page.field("email"), page.field("password").into());
        let issued = context
            .authority
            .password_login
            .login(&name, &password, browser.sign_in(Delivery::Session))
            .await?;
        Ok(arrive(&page, &browser, &issued))
    };
    conclude(&page, &browser, attempt.await, |error| again(&page, &browser, error))
}

pub(super) async fn submit_passkey(page: Arc<Page>) -> Shown {
    let (app, browser) = (page.app(), BrowserSignIn::new(page.context()));
    page.context().check_origin()?;
    let attempt = async {
        page.check_form()?;
        let flow = &app.authority.passkey_login;
        let PasskeyStep::Answer(reply) = page.passkey_step() else {
            return page.offer(flow.options(&app.site.relying_party));
        };
        Ok(arrive(
            &page,
            &browser,
            &flow.login(reply.answer(app), browser.sign_in(Delivery::Session)).await?,
        ))
    };
    conclude(&page, &browser, attempt.await, |error| again(&page, &browser, error))
}

/// For a step whose token has run out.
pub(super) fn start_over(page: &Page, browser: &BrowserSignIn<'_>) -> Response {
    again(page, browser, Denial::InvalidGrant("that took too long; sign in again").into())
}
