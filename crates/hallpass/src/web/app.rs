//! What every request handler shares.

use std::sync::Arc;

use hallpass_core::Authority;
use ipnet::IpNet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::{Brand, Cookies, Origins};
use crate::config::{ConfigError, ConfigFile};
use crate::metrics::Metrics;
use crate::providers::Providers;

/// How the server shows itself to browsers, which follows from the configuration alone.
pub(crate) struct Site {
    pub(crate) origins: Origins,
    pub(crate) cookies: Cookies,
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) brand: Brand,
    pub(crate) providers: Arc<Providers>,
}

impl Site {
    pub(crate) fn new(config: &ConfigFile, providers: Arc<Providers>) -> Result<Self, ConfigError> {
        Ok(Self {
            origins: Origins::new(config)?,
            cookies: Cookies::new(config)?,
            trusted_proxies: config.trusted_proxies.iter().map(|cidr| cidr.0).collect(),
            brand: Brand::new(config)?,
            providers,
        })
    }
}

pub(crate) struct App {
    pub(crate) authority: Arc<Authority>,
    pub(crate) site: Site,
    pub(crate) metrics: Metrics,
    /// Handlers that may outlast their connections.
    pub(crate) handlers: TaskTracker,
    /// The server is stopping, so streams and sockets must end.
    pub(crate) closing: CancellationToken,
}
