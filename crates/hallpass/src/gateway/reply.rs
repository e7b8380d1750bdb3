//! What the gateway changes in the headers of an app's answer.

use http::header::{CACHE_CONTROL, CONTENT_TYPE, EXPIRES, LOCATION, SET_COOKIE};
use http::{HeaderMap, HeaderValue};

use super::headers::remove;
use super::path::below;
use super::route::{Backend, Route};
use super::table::host_name;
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
/// `asked_path` is the one that the app got.
pub(super) fn relocate(
    site: &Site,
    route: &Route,
    client_host: Option<&HeaderValue>,
    asked_path: &str,
    headers: &mut HeaderMap,
) {
    let mended = || {
        let location = headers.get(LOCATION)?.to_str().ok()?;
        let (origin, target) = match location
            .split_once("://")
            .filter(|(scheme, _)| matches!(*scheme, "http" | "https"))
        {
            None => ("", location.to_owned()),
            Some((_, rest)) => {
                let (host, target) =
                    rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
                let origin = if client_host.is_some_and(|own| own == host) {
                    &location[..location.len() - target.len()]
                } else {
                    // nginx puts its own port after the name that it was asked for.
                    let client_name = client_host.and_then(|own| host_name(own.to_str().ok()?));
                    let is_upstream = |upstream: &Backend| {
                        let port = upstream.address.port();
                        upstream.host == host
                            || client_name
                                .zip(port)
                                .is_some_and(|(name, port)| host == format!("{name}:{port}"))
                    };
                    route.upstreams.iter().any(is_upstream).then_some("")?
                };
                (
                    origin,
                    if target.starts_with('/') { target.to_owned() } else { format!("/{target}") },
                )
            }
        };
        let path = target
            .split(['?', '#'])
            .next()
            .filter(|path| path.starts_with('/') && !super::path::looks_like_host(path))?;
        let is_ours = !site.prefix.is_empty() && site.own_path(path).is_some();
        let adds_slash = path.strip_suffix('/') == Some(asked_path);
        let lacks_prefix = route.strip_prefix
            && !is_ours
            && (adds_slash || below(&route.prefix, path, false).is_none());
        format!("{origin}{}{target}", if lacks_prefix { &route.prefix } else { "" }).try_into().ok()
    };
    if (route.strip_prefix || route.host_header == HostHeader::Upstream)
        && let Some(location) = mended()
    {
        headers.insert(LOCATION, location);
    }
}

/// Puts a stripped route's `path` before the paths of the app's cookies, or browsers would not send them back.
pub(super) fn move_cookies(route: &Route, headers: &mut HeaderMap) {
    let moved = |attribute: &str| {
        let (name, path) =
            attribute.split_once('=').map(|(name, path)| (name.trim(), path.trim()))?;
        let is_deeper =
            path.starts_with('/') && path != "/" && below(&route.prefix, path, false).is_none();
        (name.eq_ignore_ascii_case("path") && is_deeper)
            .then(|| format!(" Path={}{path}", route.prefix))
    };
    for (_, line) in headers.iter_mut().filter(|(name, _)| **name == SET_COOKIE) {
        let Some((cookie, attributes)) = line.to_str().ok().and_then(|line| line.split_once(';'))
        else {
            continue;
        };
        let attributes: Vec<_> =
            attributes.split(';').map(|one| moved(one).unwrap_or_else(|| one.to_owned())).collect();
        if let Ok(mended) = format!("{cookie};{}", attributes.join(";")).try_into() {
            *line = mended;
        }
    }
}
