//! The origins that are ours, and those that we trust.

use url::Url;

use crate::config::{ConfigError, ConfigFile, HostPattern, parse_origin};

pub(crate) struct Origins {
    /// The origin of `public_url`.
    pub(crate) public: String,
    pub(crate) scheme: String,
    pub(crate) trusted: Vec<String>,
    /// The gateway's other hosts. Users may be sent there, but each is an origin of its own.
    pub(crate) served: Vec<HostPattern>,
    /// `cookies.domain`, and the hosts below it. They get the cookies on any port, so they are known on any.
    pub(crate) sharing: Vec<HostPattern>,
    base: Url,
}

impl Origins {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let mut base = config.public_url()?.0;
        base.set_path("/");
        let trusted = config.trusted_origins.iter().map(|text| {
            parse_origin(text).map(|(_, origin)| origin).ok_or_else(|| {
                ConfigError(format!("`trusted_origins`: {text} is not an origin like https://app.example.com, with no path and no `*`"))
            })
        });
        let hosts = config.routes.iter().filter_map(|route| route.host.as_ref());
        let domain = config.cookies.domain.iter().map(|domain| domain.trim_start_matches('.'));
        let sharing = domain.flat_map(|domain| [domain.to_owned(), format!("*.{domain}")]);
        Ok(Self {
            public: base[..url::Position::BeforePath].to_owned(),
            scheme: base.scheme().to_owned(),
            trusted: trusted.collect::<Result<_, _>>()?,
            served: hosts.filter_map(|host| HostPattern::parse(host).ok()).collect(),
            sharing: sharing.filter_map(|host| HostPattern::parse(&host).ok()).collect(),
            base,
        })
    }

    pub(crate) fn trusts(&self, origin: &str) -> bool {
        origin == self.public || self.trusted.iter().any(|trusted| trusted == origin)
    }

    pub(crate) fn is_known(&self, origin: &str) -> bool {
        self.trusts(origin) || self.serves(origin)
    }

    /// Whether `origin` is one of the gateway's hosts, or gets our cookies.
    pub(crate) fn serves(&self, origin: &str) -> bool {
        let Some(host) =
            origin.strip_prefix(&self.scheme).and_then(|rest| rest.strip_prefix("://"))
        else {
            return false;
        };
        let with_port =
            host.rsplit_once(':').and_then(|(name, port)| Some((name, Some(port.parse().ok()?))));
        let (name, port) = with_port.unwrap_or((host, None));
        let served = self.served.iter().filter(|_| port == self.base.port());
        served.chain(&self.sharing).any(|pattern| pattern.matches(name))
    }

    /// The name of the host of `origin`, if that is known and gets none of the public host's cookies.
    pub(crate) fn other_domain<'a>(&self, origin: &'a str) -> Option<&'a str> {
        let host = origin.split_once("://")?.1;
        let name = host
            .rsplit_once(':')
            .filter(|(_, port)| !port.ends_with(']'))
            .map_or(host, |(name, _)| name);
        let shares = Some(name) == self.base.host_str()
            || self.sharing.iter().any(|pattern| pattern.matches(name));
        (!shares && self.is_known(origin)).then_some(name)
    }

    /// All the known origins, as a content security policy lists them.
    pub(crate) fn policy_sources(&self) -> String {
        let (scheme, port) =
            (&self.scheme, self.base.port().map(|port| format!(":{port}")).unwrap_or_default());
        let named = [&self.public].into_iter().chain(&self.trusted).cloned();
        let served = self.served.iter().map(|host| format!("{scheme}://{host}{port}"));
        let sharing = self.sharing.iter().map(|host| format!("{scheme}://{host}:*"));
        named.chain(served).chain(sharing).collect::<Vec<_>>().join(" ")
    }

    /// `return_to` as it can safely be redirected to, if it leads to an origin that we know. It is
    /// parsed as a browser would, and what is returned is the parser's own spelling.
    pub(crate) fn destination(&self, return_to: &str) -> Option<String> {
        let url = self
            .base
            .join(return_to)
            .ok()
            .filter(|url| url.username().is_empty() && url.password().is_none())?;
        let origin = &url[..url::Position::BeforePath];
        if return_to.is_empty() || !self.is_known(origin) {
            return None;
        }
        // A path stays a path, so that the user stays on the host that they came by. One that now
        // starts with two slashes would be taken for a host.
        let rest = &url[url::Position::BeforePath..];
        let relative =
            origin == self.public && return_to.starts_with('/') && !rest.starts_with("//");
        Some(if relative { rest.to_owned() } else { url.into() })
    }
}
