//! A request's body on its way to an upstream.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Frame, SizeHint};
use parking_lot::Mutex;

/// It stays here until a connection reads from it, so it outlasts a try that could not connect.
pub(super) struct Upload {
    unread: Mutex<Option<Body>>,
    size: SizeHint,
    has_moved: AtomicBool,
}

impl Upload {
    pub(super) fn new(body: Body) -> Arc<Self> {
        Arc::new(Self {
            size: body.size_hint(),
            unread: Mutex::new(Some(body)),
            has_moved: AtomicBool::new(false),
        })
    }

    pub(super) fn body(self: &Arc<Self>) -> Body {
        Body::new(Reader { upload: self.clone(), body: None })
    }

    /// Whether any of it has been sent since this was last asked.
    pub(super) fn has_moved(&self) -> bool {
        self.has_moved.swap(false, Ordering::Relaxed)
    }
}

/// Reads a refused body for a while, before the refusal is sent. Over HTTP/2, curl never answers a
/// challenge that comes in the middle of its upload.
pub(super) async fn discard(mut body: Body) {
    let reading = async { while let Some(Ok(_)) = body.frame().await {} };
    tokio::time::timeout(Duration::from_secs(5), reading).await.unwrap_or_default();
}

struct Reader {
    upload: Arc<Upload>,
    body: Option<Body>,
}

impl HttpBody for Reader {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let Self { upload, body } = &mut *self;
        if body.is_none() {
            *body = upload.unread.lock().take();
        }
        let Some(body) = body else {
            return Poll::Ready(Some(Err(axum::Error::new("the body was sent already"))));
        };
        let frame = std::task::ready!(Pin::new(body).poll_frame(context));
        upload.has_moved.store(true, Ordering::Relaxed);
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_some_and(Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.as_ref().map_or(self.upload.size, Body::size_hint)
    }
}
