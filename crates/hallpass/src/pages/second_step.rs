//! After the first factor: passing the second, or setting one up.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use hallpass_core::flows::{FactorProof, SecondStep};
use hallpass_core::model::{Delivery, Denial, Error, MfaMethod, Secret};

use super::factor::Setup;
use super::login::{arrive, arrive_enrolled, start_over};
use super::page::{Page, PasskeyStep, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::Frame;

#[derive(Template)]
#[template(path = "code.html")]
struct Verify<'a> {
    frame: Frame<'a>,
    mfa_token: &'a str,
    has_app: bool,
    has_passkey: bool,
}

#[derive(Template)]
#[template(path = "enroll.html")]
struct Enroll<'a> {
    frame: Frame<'a>,
    mfa_token: &'a str,
}

/// The page that `demand` asks for, if it asks for one. `error` is what was wrong with the last try.
pub(super) fn ask(
    page: &Page,
    browser: &BrowserSignIn<'_>,
    demand: &Error,
    return_to: &str,
    error: Option<Error>,
) -> Option<Response> {
    let frame = |title| Frame { return_to, ..page.frame_on(browser, title) };
    let shown = match demand {
        Error::Denied(Denial::MfaRequired(next)) => {
            let (mfa_token, has) =
                (next.token.as_ref()?.expose(), |method| next.methods.contains(&method));
            let (has_app, has_passkey) = (has(MfaMethod::Totp), has(MfaMethod::Passkey));
            page.show_form(error, frame("second-step-title"), |frame| Verify {
                frame,
                mfa_token,
                has_app,
                has_passkey,
            })
        }
        Error::Denied(Denial::MfaEnrollmentRequired(next)) => {
            let mfa_token = next.token.as_ref()?.expose();
            page.show_form(error, frame("enroll-title"), |frame| Enroll { frame, mfa_token })
        }
        _ => return None,
    };
    Some(browser.keep_device(shown))
}

async fn ask_again(
    page: &Page,
    browser: &BrowserSignIn<'_>,
    token: &Secret,
    error: Error,
) -> Shown {
    let is_stale = matches!(error, Error::Denied(Denial::InvalidGrant(_)));
    let again = match page.app().authority.mfa_login.demand_of(token).await {
        Ok(demand) if !is_stale => ask(
            page,
            browser,
            &demand.into(),
            page.return_to.as_deref().unwrap_or_default(),
            Some(error),
        ),
        Err(Error::Outage(outage)) => return Err(outage.into()),
        _ => None,
    };
    Ok(again.unwrap_or_else(|| start_over(page, browser)))
}

pub(super) async fn verify(page: Arc<Page>) -> Shown {
    let (app, browser) = (page.app(), BrowserSignIn::new(page.context()));
    page.check_form()?;
    let (token, code, step) =
        (page.field("mfa_token").into(), page.field("code").into(), page.passkey_step());
    let attempt = async {
        let flow = &app.authority.mfa_login;
        let second = match &step {
            PasskeyStep::Options => {
                return page.offer(flow.passkey_options(&app.site.relying_party, &token).await);
            }
            PasskeyStep::Answer(reply) => SecondStep::Passkey(reply.answer(app)),
            PasskeyStep::Unused => SecondStep::Code(&code),
        };
        Ok(arrive(
            &page,
            &browser,
            &flow.login_mfa(&token, second, browser.sign_in(Delivery::Session)).await?,
        ))
    };
    match attempt.await {
        Ok(shown) => Ok(shown),
        Err(error) => ask_again(&page, &browser, &token, error).await,
    }
}

pub(super) async fn enroll(page: Arc<Page>) -> Shown {
    let (app, browser) = (page.app(), BrowserSignIn::new(page.context()));
    page.check_form()?;
    let (token, code, step) =
        (page.field("mfa_token").into(), page.param("code").map(Secret::from), page.passkey_step());
    let flow = &app.authority.enrollment;
    let show_seed = async |error| {
        let seed = Setup::seed(&flow.begin_totp(&token, browser.client()).await?)?;
        let frame = page.frame_on(&browser, Setup::TITLE);
        Ok(page.show_form(error, frame, |frame| Setup {
            frame,
            seed,
            mfa_token: Some(token.expose()),
        }))
    };
    let attempt = async {
        let proof = match (&step, &code) {
            (PasskeyStep::Options, _) => {
                return page.offer(flow.passkey_options(&app.site.relying_party, &token).await);
            }
            (PasskeyStep::Answer(reply), _) => FactorProof::Passkey(reply.answer(app), ""),
            (PasskeyStep::Unused, Some(code)) => FactorProof::Totp(code),
            (PasskeyStep::Unused, None) => return show_seed(None).await,
        };
        match flow.finish(&token, proof, browser.sign_in(Delivery::Session)).await {
            Err(error @ Error::Denied(Denial::InvalidCode | Denial::RateLimited(_))) => {
                show_seed(Some(error)).await
            }
            outcome => Ok(arrive_enrolled(&page, &browser, outcome?)),
        }
    };
    match attempt.await {
        Ok(shown) => Ok(shown),
        Err(error) => ask_again(&page, &browser, &token, error).await,
    }
}
