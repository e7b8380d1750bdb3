//! Signing in, and refreshing.

use hallpass_core::flows::{Refresh, SecondStep};
use hallpass_core::model::{Delivery, Denial, Error, Secret};
use hallpass_core::services::sessions::SessionRef;
use hallpass_verify::Refusal;
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::{Access, Endpoint};
use super::sign_in::{ApiSignIn, PROOF, Tokens, Wanted, client_of, tokens};
use super::{Answer, challenge, ok, reply};
use crate::web::{ApiError, Call, PasskeyChallenge, PasskeyReply};

pub(super) const IDEMPOTENCY_KEY: &str =
    "16 to 255 random characters, the same on each retry of one refresh.";

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post("/api/auth/login", login, "Sign in with a password")
            .header("DPoP", PROOF)
            .json::<Login>()
            .gives::<Tokens>(200),
        Endpoint::post("/api/auth/login/mfa", login_mfa, "Finish a sign-in with a code")
            .header("DPoP", PROOF)
            .json::<LoginMfa>()
            .gives::<Tokens>(200),
        Endpoint::post(
            "/api/auth/login/email",
            mail_code,
            "Mail a code and a link, if the address has an account",
        )
        .json::<LoginByMail>()
        .gives::<MailSent>(202),
        Endpoint::post("/api/auth/login/email/verify", login_by_code, "Sign in with a mailed code")
            .header("DPoP", PROOF)
            .json::<LoginByCode>()
            .gives::<Tokens>(200),
        Endpoint::post(
            "/api/auth/login/passkey/options",
            passkey_options,
            "WebAuthn options to sign in with a passkey",
        )
        .optional_json::<AskForPasskey>()
        .gives::<PasskeyChallenge>(200),
        Endpoint::post(
            "/api/auth/login/passkey",
            login_by_passkey,
            "Sign in, or finish a sign-in, with a passkey",
        )
        .header("DPoP", PROOF)
        .json::<LoginByPasskey>()
        .gives::<Tokens>(200),
        Endpoint::post("/api/auth/refresh", refresh, "Trade a refresh token for new tokens")
            .header("Idempotency-Key", IDEMPOTENCY_KEY)
            .header("DPoP", PROOF)
            .optional_json::<WithRefreshToken>()
            .gives::<Tokens>(200),
        Endpoint::get("/api/auth/csrf", csrf, "The CSRF token of the browser's session")
            .by(Access::Browser)
            .gives::<Csrf>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Login {
    /// The address or the user name. The field may be called `username` too.
    #[serde(alias = "username")]
    email: String,
    password: Secret,
    #[serde(default)]
    delivery: Delivery,
    /// Goes into the tokens, and ties the refresh token to this OAuth client.
    client_id: Option<String>,
    /// For `bearer`: 16 to 256 random characters that the device keeps. `X-Device-Id` works too.
    device_id: Option<String>,
}

async fn login(call: Call) -> Answer {
    let Login { email, password, delivery, client_id, device_id } = call.json()?;
    let sign_in = ApiSignIn::new(call.context(), Wanted { delivery, client_id, device_id })?;
    sign_in.finish(
        &call.app.authority.password_login.login(&email, &password, sign_in.request()?).await?,
    )
}

#[derive(Deserialize, JsonSchema)]
struct LoginMfa {
    mfa_token: Secret,
    /// From the authenticator app, or a recovery code.
    code: Secret,
    /// As at login.
    device_id: Option<String>,
}

async fn login_mfa(call: Call) -> Answer {
    let LoginMfa { mfa_token, code, device_id } = call.json()?;
    let sign_in = ApiSignIn::resume(call.context(), &mfa_token, device_id)?;
    sign_in.finish(
        &call
            .app
            .authority
            .mfa_login
            .login_mfa(&mfa_token, SecondStep::Code(&code), sign_in.request()?)
            .await?,
    )
}

#[derive(Deserialize, JsonSchema)]
struct LoginByMail {
    email: String,
}

#[derive(Serialize, JsonSchema)]
struct MailSent {
    /// It goes with the mail's code, for 15 minutes.
    login_token: Secret,
}

async fn mail_code(call: Call) -> Answer {
    let (context, request) = (call.context(), call.json::<LoginByMail>()?);
    context.check_origin()?;
    let login_token =
        context.authority.email_login.mail_code(&request.email, None, context.client()).await?;
    reply(StatusCode::ACCEPTED, MailSent { login_token })
}

