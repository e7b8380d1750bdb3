//! The routes together, and which one a request is for.

use std::borrow::Cow;
use std::cmp::Reverse;

use http::Uri;
use http::uri::PathAndQuery;

use super::path::{
    below, certain_reading, is_plain, looks_like_host, loosest_reading, normal_form,
};
use super::route::Route;
use crate::config::{ConfigError, ConfigFile, Forward, HostPattern};

pub(crate) const NOT_A_HOST: &str = "the Host header is not a host";
const MALFORMED: &str = "the path is malformed; a route with `exact_path` can take it as it is";
const AMBIGUOUS: &str = "the path can be read in more than one way; a route with `exact_path` takes it if all lead there";

/// The gateway's routes, in the order in which they are tried.
pub struct RouteTable(pub(super) Vec<Route>);

pub(super) struct Found<'a> {
    pub(super) route: &'a Route,
    /// The route that protects what a stripped path names at the same upstream.
    pub(super) also: Option<&'a Route>,
    /// The path and query for the upstream.
    pub(super) target: PathAndQuery,
}

impl RouteTable {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let (mut routes, ours): (Vec<Route>, _) = (Vec::new(), config.prefix()?);
        for (index, own) in config.routes.iter().enumerate() {
            let fault = |problem: &str| ConfigError(format!("`routes[{index}]`: {problem}"));
            let route = Route::new(index, own, &config.tokens.audience)
                .map_err(|problem| fault(&problem))?;
            if routes.iter().any(|other| {
                other.host == route.host && other.prefix.eq_ignore_ascii_case(&route.prefix)
            }) {
                return Err(fault("another route has this host and path"));
            }
            if route.forward == Forward::Provider && config.providers.is_empty() {
                return Err(fault("`forward = \"provider\"` needs a `[[providers]]` section"));
            }
            if !ours.is_empty() && below(&ours, &route.prefix, false).is_some() {
                return Err(fault(
                    "its `path` lies under the path of `public_url`, which is all Hallpass's",
                ));
            }
            routes.push(route);
        }
        routes.sort_by_key(|route| {
            Reverse((route.prefix.len(), route.host.as_ref().map(HostPattern::rank)))
        });
        Ok(Self(routes))
    }

    /// What the routes do that is likely to surprise.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let pairs = self.0.iter().flat_map(|a| self.0.iter().map(move |b| (a, b)));
        let warning = |(a, b): (&Route, &Route)| {
            let (first, second, path) = (a.index, b.index, &a.prefix);
            let same_hosts = a.has_hosts_of(b) || b.has_hosts_of(a);
            let has_whole_app = |route: &Route| route.strip_prefix || route.prefix.is_empty();
            match &b.host {
                Some(host) if self.takes_from(a, b) => Some(format!(
                    "`routes[{first}]` also takes {path} on {host} away from `routes[{second}]`; give it a `host` of its own, or add a route for {path} on {host}"
                )),
                _ if a.is_wider_than(b)
                    && a.prefix != b.prefix
                    && same_hosts
                    && a.shares_upstream(b)
                    && has_whole_app(a)
                    && has_whole_app(b) =>
                {
                    Some(format!(
                        "through `strip_prefix`, the {} `routes[{first}]` reaches all that `routes[{second}]` protects; give them different upstreams, or remove `strip_prefix`",
                        if a.public { "public" } else { "less strict" }
                    ))
                }
                _ => None,
            }
        };
        pairs.filter_map(warning).collect()
    }

    /// Whether `wide`, which is for more hosts, sends a part of `narrow`'s paths to another app.
    fn takes_from(&self, wide: &Route, narrow: &Route) -> bool {
        let is_mended = |other: &Route| {
            other.prefix == wide.prefix
                && other.host != wide.host
                && other.has_hosts_of(narrow)
                && wide.has_hosts_of(other)
        };
        wide.host != narrow.host
            && wide.has_hosts_of(narrow)
            && below(&narrow.prefix, &wide.prefix, false).is_some_and(|rest| !rest.is_empty())
            && !wide.shares_upstream(narrow)
            && !self.0.iter().any(is_mended)
    }

    pub(super) fn find(
        &self,
        host: Option<&str>,
        uri: &Uri,
    ) -> Result<Option<Found<'_>>, &'static str> {
        let host = host_name(host.unwrap_or_default()).ok_or(NOT_A_HOST)?;
        let candidates = self.0.iter().filter(|route| route.is_for(host));
        // With one route for everything, no reading of a path can lead to another.
        let is_alone = || {
            candidates.clone().count() == 1
                && candidates.clone().all(|route| route.prefix.is_empty())
        };
        let sent = uri.path();
        let exact = first(candidates.clone(), sent, false).filter(|route| {
            route.exact_path
                && (is_alone()
                    || (!looks_like_host(sent) && is_unambiguous(candidates.clone(), sent)))
        });
        let (route, path) = match exact {
            Some(route) => (route, Cow::Borrowed(sent)),
            None => {
                let path = normal_form(sent).ok_or(MALFORMED)?;
                let Some(route) = first(candidates.clone(), &path, false) else { return Ok(None) };
                let has_reading = is_plain(&path) || loosest_reading(&path).is_some();
                if !has_reading || !is_unambiguous(candidates.clone(), &path) {
                    return Err(AMBIGUOUS);
                }
                (route, path)
            }
        };

        let (mut path, mut also) = (&*path, None);
        if route.strip_prefix {
            path = below(&route.prefix, path, false).filter(|rest| !rest.is_empty()).unwrap_or("/");
            let unstripped = candidates
                .clone()
                .filter(|other| !other.strip_prefix && other.shares_upstream(route));
            if !is_unambiguous(unstripped.clone(), path) {
                return Err(AMBIGUOUS);
            }
            also = first(unstripped, path, false)
                .filter(|other| !other.prefix.is_empty() && !other.public);
        }
        if looks_like_host(path) && !is_alone() {
            return Err(AMBIGUOUS);
        }
        let target = match (uri.path_and_query().filter(|_| path == sent), uri.query()) {
            (Some(unchanged), _) => Ok(unchanged.clone()),
            (None, Some(query)) => format!("{path}?{query}").try_into(),
            (None, None) => path.try_into(),
        };
        Ok(Some(Found { route, also, target: target.map_err(|_| MALFORMED)? }))
    }

    /// What the upstream gets for a request to `target` that has no credential, if it gets it.
    pub fn anonymous_target(&self, target: &str) -> Option<String> {
        let found = self.find(Some("localhost"), &target.parse().ok()?).ok()??;
        (found.route.public && found.also.is_none()).then(|| found.target.to_string())
    }
}

