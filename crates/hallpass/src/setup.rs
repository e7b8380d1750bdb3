//! From a configuration to all that follows from it alone. Setting that up is what tests it.

use std::path::Path;
use std::sync::Arc;

use crate::config::{self, ConfigError, ConfigFile};
use crate::external::Connections;
use crate::gateway::{Gateway, RouteTable};
use crate::outbound::Trust;
use crate::providers::Providers;
use crate::texts::Catalogue;
use crate::web::Site;

/// A configuration that has been read and checked. `hallpass config schema` lists its keys.
#[derive(Clone, Debug)]
pub struct Config(pub(crate) Box<ConfigFile>);

impl Config {
    /// Reads `file`, or else `hallpass.toml` if there is one, and then the `HALLPASS_*` variables.
    pub fn load(file: Option<&Path>) -> Result<Self, ConfigError> {
        Self::checked(config::from_file_and_environment(file)?)
    }

    /// Reads TOML text alone. Paths in it are relative to the working directory.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        Self::checked(config::from_text(text)?)
    }

    #[doc(hidden)]
    pub fn route_table(&self) -> Result<RouteTable, ConfigError> {
        RouteTable::new(&self.0)
    }

    pub(crate) fn checked(config: ConfigFile) -> Result<Self, ConfigError> {
        config.check()?;
        Setup::new(&config)?;
        Ok(Self(Box::new(config)))
    }
}

/// The parts of a server that need no store.
pub(crate) struct Setup {
    pub(crate) site: Site,
    pub(crate) gateway: Gateway,
    pub(crate) connections: Connections,
}

impl Setup {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        hallpass_verify::internal::install_crypto();
        let trust = Trust::new(config)?;
        let providers = Arc::new(Providers::new(config, &trust)?);
        let catalogue = Arc::new(Catalogue::new(config)?);
        Ok(Self {
            site: Site::new(config, providers.clone(), catalogue.clone())?,
            gateway: Gateway::new(config, &trust)?,
            connections: Connections::new(config, &trust, providers, catalogue)?,
        })
    }
}

/// What is allowed, and is likely to surprise.
pub(crate) fn warnings(config: &ConfigFile) -> Vec<String> {
    let of_routes = RouteTable::new(config).map(|routes| routes.warnings()).unwrap_or_default();
    config.warnings().into_iter().map(String::from).chain(of_routes).collect()
}