#[derive(Deserialize, JsonSchema)]
struct LoginByCode {
    login_token: Secret,
    /// Six digits, from the mail.
    code: Secret,
    #[serde(flatten)]
    wanted: Wanted,
}

async fn login_by_code(call: Call) -> Answer {
    let LoginByCode { login_token, code, wanted } = call.json()?;
    let sign_in = ApiSignIn::new(call.context(), wanted)?;
    sign_in.finish(
        &call
            .app
            .authority
            .email_login
            .login_by_code(&login_token, &code, sign_in.request()?)
            .await?,
    )
}

#[derive(Deserialize, JsonSchema)]
struct AskForPasskey {
    /// For a passkey as the second factor of a login.
    mfa_token: Option<Secret>,
}

async fn passkey_options(call: Call) -> Answer {
    let (authority, party) = (&call.app.authority, &call.app.site.relying_party);
    challenge(match call.json::<AskForPasskey>()?.mfa_token {
        Some(mfa_token) => authority.mfa_login.passkey_options(party, &mfa_token).await?,
        None => authority.passkey_login.options(party)?,
    })
}

#[derive(Deserialize, JsonSchema)]
struct LoginByPasskey {
    passkey: PasskeyReply,
    /// For a passkey as the second factor of a login, whose `delivery` and `client_id` then hold.
    mfa_token: Option<Secret>,
    #[serde(flatten)]
    wanted: Wanted,
}

async fn login_by_passkey(call: Call) -> Answer {
    let LoginByPasskey { passkey, mfa_token, wanted } = call.json()?;
    let (authority, answer) = (&call.app.authority, passkey.answer(&call.app));
    let Some(mfa_token) = mfa_token else {
        let sign_in = ApiSignIn::new(call.context(), wanted)?;
        return sign_in.finish(&authority.passkey_login.login(answer, sign_in.request()?).await?);
    };
    let sign_in = ApiSignIn::resume(call.context(), &mfa_token, wanted.device_id)?;
    sign_in.finish(
        &authority
            .mfa_login
            .login_mfa(&mfa_token, SecondStep::Passkey(answer), sign_in.request()?)
            .await?,
    )
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct WithRefreshToken {
    /// Left out when it travels in a cookie.
    pub(super) refresh_token: Option<Secret>,
    /// As at login.
    device_id: Option<String>,
}

/// A refusal sets no cookie: it may arrive after another tab's success.
async fn refresh(call: Call) -> Answer {
    let (context, request) = (call.context(), call.json::<WithRefreshToken>()?);
    let presented = match &request.refresh_token {
        Some(token) => vec![token.expose()],
        None => context.refresh_cookies(),
    };
    if presented.is_empty() {
        return Err(ApiError::new(
            StatusCode::UNAUTHORIZED,
            "missing_token",
            "send `refresh_token`, or the refresh cookie",
        ));
    }
    if request.refresh_token.is_some() {
        // A token of a cookie delivery would set cookies, so another site must not submit its own.
        context.check_origin()?;
    } else {
        context
            .check_csrf(SessionRef::RefreshTokens(&presented))
            .await
            .map_err(as_invalid_grant)?;
    }
    let refresh = Refresh {
        tokens: &presented,
        idempotency_key: context.header("idempotency-key"),
        proof: context.proof()?,
        client: client_of(&context, request.device_id.as_deref()),
        ..Refresh::default()
    };
    tokens(&context, StatusCode::OK, &context.authority.token_refresh.refresh(refresh).await?)
}

fn as_invalid_grant(error: Error) -> Error {
    match error {
        Error::Token(Refusal::Revoked(_)) => {
            Denial::InvalidGrant("the session has ended or expired; sign in again").into()
        }
        other => other,
    }
}

#[derive(Serialize, JsonSchema)]
struct Csrf {
    csrf_token: String,
}

/// For a page on a trusted origin, which cannot read our cookie. CORS keeps other origins from reading it.
async fn csrf(call: Call) -> Answer {
    let context = call.context();
    let csrf_token = context
        .authority
        .csrf
        .csrf_token_of(context.sent_cookies().session_ref().ok_or(Refusal::Missing)?)
        .await?;
    ok(Csrf { csrf_token })
}
