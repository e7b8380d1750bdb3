//! The listener: Hallpass's own routes, and the gateway for all others.

mod clashes;
mod connection;
mod dispatch;
mod rebinding;
mod reload;
mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use hallpass_core::{Authority, Clock};
use hallpass_store::Stores;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tokio_util::task::{AbortOnDropHandle, TaskTracker};

use crate::embed::Hallpass;
use crate::instance::StartError;
use crate::setup::Config;
use crate::web::Slots;
use crate::web::address::is_trusted;
use connection::Patience;
use dispatch::Dispatcher;
pub(crate) use reload::Reloader;
use reload::Watched;
pub(crate) use tls::server_tls;

/// How long requests under way may take once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(10);

/// What all connections share.
struct Shared {
    dispatcher: ArcSwap<Dispatcher>,
    tls: ArcSwapOption<rustls::ServerConfig>,
    /// The connection limit is reached, so idle connections must go.
    crowded: Notify,
}

/// Connections that are closed together.
#[derive(Default)]
struct ConnectionGroup {
    connections: TaskTracker,
    closing: CancellationToken,
    /// They were accepted while the last node drained, which it does for its verifiers alone.
    is_feed_only: bool,
}

impl ConnectionGroup {
    async fn drain(&self, patience: Duration) {
        self.closing.cancel();
        self.connections.close();
        if tokio::time::timeout(patience, self.connections.wait()).await.is_err() {
            tracing::warn!(open = self.connections.len(), "stopping with requests still under way");
        }
    }
}

/// A server that is listening, and not yet accepting.
pub struct Server {
    hallpass: Hallpass,
    listener: TcpListener,
    address: SocketAddr,
    shared: Arc<Shared>,
    reloader: Arc<Reloader>,
    max_connections: usize,
    idle_timeout: Option<Duration>,
    shutdown_delay: Duration,
}

impl Server {
    /// Binds the address, then opens the stores. With port 0, the default public URL follows the port.
    pub async fn start(mut config: Config, clock: Arc<dyn Clock>) -> Result<Self, StartError> {
        let wanted = config.0.listen;
        let unusable = |error| {
            StartError::Unavailable(format!(
                "cannot listen on {wanted}: {error}; choose another `listen`"
            ))
        };
        let listener = listen(wanted).map_err(unusable)?;
        config.0.listen = listener.local_addr().map_err(unusable)?;
        let watched = Watched::look(&config.0);
        let tls = server_tls(&config.0.tls)?;

        let (hallpass, gateway) = Hallpass::start_with_clock(&config, clock).await?;
        let dispatcher =
            ArcSwap::from_pointee(Dispatcher::new(&config.0, hallpass.app.clone(), gateway)?);
        let shared = Arc::new(Shared { dispatcher, tls: tls.into(), crowded: Notify::new() });
        Ok(Self {
            listener,
            address: config.0.listen,
            max_connections: affordable(config.0.max_connections as usize),
            idle_timeout: config.0.idle_timeout.map(|span| span.0),
            shutdown_delay: config.0.shutdown_delay.0,
            reloader: Arc::new(Reloader::new(
                shared.clone(),
                hallpass.external.clone(),
                wanted,
                *config.0,
                watched,
            )),
            shared,
            hallpass,
        })
    }

    pub(crate) fn reloader(&self) -> Arc<Reloader> {
        self.reloader.clone()
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its rules.
    pub fn authority(&self) -> &Arc<Authority> {
        &self.hallpass.app.authority
    }

    /// Its stores.
    pub fn stores(&self) -> &Stores {
        &self.hallpass.instance.stores
    }

    /// Serves until `stop` and `shutdown_delay` after it, then lets the requests under way finish.
    /// The last node serves the feed to the end.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let app = &self.hallpass.app;
        let _watching = AbortOnDropHandle::new(tokio::spawn(self.reloader.clone().watch_files()));
        let slots = Slots::new(self.max_connections, app.metrics.connections.clone());
        let serving = Arc::new(ConnectionGroup {
            closing: app.closing.clone(),
            ..ConnectionGroup::default()
        });
        let stopping = async {
            stop.await;
            if !self.shutdown_delay.is_zero() {
                tracing::info!(delay = ?self.shutdown_delay, "stopping after `shutdown_delay`; until then only /readyz fails");
                app.leaving.cancel();
                tokio::time::sleep(self.shutdown_delay).await;
            }
            app.authority.lifecycle.begin_shutdown(DRAIN).await
        };
        let is_parting = tokio::select! {
            is_parting = stopping => is_parting,
            () = self.accept(&slots, &serving) => false,
        };
        let parting =
            Arc::new(ConnectionGroup { is_feed_only: true, ..ConnectionGroup::default() });
        if is_parting {
            tokio::select! {
                () = serving.drain(DRAIN) => {}
                () = self.accept(&slots, &parting) => {}
            }
        }
        drop(self.listener);
        if is_parting {
            parting.drain(Duration::from_secs(1)).await
        } else {
            serving.drain(DRAIN).await
        }
        self.hallpass.shutdown().await;
    }

    async fn accept(&self, slots: &Arc<Slots>, group: &Arc<ConnectionGroup>) {
        loop {
            let Ok(Ok(permit)) = tokio::time::timeout(
                Duration::from_millis(200),
                slots.free.clone().acquire_owned(),
            )
            .await
            else {
                self.shared.crowded.notify_waiters();
                continue;
            };
            match self.listener.accept().await {
                Ok((stream, peer)) => {
                    let (shared, ip) = (self.shared.clone(), peer.ip().to_canonical());
                    let is_proxy =
                        is_trusted(ip, &shared.dispatcher.load().app.site.trusted_proxies);
                    let (is_stranger, patience) = (
                        !ip.is_loopback() && !is_proxy,
                        Patience::new(self.idle_timeout, is_proxy),
                    );
                    if let Some(slot) = slots.take(permit, is_stranger.then_some(ip)) {
                        let own_group = group.clone();
                        group.connections.spawn(async move {
                            connection::serve(&shared, &own_group, stream, peer, slot, patience)
                                .await
                        });
                    }
                }
                Err(error) => {
                    tracing::warn!(%error, "a connection could not be accepted");
                    self.shared.crowded.notify_waiters();
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    #[cfg(unix)]
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(4096)
}

/// As many connections as there are file descriptors for, with one more each for an upstream.
fn affordable(wanted: usize) -> usize {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        let needed = wanted as u64 * 2 + 256;
        let raised = limit.maximum.map_or(needed, |most| most.min(needed));
        if limit.current.is_some_and(|current| current < raised) {
            let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(raised), ..limit });
        }
        if let Some(files) = getrlimit(Resource::Nofile).current.filter(|files| *files < needed) {
            let possible = (files.saturating_sub(128) / 2).max(1) as usize;
            tracing::warn!(
                files,
                connections = possible,
                "the limit on open files lowers `max_connections`"
            );
            return possible.min(wanted);
        }
    }
    wanted
}
