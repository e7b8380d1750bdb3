//! The listener: Hallpass's own routes, and the gateway for all others.

mod connection;
mod rebinding;
mod tls;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use hallpass_core::model::Outage;
use hallpass_core::{Authority, Clock};
use hallpass_store::Stores;
use http::StatusCode;
use http::header::CONNECTION;
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Notify;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;

use crate::config::is_loopback;
use crate::embed::{Hallpass, routes};
use crate::gateway::Gateway;
use crate::instance::StartError;
use crate::metrics::Area;
use crate::setup::Config;
use crate::web::App;
use crate::web::address::is_trusted;
use crate::web::{ApiError, REQUEST_ID, Slots, observe};
use rebinding::LocalNames;
pub(crate) use tls::acceptor;

/// How long requests under way may take once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(10);

/// What all connections share.
struct Shared {
    app: Arc<App>,
    router: Router,
    gateway: Arc<Gateway>,
    tls: Option<TlsAcceptor>,
    /// If the server is meant for this machine alone.
    local: Option<LocalNames>,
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

impl Shared {
    fn refusal(&self, request: &Request, area: Area) -> Option<ApiError> {
        if head_size(request) > connection::MAX_HEADER_BYTES {
            return Some(ApiError::new(
                StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
                "headers_too_large",
                "the request's headers must be at most 64 KiB",
            ));
        }
        let under_any_name = matches!(area, Area::Check | Area::Feed | Area::Health);
        self.local.as_ref().filter(|_| !under_any_name)?.refusal(request)
    }

    async fn answer(&self, request: Request, group: &ConnectionGroup) -> Response {
        observe(&self.app, request, async |request, area| {
            if group.is_feed_only && area != Area::Feed && request.uri().path() != "/healthz" {
                return ([(CONNECTION, "close")], ApiError::from(Outage::NoLease)).into_response();
            }
            if let Some(refusal) = self.refusal(&request, area) {
                return refusal.into_response();
            }
            match area {
                Area::Gateway => self.gateway.forward(&self.app, request).await,
                // Going through the router costs about as much as the check.
                Area::Check => crate::api::check(&self.app, request).await.into_response(),
                _ => match self.router.clone().oneshot(request).await {
                    Ok(response) => response,
                },
            }
        })
        .await
    }
}

/// A server that is listening, and not yet accepting.
pub struct Server {
    hallpass: Hallpass,
    listener: TcpListener,
    address: SocketAddr,
    shared: Arc<Shared>,
    max_connections: usize,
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
        let tls = acceptor(&config.0.tls)?;

        let is_local = is_loopback(&config.0.public_url()?.0);
        let (hallpass, gateway) = Hallpass::start_with_clock(&config, clock).await?;
        let gateway = Arc::new(gateway);
        let app = hallpass.app.clone();
        let origins = app.site.origins.served.iter().chain(&app.site.origins.trusted);
        let local = is_local.then(|| LocalNames::new(origins, !config.0.listen.ip().is_loopback()));
        // An app keeps whatever it has under our prefixes that is not a route of ours.
        let fallback = gateway.clone();
        let rest = move |State(app): State<Arc<App>>, request| async move {
            fallback.forward(&app, request).await
        };
        let router = routes(&app).fallback(rest).with_state(app.clone());
        Ok(Self {
            hallpass,
            listener,
            address: config.0.listen,
            shared: Arc::new(Shared { app, router, gateway, tls, local, crowded: Notify::new() }),
            max_connections: affordable(config.0.max_connections as usize),
        })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its rules.
    pub fn authority(&self) -> &Arc<Authority> {
        &self.shared.app.authority
    }

    /// Its stores.
    pub fn stores(&self) -> &Stores {
        &self.hallpass.instance.stores
    }

    /// Serves until `stop`, then lets the requests under way finish. The last node serves the feed to the end.
    pub async fn run(self, stop: impl Future<Output = ()>) {
        let app = &self.shared.app;
        let slots = Slots::new(self.max_connections, app.metrics.connections.clone());
        let serving = Arc::new(ConnectionGroup {
            closing: app.closing.clone(),
            ..ConnectionGroup::default()
        });
        let is_parting = tokio::select! {
            is_parting = async { stop.await; app.authority.lifecycle.begin_shutdown(DRAIN).await } => is_parting,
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
                    let is_stranger =
                        !ip.is_loopback() && !is_trusted(ip, &shared.app.site.trusted_proxies);
                    if let Some(slot) = slots.take(permit, is_stranger.then_some(ip)) {
                        let own_shift = group.clone();
                        group.connections.spawn(async move {
                            connection::serve(&shared, &own_shift, stream, peer, slot).await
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

/// As HTTP/1.1 writes it. hyper tests its limit only between reads, and so lets some more through.
fn head_size(request: &Request) -> usize {
    let target = request.uri().path_and_query().map_or(0, |target| target.as_str().len());
    let fields: usize = request
        .headers()
        .iter()
        .filter(|(name, _)| **name != REQUEST_ID)
        .map(|(name, value)| name.as_str().len() + value.len() + 4)
        .sum();
    request.method().as_str().len() + target + fields + "  HTTP/1.1\r\n\r\n".len()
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
