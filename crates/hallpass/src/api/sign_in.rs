//! What every route that hands out credentials has in common.

use hallpass_core::Authority;
use hallpass_core::flows::{Enrolled, SignInRequest};
use hallpass_core::model::{ClientInfo, Delivery, Denial, Error, Secret, SessionId};
use hallpass_core::services::sessions::Issued;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Answer, ok, reply};
use crate::web::{BrowserSignIn, RequestContext};

pub(super) const PROOF: &str =
    "A DPoP proof. It binds the session to its key, and a bound session needs one.";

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

/// The credentials of a sign-in that has made an account, or set its first second factor up.
#[derive(Serialize, JsonSchema)]
pub(super) struct TokensAndCodes {
    #[serde(flatten)]
    tokens: Tokens,
    /// If the account has a second factor now. Each works once, and they are shown only now.
    recovery_codes: Vec<Secret>,
}

/// The session that a client asks for.
#[derive(Default, Deserialize, JsonSchema)]
pub(super) struct Wanted {
    #[serde(default)]
    pub(super) delivery: Delivery,
    /// As at login.
    pub(super) client_id: Option<String>,
    /// As at login.
    pub(super) device_id: Option<String>,
}

/// A sign-in through the API, whose credentials may go into cookies.
pub(super) struct ApiSignIn<'a> {
    context: RequestContext<'a>,
    browser: Option<BrowserSignIn<'a>>,
    wanted: Wanted,
}

impl<'a> ApiSignIn<'a> {
    pub(super) fn new(context: RequestContext<'a>, wanted: Wanted) -> Result<Self, Denial> {
        Ok(Self { browser: browser_for(context, wanted.delivery)?, context, wanted })
    }

    /// The next step of the sign-in that `mfa_token` carries.
    pub(super) fn resume(
        context: RequestContext<'a>,
        mfa_token: &Secret,
        device_id: Option<String>,
    ) -> Result<Self, Denial> {
        let delivery = context.authority.mfa_login.delivery_of(mfa_token)?;
        Self::new(context, Wanted { delivery, client_id: None, device_id })
    }

    pub(super) fn request(&self) -> Result<SignInRequest<'_>, Error> {
        let Wanted { delivery, client_id, device_id } = &self.wanted;
        let request = match &self.browser {
            Some(browser) => browser.sign_in(*delivery),
            None => SignInRequest {
                client: client_of(&self.context, device_id.as_deref()),
                ..SignInRequest::default()
            },
        };
        Ok(SignInRequest {
            delivery: *delivery,
            client_id: client_id.clone(),
            proof: self.context.proof()?,
            ..request
        })
    }

    pub(super) fn finish(&self, issued: &Issued) -> Answer {
        self.deliver(issued, Tokens::new(self.context.authority, issued))
    }

    pub(super) fn finish_with_codes(
        &self,
        Enrolled { issued, recovery_codes }: Enrolled,
    ) -> Answer {
        self.deliver(
            &issued,
            TokensAndCodes { tokens: Tokens::new(self.context.authority, &issued), recovery_codes },
        )
    }

    fn deliver(&self, issued: &Issued, body: impl Serialize) -> Answer {
        Ok(match &self.browser {
            Some(browser) => browser.finish(issued, ok(body)?),
            None => ok(body)?,
        })
    }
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
pub(super) fn client_of<'a>(
    context: &RequestContext<'a>,
    device_id: Option<&'a str>,
) -> ClientInfo<'a> {
    let client = context.client();
    match device_id {
        Some(_) => ClientInfo { device_id, other_device_id: client.device_id, ..client },
        None => client,
    }
}
