//! Signing in, in one step or two.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use hallpass_core::model::{Delivery, Denial, Error, Secret};
use hallpass_core::services::sessions::Issued;

use super::page::{Page, Shown};
use super::words::notice;
use crate::providers::Provider;
use crate::web::BrowserSignIn;
use crate::web::frame::Frame;
use crate::web::redirect;

const TITLE: &str = "Sign in";
const CODE_TITLE: &str = "Two-step verification";

#[derive(Template)]
#[template(path = "login.html")]
struct Login<'a> {
    frame: Frame<'a>,
    email: String,
    providers: &'a [Provider],
    is_at_home: bool,
    passwords: bool,
    can_register: bool,
    can_reset: bool,
}

#[derive(Template)]
#[template(path = "code.html")]
struct Code<'a> {
    frame: Frame<'a>,
    mfa_token: &'a str,
}

fn form<'a>(page: &'a Page, frame: Frame<'a>) -> Login<'a> {
    let settings = page.app().authority.settings();
    Login {
        frame,
        email: page.field("email"),
        providers: &page.app().site.providers.0,
        is_at_home: page.call.head.uri.path() == "/auth/login",
        passwords: settings.password_login,
        can_register: settings.signup_open && settings.password_login,
        can_reset: settings.can_mail,
    }
}

pub(super) fn arrive(page: &Page, browser: &BrowserSignIn<'_>, issued: &Issued) -> Shown {
    Ok(browser.finish(issued, redirect(&page.destination())))
}

pub(super) fn ask_for_code(
    page: &Page,
    browser: &BrowserSignIn<'_>,
    mfa_token: &Secret,
    return_to: &str,
) -> Response {
    page.show(&Code {
        frame: Frame { return_to, ..page.frame_on(browser, CODE_TITLE) },
        mfa_token: mfa_token.expose(),
    })
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let browser = BrowserSignIn::new(page.context());
    let login = form(
        &page,
        Frame { notice: notice(&page.field("done")), ..page.frame_on(&browser, TITLE) },
    );
    match login.providers {
        // After a sign-out the page stays, or the provider would sign the user straight back in.
        [only] if !login.passwords && login.frame.notice.is_none() && !page.has_signed_out() => {
            Ok(redirect(&login.frame.link(&only.start_path())))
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
        context
            .authority
            .password_login
            .login(
                &page.field("email"),
                &page.field("password").into(),
                browser.sign_in(Delivery::Session),
            )
            .await
    };
    Ok(browser.keep_device(match attempt.await {
        Ok(issued) => return arrive(&page, &browser, &issued),
        Err(Error::Denied(Denial::MfaRequired(Some(token)))) => {
            ask_for_code(&page, &browser, &token, page.return_to.as_deref().unwrap_or_default())
        }
        Err(error) => {
            page.show_again(error, page.frame_on(&browser, TITLE), |frame| form(&page, frame))
        }
    }))
}

pub(super) async fn submit_code(page: Arc<Page>) -> Shown {
    let (context, browser) = (page.context(), BrowserSignIn::new(page.context()));
    page.check_form()?;
    let token = Secret::from(page.field("mfa_token"));
    Ok(
        match context
            .authority
            .mfa_login
            .login_mfa(&token, &page.field("code").into(), browser.sign_in(Delivery::Session))
            .await
        {
            Ok(issued) => return arrive(&page, &browser, &issued),
            Err(Error::Denied(Denial::InvalidGrant(_))) => {
                let expired = Denial::InvalidGrant("that took too long; sign in again");
                page.show_again(expired.into(), page.frame_on(&browser, TITLE), |frame| {
                    form(&page, frame)
                })
            }
            Err(error) => page.show_again(error, page.frame_on(&browser, CODE_TITLE), |frame| {
                Code { frame, mfa_token: token.expose() }
            }),
        },
    )
}
