//! What the gateway changes in the headers of an app's answer.

use http::header::{CACHE_CONTROL, CONTENT_TYPE, EXPIRES, LOCATION, SET_COOKIE};
use http::{HeaderMap, HeaderValue};

use super::headers::remove;
use super::path::below;
use super::route::Route;
use crate::config::HostHeader;
use crate::web::Site;
use crate::web::jar::is_ours;

/// An upstream may not set our cookies: it could sign its users in as someone else, at other upstreams too.
pub(super) fn tidy(headers: &mut HeaderMap) {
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

/// An app that knows nothing of sign-in often says nothing of caching. A browser then guesses, and
/// would show the page after logout; and the Back button shows whatever it has stored.
pub(super) fn keep_private(headers: &mut HeaderMap) {
    if !headers.contains_key(CACHE_CONTROL) {
        let is_page =
            headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"));
        let policy = match () {
            () if headers.contains_key(EXPIRES) => "private",
            () if is_page => "private, no-store",
            () => "private, no-cache",
        };
        headers.insert(CACHE_CONTROL, HeaderValue::from_static(policy));
    }
}

/// Mends a redirect from an app that was told another host or path than the client asked for.
pub(super) fn relocate(
    site: &Site,
    route: &Route,
    client_host: Option<&HeaderValue>,
    headers: &mut HeaderMap,
) {
    let mended = || {
        let location = headers.get(LOCATION)?.to_str().ok()?;
        let (origin, target) = match location
            .split_once("://")
            .filter(|(scheme, _)| matches!(*scheme, "http" | "https"))
        {
            None => ("", location),
            Some((_, rest)) => {
                let (host, target) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
                let origin = if client_host.is_some_and(|own| own == host) {
                    &location[..location.len() - target.len()]
                } else {
                    route.upstreams.iter().any(|upstream| upstream.host == host).then_some("")?
                };
                (origin, if target.is_empty() { "/" } else { target })
            }
        };
        let path = target
            .split(['?', '#'])
            .next()
            .filter(|path| path.starts_with('/') && !super::path::looks_like_host(path))?;
        let is_ours = !site.prefix.is_empty() && site.own_path(path).is_some();
        let lacks_prefix =
            route.strip_prefix && !is_ours && below(&route.prefix, path, false).is_none();
        format!("{origin}{}{target}", if lacks_prefix { &route.prefix } else { "" }).try_into().ok()
    };
    if (route.strip_prefix || route.host_header == HostHeader::Upstream)
        && let Some(location) = mended()
    {
        headers.insert(LOCATION, location);
    }
}
