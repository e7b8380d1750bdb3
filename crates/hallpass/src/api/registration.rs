//! Making an account: by signing up, or by accepting an invitation.

use hallpass_core::flows::{FirstCredential, Registered};
use hallpass_core::model::{Secret, UserId};
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::Endpoint;
use super::sign_in::{ApiSignIn, PROOF, TokensAndCodes, Wanted};
use super::{Answer, accepted, challenge, reply};
use crate::web::{ApiError, App, Call, PasskeyChallenge, PasskeyReply};

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post(
            "/api/auth/register",
            register,
            "Make an account; with required verification the answer is 202, taken or not",
        )
        .json::<Register>()
        .gives::<NewAccount>(201)
        .gives_nothing(202),
        Endpoint::post(
            "/api/auth/register/options",
            register_options,
            "WebAuthn options to make an account's first passkey",
        )
        .json::<ForAddress>()
        .gives::<PasskeyChallenge>(200),
        Endpoint::post(
            "/api/auth/invitations/accept",
            accept,
            "Spend an invitation's link: make the account, and sign in",
        )
        .header("DPoP", PROOF)
        .json::<Accept>()
        .gives::<TokensAndCodes>(200),
        Endpoint::post(
            "/api/auth/invitations/options",
            invitation_options,
            "WebAuthn options to accept an invitation with a passkey",
        )
        .json::<ForInvitation>()
        .gives::<PasskeyChallenge>(200),
    ]
}

fn credential<'a>(
    app: &'a App,
    password: &'a Option<Secret>,
    passkey: &'a Option<PasskeyReply>,
) -> Result<FirstCredential<'a>, ApiError> {
    Ok(match (password, passkey) {
        (Some(password), None) => FirstCredential::Password(password),
        (None, Some(passkey)) => FirstCredential::Passkey(passkey.answer(app)),
        (None, None) => FirstCredential::None,
        _ => return Err(ApiError::bad_request("send `password` or `passkey`, and not both")),
    })
}

/// It needs either `password` or `passkey`.
#[derive(Deserialize, JsonSchema)]
struct Register {
    email: String,
    /// 8 characters to 1,024 bytes.
    password: Option<Secret>,
    passkey: Option<PasskeyReply>,
}

#[derive(Serialize, JsonSchema)]
struct NewAccount {
    id: UserId,
    email: Option<String>,
}

async fn register(call: Call) -> Answer {
    let (context, request) = (call.context(), call.json::<Register>()?);
    context.check_origin()?;
    let credential = match credential(&call.app, &request.password, &request.passkey)? {
        FirstCredential::None => {
            return Err(ApiError::bad_request("missing field `password`, or `passkey`"));
        }
        given => given,
    };
    match context
        .authority
        .registration
        .register(&request.email, credential, context.client())
        .await?
    {
        Registered::Ready(account) => {
            reply(StatusCode::CREATED, NewAccount { id: account.id, email: account.email })
        }
        Registered::CheckMail => accepted(),
    }
}

#[derive(Deserialize, JsonSchema)]
struct ForAddress {
    email: String,
}

async fn register_options(call: Call) -> Answer {
    let (app, request) = (&call.app, call.json::<ForAddress>()?);
    challenge(app.authority.registration.passkey_options(&app.site.relying_party, &request.email)?)
}

/// It needs `password` or `passkey`, unless users sign in by mail or passwords are off.
#[derive(Deserialize, JsonSchema)]
struct Accept {
    /// The `token` of the invitation's link.
    token: Secret,
    name: Option<String>,
    password: Option<Secret>,
    passkey: Option<PasskeyReply>,
    #[serde(flatten)]
    wanted: Wanted,
}

async fn accept(call: Call) -> Answer {
    let Accept { token, name, password, passkey, wanted } = call.json()?;
    let (sign_in, credential) =
        (ApiSignIn::new(call.context(), wanted)?, credential(&call.app, &password, &passkey)?);
    let name = name.unwrap_or_default();
    sign_in.finish_with_codes(
        call.app
            .authority
            .invitations
            .accept(&token, &name, credential, sign_in.request()?)
            .await?,
    )
}

#[derive(Deserialize, JsonSchema)]
struct ForInvitation {
    /// The `token` of the invitation's link.
    token: Secret,
}

async fn invitation_options(call: Call) -> Answer {
    let (app, request) = (&call.app, call.json::<ForInvitation>()?);
    challenge(
        app.authority.invitations.passkey_options(&app.site.relying_party, &request.token).await?,
    )
}
