//! Proving oneself again.

use hallpass_core::flows::StepUpProof;
use hallpass_core::model::{Error, Secret};
use hallpass_core::services::sessions::SessionRef;
use hallpass_verify::Refusal;
use http::StatusCode;
use http::header::AUTHORIZATION;
use schemars::JsonSchema;
use serde::Deserialize;

use super::endpoint::{Access, Endpoint};
use super::sign_in::{Tokens, client_of, tokens};
use super::{Answer, challenge};
use crate::web::{ApiError, Call, PasskeyChallenge, PasskeyReply};

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post(
            "/api/auth/reauthenticate",
            reauthenticate,
            "Prove oneself again, for a new session; this one ends when the new one is first used",
        )
        .by(Access::Holder)
        .json::<Reauthenticate>()
        .gives::<Tokens>(200),
        Endpoint::post(
            "/api/auth/reauthenticate/options",
            options,
            "WebAuthn options to prove oneself again with a passkey",
        )
        .by(Access::Holder)
        .optional_json::<OfSession>()
        .gives::<PasskeyChallenge>(200),
    ]
}

/// It needs one of `password`, `passkey`, and `login_token` with `mailed_code`.
#[derive(Deserialize, JsonSchema)]
struct Reauthenticate {
    password: Option<Secret>,
    passkey: Option<PasskeyReply>,
    /// From `/api/auth/login/email`, for the account's own address.
    login_token: Option<Secret>,
    mailed_code: Option<Secret>,
    /// Needed beside a password or a mailed code if the account has a second factor.
    code: Option<Secret>,
    /// For a session on hold, whose access token no longer works.
    refresh_token: Option<Secret>,
    /// As at login.
    device_id: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct OfSession {
    /// For a session on hold, whose access token no longer works.
    refresh_token: Option<Secret>,
}

/// What is done with the session, once it is known which credential names it.
enum Action<'a> {
    Options,
    Prove(StepUpProof<'a>, Option<&'a str>),
}

async fn options(call: Call) -> Answer {
    act(&call, call.json::<OfSession>()?.refresh_token.as_ref(), Action::Options).await
}

async fn reauthenticate(call: Call) -> Answer {
    let request = call.json::<Reauthenticate>()?;
    let code = request.code.as_ref();
    let shown = match (
        &request.password,
        &request.passkey,
        request.login_token.as_ref().zip(request.mailed_code.as_ref()),
    ) {
        (Some(password), None, None) => StepUpProof::Password { password, code },
        (None, Some(passkey), None) => StepUpProof::Passkey(passkey.answer(&call.app)),
        (None, None, Some((login_token, mailed_code))) => {
            StepUpProof::Mail { login_token, mailed_code, code }
        }
        _ => {
            return Err(ApiError::bad_request(
                "send one of `password`, `passkey`, and `login_token` with `mailed_code`",
            ));
        }
    };
    act(&call, request.refresh_token.as_ref(), Action::Prove(shown, request.device_id.as_deref()))
        .await
}

async fn act(call: &Call, refresh_token: Option<&Secret>, action: Action<'_>) -> Answer {
    let context = call.context();
    context.check_origin()?;
    let (sent_cookies, refresh_token) = (context.sent_cookies(), refresh_token.map(Secret::expose));
    let by_header = refresh_token.is_none() && call.head.headers.contains_key(AUTHORIZATION);
    let caller = if by_header { Some(context.caller().await) } else { None };
    let session_ref = match (&refresh_token, &caller, sent_cookies.session_ref()) {
        (Some(_), _, _) => SessionRef::RefreshTokens(refresh_token.as_slice()),
        (_, Some(Ok(caller)), _) => SessionRef::Caller(caller),
        (
            _,
            None | Some(Err(Error::Token(Refusal::Revoked(_) | Refusal::Expired(_)))),
            Some(cookies),
        ) => context.check_csrf(cookies).await.map(|()| cookies)?,
        (_, Some(Err(error)), _) => return Err(error.clone().into()),
        (_, None, None) => return Err(Refusal::Missing.into()),
    };
    let step_up = &context.authority.step_up;
    match action {
        Action::Options => {
            challenge(step_up.passkey_options(&call.app.site.relying_party, session_ref).await?)
        }
        Action::Prove(shown, device_id) => {
            let issued = step_up
                .reauthenticate(
                    session_ref,
                    shown,
                    context.proof()?,
                    client_of(&context, device_id),
                )
                .await?;
            tokens(&context, StatusCode::OK, &issued)
        }
    }
}
