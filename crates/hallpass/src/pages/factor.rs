//! Two-step verification.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{Denial, Error, Outage, Secret};
use hallpass_core::services::accounts::TotpSetup;

use super::page::{Page, Shown};
use crate::web::frame::{ACCOUNT, Frame};
use crate::web::qr_code;

#[derive(Template)]
#[template(path = "two_step.html")]
struct TwoStep<'a> {
    frame: Frame<'a>,
    has_app: bool,
    has_passkey: bool,
    is_required: bool,
    recovery_codes_left: usize,
}

pub(super) struct Seed {
    qr_code: String,
    /// In groups of four, to be typed.
    key: String,
}

#[derive(Template)]
#[template(path = "two_step_setup.html")]
pub(super) struct Setup<'a> {
    pub(super) frame: Frame<'a>,
    pub(super) seed: Seed,
    /// If the user is not signed in yet, and must enrol.
    pub(super) mfa_token: Option<&'a str>,
}

impl Setup<'_> {
    pub(super) const TITLE: &'static str = "app-setup-title";

    pub(super) fn seed(setup: &TotpSetup) -> Result<Seed, Outage> {
        let groups: Vec<_> =
            setup.secret.expose().as_bytes().chunks(4).map(String::from_utf8_lossy).collect();
        Ok(Seed { qr_code: qr_code(&setup.uri)?, key: groups.join(" ") })
    }
}

#[derive(Template)]
#[template(path = "recovery_codes.html")]
pub(super) struct Codes<'a> {
    frame: Frame<'a>,
    codes: Vec<Secret>,
    next: String,
}

impl<'a> Codes<'a> {
    pub(super) fn new(page: &'a Page, codes: Vec<Secret>, next: String) -> Self {
        Self { frame: page.frame("recovery-codes-title"), codes, next }
    }
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let (authority, caller) = (&page.app().authority, page.context().caller().await?);
    let account = authority.accounts.own_account_recently_proved(&caller).await?;
    Ok(page.show(&TwoStep {
        has_app: account.totp.is_some(),
        has_passkey: !account.passkeys.is_empty(),
        is_required: authority.settings().require_mfa,
        recovery_codes_left: authority.factors.recovery_codes_left(&caller).await?,
        frame: page.frame_for(&caller, "two-step-title")?,
    }))
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (context, factors) = (page.context(), &page.app().authority.factors);
    let (caller, cookies, client) =
        (context.caller().await?, context.browser_cookies(), context.client());
    let show_seed = async |error| {
        let seed = Setup::seed(&factors.begin_totp(&caller, client).await?)?;
        Ok(page.show_form(error, page.frame_for(&caller, Setup::TITLE)?, |frame| Setup {
            frame,
            seed,
            mfa_token: None,
        }))
    };
    let (codes, renewed) = match page.field("step").as_str() {
        "confirm" => {
            match factors.confirm_totp(&caller, &page.field("code").into(), &cookies, client).await
            {
                Err(error @ Error::Denied(Denial::InvalidCode | Denial::RateLimited(_))) => {
                    return show_seed(Some(error)).await;
                }
                outcome => outcome?,
            }
        }
        "codes" => (factors.replace_recovery_codes(&caller, client).await?, None),
        step @ ("remove" | "remove-app") => {
            let renewed = factors.remove_totp(&caller, &cookies, client).await?;
            let done = if step == "remove" { "factor-off" } else { "app-removed" };
            return Ok(context.deliver(renewed.as_ref(), page.account_with(done)));
        }
        _ => return show_seed(None).await,
    };
    Ok(context.deliver(renewed.as_ref(), page.show(&Codes::new(&page, codes, page.path(ACCOUNT)))))
}
