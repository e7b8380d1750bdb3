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
    ApiError, Demands, Guard, RequestContext, backend_authorization, identity_headers, parse_form,
    redirect,
};

const FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");
const QUERY: HeaderName = HeaderName::from_static("sec-forward-auth-query");
const PATH: &str = "/api/auth/check";
const IDENTITY: [&str; 6] = [
    "X-Auth-User",
    "X-Auth-Session",
    "X-Auth-Roles",
    "X-Auth-Email",
    "X-Auth-Name",
    "X-Auth-Username",
];

pub(super) fn endpoints() -> Vec<Endpoint> {
    let summary = "Check a credential, with any method; the answer is in the X-Auth-* headers and Authorization";
    let for_envoy =
        "The same check for Envoy; the rest is the client's path and query, and sets no demand";
    let handler = async |State(app): State<Arc<App>>, request| check(&app, request).await;
    let answers = |endpoint: Endpoint| {
        endpoint.by(Access::User).gives_headers(200, &IDENTITY).gives_headers(303, &["Location"])
    };
    vec![
        answers(Endpoint::any(PATH, handler, summary)).query::<Question>(),
        answers(Endpoint::any("/api/auth/check/", handler, for_envoy)),
        answers(Endpoint::any("/api/auth/check/{*id}", handler, for_envoy)),
    ]
}

/// A misspelt demand must not pass for none, so unknown ones are refused.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Question {
    /// The user needs all of these, parted by commas.
    roles: Option<String>,
    /// The user needs at least one of these.
    any_roles: Option<String>,
    /// The credential needs all of these.
    scopes: Option<String>,
    /// The token needs this claim, as in `org:acme`. It may be repeated. A colon in the name is written twice.
    claim: Option<String>,
    /// The sign-in must be at most this old: seconds, or a duration such as `5m`.
    max_auth_age: Option<String>,
    /// The sign-in must have had a second factor.
    mfa: bool,
    /// The token must be bound to a key.
    dpop: bool,
    /// What an unsafe request with a cookie needs, as for a gateway route.
    csrf: CsrfMode,
    /// Also takes an API token as the password of Basic authentication, and asks for one.
    basic_auth: bool,
    /// The `aud` of the JWT in the answer. Only a trusted proxy may ask for one.
    audience: Option<String>,
    /// Answers a page load that needs a sign-in with 303. Otherwise it gets 401, with the page in `X-Auth-Redirect`.
    redirect: bool,
}

/// The guard that `query` asks for, and whether it asks for redirects.
fn read_question(query: &str, context: &RequestContext<'_>) -> Result<(Guard, bool), ApiError> {
    let (claims, others): (Vec<_>, Vec<_>) =
        query.split('&').partition(|pair| pair.starts_with("claim="));
    let question: Question = parse_form(others.join("&").as_bytes())?;
    let claims = claims
        .into_iter()
        .flat_map(|pair| form_urlencoded::parse(pair.as_bytes()))
        .map(|(_, text)| text.into_owned());
    let age = question
        .max_auth_age
        .map(|age| age.parse().map(Duration::from_secs).or_else(|_| parse_duration(&age)));
    let demands = Demands {
        roles: question.roles.map(words).transpose()?.unwrap_or_default(),
        any_roles: question.any_roles.map(words).transpose()?,
        scopes: question.scopes.map(words).transpose()?.unwrap_or_default(),
        claims: claims.chain(question.claim).map(|text| claim(&text)).collect::<Result<_, _>>()?,
        max_auth_age: age.transpose().map_err(|_| {
            ApiError::bad_request("`max_auth_age` must be seconds, or a duration such as 5m")
        })?,
        mfa: question.mfa,
        dpop: question.dpop,
    };
    // Proxies that were set up to keep the check from the public may not know Envoy's form of it.
    if question.audience.is_some() && (!context.is_proxy_asking() || context.envoy_target.is_some())
    {
        return Err(ApiError::bad_request(
            "`audience` needs a request to /api/auth/check itself from one of `trusted_proxies`, with Sec-Forward-Auth: 1",
        ));
    }
    if question.audience.as_ref().is_some_and(|audience| audience.len() > 100) {
        return Err(ApiError::bad_request("`audience` must be at most 100 bytes"));
    }
    let guard = Guard {
        audience: question.audience,
        basic_auth: question.basic_auth,
        ..Guard::for_app(demands.into(), question.csrf)
    };
    Ok((guard, question.redirect))
}

/// A proxy's variable that is not set must not mean that anyone may pass.
fn words(list: String) -> Result<Vec<String>, ApiError> {
    let words: Vec<_> =
        list.split([',', ' ']).filter(|word| !word.is_empty()).map(str::to_owned).collect();
    Some(words)
        .filter(|words| !words.is_empty())
        .ok_or_else(|| ApiError::bad_request("`roles`, `any_roles` and `scopes` must not be empty"))
}

