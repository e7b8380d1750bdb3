//! A request to one of our own routes, with its body read within the limits.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use bytes::Bytes;
use hallpass_core::model::Parameters;
use http::StatusCode;
use http::request::Parts;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::de::DeserializeOwned;

use super::{ApiError, RequestContext};
use crate::text::describe_mismatch;
use crate::web::App;

const MAX_BODY_BYTES: usize = 64 * 1024;
const BODY_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Call {
    pub(crate) app: Arc<App>,
    pub(crate) head: Parts,
    body: Bytes,
    /// The one parameter of the route's path, if it has one.
    pub(crate) id: String,
}

pub(crate) async fn read_body(body: Body) -> Result<Bytes, ApiError> {
    let too_large = || {
        ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "body_too_large",
            "the request body must be at most 64 KiB",
        )
    };
    if body.is_end_stream() {
        return Ok(Bytes::new());
    }
    if body.size_hint().lower() > MAX_BODY_BYTES as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(BODY_PATIENCE, Limited::new(body, MAX_BODY_BYTES).collect()).await {
        Ok(Ok(whole)) => Ok(whole.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(ApiError::bad_request("the request body was cut short")),
        Err(_) => Err(ApiError::new(
            StatusCode::REQUEST_TIMEOUT,
            "request_timeout",
            "the request body must arrive within 10 s",
        )),
    }
}

impl FromRequest<Arc<App>> for Call {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, ApiError> {
        let (mut head, body) = request.into_parts();
        let id = Option::<Path<String>>::from_request_parts(&mut head, app).await;
        let id = id
            .map_err(|_| ApiError::bad_request("the path is not UTF-8"))?
            .map(|id| id.0)
            .unwrap_or_default();
        Ok(Self { app: app.clone(), head, body: read_body(body).await?, id })
    }
}

impl Call {
    pub(crate) fn context(&self) -> RequestContext<'_> {
        RequestContext::new(&self.app, &self.head)
    }

    /// Any JSON value.
    pub(crate) fn json_value<T: DeserializeOwned>(&self) -> Result<T, ApiError> {
        parse_json(self.body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.body))
    }

    /// A JSON object. No body counts as an empty one.
    pub(crate) fn json<T: DeserializeOwned>(&self) -> Result<T, ApiError> {
        match self.body.trim_ascii_start().first() {
            None => parse_json(b"{}"),
            Some(b'{' | 0xef) => self.json_value(),
            Some(_) => Err(ApiError::bad_request("the body must be a JSON object")),
        }
    }

    pub(crate) fn form<T: DeserializeOwned>(&self) -> Result<T, ApiError> {
        parse_form(&self.body)
    }

    /// The form, as OAuth reads one.
    pub(crate) fn oauth_form(&self) -> Parameters {
        Parameters::parse(&self.body)
    }

    /// The values of a form field that may come more than once.
    pub(crate) fn form_values(&self, name: &str) -> Vec<String> {
        form_urlencoded::parse(&self.body)
            .filter(|(key, _)| key == name)
            .map(|(_, value)| value.into_owned())
            .collect()
    }

    pub(crate) fn query<T: DeserializeOwned>(&self) -> Result<T, ApiError> {
        let query = self.head.uri.query().unwrap_or_default();
        // PostgreSQL cannot compare text with a NUL.
        if query.contains("%00") {
            return Err(ApiError::bad_request("the query holds a NUL character"));
        }
        parse_form(query.as_bytes())
    }
}

fn parse_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, ApiError> {
    // Tracking the path costs, so it is done only to describe a failure.
    serde_json::from_slice(bytes).map_err(|_| {
        let again = serde_path_to_error::deserialize::<_, T>(
            &mut serde_json::Deserializer::from_slice(bytes),
        );
        let problem = again
            .err()
            .map_or_else(|| "text follows the value".to_owned(), |error| describe_mismatch(&error));
        ApiError::bad_request(format!("the body is not the JSON that this route takes: {problem}"))
    })
}

pub(crate) fn parse_form<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, ApiError> {
    let fields = serde_urlencoded::Deserializer::new(form_urlencoded::parse(bytes));
    serde_path_to_error::deserialize(fields)
        .map_err(|error| ApiError::bad_request(describe_mismatch(&error)))
}
