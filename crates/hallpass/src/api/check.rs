//! The check, for proxies (forward-auth) and for services that link no verifier.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use hallpass_core::model::Error;
use hallpass_verify::Require;
use http::header::{AUTHORIZATION, CACHE_CONTROL, COOKIE};
use http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use schemars::JsonSchema;
use serde::Deserialize;

use super::endpoint::{Access, Endpoint};
use crate::config::{CsrfMode, parse_duration};
use crate::web::App;
use crate::web::jar::without_ours;
use crate::web::{
    ApiError, Guard, RequestContext, backend_authorization, identity_headers, parse_form, redirect,
};

const FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");

pub(super) fn endpoints() -> Vec<Endpoint> {
    let summary = "Check a credential, with any method; the answer is in X-Auth-User, X-Auth-Session, X-Auth-Roles and Authorization";
    let handler = async |State(app): State<Arc<App>>, request| check(&app, request).await;
    vec![
        Endpoint::any("/api/auth/check", handler, summary)
            .by(Access::User)
            .query::<Demands>()
            .gives_headers(200, &["X-Auth-User", "X-Auth-Session", "X-Auth-Roles"])
            .gives_headers(303, &["Location"]),
    ]
}

/// A misspelt demand must not pass for none, so unknown ones are refused.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Demands {
    /// The user needs all of these, parted by commas.
    roles: Option<String>,
    /// The credential needs all of these.
    scopes: Option<String>,
    /// The sign-in must be at most this old: seconds, or a duration such as `5m`.
    max_auth_age: Option<String>,
    /// The sign-in must have had a second factor.
    mfa: bool,
    /// The token must be bound to a key.
    dpop: bool,
    /// What an unsafe request with a cookie needs, as for a gateway route.
    csrf: CsrfMode,
    /// The `aud` of the JWT in the answer. Only a trusted proxy may ask for one.
    audience: Option<String>,
    /// Answers a page load that needs a sign-in with 303. Otherwise it gets 401, with the page in `X-Auth-Redirect`.
    redirect: bool,
}

impl Demands {
    fn guard(self, context: &RequestContext<'_>) -> Result<Guard, ApiError> {
        let words = |list: Option<String>| match list {
            // A proxy's variable that is not set must not mean that anyone may pass.
            Some(list) if list.trim_matches([',', ' ']).is_empty() => {
                Err(ApiError::bad_request("`roles` and `scopes` must not be empty"))
            }
            list => Ok(list
                .iter()
                .flat_map(|list| list.split([',', ' ']))
                .filter(|word| !word.is_empty())
                .map(str::to_owned)
                .collect::<Vec<_>>()),
        };
        let age = self
            .max_auth_age
            .map(|age| age.parse().map(Duration::from_secs).or_else(|_| parse_duration(&age)));
        let age = age.transpose().map_err(|_| {
            ApiError::bad_request("`max_auth_age` must be seconds, or a duration such as 5m")
        })?;
        if self.audience.is_some() && !context.is_proxy_asking() {
            return Err(ApiError::bad_request(
                "`audience` needs a request from one of `trusted_proxies`, with Sec-Forward-Auth: 1",
            ));
        }
        if self.audience.as_ref().is_some_and(|audience| audience.len() > 100) {
            return Err(ApiError::bad_request("`audience` must be at most 100 bytes"));
        }
        let require =
            Guard::requirement(&words(self.roles)?, &words(self.scopes)?, age, self.mfa, self.dpop);
        Ok(Guard { require, csrf: self.csrf, audience: self.audience, prefers_cookie: false })
    }
}

/// The body of a success stays empty: nginx drops its connection to us after one that is not.
pub(crate) async fn check(app: &App, request: Request) -> Result<Response, ApiError> {
    let (head, _) = request.into_parts();
    let context = RequestContext { is_forward_auth: true, ..RequestContext::new(app, &head) };
    let (guard, redirects) = match head.uri.query() {
        None => (Guard::new(Require::new(), CsrfMode::Origin), false),
        Some(query) => {
            let demands: Demands = parse_form(query.as_bytes())?;
            let redirects = demands.redirect;
            (demands.guard(&context)?, redirects)
        }
    };
    let caller = match context.pass(&guard).await {
        Ok(caller) => caller,
        Err(error) => return Ok(refuse(&context, error, redirects)),
    };

    let mut headers = HeaderMap::with_capacity(8);
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    identity_headers(caller.token(), &mut headers);
    // A page's script must not trade a cookie that it cannot read, or a bound token, for a JWT.
    let for_proxy = context.is_proxy_asking();
    if for_proxy {
        headers.insert(COOKIE, without_ours(&head.headers).unwrap_or(HeaderValue::from_static("")));
    }
    if for_proxy || (context.header(FETCH_SITE).is_none() && caller.token().bound_to().is_none()) {
        let audience = guard.audience.as_deref().unwrap_or(&app.authority.settings().audience);
        headers.insert(AUTHORIZATION, backend_authorization(&context, &caller, audience)?);
    }
    let mut response = StatusCode::OK.into_response();
    *response.headers_mut() = headers;
    Ok(response)
}

fn refuse(context: &RequestContext<'_>, error: Error, redirects: bool) -> Response {
    let described = context.target();
    let target = if described.starts_with("/api/auth/check") { "/" } else { described };
    match context.remedy(&error, target).filter(|_| context.is_page_load()) {
        Some(page) if redirects => redirect(&page),
        None if redirects => context.turn_away(error),
        page => {
            (page.map(|page| [("x-auth-redirect", page)]), ApiError::from(error)).into_response()
        }
    }
}
