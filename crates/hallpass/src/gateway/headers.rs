//! What an upstream is told, and what it must never be told by the client.

use hallpass_core::model::{Error, Secret};
use hallpass_core::services::caller::Caller;
use hallpass_verify::internal::{Presented, Scheme};
use http::header::{AUTHORIZATION, CONNECTION, COOKIE, HOST, UPGRADE};
use http::{HeaderMap, HeaderName, HeaderValue};

use super::route::Route;
use super::template::is_hop_by_hop;
use crate::config::Forward;
use crate::web::backend_authorization;
use crate::web::jar::without_ours;
use crate::web::{RequestContext, basic_credentials, identity_headers};

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const FORWARDED_PREFIX: HeaderName = HeaderName::from_static("x-forwarded-prefix");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// What apps and frameworks believe about who is calling, from where, and for which path.
fn is_identity(name: &str) -> bool {
    let is_sign = |c: char| !c.is_ascii_alphanumeric() && c != '-';
    // CGI and its heirs read `x_auth_user` and `x.auth.user` as `x-auth-user`.
    if name.contains(is_sign) {
        return is_identity(&name.replace(is_sign, "-"));
    }
    let prefixed = ["x-auth-", "x-forwarded-", "x-original-", "x-remote-", "remote-", "x-webauth-"];
    // These two are apps' own API keys.
    (prefixed.iter().any(|prefix| name.starts_with(prefix))
        && !matches!(name, "x-auth-token" | "x-auth-key"))
        || matches!(
            name,
            "forwarded"
                | "x-real-ip"
                | "true-client-ip"
                | "cf-connecting-ip"
                | "x-client-ip"
                | "x-rewrite-url"
                | "proxy"
                | "client-ip"
                | "x-cluster-client-ip"
                | "x-host"
                | "x-scheme"
                | "x-replaced-path"
                | "x-envoy-original-path"
                // gunicorn cuts this off the path, which would lead from a public route to any other.
                | "script-name"
                | "x-script-name"
                | "path-info"
        )
}

pub(super) fn remove(headers: &mut HeaderMap, unwanted: impl Fn(&str) -> bool) {
    let listed = headers
        .get_all(CONNECTION)
        .iter()
        .flat_map(|names| names.to_str().unwrap_or_default().split(','))
        .map(str::trim);
    // A client must not be able to take the framing or the host off a message by listing it.
    let listed = listed.filter(|name| {
        !["keep-alive", "close", "content-length", "host"]
            .iter()
            .any(|kept| name.eq_ignore_ascii_case(kept))
    });
    let present = headers
        .keys()
        .filter(|name| is_hop_by_hop(name.as_str()) || unwanted(name.as_str()))
        .cloned();
    for name in
        listed.filter_map(|name| name.parse().ok()).chain(present).collect::<Vec<HeaderName>>()
    {
        headers.remove(name);
    }
}

/// The names that any route sets. No client's may pass, as one app can be behind several routes.
pub(super) struct RouteHeaders(Vec<HeaderName>);

impl RouteHeaders {
    pub(super) fn of(routes: &[Route]) -> Self {
        Self(
            routes
                .iter()
                .flat_map(|route| &route.headers)
                .map(|header| header.name.clone())
                .collect(),
        )
    }

    fn include(&self, name: &str) -> bool {
        // An app may read every sign in a name as the same one.
        let folded = |byte: u8| if byte.is_ascii_alphanumeric() { byte } else { b'-' };
        self.0.iter().any(|own| own.as_str().bytes().map(folded).eq(name.bytes().map(folded)))
    }
}

/// The headers that the gateway sets, worked out while the client's can still be read.
pub(super) struct Additions {
    given: Vec<(HeaderName, HeaderValue)>,
    pub(super) host: Option<HeaderValue>,
    websocket: bool,
}

