//! Letting a request through, or sending it to sign in: the gateway's rule, and forward-auth's.

use std::time::Duration;

use axum::response::{IntoResponse, Response};
use hallpass_core::model::{Denial, Error};
use hallpass_core::services::caller::Caller;
use hallpass_core::services::sessions::SessionRef;
use hallpass_verify::internal::Presented;
use hallpass_verify::{Refusal, Require, Token};
use http::header::{ACCEPT, AUTHORIZATION, CACHE_CONTROL, LOCATION};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};

use super::{ApiError, RequestContext};
use crate::config::CsrfMode;

/// What a route asks of a request.
pub(crate) struct Guard {
    pub(crate) require: Require,
    pub(crate) csrf: CsrfMode,
    /// An audience that a JWT may have instead of the server's.
    pub(crate) audience: Option<String>,
    /// The `Authorization` header may be the app's own, so a cookie comes first.
    pub(crate) prefers_cookie: bool,
}

impl Guard {
    pub(crate) fn new(require: Require, csrf: CsrfMode) -> Self {
        Self { require, csrf, audience: None, prefers_cookie: false }
    }

    pub(crate) fn requirement(
        roles: &[String],
        scopes: &[String],
        max_auth_age: Option<Duration>,
        mfa: bool,
        dpop: bool,
    ) -> Require {
        let require =
            scopes.iter().fold(roles.iter().fold(Require::new(), Require::role), Require::scope);
        let require = max_auth_age.into_iter().fold(require, Require::max_auth_age);
        let require = if mfa { require.mfa() } else { require };
        if dpop { require.dpop() } else { require }
    }
}

impl RequestContext<'_> {
    /// The caller, if their credential is good, was not sent by another site, and is enough.
    pub(crate) async fn pass(&self, guard: &Guard) -> Result<Caller, Error> {
        let mut waited = false;
        loop {
            match self.check(guard).await {
                Err(Error::Token(Refusal::Unavailable))
                    if !waited && Box::pin(self.authority.lifecycle.await_lease()).await =>
                {
                    waited = true
                }
                outcome => return outcome,
            }
        }
    }

    async fn check(&self, guard: &Guard) -> Result<Caller, Error> {
        let audience = guard.audience.as_deref();
        let cookie_first = guard.prefers_cookie && self.sent_cookies().session_ref().is_some();
        let caller = match Presented::from_headers(&self.head.headers)?.filter(|_| !cookie_first) {
            Some(presented) => self.token_caller(presented, audience).await?,
            None => {
                let caller = self.cookie_caller(audience).await?;
                if self.is_unsafe() {
                    Box::pin(self.check_cookie_use(&caller, guard.csrf)).await?;
                } else if self.is_websocket() {
                    // A socket can carry no header or token of the page's choosing.
                    self.check_origin()?;
                }
                caller
            }
        };
        self.authority.permissions.require(&caller, &guard.require)?;
        Ok(caller)
    }

    async fn check_cookie_use(&self, caller: &Caller, mode: CsrfMode) -> Result<(), Error> {
        match mode {
            CsrfMode::Token => self.check_csrf(SessionRef::Caller(caller)).await,
            CsrfMode::Header if self.header("x-requested-with").is_none() => {
                Err(Denial::Csrf("this request needs an X-Requested-With header").into())
            }
            CsrfMode::Header | CsrfMode::Origin => Ok(self.check_origin()?),
        }
    }

    /// Whether a person is about to look at the answer.
    pub(crate) fn is_page_load(&self) -> bool {
        let navigates = match self.header(const { HeaderName::from_static("sec-fetch-mode") }) {
            Some(mode) => mode == "navigate",
            None => {
                self.header(ACCEPT).is_some_and(|accept| accept.contains("text/html"))
                    && self.header("x-requested-with").is_none()
            }
        };
        navigates
            && !self.is_websocket()
            && matches!(Presented::from_headers(&self.head.headers), Ok(None))
    }

    /// The page that would get a person past `error`, and then on to `target`.
    pub(crate) fn remedy(&self, error: &Error, target: &str) -> Option<String> {
        let (page, mfa) = match error {
            Error::Denied(Denial::Held) => ("/auth/reauthenticate", false),
            Error::Token(Refusal::StepUp { mfa, .. }) => ("/auth/reauthenticate", *mfa),
            // No sign-in on a page binds a session to a key.
            Error::Token(Refusal::Proof(_)) => return None,
            Error::Token(refusal) if refusal.status() == StatusCode::UNAUTHORIZED => {
                ("/auth/login", false)
            }
            Error::Denied(Denial::InvalidGrant(_)) => ("/auth/login", false),
            _ => return None,
        };
        // A cookie for one host must be set on that host. A domain's can be set at home.
        let (public, origin) = (&self.app.site.origins.public, self.origin());
        let (page, return_to) = match self.app.site.cookies.domain {
            Some(_) if origin != *public => {
                (format!("{public}{page}"), format!("{origin}{target}"))
            }
            // Two slashes would be read as a host.
            _ if target.starts_with("//") => (page.to_owned(), format!("{origin}{target}")),
            _ => (page.to_owned(), target.to_owned()),
        };
        Some(with_query(
            &page,
            &[("return_to", &return_to), ("mfa", if mfa { "true" } else { "" })],
        ))
    }

    /// Sends a page load to its remedy, and answers anything else with the error.
    pub(crate) fn turn_away(&self, error: Error) -> Response {
        if !self.is_page_load() {
            return ApiError::from(error).into_response();
        }
        match self.remedy(&error, self.target()) {
            Some(page) => redirect(&page),
            None => crate::web::frame::problem(self.app, &error.into()),
        }
    }
}

/// `url`, with those of `params` that have a value.
pub(crate) fn with_query(url: &str, params: &[(&str, &str)]) -> String {
    let given = params.iter().filter(|(_, value)| !value.is_empty());
    match form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish() {
        query if query.is_empty() => url.to_owned(),
        query => format!("{url}?{query}"),
    }
}

pub(crate) fn redirect(to: &str) -> Response {
    (StatusCode::SEE_OTHER, [(LOCATION, to), (CACHE_CONTROL, "no-store")]).into_response()
}

/// Adds `X-Auth-User`, `X-Auth-Session` and `X-Auth-Roles`. All three are always there, if empty,
/// since some proxies leave the client's header in place when the answer lacks one.
pub(crate) fn identity_headers(token: &Token, headers: &mut HeaderMap) {
    const USER: HeaderName = HeaderName::from_static("x-auth-user");
    const SESSION: HeaderName = HeaderName::from_static("x-auth-session");
    const ROLES: HeaderName = HeaderName::from_static("x-auth-roles");
    for (name, text) in [USER, SESSION, ROLES].into_iter().zip(token.identity()) {
        headers.insert(name, HeaderValue::from_str(text).unwrap_or(HeaderValue::from_static("")));
    }
}

/// The `Authorization` header for a service: the client's own if that will do, or else a JWT made for it.
pub(crate) fn backend_authorization(
    context: &RequestContext<'_>,
    caller: &Caller,
    audience: &str,
) -> Result<HeaderValue, Error> {
    let own = context
        .head
        .headers
        .get(AUTHORIZATION)
        .filter(|header| header.as_bytes().starts_with(b"Bearer eyJ"));
    match own.filter(|_| caller.is_access_token() && caller.token().is_for(audience)) {
        Some(own) => Ok(own.clone()),
        None => context.authority.backend_tokens.backend_authorization(caller, audience),
    }
}