fn first<'a>(
    mut routes: impl Iterator<Item = &'a Route>,
    path: &str,
    any_case: bool,
) -> Option<&'a Route> {
    routes.find(|route| below(&route.prefix, path, any_case).is_some())
}

/// Whether the strictest and the loosest reading of `path` find the same one of `routes`.
fn is_unambiguous<'a>(routes: impl Iterator<Item = &'a Route> + Clone, path: &str) -> bool {
    let index = |path, any_case| first(routes.clone(), path, any_case).map(|route| route.index);
    if is_plain(path) {
        return index(path, false) == index(path, true);
    }
    let Some((reading, is_whole)) = certain_reading(path) else { return false };
    let lies_deeper =
        |route: &Route| below(&reading, &route.prefix, true).is_some_and(|rest| !rest.is_empty());
    index(path, false) == index(&reading, true) && (is_whole || !routes.clone().any(lies_deeper))
}

/// Less the port and a final dot. Anything that an upstream could take for another host is refused.
pub(crate) fn host_name(host: &str) -> Option<&str> {
    let (name, port) = host.rsplit_once(':').filter(|_| !host.ends_with(']')).unwrap_or((host, ""));
    let allowed: &[u8] = if name.starts_with('[') { b"[]:." } else { b"-._" };
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || allowed.contains(&byte));
    (plain && port.bytes().all(|digit| digit.is_ascii_digit())).then(|| name.trim_end_matches('.'))
}
