//! The second factor. Each route needs a recent sign-in.

use hallpass_core::model::{Outage, Secret};
use hallpass_core::services::accounts;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::{Access, Endpoint};
use super::{Answer, done, ok};
use crate::web::Call;
use crate::web::qr_code;

pub(super) fn endpoints() -> Vec<Endpoint> {
    let all = [
        Endpoint::post("/api/auth/totp", begin, "Begin to set an authenticator app up")
            .gives::<TotpSetup>(200),
        Endpoint::post(
            "/api/auth/totp/confirm",
            confirm,
            "Turn it on with its first code, and end the other sessions",
        )
        .revokes()
        .json::<Confirm>()
        .gives::<RecoveryCodes>(200),
        Endpoint::delete("/api/auth/totp", remove, "Turn it off, and end the other sessions")
            .revokes()
            .gives_nothing(204),
        Endpoint::post(
            "/api/auth/totp/recovery-codes",
            replace_codes,
            "Replace the recovery codes",
        )
        .gives::<RecoveryCodes>(200),
    ];
    all.map(|endpoint| endpoint.by(Access::User)).into()
}

#[derive(Serialize, JsonSchema)]
pub(super) struct TotpSetup {
    /// The seed, in base 32.
    secret: Secret,
    /// The `otpauth:` URI.
    uri: Secret,
    /// That URI as a QR code, in a `data:` URL for an image.
    qr_code: String,
}

impl TotpSetup {
    pub(super) fn of(setup: accounts::TotpSetup) -> Result<Self, Outage> {
        Ok(Self { qr_code: qr_code(&setup.uri)?, secret: setup.secret, uri: setup.uri })
    }
}

async fn begin(call: Call) -> Answer {
    let context = call.context();
    let setup =
        context.authority.factors.begin_totp(&context.caller().await?, context.client()).await?;
    ok(TotpSetup::of(setup)?)
}

#[derive(Deserialize, JsonSchema)]
struct Confirm {
    code: Secret,
}

#[derive(Serialize, JsonSchema)]
struct RecoveryCodes {
    /// Each works once. They are shown only now.
    recovery_codes: Vec<Secret>,
}

async fn confirm(call: Call) -> Answer {
    let context = call.context();
    let (caller, request) = (context.caller().await?, call.json::<Confirm>()?);
    let (recovery_codes, renewed) = context
        .authority
        .factors
        .confirm_totp(&caller, &request.code, &context.browser_cookies(), context.client())
        .await?;
    Ok(context.deliver(renewed.as_ref(), ok(RecoveryCodes { recovery_codes })?))
}

async fn remove(call: Call) -> Answer {
    let context = call.context();
    let caller = context.caller().await?;
    let renewed = context
        .authority
        .factors
        .remove_totp(&caller, &context.browser_cookies(), context.client())
        .await?;
    Ok(context.deliver(renewed.as_ref(), done()?))
}

async fn replace_codes(call: Call) -> Answer {
    let context = call.context();
    ok(RecoveryCodes {
        recovery_codes: context
            .authority
            .factors
            .replace_recovery_codes(&context.caller().await?, context.client())
            .await?,
    })
}
