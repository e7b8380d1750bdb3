//! One route, from its section of the configuration.

use std::time::Duration;

use http::uri::Scheme;
use http::{HeaderValue, Uri};
use ipnet::IpNet;

use super::path::is_plain;
use super::template::Template;
use crate::config::{Forward, HostHeader, HostPattern, RouteConfig, is_loopback, parse_origin};
use crate::web::{Demands, Guard, RequestContext};

/// One server of an app.
#[derive(Clone)]
pub(super) struct Backend {
    /// Its scheme and authority.
    pub(super) address: Uri,
    pub(super) host: HeaderValue,
    /// The same for every name of this machine's loopback.
    identity: (String, Option<u16>),
}

impl Backend {
    fn parse(text: &str) -> Option<Self> {
        let (url, origin) =
            parse_origin(text).filter(|(url, _)| matches!(url.scheme(), "http" | "https"))?;
        let address: Uri = origin.parse().ok()?;
        let name = if is_loopback(&url) { "localhost" } else { url.host_str()? };
        Some(Self {
            host: address.authority()?.as_str().try_into().ok()?,
            address,
            identity: (name.to_owned(), url.port_or_known_default()),
        })
    }

    pub(super) fn is_https(&self) -> bool {
        self.address.scheme() == Some(&Scheme::HTTPS)
    }
}

impl std::fmt::Display for Backend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.address.to_string().trim_end_matches('/'))
    }
}

pub(super) struct Route {
    /// Its place in the configuration.
    pub(super) index: usize,
    pub(super) host: Option<HostPattern>,
    /// With no slash at the end, so the root is empty.
    pub(super) prefix: String,
    pub(super) strip_prefix: bool,
    pub(super) exact_path: bool,
    pub(super) upstreams: Vec<Backend>,
    pub(super) host_header: HostHeader,
    pub(super) headers: Vec<Template>,
    pub(super) public: bool,
    public_from: Vec<IpNet>,
    pub(super) guard: Guard,
    demands: Demands,
    pub(super) audience: String,
    pub(super) forward: Forward,
    pub(super) timeout: Duration,
}

impl Route {
    pub(super) fn new(
        index: usize,
        config: &RouteConfig,
        default_audience: &str,
    ) -> Result<Self, String> {
        let upstreams: Option<Vec<_>> =
            config.upstream.0.iter().map(|text| Backend::parse(text)).collect();
        let upstreams = upstreams.unwrap_or_default();
        let demands = Demands {
            roles: config.roles.clone(),
            any_roles: config.any_roles.clone(),
            scopes: config.scopes.clone(),
            claims: config
                .claims
                .iter()
                .map(|(name, value)| (name.clone(), value.0.clone()))
                .collect(),
            max_auth_age: config.max_auth_age.map(|age| age.0),
            mfa: config.mfa,
            dpop: config.dpop,
        };
        let faults = [
            (
                !is_plain(&config.path) || config.path.contains('*'),
                "`path` must be like /admin, in plain ASCII with no `*`; it matches all below it",
            ),
            (
                upstreams.is_empty(),
                "`upstream` must be like http://127.0.0.1:3000, with no path, or a list of such",
            ),
            (
                config.upstream_certificate.is_some()
                    && upstreams.iter().any(|origin| !origin.is_https()),
                "`upstream_certificate` needs an https:// `upstream`",
            ),
            (
                config.public && demands != Demands::default(),
                "a `public` route lets everyone in, so it cannot have requirements",
            ),
            (
                config.public && !config.public_from.is_empty(),
                "`public` lets everyone in; remove it to let only `public_from` in",
            ),
            (
                config.public_from.iter().any(|range| range.0.prefix_len() == 0),
                "`public_from` covers every address; if that is meant, set `public = true`",
            ),
            (
                config.any_roles.as_ref().is_some_and(Vec::is_empty),
                "`any_roles` is empty, so nobody could enter",
            ),
            (config.timeout.0.is_zero(), "`timeout` must be above zero"),
        ];
        if let Some((_, problem)) = faults.into_iter().find(|(applies, _)| *applies) {
            return Err(problem.into());
        }
        let prefix = config.path.trim_end_matches('/').to_owned();
        let headers =
            config.headers.iter().map(|(name, value)| Template::parse(name, value.0.expose()));
        Ok(Self {
            index,
            host: config.host.as_deref().map(HostPattern::parse).transpose()?,
            strip_prefix: config.strip_prefix && !prefix.is_empty(),
            prefix,
            exact_path: config.exact_path,
            upstreams,
            host_header: config.host_header,
            headers: headers.collect::<Result<_, _>>()?,
            demands: demands.clone(),
            public: config.public,
            public_from: config.public_from.iter().map(|range| range.0).collect(),
            guard: Guard {
                audience: config.audience.clone(),
                prefers_cookie: config.forward == Forward::None,
                basic_auth: config.basic_auth,
                ..Guard::for_app(demands.into(), config.csrf)
            },
            audience: config.audience.as_deref().unwrap_or(default_audience).to_owned(),
            forward: config.forward,
            timeout: config.timeout.0,
        })
    }

    pub(super) fn is_for(&self, host: &str) -> bool {
        self.host.as_ref().is_none_or(|pattern| pattern.matches(host))
    }

    /// Whether it is for every host that `other` is for.
    pub(super) fn has_hosts_of(&self, other: &Self) -> bool {
        self.host
            .as_ref()
            .is_none_or(|own| other.host.as_ref().is_some_and(|theirs| own.includes(theirs)))
    }

    /// Whether it may let in someone whom `other` refuses.
    pub(super) fn is_wider_than(&self, other: &Self) -> bool {
        let is_open =
            self.public || self.public_from.iter().any(|range| !other.public_from.contains(range));
        !other.public && (is_open || !self.demands.include(&other.demands))
    }

    pub(super) fn shares_upstream(&self, other: &Self) -> bool {
        self.upstreams
            .iter()
            .any(|own| other.upstreams.iter().any(|theirs| own.identity == theirs.identity))
    }

    /// Whether this request needs no credential.
    pub(super) fn is_open_to(&self, context: &RequestContext<'_>) -> bool {
        let is_inside = || {
            context
                .certain_ip()
                .is_some_and(|ip| self.public_from.iter().any(|range| range.contains(&ip)))
        };
        self.public
            || (!self.public_from.is_empty() && is_inside() && context.check_ambient_use().is_ok())
    }
}
