//! The routes, and which one a request is for.

use std::time::Duration;

use http::Uri;
use http::uri::{Authority, PathAndQuery, Scheme};

use super::path::{is_plain, loosest_reading, normal_form};
use crate::config::{ConfigError, ConfigFile, Forward, RouteConfig, parse_origin};
use crate::web::Guard;

pub(crate) const NOT_A_HOST: &str = "the Host header is not a host";

pub(super) struct Route {
    host: Option<String>,
    /// With no slash at the end, so the root is empty.
    prefix: String,
    pub(super) scheme: Scheme,
    pub(super) authority: Authority,
    pub(super) public: bool,
    pub(super) guard: Guard,
    pub(super) audience: String,
    pub(super) forward: Forward,
    pub(super) timeout: Duration,
}

/// In the order in which they are tried.
pub(super) struct Routes(Vec<Route>);

impl Route {
    fn new(config: &RouteConfig, default_audience: &str) -> Result<Self, &'static str> {
        if !is_plain(&config.path) || config.path.contains('*') {
            return Err(
                "`path` must be like /admin, in plain ASCII with no `*`; it matches all below it",
            );
        }
        let upstream = parse_origin(&config.upstream)
            .filter(|(url, _)| matches!(url.scheme(), "http" | "https"));
        let upstream =
            upstream.and_then(|(_, origin)| origin.parse::<Uri>().ok()).map(Uri::into_parts);
        let (scheme, authority) = upstream
            .and_then(|parts| parts.scheme.zip(parts.authority))
            .ok_or("`upstream` must be like http://127.0.0.1:3000, with no path")?;
        let host = config.host.as_ref().map(|host| {
            let url = parse_origin(&format!("ws://{host}"));
            let url = url.map(|(url, _)| url).filter(|url| url.port().is_none());
            url.and_then(|url| url.host_str().map(|host| host.trim_end_matches('.').to_owned()))
                .ok_or("`host` must be a host name alone, with no port and no `*`")
        });
        let demands = !config.roles.is_empty()
            || !config.scopes.is_empty()
            || config.max_auth_age.is_some()
            || config.mfa
            || config.dpop;
        if config.public && demands {
            return Err("a `public` route lets everyone in, so it cannot have requirements");
        }
        if config.timeout.0.is_zero() {
            return Err("`timeout` must be above zero");
        }

        let require = Guard::requirement(
            &config.roles,
            &config.scopes,
            config.max_auth_age.map(|age| age.0),
            config.mfa,
            config.dpop,
        );
        Ok(Self {
            host: host.transpose()?,
            prefix: config.path.trim_end_matches('/').to_owned(),
            scheme,
            authority,
            public: config.public,
            guard: Guard {
                require,
                csrf: config.csrf,
                audience: config.audience.clone(),
                prefers_cookie: config.forward == Forward::None,
            },
            audience: config.audience.as_deref().unwrap_or(default_audience).to_owned(),
            forward: config.forward,
            timeout: config.timeout.0,
        })
    }

    fn covers(&self, host: &str, path: &str, any_case: bool) -> bool {
        let Some((start, rest)) = path.split_at_checked(self.prefix.len()) else { return false };
        (rest.is_empty() || rest.starts_with('/'))
            && (start == self.prefix || (any_case && start.eq_ignore_ascii_case(&self.prefix)))
            && self.host.as_ref().is_none_or(|own| own.eq_ignore_ascii_case(host))
    }
}

impl Routes {
    pub(super) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let mut routes: Vec<Route> = Vec::new();
        for (index, own) in config.routes.iter().enumerate() {
            let fault = |problem| ConfigError(format!("`routes[{index}]`: {problem}"));
            let route = Route::new(own, &config.tokens.audience).map_err(fault)?;
            if routes.iter().any(|other| {
                other.host == route.host && other.prefix.eq_ignore_ascii_case(&route.prefix)
            }) {
                return Err(fault("another route has this host and path"));
            }
            if route.forward == Forward::Provider && config.providers.is_empty() {
                return Err(fault("`forward = \"provider\"` needs a `[[providers]]` section"));
            }
            routes.push(route);
        }
        routes.sort_by_key(|route| std::cmp::Reverse((route.prefix.len(), route.host.is_some())));
        Ok(Self(routes))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn use_tls(&self) -> bool {
        self.0.iter().any(|route| route.scheme == Scheme::HTTPS)
    }

    /// The route, and the path and query to send to its upstream.
    pub(super) fn find(
        &self,
        host: Option<&str>,
        uri: &Uri,
    ) -> Result<Option<(&Route, PathAndQuery)>, &'static str> {
        const AMBIGUOUS: &str = "the path can be read in more than one way";
        let host = host_name(host.unwrap_or_default()).ok_or(NOT_A_HOST)?;
        let path = normal_form(uri.path()).ok_or("the path is malformed")?;
        let first = |path: &str, any_case| {
            self.0.iter().position(|route| route.covers(host, path, any_case))
        };
        let Some(index) = first(&path, false) else { return Ok(None) };
        let loosely = if is_plain(&path) {
            first(&path, true)
        } else {
            first(&loosest_reading(&path).ok_or(AMBIGUOUS)?, true)
        };
        if loosely != Some(index) {
            return Err(AMBIGUOUS);
        }
        let target = match (uri.path_and_query().filter(|_| path == uri.path()), uri.query()) {
            (Some(unchanged), _) => Ok(unchanged.clone()),
            (None, Some(query)) => format!("{path}?{query}").try_into(),
            (None, None) => path.as_ref().try_into(),
        };
        Ok(Some((&self.0[index], target.map_err(|_| "the path is malformed")?)))
    }
}

/// Less the port and a final dot. Anything that an upstream could take for another host is refused.
pub(crate) fn host_name(host: &str) -> Option<&str> {
    let (name, port) = host.rsplit_once(':').filter(|_| !host.ends_with(']')).unwrap_or((host, ""));
    let allowed: &[u8] = if name.starts_with('[') { b"[]:." } else { b"-._" };
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || allowed.contains(&byte));
    (plain && port.bytes().all(|digit| digit.is_ascii_digit())).then(|| name.trim_end_matches('.'))
}
