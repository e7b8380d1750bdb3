//! Two-step verification.

use std::sync::Arc;

use askama::Template;
use hallpass_core::flows::TotpSetup;
use hallpass_core::model::{Denial, Error, Outage, Secret};

use super::page::{Page, Shown};
use crate::web::frame::Frame;
use crate::web::qr_code;

const SETUP_TITLE: &str = "Set up your authenticator app";

#[derive(Template)]
#[template(path = "two_step.html")]
struct TwoStep<'a> {
    frame: Frame<'a>,
    is_on: bool,
    recovery_codes_left: usize,
}

#[derive(Template)]
#[template(path = "two_step_setup.html")]
struct Setup<'a> {
    frame: Frame<'a>,
    qr_code: String,
    /// In groups of four, to be typed.
    secret: String,
}

#[derive(Template)]
#[template(path = "recovery_codes.html")]
struct Codes<'a> {
    frame: Frame<'a>,
    codes: Vec<Secret>,
}

fn shown(setup: &TotpSetup) -> Result<(String, String), Outage> {
    let groups: Vec<_> =
        setup.secret.expose().as_bytes().chunks(4).map(String::from_utf8_lossy).collect();
    Ok((qr_code(&setup.uri)?, groups.join(" ")))
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let (authority, caller) = (&page.app().authority, page.context().caller().await?);
    Ok(page.show(&TwoStep {
        is_on: authority.accounts.own_account_recently_proved(&caller).await?.totp.is_some(),
        recovery_codes_left: authority.factors.recovery_codes_left(&caller).await?,
        frame: page.frame_for(&caller, "Two-step verification")?,
    }))
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (context, authority) = (page.context(), &page.app().authority);
    let caller = context.caller().await?;
    let cookies = context.browser_cookies();
    let (codes, renewed) = match page.field("step").as_str() {
        "confirm" => {
            match authority
                .factors
                .confirm_totp(&caller, &page.field("code").into(), &cookies, context.client())
                .await
            {
                Err(error @ Error::Denied(Denial::InvalidCode | Denial::RateLimited(_))) => {
                    let (qr_code, secret) =
                        shown(&authority.factors.begin_totp(&caller, context.client()).await?)?;
                    return Ok(page.show_again(
                        error,
                        page.frame_for(&caller, SETUP_TITLE)?,
                        |frame| Setup { frame, qr_code, secret },
                    ));
                }
                outcome => outcome?,
            }
        }
        "codes" => {
            (authority.factors.replace_recovery_codes(&caller, context.client()).await?, None)
        }
        "remove" => {
            let renewed =
                authority.factors.remove_totp(&caller, &cookies, context.client()).await?;
            return Ok(context.deliver(renewed.as_ref(), page.to_account("factor-off")?));
        }
        _ => {
            let (qr_code, secret) =
                shown(&authority.factors.begin_totp(&caller, context.client()).await?)?;
            return Ok(page.show(&Setup {
                frame: page.frame_for(&caller, SETUP_TITLE)?,
                qr_code,
                secret,
            }));
        }
    };
    let shown = page.show(&Codes { frame: page.frame("Save your recovery codes"), codes });
    Ok(context.deliver(renewed.as_ref(), shown))
}
