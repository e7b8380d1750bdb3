//! Sending a request on, over pooled connections, and again where that is safe.

use std::error::Error;
use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, HttpBody};
use http::header::{CONTENT_LENGTH, HOST, TRANSFER_ENCODING};
use http::request::Parts;
use http::uri::PathAndQuery;
use http::{HeaderValue, Method, Request, Response};
use hyper::body::Incoming;

use super::balancer::{Balancer, Member};
use super::pool::LONGEST_IDLE;
use super::route::{Backend, Route};
use super::upload::Upload;
use crate::config::HostHeader;
use crate::outbound::{Finding, causes};
use crate::web::ApiError;

const SECOND: Duration = Duration::from_secs(1);
/// An app may close an idle connection just as a request goes out on it, but no common server does so this soon.
const SAFELY_IDLE: Duration = Duration::from_millis(500);
const TRUST_IT: &str =
    "to trust this very certificate, name its file in the route's `upstream_certificate`";

enum Failure {
    /// Nothing was sent.
    Unreachable(BoxError),
    /// The app may have acted.
    Broken(BoxError),
    Silent(Duration),
}

impl Failure {
    fn cause(&self) -> String {
        match self {
            Self::Silent(limit) => {
                format!("no answer within {}", humantime::format_duration(*limit))
            }
            Self::Unreachable(error) | Self::Broken(error) => causes(&**error),
        }
    }

    fn into_error(self, backend: &Backend) -> ApiError {
        let timed_out = match &self {
            Self::Silent(_) => true,
            Self::Unreachable(error) | Self::Broken(error) => is_timeout(&**error),
        };
        let description =
            if timed_out { "the app did not answer in time" } else { "the app cannot be reached" };
        let cause = self.cause();
        let remedy =
            if cause.contains("certificate") { format!("; {TRUST_IT}") } else { String::new() };
        ApiError::upstream(timed_out, description, format!("{backend}: {cause}{remedy}"))
    }
}

fn is_timeout(error: &(dyn Error + 'static)) -> bool {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain
        .filter_map(|error| error.downcast_ref::<std::io::Error>())
        .any(|io| io.kind() == ErrorKind::TimedOut)
}

/// A request, in a form from which it can be made more than once.
struct Outgoing {
    head: Parts,
    upload: Option<Arc<Upload>>,
    host_header: HostHeader,
}

impl Outgoing {
    fn is_repeatable(&self) -> bool {
        self.upload.is_none() && self.head.method.is_idempotent()
    }

    fn request_to(&self, backend: &Backend) -> Request<Body> {
        let mut request = Request::new(self.upload.as_ref().map_or_else(Body::empty, Upload::body));
        *request.uri_mut() = self.head.uri.clone();
        *request.method_mut() = self.head.method.clone();
        *request.headers_mut() = self.head.headers.clone();
        if self.host_header == HostHeader::Upstream || !self.head.headers.contains_key(HOST) {
            request.headers_mut().insert(HOST, backend.host.clone());
        }
        request
    }

    async fn exchange(&self, member: &Member) -> Result<Response<Incoming>, Failure> {
        let longest_idle = if self.is_repeatable() { LONGEST_IDLE } else { SAFELY_IDLE };
        if let Some(mut kept) = member.pool.take(longest_idle) {
            match kept.try_send_request(self.request_to(&member.backend)).await {
                Ok(response) => {
                    member.pool.give_back(kept);
                    return Ok(response);
                }
                Err(failed) if failed.message().is_some() || self.is_repeatable() => {}
                Err(failed) => return Err(Failure::Broken(failed.into_error().into())),
            }
        }
        let mut new = Box::pin(member.pool.connect()).await.map_err(Failure::Unreachable)?;
        let response = new
            .send_request(self.request_to(&member.backend))
            .await
            .map_err(|error| Failure::Broken(error.into()))?;
        member.pool.give_back(new);
        Ok(response)
    }

    /// The time limit is on silence, so an upload can take as long as it keeps moving.
    async fn exchange_within(
        &self,
        limit: Duration,
        member: &Member,
    ) -> Result<Response<Incoming>, Failure> {
        let mut answer = std::pin::pin!(self.exchange(member));
        let step = if self.upload.is_some() { limit / 4 } else { limit };
        let mut silence = Duration::ZERO;
        while silence < limit {
            match tokio::time::timeout(step, &mut answer).await {
                Ok(answered) => return answered,
                Err(_) if self.upload.as_deref().is_some_and(Upload::has_moved) => {
                    silence = Duration::ZERO
                }
                Err(_) => silence += step,
            }
        }
        Err(Failure::Silent(limit))
    }
}

pub(super) async fn send(
    balancer: &Balancer,
    route: &Route,
    target: PathAndQuery,
    mut head: Parts,
    body: Body,
) -> Result<Response<Incoming>, ApiError> {
    // hyper would send a GET of unknown length with no body at all.
    if !body.is_end_stream() && body.size_hint().exact().is_none() {
        head.headers.remove(CONTENT_LENGTH);
        head.headers.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
    }
    head.uri = target.into();
    let outgoing = Outgoing {
        head,
        upload: (!body.is_end_stream()).then(|| Upload::new(body)),
        host_header: route.host_header,
    };
    let (mut tried, mut has_broken) = (Vec::new(), false);
    let mut member =
        balancer.next(&tried).ok_or_else(|| ApiError::bad_request("the route has no upstream"))?;
    loop {
        let failure = match outgoing.exchange_within(route.timeout, member).await {
            Ok(response) => return Ok(response),
            Err(failure) => failure,
        };
        let (rest, tries_another) = match &failure {
            Failure::Unreachable(_) => (SECOND, true),
            // A request that makes an app crash must not go round all of its servers.
            Failure::Broken(_) if outgoing.is_repeatable() => {
                (SECOND * 10, !std::mem::replace(&mut has_broken, true))
            }
            // In an upload, it may be the client that has stalled.
            Failure::Silent(_) if outgoing.upload.is_none() => (SECOND * 10, false),
            _ => return Err(failure.into_error(&member.backend)),
        };
        balancer.set_aside(member, rest, &failure.cause());
        tried.push(member);
        match tries_another.then(|| balancer.next(&tried)).flatten() {
            Some(next) => member = next,
            None => return Err(failure.into_error(&member.backend)),
        }
    }
}

/// Asks one upstream for the headers of its root. Any answer will do.
pub(super) async fn probe(member: &Member) -> Result<(), Finding> {
    let (mut head, ()) = Request::new(()).into_parts();
    head.method = Method::HEAD;
    let outgoing = Outgoing { head, upload: None, host_header: HostHeader::Upstream };
    let Err(failure) = outgoing.exchange_within(SECOND * 8, member).await else { return Ok(()) };
    let cause = failure.cause();
    let remedy = match failure {
        _ if cause.contains("`upstream_certificate`") => {
            "put the certificate that it shows now into that file"
        }
        _ if cause.contains("certificate") => TRUST_IT,
        _ if cause.contains("dns error") => {
            "its name is unknown here; check the host in `upstream`"
        }
        Failure::Unreachable(_) if !cause.contains("corrupt message") => {
            "start the app, or check the port in `upstream`; inside a container, 127.0.0.1 is the container itself"
        }
        Failure::Silent(_) => "the app takes connections and does not answer; look at its log",
        _ => "it speaks another protocol; check whether `upstream` should be http:// or https://",
    };
    Err(Finding { cause, remedy: remedy.into() })
}