fn claim(text: &str) -> Result<(String, String), ApiError> {
    let colon = text.replace("::", "__").find(':');
    let parts = colon.map(|at| (text[..at].replace("::", ":"), text[at + 1..].to_owned()));
    parts
        .filter(|(name, value)| !name.is_empty() && !value.is_empty())
        .ok_or_else(|| ApiError::bad_request("`claim` must be like org:acme"))
}

/// The body of a success stays empty: nginx drops its connection to us after one that is not.
pub(crate) async fn check(app: &App, request: Request) -> Result<Response, ApiError> {
    let (head, _) = request.into_parts();
    let context = RequestContext::new(app, &head);
    let rest = app.site.own_path(context.target()).and_then(|target| target.strip_prefix(PATH));
    let envoy_target = rest.filter(|rest| rest.starts_with('/'));
    let context = RequestContext { is_forward_auth: true, envoy_target, ..context };
    let (guard, redirects) = match query_of(&context)? {
        None => (Guard::for_app(Require::new(), CsrfMode::Origin), false),
        Some(query) => read_question(query, &context)?,
    };
    let caller = match context.is_trusted_preflight() {
        true => None,
        false => match context.pass(&guard).await {
            Ok(caller) => Some(caller),
            Err(error) => {
                return Ok(refuse(&context, &guard, error, redirects || envoy_target.is_some()));
            }
        },
    };

    // Every header is there, if empty: some proxies leave the client's in place when the answer lacks one.
    const EMPTY: HeaderValue = HeaderValue::from_static("");
    let mut headers = HeaderMap::with_capacity(12);
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.extend(identity_headers(&app.authority, caller.as_ref()));
    let for_proxy = context.is_proxy_asking();
    // A client can ask this itself, and must learn no more than its scopes allow.
    if let Some(client) = caller.as_ref().filter(|caller| !for_proxy && caller.is_client()) {
        let told_by =
            [("x-auth-email", "email"), ("x-auth-name", "profile"), ("x-auth-username", "profile")];
        for (name, _) in told_by
            .into_iter()
            .filter(|(_, scope)| !client.token().scopes().any(|own| own == *scope))
        {
            headers.insert(name, EMPTY);
        }
    }
    if for_proxy {
        headers.insert(
            COOKIE,
            without_ours(&head.headers).filter(|_| caller.is_some()).unwrap_or(EMPTY),
        );
    }
    match &caller {
        None => drop(headers.insert(AUTHORIZATION, EMPTY)),
        // A page's script must not trade a cookie that it cannot read, or a bound token, for a JWT.
        Some(caller)
            if for_proxy
                || (context.header(FETCH_SITE).is_none()
                    && caller.token().bound_to().is_none()) =>
        {
            let audience = guard.audience.as_deref().unwrap_or(&app.authority.settings().audience);
            headers.insert(AUTHORIZATION, backend_authorization(&context, caller, audience)?);
        }
        Some(_) => {}
    }
    let mut response = StatusCode::OK.into_response();
    *response.headers_mut() = headers;
    Ok(response)
}

/// Envoy passes the client's query on, so its own demands come in a header.
fn query_of<'a>(context: &RequestContext<'a>) -> Result<Option<&'a str>, ApiError> {
    if context.envoy_target.is_none() {
        return Ok(context.head.uri.query());
    }
    let mut lines = context.head.headers.get_all(QUERY).iter().map(HeaderValue::to_str);
    match (lines.next(), lines.next()) {
        (None, _) => Ok(None),
        (Some(Ok(query)), None) if context.is_proxy_asking() => Ok(Some(query)),
        _ => Err(ApiError::bad_request(
            "Sec-Forward-Auth-Query must come once, from one of `trusted_proxies`, with Sec-Forward-Auth: 1",
        )),
    }
}

fn refuse(context: &RequestContext<'_>, guard: &Guard, error: Error, redirects: bool) -> Response {
    let described = context.target();
    let is_our_own =
        context.app.site.own_path(described).is_some_and(|path| path.starts_with(PATH));
    let target = if is_our_own { "/" } else { described };
    let mut response = match context.remedy(&error, target).filter(|_| context.is_page_load()) {
        Some(page) if redirects => redirect(&page),
        None if redirects => context.turn_away(error),
        page => {
            (page.map(|page| [("x-auth-redirect", page)]), ApiError::from(error)).into_response()
        }
    };
    if guard.basic_auth && !context.is_page_load() {
        context.ask_for_basic(&mut response);
    }
    response
}
