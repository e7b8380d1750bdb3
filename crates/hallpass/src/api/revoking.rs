//! The answer of a revoking call that some follower, being in its outage grace, has not confirmed.

use axum::Json;
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use hallpass_core::services::node::with_effective_time;
use http::header::CONTENT_LENGTH;
use http::{HeaderName, StatusCode};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::web::{read_body, rfc3339_at_latest};

pub(super) const EFFECTIVE_AT: HeaderName = HeaderName::from_static("x-effective-at");

/// It is revoked, and a verifier that is cut off may accept it for the rest of `outage_grace`.
#[derive(Serialize, JsonSchema)]
pub(super) struct NotYetEffective {
    /// The time by which nothing accepts it any more.
    effective_at: String,
    /// What the usual answer has.
    #[serde(flatten)]
    usual: Map<String, Value>,
}

pub(super) async fn report_revocation_delay(request: Request, next: Next) -> Response {
    let (response, effective_at) = with_effective_time(next.run(request)).await;
    let Some(effective_at) = effective_at.map(rfc3339_at_latest) else { return response };
    if !response.status().is_success() {
        return ([(EFFECTIVE_AT, effective_at)], response).into_response();
    }
    let (mut head, body) = response.into_parts();
    head.headers.remove(CONTENT_LENGTH);
    let usual =
        serde_json::from_slice(&read_body(body).await.unwrap_or_default()).unwrap_or_default();
    let header = [(EFFECTIVE_AT, effective_at.clone())];
    (StatusCode::ACCEPTED, head.headers, header, Json(NotYetEffective { effective_at, usual }))
        .into_response()
}
