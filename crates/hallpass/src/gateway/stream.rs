//! Answers that last: streams and sockets, which end when their session does.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, HttpBody};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hallpass_core::Authority;
use hallpass_core::services::caller::Caller;
use http::{StatusCode, Version};
use hyper::body::{Frame, Incoming, SizeHint};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio_util::sync::CancellationToken;

use super::headers::mark_upgrade;
use crate::web::ApiError;
use crate::web::App;
use crate::web::Slot;

/// A body of known length up to this size is over too soon to be worth watching.
const SHORT: u64 = 256 * 1024;

pub(super) fn relay(
    app: &Arc<App>,
    mut response: http::Response<Incoming>,
    upgrade: Option<(OnUpgrade, Slot)>,
    caller: Option<Caller>,
) -> Response {
    *response.version_mut() = Version::HTTP_11;
    if let Some(caller) = &caller {
        app.site.cookies.renew(&app.authority, caller, response.headers_mut());
    }
    if response.status() == StatusCode::SWITCHING_PROTOCOLS {
        let Some((client, slot)) = upgrade else {
            return ApiError::upstream(
                false,
                "the app's answer makes no sense",
                "it switched protocols unasked".into(),
            )
            .into_response();
        };
        mark_upgrade(response.headers_mut());
        tokio::spawn(
            tunnel(client, hyper::upgrade::on(&mut response), ended(app, caller))
                .map(|()| drop(slot)),
        );
        return response.map(|_| Body::empty());
    }
    response.map(|body| match body.size_hint().exact() {
        Some(length) if length <= SHORT => Body::new(body),
        _ => Body::new(Watched { body, ended: ended(app, caller).boxed() }),
    })
}

/// It does not hold the app, which a reload may replace long before the stream ends.
fn ended(app: &App, caller: Option<Caller>) -> impl Future<Output = ()> + use<> {
    until_ended(app.authority.clone(), app.closing.clone(), caller)
}

async fn until_ended(
    authority: Arc<Authority>,
    closing: CancellationToken,
    caller: Option<Caller>,
) {
    // A moment's grace lets a short answer of unknown length finish: that of a request which ended
    // its own session, or one under way at shutdown.
    let grace = || tokio::time::sleep(Duration::from_secs(1));
    let session = async {
        let Some(caller) = caller else { return std::future::pending().await };
        let mut ended = std::pin::pin!(authority.session_watch.until_ended(&caller));
        match ended.as_mut().now_or_never() {
            Some(()) => grace().await,
            None => ended.await,
        }
    };
    tokio::select! {
        () = session => {}
        () = closing.cancelled().then(|()| grace()) => {}
    }
}

async fn tunnel(client: OnUpgrade, upstream: OnUpgrade, ended: impl Future<Output = ()>) {
    let Ok((client, upstream)) = tokio::try_join!(client, upstream) else { return };
    let (mut client, mut upstream) = (TokioIo::new(client), TokioIo::new(upstream));
    tokio::select! {
        biased;
        () = ended => {}
        _ = tokio::io::copy_bidirectional(&mut client, &mut upstream) => {}
    }
}

struct Watched {
    body: Incoming,
    ended: BoxFuture<'static, ()>,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        if self.ended.poll_unpin(context).is_ready() {
            self.ended = std::future::ready(()).boxed();
            // An error, so that the client does not take what it has for the whole.
            return Poll::Ready(Some(Err(io::Error::other("the session has ended").into())));
        }
        Pin::new(&mut self.body).poll_frame(context).map_err(Into::into)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
