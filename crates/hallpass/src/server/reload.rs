//! Taking up a new configuration, certificate or GeoIP database while requests go on. What cannot be
//! used changes nothing.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use super::dispatch::Dispatcher;
use super::{Shared, server_tls};
use crate::config::{ConfigError, ConfigFile};
use crate::external::External;
use crate::geoip::GeoIp;
use crate::setup::{Setup, warnings};

const LOOK_EVERY: Duration = Duration::from_secs(2);

/// Tells one version of a file from the next, also where a symbolic link is switched over.
type Version = Option<(SystemTime, u64, std::path::PathBuf)>;

fn version(path: Option<&Path>) -> Version {
    let path = path?.canonicalize().ok()?;
    let facts = path.metadata().ok()?;
    Some((facts.modified().ok()?, facts.len(), path))
}

/// The files that are taken up with no signal.
pub(super) struct Watched {
    tls: [Version; 2],
    geoip: Version,
}

impl Watched {
    /// It must come before the files are read, or a change in between would be missed.
    pub(super) fn look(config: &ConfigFile) -> Self {
        Self {
            tls: [&config.tls.certificate, &config.tls.key].map(|path| version(path.as_deref())),
            geoip: version(config.geoip.database.as_deref()),
        }
    }
}

pub(crate) struct Reloader {
    shared: Arc<Shared>,
    external: Arc<External>,
    /// `listen` as the file has it, where the port may be 0.
    asked_address: SocketAddr,
    /// What is in effect.
    state: Mutex<(ConfigFile, Watched)>,
}

impl Reloader {
    pub(super) fn new(
        shared: Arc<Shared>,
        external: Arc<External>,
        asked_address: SocketAddr,
        config: ConfigFile,
        watched: Watched,
    ) -> Self {
        Self { shared, external, asked_address, state: Mutex::new((config, watched)) }
    }

    /// Takes up what it can of `loaded`, and logs the outcome. It reads files, and so blocks.
    pub(crate) fn reload(&self, loaded: Result<ConfigFile, ConfigError>) {
        match loaded.and_then(|config| self.take_up(config)) {
            Ok(()) => tracing::info!("the configuration was reloaded"),
            Err(error) => {
                tracing::error!(%error, "the reload failed, and the old configuration stays")
            }
        }
    }

    fn take_up(&self, mut new: ConfigFile) -> Result<(), ConfigError> {
        new.check()?;
        let mut state = self.state.lock();
        let old = &state.0;
        if new.listen == self.asked_address {
            new.listen = old.listen;
        }
        let keeps_scheme = new.tls.certificate.is_some() == old.tls.certificate.is_some();
        let config = ConfigFile {
            routes: new.routes.clone(),
            providers: new.providers.clone(),
            clients: new.clients.clone(),
            trusted_origins: new.trusted_origins.clone(),
            trusted_proxies: new.trusted_proxies.clone(),
            geoip: new.geoip.clone(),
            tls: if keeps_scheme { &new.tls } else { &old.tls }.clone(),
            ..old.clone()
        };
        for key in config.changed_keys(&new) {
            tracing::warn!("`{}` has changed, and needs a restart", &key[1..]);
        }
        config.check()?;
        let watched = Watched::look(&config);
        let tls = server_tls(&config.tls)?;
        let Setup { site, gateway, connections } = Setup::new(&config)?;
        let app = self.shared.dispatcher.load().app.clone();
        site.providers.inherit(&app.site.providers);
        let dispatcher = Dispatcher::new(&config, Arc::new(app.with_site(site)), gateway)?;

        app.authority.clients().configure(config.settings()?.clients);
        self.external.0.store(Arc::new(connections));
        self.shared.dispatcher.store(Arc::new(dispatcher));
        self.shared.tls.store(tls);
        let known = warnings(old);
        warnings(&config)
            .iter()
            .filter(|warning| !known.contains(warning))
            .for_each(|warning| tracing::warn!("{warning}"));
        *state = (config, watched);
        Ok(())
    }

    /// Takes up a renewed certificate and a new GeoIP database, for as long as it is polled.
    pub(super) async fn watch_files(self: Arc<Self>) {
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            if self
                .state
                .try_lock()
                .is_some_and(|state| state.0.tls.key.is_some() || state.0.geoip.database.is_some())
            {
                let reloader = self.clone();
                let _ = tokio::task::spawn_blocking(move || reloader.take_up_files()).await;
            }
        }
    }

    /// A file that is half written fails here, and is tried again when it changes next.
    fn take_up_files(&self) {
        let (config, watched) = &mut *self.state.lock();
        let before = std::mem::replace(watched, Watched::look(config));
        let report = |what, outcome: Result<(), ConfigError>| match outcome {
            Ok(()) => tracing::info!("the new {what} is in use"),
            Err(error) => {
                tracing::warn!(%error, "the {what} has changed and cannot be used, so the old one stays")
            }
        };
        if before.tls != watched.tls {
            report("certificate", server_tls(&config.tls).map(|tls| self.shared.tls.store(tls)));
        }
        if before.geoip != watched.geoip {
            let opened = GeoIp::open(config.geoip.database.as_deref());
            report(
                "GeoIP database",
                opened.map(|geoip| self.external.0.load().geoip.store(Arc::new(geoip))),
            );
        }
    }
}
