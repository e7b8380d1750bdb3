//! The origins that are ours, and those that we trust.

use url::Url;

use crate::config::{ConfigError, ConfigFile, parse_origin};

pub(crate) struct Origins {
    /// `public_url`, with no slash at the end.
    pub(crate) public: String,
    pub(crate) scheme: String,
    pub(crate) trusted: Vec<String>,
    /// The gateway's other hosts. Users may be sent there, but each is an origin of its own.
    pub(crate) served: Vec<String>,
    base: Url,
}

impl Origins {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let (base, public) = config.public_url()?;
        let trusted = config.trusted_origins.iter().map(|text| {
            parse_origin(text).map(|(_, origin)| origin).ok_or_else(|| {
                ConfigError(format!("`trusted_origins`: {text} is not an origin like https://app.example.com, with no path and no `*`"))
            })
        });
        let port = base.port().map(|port| format!(":{port}")).unwrap_or_default();
        let hosts = config.routes.iter().filter_map(|route| route.host.as_ref());
        let served =
            hosts.filter_map(|host| parse_origin(&format!("{}://{host}{port}", base.scheme())));
        Ok(Self {
            public,
            scheme: base.scheme().to_owned(),
            trusted: trusted.collect::<Result<_, _>>()?,
            served: served.map(|(_, origin)| origin).collect(),
            base,
        })
    }

    pub(crate) fn trusts(&self, origin: &str) -> bool {
        origin == self.public || self.trusted.iter().any(|trusted| trusted == origin)
    }

    pub(crate) fn is_known(&self, origin: &str) -> bool {
        self.trusts(origin) || self.served.iter().any(|served| served == origin)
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
