//! After `mfa_enrollment_required`: setting a second factor up, to finish a sign-in.

use hallpass_core::flows::FactorProof;
use hallpass_core::model::Secret;
use schemars::JsonSchema;
use serde::Deserialize;

use super::endpoint::Endpoint;
use super::factors::TotpSetup;
use super::sign_in::{ApiSignIn, PROOF, TokensAndCodes};
use super::{Answer, challenge, ok};
use crate::web::{ApiError, Call, PasskeyChallenge, PasskeyReply};

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post(
            "/api/auth/login/enroll/totp",
            begin_totp,
            "Begin to set up the authenticator app that a sign-in needs",
        )
        .json::<Pending>()
        .gives::<TotpSetup>(200),
        Endpoint::post(
            "/api/auth/login/enroll/options",
            options,
            "WebAuthn options to make the passkey that a sign-in needs",
        )
        .json::<Pending>()
        .gives::<PasskeyChallenge>(200),
        Endpoint::post(
            "/api/auth/login/enroll",
            finish,
            "Add the factor, end the user's other sessions, and sign in",
        )
        .revokes()
        .header("DPoP", PROOF)
        .json::<Enroll>()
        .gives::<TokensAndCodes>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Pending {
    mfa_token: Secret,
}

async fn begin_totp(call: Call) -> Answer {
    let (context, request) = (call.context(), call.json::<Pending>()?);
    ok(TotpSetup::of(
        context.authority.enrollment.begin_totp(&request.mfa_token, context.client()).await?,
    )?)
}

async fn options(call: Call) -> Answer {
    let (app, request) = (&call.app, call.json::<Pending>()?);
    challenge(
        app.authority
            .enrollment
            .passkey_options(&app.site.relying_party, &request.mfa_token)
            .await?,
    )
}

/// It needs either `code` or `passkey`.
#[derive(Deserialize, JsonSchema)]
struct Enroll {
    mfa_token: Secret,
    /// The first code of the authenticator app.
    code: Option<Secret>,
    passkey: Option<PasskeyReply>,
    /// The passkey's name. The default names the device.
    name: Option<String>,
    /// As at login.
    device_id: Option<String>,
}

async fn finish(call: Call) -> Answer {
    let Enroll { mfa_token, code, passkey, name, device_id } = call.json()?;
    let proof = match (&code, &passkey) {
        (Some(code), None) => FactorProof::Totp(code),
        (None, Some(passkey)) => {
            FactorProof::Passkey(passkey.answer(&call.app), name.as_deref().unwrap_or_default())
        }
        _ => return Err(ApiError::bad_request("send either `code` or `passkey`")),
    };
    let sign_in = ApiSignIn::resume(call.context(), &mfa_token, device_id)?;
    sign_in.finish_with_codes(
        call.app.authority.enrollment.finish(&mfa_token, proof, sign_in.request()?).await?,
    )
}
