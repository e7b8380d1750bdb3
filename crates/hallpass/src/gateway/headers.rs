//! What an upstream is told, and what it must never be told by the client.

use hallpass_core::model::Error;
use hallpass_core::services::caller::Caller;
use hallpass_verify::internal::{Presented, Scheme};
use http::header::{AUTHORIZATION, CONNECTION, COOKIE, HOST, SET_COOKIE, UPGRADE};
use http::{HeaderMap, HeaderName, HeaderValue};

use super::route::Route;
use crate::config::Forward;
use crate::web::backend_authorization;
use crate::web::jar::{is_ours, without_ours};
use crate::web::{RequestContext, identity_headers};

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// About one connection, and so not passed on (RFC 9110 §7.6.1).
fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "te"
            | "transfer-encoding"
            | "upgrade"
            | "proxy-connection"
            | "proxy-authenticate"
            | "proxy-authorization"
    )
}

/// What apps and frameworks believe about who is calling, from where, and for which path.
fn is_identity(name: &str) -> bool {
    // CGI and its heirs read `x_auth_user` and `x.auth.user` as `x-auth-user`.
    if name.contains(['_', '.']) {
        return is_identity(&name.replace(['_', '.'], "-"));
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
        )
}

fn remove(headers: &mut HeaderMap, unwanted: impl Fn(&str) -> bool) {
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

/// The headers that the gateway sets, worked out while the client's can still be read.
pub(super) struct Additions {
    token: Option<hallpass_verify::Token>,
    authorization: Option<HeaderValue>,
    cookies: Option<HeaderValue>,
    address: Option<HeaderValue>,
    host: Option<HeaderValue>,
    https: bool,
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
        Ok(Self {
            token: caller.map(|caller| caller.token().clone()),
            authorization,
            cookies: without_ours(headers),
            address: context.ip().and_then(|ip| ip.to_string().try_into().ok()),
            host: own_host.or_else(|| context.host()?.try_into().ok()),
            https: context.app.site.origins.scheme == "https",
            // No other upgrade is passed on: `h2c` would open a tunnel past the routes.
            websocket: context.is_websocket()
                && context.header(UPGRADE).is_some_and(|to| to.eq_ignore_ascii_case("websocket")),
        })
    }

    pub(super) fn is_websocket(&self) -> bool {
        self.websocket
    }

    /// Without `Trailer`, hyper sends no trailers, in which the same names could come.
    pub(super) fn apply(self, headers: &mut HeaderMap) {
        remove(headers, |name| {
            is_identity(name)
                || matches!(name, "authorization" | "cookie" | "dpop" | "expect" | "trailer")
        });
        let scheme = HeaderValue::from_static(if self.https { "https" } else { "http" });
        let given = [
            (AUTHORIZATION, self.authorization),
            (COOKIE, self.cookies),
            (FORWARDED_FOR, self.address),
            (FORWARDED_PROTO, Some(scheme)),
            (FORWARDED_HOST, self.host.clone()),
            (HOST, self.host),
        ];
        headers.reserve(given.len() + 3);
        for (name, value) in given {
            if let Some(value) = value {
                headers.insert(name, value);
            }
        }
        if let Some(token) = &self.token {
            identity_headers(token, headers);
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
            !header.split_whitespace().any(|word| context.authority.token_check.is_ours(word))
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

/// An upstream may not set our cookies: it could sign its users in as someone else, at other upstreams too.
pub(super) fn tidy_response(headers: &mut HeaderMap) {
    remove(headers, |_| false);
    if headers.get_all(SET_COOKIE).iter().any(|line| is_ours(line.as_bytes())) {
        let theirs: Vec<_> = headers
            .get_all(SET_COOKIE)
            .iter()
            .filter(|line| !is_ours(line.as_bytes()))
            .cloned()
            .collect();
        headers.remove(SET_COOKIE);
        headers.extend(theirs.into_iter().map(|line| (SET_COOKIE, line)));
    }
}