impl Additions {
    pub(super) fn new(
        route: &Route,
        context: &RequestContext<'_>,
        caller: Option<&Caller>,
    ) -> Result<Self, Error> {
        let headers = &context.head.headers;
        let authorization = match (route.forward, caller) {
            (Forward::Hallpass, Some(caller)) => {
                Some(backend_authorization(context, caller, &route.audience)?)
            }
            (Forward::Provider, Some(caller)) => {
                Some(context.authority.backend_tokens.provider_authorization(caller)?)
            }
            _ => headers.get(AUTHORIZATION).filter(|_| is_the_apps_own(route, context)).cloned(),
        };
        let own_host = headers
            .get(HOST)
            .filter(|header| context.host().is_some_and(|host| host == *header))
            .cloned();
        let host = own_host.or_else(|| context.host()?.try_into().ok());
        let scheme = if context.app.site.origins.scheme == "https" { "https" } else { "http" };
        let usual = [
            (AUTHORIZATION, authorization),
            (COOKIE, without_ours(headers)),
            (FORWARDED_FOR, context.ip().and_then(|ip| ip.to_string().try_into().ok())),
            (FORWARDED_PROTO, Some(HeaderValue::from_static(scheme))),
            (FORWARDED_HOST, host.clone()),
            (
                FORWARDED_PREFIX,
                route.strip_prefix.then(|| route.prefix.as_str().try_into().ok()).flatten(),
            ),
            (HOST, host.clone()),
        ];
        let mut given = Vec::with_capacity(usual.len() + 6 + route.headers.len());
        given.extend(usual.into_iter().filter_map(|(name, value)| Some((name, value?))));
        if caller.is_some() {
            // The token's three are there even if empty.
            let identity = identity_headers(context.authority, caller).enumerate();
            given.extend(
                identity
                    .filter(|(index, (_, value))| *index < 3 || !value.is_empty())
                    .map(|(_, header)| header),
            );
        }
        for header in &route.headers {
            given.retain(|(name, _)| *name != header.name);
            given.extend(
                header.fill(context.authority, caller).map(|value| (header.name.clone(), value)),
            );
        }
        Ok(Self {
            given,
            host,
            // No other upgrade is passed on: `h2c` would open a tunnel past the routes.
            websocket: context.is_websocket()
                && context.header(UPGRADE).is_some_and(|to| to.eq_ignore_ascii_case("websocket")),
        })
    }

    pub(super) fn is_websocket(&self) -> bool {
        self.websocket
    }

    /// Without `Trailer`, hyper sends no trailers, in which the same names could come.
    pub(super) fn apply(self, of_routes: &RouteHeaders, headers: &mut HeaderMap) {
        remove(headers, |name| {
            is_identity(name)
                || of_routes.include(name)
                || matches!(name, "authorization" | "cookie" | "dpop" | "expect" | "trailer")
        });
        headers.reserve(self.given.len());
        for (name, value) in self.given {
            headers.insert(name, value);
        }
        if self.websocket {
            mark_upgrade(headers);
        }
    }
}

/// Whether the client's `Authorization` header is for the app, and none of our business. A bearer
/// token that we have not vouched for passes only on a route that leaves the header to the app:
/// elsewhere the upstream would take a revoked JWT of ours for a good one.
fn is_the_apps_own(route: &Route, context: &RequestContext<'_>) -> bool {
    match Presented::from_headers(&context.head.headers) {
        // Under whatever scheme: an upstream may be less strict about that than we are.
        Ok(None) => context.header(AUTHORIZATION).is_some_and(|header| {
            let decoded = basic_credentials(&context.head.headers);
            let mut words =
                header.split_whitespace().chain(decoded.iter().flatten().map(Secret::expose));
            // On a route that asks for a password, users will try their account's.
            let is_asked_for =
                route.guard.basic_auth && decoded.is_some() && route.forward != Forward::None;
            !is_asked_for && !words.any(|word| context.authority.token_check.is_ours(word))
        }),
        Ok(Some(Presented { scheme: Scheme::Bearer, token })) => {
            route.forward == Forward::None && !context.authority.token_check.is_ours(token)
        }
        _ => false,
    }
}

pub(super) fn mark_upgrade(headers: &mut HeaderMap) {
    headers.insert(CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
}
