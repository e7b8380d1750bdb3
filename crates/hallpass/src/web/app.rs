//! What every request handler shares.

use std::sync::Arc;

use hallpass_core::Authority;
use hallpass_core::model::{Languages, RelyingParty};
use http::HeaderMap;
use http::header::ACCEPT_LANGUAGE;
use ipnet::IpNet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::{Brand, Cookies, Origins};
use crate::config::{ConfigError, ConfigFile};
use crate::metrics::{Area, Metrics};
use crate::providers::Providers;
use crate::texts::{Catalogue, Texts};

/// RFC 8414 puts the path of an issuer after this.
pub(crate) const METADATA: &str = "/.well-known/oauth-authorization-server";

/// OpenID Connect puts it before this.
pub(crate) const DISCOVERY: &str = "/.well-known/openid-configuration";
/// The endpoints of the provider that are pages. They lie where no app behind the gateway has its own.
pub(crate) const AUTHORIZE: &str = "/api/auth/oauth/authorize";
pub(crate) const END_SESSION: &str = "/api/auth/oauth/logout";
/// Where a user types a device's code.
pub(crate) const DEVICE: &str = "/auth/device";

/// How the server shows itself to browsers, which follows from the configuration alone.
pub(crate) struct Site {
    /// The path of `public_url`, with no slash at the end.
    pub(crate) prefix: String,
    pub(crate) origins: Origins,
    pub(crate) cookies: Cookies,
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) brand: Brand,
    pub(crate) providers: Arc<Providers>,
    pub(crate) relying_party: RelyingParty,
    catalogue: Arc<Catalogue>,
}

impl Site {
    pub(crate) fn new(
        config: &ConfigFile,
        providers: Arc<Providers>,
        catalogue: Arc<Catalogue>,
    ) -> Result<Self, ConfigError> {
        let origins = Origins::new(config)?;
        Ok(Self {
            prefix: config.prefix()?,
            relying_party: super::passkey::relying_party(config, &origins)?,
            origins,
            catalogue,
            cookies: Cookies::new(config)?,
            trusted_proxies: config.trusted_proxies.iter().map(|cidr| cidr.0).collect(),
            brand: Brand::new(config)?,
            providers,
        })
    }

    /// The words for whoever has sent `headers`.
    pub(crate) fn texts(&self, headers: &HeaderMap) -> Texts<'_> {
        let wanted =
            headers.get(ACCEPT_LANGUAGE).and_then(|value| Languages::parse(value.to_str().ok()?));
        self.catalogue.texts(wanted.as_ref())
    }

    /// The words of the console, which has no other language.
    pub(crate) fn english(&self) -> Texts<'_> {
        self.catalogue.texts(Languages::parse("en").as_ref())
    }

    /// One of our own paths, as browsers must ask for it.
    pub(crate) fn path(&self, own: &str) -> String {
        format!("{}{own}", self.prefix)
    }

    /// The reverse of [`Site::path`].
    pub(crate) fn own_path<'a>(&self, path: &'a str) -> Option<&'a str> {
        path.strip_prefix(&self.prefix).filter(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    /// What a request for `path` is for. With a prefix, all that lies under it is ours, and nothing else is.
    pub(crate) fn area(&self, path: &str) -> Area {
        match self.own_path(path).map(Area::of) {
            Some(Area::Gateway) if !self.prefix.is_empty() => Area::Pages,
            Some(area) => area,
            None if path.strip_prefix(METADATA) == Some(&self.prefix) => Area::Api,
            None => Area::Gateway,
        }
    }
}

pub(crate) struct App {
    pub(crate) authority: Arc<Authority>,
    pub(crate) site: Site,
    pub(crate) metrics: Arc<Metrics>,
    /// Handlers that may outlast their connections.
    pub(crate) handlers: TaskTracker,
    /// The server is stopping, so streams and sockets must end.
    pub(crate) closing: CancellationToken,
    /// The server is about to stop, so load balancers must send it nothing new.
    pub(crate) leaving: CancellationToken,
}

impl App {
    pub(crate) fn new(authority: Arc<Authority>, site: Site) -> Self {
        Self {
            authority,
            site,
            metrics: Arc::new(Metrics::new()),
            handlers: TaskTracker::new(),
            closing: CancellationToken::new(),
            leaving: CancellationToken::new(),
        }
    }

    /// The same server after a reload.
    pub(crate) fn with_site(&self, site: Site) -> Self {
        Self {
            authority: self.authority.clone(),
            site,
            metrics: self.metrics.clone(),
            handlers: self.handlers.clone(),
            closing: self.closing.clone(),
            leaving: self.leaving.clone(),
        }
    }
}
