//! Letting the pages of `trusted_origins` call the gateway's routes, and read its refusals.

use axum::response::{IntoResponse, Response};
use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
    ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_REQUEST_METHOD, ORIGIN, VARY,
};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, StatusCode};

use crate::web::App;

pub(super) fn trusted_origin(app: &App, request: &HeaderMap) -> Option<HeaderValue> {
    request
        .get(ORIGIN)
        .filter(|origin| app.site.origins.trusted.iter().any(|trusted| trusted == *origin))
        .cloned()
}

pub(super) fn preflight(request: &Parts) -> Option<Response> {
    let method = request
        .headers
        .get(ACCESS_CONTROL_REQUEST_METHOD)
        .filter(|_| request.method == Method::OPTIONS)?;
    let mut headers = HeaderMap::new();
    headers.insert(ACCESS_CONTROL_ALLOW_METHODS, method.clone());
    headers.insert(ACCESS_CONTROL_MAX_AGE, 600.into());
    headers.extend(
        request
            .headers
            .get(ACCESS_CONTROL_REQUEST_HEADERS)
            .map(|names| (ACCESS_CONTROL_ALLOW_HEADERS, names.clone())),
    );
    Some((StatusCode::NO_CONTENT, headers).into_response())
}

/// An app that has a policy of its own keeps it.
pub(super) fn allow(origin: HeaderValue, response: &mut HeaderMap) {
    if !response.contains_key(ACCESS_CONTROL_ALLOW_ORIGIN) {
        response.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        response.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        response.append(
            ACCESS_CONTROL_EXPOSE_HEADERS,
            HeaderValue::from_static("www-authenticate, retry-after, dpop-nonce"),
        );
        response.append(VARY, HeaderValue::from_static("origin"));
    }
}
