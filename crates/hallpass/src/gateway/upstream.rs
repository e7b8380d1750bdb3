//! Sending a request on, over pooled connections.

use std::error::Error;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use http::header::{CONTENT_LENGTH, TRANSFER_ENCODING};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderValue, Request, Response, Uri, Version};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};

use super::route::Route;
use crate::outbound::causes;
use crate::web::ApiError;

pub(super) struct Upstreams(Client<HttpsConnector<HttpConnector>, Body>);

impl Upstreams {
    pub(super) fn new(tls: rustls::ClientConfig) -> Self {
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(Duration::from_secs(5)));
        tcp.set_keepalive(Some(Duration::from_secs(60)));
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        let mut builder = Client::builder(TokioExecutor::new());
        // Shorter than Node's 5 s, the least among common servers, so that we close first.
        builder.pool_timer(TokioTimer::new()).pool_idle_timeout(Duration::from_secs(4));
        Self(builder.http1_writev(false).build(connector))
    }

    pub(super) async fn send(
        &self,
        route: &Route,
        target: PathAndQuery,
        mut head: Parts,
        mut body: Body,
    ) -> Result<Response<Incoming>, ApiError> {
        let uri = Uri::builder()
            .scheme(route.scheme.clone())
            .authority(route.authority.clone())
            .path_and_query(target)
            .build();
        head.uri = uri.map_err(|_| ApiError::bad_request("the path is malformed"))?;
        head.version = Version::HTTP_11;

        // The time limit is on silence, so an upload can take as long as it keeps moving.
        let mut moved = None;
        if !body.is_end_stream() {
            // hyper would send a GET of unknown length with no body at all.
            if body.size_hint().exact().is_none() {
                head.headers.remove(CONTENT_LENGTH);
                head.headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
            }
            let flag = moved.insert(Arc::new(AtomicBool::new(false))).clone();
            body = Body::new(body.inspect_frame(move |_| flag.store(true, Ordering::Relaxed)));
        }
        let failed = |timed_out, cause: String| {
            let description = if timed_out {
                "the app did not answer in time"
            } else {
                "the app cannot be reached"
            };
            ApiError::upstream(
                timed_out,
                description,
                format!("{}://{}: {cause}", route.scheme, route.authority),
            )
        };
        let mut answer = self.0.request(Request::from_parts(head, body));
        let step = if moved.is_some() { route.timeout / 4 } else { route.timeout };
        let mut silence = Duration::ZERO;
        while silence < route.timeout {
            match tokio::time::timeout(step, &mut answer).await {
                Ok(answered) => {
                    return answered.map_err(|error| failed(is_timeout(&error), causes(&error)));
                }
                Err(_)
                    if moved.as_ref().is_some_and(|moved| moved.swap(false, Ordering::Relaxed)) =>
                {
                    silence = Duration::ZERO
                }
                Err(_) => silence += step,
            }
        }
        Err(failed(true, format!("no answer within {}", humantime::format_duration(route.timeout))))
    }
}

fn is_timeout(error: &(dyn Error + 'static)) -> bool {
    let mut chain = std::iter::successors(Some(error), |&error| error.source());
    chain.any(|error| {
        error
            .downcast_ref::<std::io::Error>()
            .is_some_and(|io| io.kind() == std::io::ErrorKind::TimedOut)
    })
}
