//! The connections to one upstream.
//!
//! hyper-util's pool is not used, for two reasons. It opens connections that it may leave unused, and
//! gunicorn gives each of those a thread. And it does not tell how long one has been idle, on which
//! depends whether a request that cannot be sent again may take it.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::BoxError;
use axum::body::Body;
use hallpass_core::SystemClock;
use http::Uri;
use hyper::client::conn::http1::{Builder, SendRequest};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::connect::HttpConnector;
use parking_lot::Mutex;
use tower::ServiceExt;

/// Shorter than the 5 s of Node, Apache and uvicorn, so that we close first.
pub(super) const LONGEST_IDLE: Duration = Duration::from_secs(4);

pub(super) type Connector = HttpsConnector<HttpConnector>;
pub(super) type Connection = SendRequest<Body>;

pub(super) fn connector(tls: rustls::ClientConfig) -> Connector {
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    tcp.set_nodelay(true);
    tcp.set_connect_timeout(Some(Duration::from_secs(5)));
    tcp.set_keepalive(Some(Duration::from_secs(60)));
    HttpsConnectorBuilder::new()
        .with_tls_config(tls)
        .https_or_http()
        .enable_http1()
        .wrap_connector(tcp)
}

#[derive(Default)]
struct Idle {
    /// Each with the time at which its last answer ended; the latest last.
    connections: VecDeque<(Connection, Duration)>,
    is_swept: bool,
}

pub(super) struct Pool {
    connector: Connector,
    address: Uri,
    idle: Arc<Mutex<Idle>>,
}

impl Pool {
    pub(super) fn new(connector: Connector, address: Uri) -> Self {
        Self { connector, address, idle: Arc::default() }
    }

    /// The connection that was used last, if it has been idle for less than `longest`.
    pub(super) fn take(&self, longest: Duration) -> Option<Connection> {
        let (now, mut idle) = (SystemClock.monotonic(), self.idle.lock());
        let recent = std::iter::from_fn(|| {
            idle.connections.pop_back_if(|(_, since)| now < *since + longest)
        });
        recent.map(|(connection, _)| connection).find(Connection::is_ready)
    }

    pub(super) async fn connect(&self) -> Result<Connection, BoxError> {
        let stream = self.connector.clone().oneshot(self.address.clone()).await?;
        let (mut connection, driver) = Builder::new().writev(false).handshake(stream).await?;
        tokio::spawn(driver.with_upgrades());
        connection.ready().await?;
        Ok(connection)
    }

    /// Takes a connection back once the answer on it has ended.
    pub(super) fn give_back(&self, mut connection: Connection) {
        if connection.is_ready() {
            return keep(&self.idle, connection);
        }
        let idle = Arc::downgrade(&self.idle);
        tokio::spawn(async move {
            if connection.ready().await.is_ok()
                && let Some(idle) = idle.upgrade()
            {
                keep(&idle, connection);
            }
        });
    }
}

fn keep(shared: &Arc<Mutex<Idle>>, connection: Connection) {
    let mut idle = shared.lock();
    idle.connections.push_back((connection, SystemClock.monotonic()));
    if !std::mem::replace(&mut idle.is_swept, true) {
        tokio::spawn(sweep(Arc::downgrade(shared)));
    }
}

/// Closes connections that have been idle too long, until there are none.
async fn sweep(idle: Weak<Mutex<Idle>>) {
    loop {
        tokio::time::sleep(LONGEST_IDLE / 8).await;
        let Some(idle) = idle.upgrade() else { return };
        let (now, mut idle) = (SystemClock.monotonic(), idle.lock());
        idle.connections
            .retain(|(connection, since)| now < *since + LONGEST_IDLE && !connection.is_closed());
        idle.is_swept = !idle.connections.is_empty();
        if !idle.is_swept {
            return;
        }
    }
}
