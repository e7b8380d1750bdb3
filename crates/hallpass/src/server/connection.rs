//! One connection, and the time limits that keep a slow or idle one from holding its place.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use axum::body::Body;
use axum::extract::ConnectInfo;
use http::Version;
use http::header::UPGRADE;
use hyper::body::Incoming;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::AbortOnDropHandle;

use super::{ConnectionGroup, Shared};
use crate::web::Slot;

pub(super) const MAX_HEADER_BYTES: usize = 64 * 1024;
const USUAL: Duration = Duration::from_secs(10);
/// Load balancers keep an idle connection for up to ten minutes, and must be the ones to close it.
const FOR_A_PROXY: Duration = Duration::from_secs(11 * 60);
/// What a new connection gets, even in a crowd, to send its first request.
const GRACE: Duration = Duration::from_secs(1);

/// How long a connection may keep us waiting.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// For the TLS handshake, and then for the first request.
    at_first: Duration,
    /// From the end of one answer to the end of the next request's headers.
    idle: Duration,
}

impl Patience {
    pub(super) fn new(idle_timeout: Option<Duration>, is_proxy: bool) -> Self {
        let idle = idle_timeout.unwrap_or(if is_proxy { FOR_A_PROXY } else { USUAL });
        // A proxy may open connections ahead of need.
        Self { at_first: if is_proxy { idle } else { idle.min(USUAL) }, idle }
    }
}

pub(super) async fn serve(
    shared: &Arc<Shared>,
    group: &Arc<ConnectionGroup>,
    stream: TcpStream,
    peer: SocketAddr,
    slot: Slot,
    patience: Patience,
) {
    let _ = stream.set_nodelay(true);
    let socket = socket2::SockRef::from(&stream);
    let _ =
        socket.set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(Duration::from_secs(60)));
    // Ends a connection whose peer has stopped reading.
    #[cfg(target_os = "linux")]
    let _ = socket.set_tcp_user_timeout(Some(Duration::from_secs(120)));

    let Some(tls) = shared.tls.load_full().map(TlsAcceptor::from) else {
        return converse(shared, group, stream, peer, slot, patience).await;
    };
    tokio::select! {
        handshake = tls.accept(stream) => {
            if let Ok(stream) = handshake {
                Box::pin(converse(shared, group, stream, peer, slot, patience)).await;
            }
        }
        () = out_of_time(shared, group, patience.at_first) => {}
    }
}

async fn out_of_time(shared: &Shared, group: &ConnectionGroup, limit: Duration) {
    let crowded = async {
        tokio::time::sleep(GRACE).await;
        shared.crowded.notified().await;
    };
    tokio::select! {
        _ = tokio::time::timeout(limit, crowded) => {}
        () = group.closing.cancelled() => {}
    }
}

async fn converse(
    shared: &Arc<Shared>,
    group: &Arc<ConnectionGroup>,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    peer: SocketAddr,
    slot: Slot,
    patience: Patience,
) {
    let (requests, is_http2) = (Arc::new(AtomicU64::new(0)), AtomicBool::new(false));
    let service = hyper::service::service_fn(|mut request: http::Request<Incoming>| {
        requests.fetch_add(1, Ordering::Relaxed);
        is_http2.store(request.version() == Version::HTTP_2, Ordering::Relaxed);
        request.extensions_mut().insert(ConnectInfo(peer));
        // A socket outlives this function, and goes on holding the place.
        if request.headers().contains_key(UPGRADE) {
            request.extensions_mut().insert(slot.clone());
        }
        let (dispatcher, is_feed_only) = (shared.dispatcher.load_full(), group.is_feed_only);
        async move { Ok::<_, Infallible>(dispatcher.answer(request.map(Body::new), is_feed_only).await) }
    });
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(patience.idle)
        // For small replies, a copy costs less than `writev` does.
        .writev(false)
        .max_buf_size(MAX_HEADER_BYTES);
    builder
        .http2()
        .timer(TokioTimer::new())
        .max_header_list_size(MAX_HEADER_BYTES as u32)
        .keep_alive_interval(USUAL * 2);
    let mut connection =
        pin!(builder.serve_connection_with_upgrades(TokioIo::new(stream), service));

    // hyper times the headers of HTTP/1 alone, and only once it knows that it is HTTP/1. The watch
    // is a task of its own, so that its timers are not polled at each read of the connection.
    let idle = AbortOnDropHandle::new(tokio::spawn(until_idle(
        shared.clone(),
        group.clone(),
        requests.clone(),
        patience,
    )));
    tokio::select! {
        biased;
        _ = connection.as_mut() => return,
        _ = idle => {}
    }
    if requests.load(Ordering::Relaxed) > 0 {
        // Requests under way, such as streams, go on to their end.
        connection.as_mut().graceful_shutdown();
        // But an HTTP/2 peer can keep an answer from ever being sent, by giving it no window.
        tokio::select! {
            _ = connection => {}
            () = shared.crowded.notified(), if is_http2.load(Ordering::Relaxed) => {}
        }
    }
}

async fn until_idle(
    shared: Arc<Shared>,
    group: Arc<ConnectionGroup>,
    requests: Arc<AtomicU64>,
    patience: Patience,
) {
    let mut seen = 0;
    loop {
        out_of_time(&shared, &group, if seen == 0 { patience.at_first } else { patience.idle })
            .await;
        let before = std::mem::replace(&mut seen, requests.load(Ordering::Relaxed));
        if seen == before || group.closing.is_cancelled() {
            return;
        }
    }
}
