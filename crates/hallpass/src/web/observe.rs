//! What happens around every request: its id, its metrics, and its line in the log.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use hallpass_core::SystemClock;
use hallpass_core::model::random_text;
use hallpass_verify::internal::Scheme;
use http::{HeaderName, HeaderValue, StatusCode};
use tracing::{Instrument, Level, Span};

use super::error::Cause;
use crate::metrics::Area;
use crate::web::App;

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// The caller's id if it is harmless in a log, or else a new one.
fn request_id(request: &Request) -> HeaderValue {
    static PROCESS: LazyLock<String> = LazyLock::new(random_text::<6>);
    static NEXT: AtomicU64 = AtomicU64::new(0);
    let harmless = |id: &&HeaderValue| {
        (1..=64).contains(&id.len())
            && id
                .as_bytes()
                .iter()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(byte))
    };
    request.headers().get(REQUEST_ID).filter(harmless).cloned().unwrap_or_else(|| {
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let mut id = [b'-'; 19];
        id[..8].copy_from_slice(PROCESS.as_bytes());
        for (slot, digit) in id[9..].iter_mut().rev().enumerate() {
            *digit = b"0123456789abcdef"[(number >> (4 * slot)) as usize % 16];
        }
        HeaderValue::from_bytes(&id).unwrap_or(HeaderValue::from_static("-"))
    })
}

pub(crate) async fn observe<F: Future<Output = Response>>(
    app: &App,
    mut request: Request,
    handle: impl FnOnce(Request, Area) -> F,
) -> Response {
    let began = SystemClock.monotonic();
    let id = request_id(&request);
    let id_text = || id.to_str().unwrap_or_default();
    let scheme = Scheme::of(request.headers());
    let area = app.site.area(request.uri().path());
    // The query is never logged: one-time links have their token there.
    let line = tracing::enabled!(Level::DEBUG)
        .then(|| format!("{} {}", request.method(), request.uri().path()));
    // A span costs as much as a check does, and on these paths nothing logs but the lines below.
    let hot = matches!(area, Area::Check | Area::Gateway | Area::Health | Area::Feed);
    let span =
        if hot { Span::none() } else { tracing::info_span!("request", request_id = id_text()) };
    if area != Area::Check && area != Area::Health {
        request.headers_mut().insert(REQUEST_ID, id.clone());
    }

    let mut is_outside_domain = false;
    if app.site.cookies.domain.is_some() && area != Area::Check {
        let (head, body) = request.into_parts();
        is_outside_domain = super::RequestContext::new(app, &head).other_domain().is_some();
        request = Request::from_parts(head, body);
    }

    let mut response = handle(request, area).instrument(span).await;
    if is_outside_domain {
        app.site.cookies.keep_to_host(response.headers_mut());
    }
    let (status, took) = (response.status(), SystemClock.monotonic() - began);
    app.metrics.count(area, status, took);
    if let Some(Cause(cause)) = response.extensions().get() {
        tracing::error!(
            request_id = id_text(),
            status = status.as_u16(),
            cause,
            "a request failed"
        );
    }
    if let Some(line) = line {
        tracing::debug!(request_id = id_text(), status = status.as_u16(), ?took, "{line}");
    }
    if status.is_client_error() {
        scheme.address_challenge(response.headers_mut());
    }
    response.headers_mut().insert(REQUEST_ID, id);
    response
}

/// Runs a handler to its end even if the client hangs up. Dropped half-way, it could end a session
/// and never send the alert.
pub(crate) async fn to_the_end(
    State(app): State<Arc<App>>,
    request: Request,
    next: Next,
) -> Response {
    let handling = app.handlers.spawn(next.run(request).in_current_span());
    handling.await.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
}
