//! Letting a request through, or sending it to sign in: the gateway's rule, and forward-auth's.

use std::time::Duration;

use axum::response::{IntoResponse, Response};
use hallpass_core::model::{Denial, Error};
use hallpass_core::services::caller::Caller;
use hallpass_core::services::sessions::SessionRef;
use hallpass_verify::internal::{Presented, Scheme};
use hallpass_verify::{Refusal, Require};
use http::header::{ACCEPT, CACHE_CONTROL, COOKIE, LOCATION};
use http::{HeaderName, StatusCode};

use super::{ApiError, RequestContext, basic_auth};
use crate::config::CsrfMode;

/// What a route asks of a request.
#[derive(Clone)]
pub(crate) struct Guard {
    pub(crate) require: Require,
    pub(crate) csrf: CsrfMode,
    /// An audience that a JWT may have instead of the server's.
    pub(crate) audience: Option<String>,
    /// The request is for an app, so a bearer token that is not ours is the app's, and a cookie counts.
    pub(crate) is_for_app: bool,
    /// The `Authorization` header is left to the app, so a cookie comes first.
    pub(crate) prefers_cookie: bool,
    /// An API token may come as the password of Basic authentication.
    pub(crate) basic_auth: bool,
}

impl Guard {
    pub(crate) fn for_app(require: Require, csrf: CsrfMode) -> Self {
        Self {
            require,
            csrf,
            audience: None,
            is_for_app: true,
            prefers_cookie: false,
            basic_auth: false,
        }
    }

    pub(crate) fn for_own_routes() -> Self {
        Self { is_for_app: false, ..Self::for_app(Require::new(), CsrfMode::Token) }
    }
}

/// What a gateway route, or a proxy's question, demands of a caller.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Demands {
    pub(crate) roles: Vec<String>,
    pub(crate) any_roles: Option<Vec<String>>,
    pub(crate) scopes: Vec<String>,
    pub(crate) claims: Vec<(String, String)>,
    pub(crate) max_auth_age: Option<Duration>,
    pub(crate) mfa: bool,
    pub(crate) dpop: bool,
}

impl Demands {
    /// Whether whoever meets these is sure to meet `other` too.
    pub(crate) fn include(&self, other: &Self) -> bool {
        let is_one_of = |allowed: &Vec<String>| {
            self.roles.iter().any(|role| allowed.contains(role))
                || self
                    .any_roles
                    .as_ref()
                    .is_some_and(|own| own.iter().all(|role| allowed.contains(role)))
        };
        other.roles.iter().all(|role| self.roles.contains(role))
            && other.any_roles.as_ref().is_none_or(is_one_of)
            && other.scopes.iter().all(|scope| self.scopes.contains(scope))
            && other.claims.iter().all(|claim| self.claims.contains(claim))
            && other
                .max_auth_age
                .is_none_or(|most| self.max_auth_age.is_some_and(|own| own <= most))
            && (self.mfa || !other.mfa)
            && (self.dpop || !other.dpop)
    }
}

impl From<Demands> for Require {
    fn from(demands: Demands) -> Self {
        let require = demands.roles.into_iter().fold(Self::new(), Self::role);
        let require = demands.any_roles.into_iter().fold(require, Self::any_role);
        let require = demands.scopes.into_iter().fold(require, Self::scope);
        let require =
            demands.claims.into_iter().fold(require, |all, (name, value)| all.claim(name, value));
        let require = demands.max_auth_age.into_iter().fold(require, Self::max_auth_age);
        let require = if demands.mfa { require.mfa() } else { require };
        if demands.dpop { require.dpop() } else { require }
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
        let has_cookie = || {
            self.head.headers.contains_key(COOKIE) && self.sent_cookies().session_ref().is_some()
        };
        let cookie_first = guard.prefers_cookie && has_cookie();
        let is_the_apps = |presented: &Presented<'_>| {
            guard.is_for_app && has_cookie() && !self.authority.token_check.is_ours(presented.token)
        };
        let presented = Presented::from_headers(&self.head.headers)?
            .filter(|presented| !cookie_first && !is_the_apps(presented));
        let password = (guard.basic_auth && !cookie_first)
            .then(|| basic_auth::api_token(&self.head.headers))
            .flatten();
        let caller = match (presented, &password) {
            (Some(presented), _) => self.token_caller(presented, audience).await?,
            (None, Some(token)) => {
                // A browser that has been given a password sends it as it does a cookie.
                self.check_ambient_use()?;
                Box::pin(self.token_caller(
                    Presented { scheme: Scheme::Bearer, token: token.expose() },
                    audience,
                ))
                .await?
            }
            (None, None) => {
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

    /// Refuses another site's use of a right that the browser has by itself, such as its address.
    pub(crate) fn check_ambient_use(&self) -> Result<(), Denial> {
        if self.is_unsafe() || self.is_websocket() { self.check_origin() } else { Ok(()) }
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
        let page = self.app.site.path(page);
        // A cookie for one host must be set on that host, which leads on from there. A domain's can be set at home.
        let (public, origin) = (&self.app.site.origins.public, self.origin());
        let (page, return_to) = match self.app.site.cookies.domain {
            Some(_)
                if origin != *public && self.app.site.origins.other_domain(&origin).is_none() =>
            {
                (format!("{public}{page}"), format!("{origin}{target}"))
            }
            // Two slashes would be read as a host.
            _ if target.starts_with("//") => (page, format!("{origin}{target}")),
            _ => (page, target.to_owned()),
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
            None => crate::web::frame::problem(self, &error.into()),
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
