//! The routes that hand out credentials.

use hallpass_core::Authority;
use hallpass_core::flows::{Refresh, SignInRequest};
use hallpass_core::model::{ClientInfo, Delivery, Denial, Error, Secret, SessionId};
use hallpass_core::services::sessions::{Issued, SessionRef};
use hallpass_verify::Refusal;
use http::StatusCode;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::{Access, Endpoint};
use super::{Answer, ok, reply};
use crate::web::{ApiError, BrowserSignIn, Call, RequestContext};

const PROOF: &str = "A DPoP proof. It binds the session to its key, and a bound session needs one.";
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
        Endpoint::post("/api/auth/refresh", refresh, "Trade a refresh token for new tokens")
            .header("Idempotency-Key", IDEMPOTENCY_KEY)
            .header("DPoP", PROOF)
            .optional_json::<WithRefreshToken>()
            .gives::<Tokens>(200),
        Endpoint::post(
            "/api/auth/reauthenticate",
            reauthenticate,
            "Prove oneself again, for a new session; this one ends when the new one is first used",
        )
        .by(Access::Holder)
        .json::<Reauthenticate>()
        .gives::<Tokens>(200),
        Endpoint::get("/api/auth/csrf", csrf, "The CSRF token of the browser's session")
            .by(Access::Browser)
            .gives::<Csrf>(200),
    ]
}

/// A session's credentials, less those that travel in cookies.
#[derive(Serialize, JsonSchema)]
pub(super) struct Tokens {
    #[serde(skip_serializing_if = "Option::is_none")]
    access_token: Option<Secret>,
    /// `Bearer` or `DPoP`.
    #[serde(skip_serializing_if = "Option::is_none")]
    token_type: Option<&'static str>,
    /// Seconds until the access token expires.
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_in: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<Secret>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    session_id: SessionId,
    /// For deliveries with cookies: what `X-CSRF-Token` must hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    csrf_token: Option<String>,
}

impl Tokens {
    pub(super) fn new(authority: &Authority, issued: &Issued) -> Self {
        let (access, bearer) = (issued.access.as_ref(), issued.delivery == Delivery::Bearer);
        Self {
            access_token: access
                .filter(|_| issued.delivery != Delivery::Cookies)
                .map(|access| access.token.clone()),
            token_type: access.map(|access| if access.bound { "DPoP" } else { "Bearer" }),
            expires_in: access.map(|access| access.expires_in.as_secs()),
            refresh_token: bearer.then(|| issued.credential.clone()),
            scope: access.map(|access| access.scope.clone()).filter(|scope| !scope.is_empty()),
            session_id: issued.session_id,
            csrf_token: (!bearer).then(|| authority.csrf.csrf_token(issued.session_id)),
        }
    }
}

pub(super) fn tokens(context: &RequestContext<'_>, status: StatusCode, issued: &Issued) -> Answer {
    Ok(context.deliver(Some(issued), reply(status, Tokens::new(context.authority, issued))?))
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
    let (context, request) = (call.context(), call.json::<Login>()?);
    let browser = browser_for(context, request.delivery)?;
    let sign_in = SignInRequest {
        delivery: request.delivery,
        client_id: request.client_id.clone(),
        ..sign_in_of(&context, browser.as_ref(), request.device_id.as_deref())?
    };
    let issued =
        context.authority.password_login.login(&request.email, &request.password, sign_in).await?;
    signed_in(&context, browser, &issued)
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
    let (context, request) = (call.context(), call.json::<LoginMfa>()?);
    let browser =
        browser_for(context, context.authority.mfa_login.delivery_of(&request.mfa_token)?)?;
    let sign_in = sign_in_of(&context, browser.as_ref(), request.device_id.as_deref())?;
    let issued =
        context.authority.mfa_login.login_mfa(&request.mfa_token, &request.code, sign_in).await?;
    signed_in(&context, browser, &issued)
}

/// There is no session yet to bind a token to. But a form on another site cannot send JSON's
/// content type, and a script there cannot without our consent.
fn browser_for(
    context: RequestContext<'_>,
    delivery: Delivery,
) -> Result<Option<BrowserSignIn<'_>>, Denial> {
    context.check_origin()?;
    let media_type =
        context.header(CONTENT_TYPE).and_then(|kind| kind.split(';').next()).unwrap_or_default();
    match delivery {
        Delivery::Bearer => Ok(None),
        _ if media_type.trim().eq_ignore_ascii_case("application/json") => {
            Ok(Some(BrowserSignIn::new(context)))
        }
        _ => {
            Err(Denial::Csrf("a sign-in that sets cookies needs `Content-Type: application/json`"))
        }
    }
}

/// `device_id` is the one in the request's body.
fn client_of<'a>(context: &RequestContext<'a>, device_id: Option<&'a str>) -> ClientInfo<'a> {
    let client = context.client();
    match device_id {
        Some(_) => ClientInfo { device_id, other_device_id: client.device_id, ..client },
        None => client,
    }
}

fn sign_in_of<'a>(
    context: &RequestContext<'a>,
    browser: Option<&'a BrowserSignIn<'_>>,
    device_id: Option<&'a str>,
) -> Result<SignInRequest<'a>, Error> {
    let sign_in = match browser {
        Some(browser) => browser.sign_in(Delivery::default()),
        None => SignInRequest { client: client_of(context, device_id), ..SignInRequest::default() },
    };
    Ok(SignInRequest { proof: context.proof()?, ..sign_in })
}

fn signed_in(
    context: &RequestContext<'_>,
    browser: Option<BrowserSignIn<'_>>,
    issued: &Issued,
) -> Answer {
    let response = ok(Tokens::new(context.authority, issued))?;
    Ok(match browser {
        Some(browser) => browser.finish(issued, response),
        None => response,
    })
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

#[derive(Deserialize, JsonSchema)]
struct Reauthenticate {
    password: Secret,
    /// Needed if the account has a second factor.
    code: Option<Secret>,
    /// For a session on hold, whose access token no longer works.
    refresh_token: Option<Secret>,
    /// As at login.
    device_id: Option<String>,
}

async fn reauthenticate(call: Call) -> Answer {
    let (context, request) = (call.context(), call.json::<Reauthenticate>()?);
    context.check_origin()?;
    let (sent_cookies, refresh_token) =
        (context.sent_cookies(), request.refresh_token.as_ref().map(Secret::expose));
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
    let client = client_of(&context, request.device_id.as_deref());
    let issued = context
        .authority
        .step_up
        .reauthenticate(
            session_ref,
            &request.password,
            request.code.as_ref(),
            context.proof()?,
            client,
        )
        .await?;
    tokens(&context, StatusCode::OK, &issued)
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
