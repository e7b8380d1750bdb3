//! The JSON API. Handlers translate between HTTP and one core operation, and decide nothing.

mod account;
mod admin;
mod api_tokens;
mod apps;
mod check;
mod email;
mod endpoint;
mod enrollment;
mod factors;
mod login;
mod logout;
mod oauth;
mod openapi;
mod passkeys;
mod registration;
mod revoking;
mod service;
mod sessions;
mod sign_in;
mod step_up;
pub(crate) mod views;

use std::sync::Arc;
use std::time::Duration;

use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use hallpass_core::services::checks::PasskeyOptions;
use http::header::{
    ALLOW, AUTHORIZATION, CACHE_CONTROL, CONTENT_TYPE, DATE, RETRY_AFTER, WWW_AUTHENTICATE,
};
use http::{HeaderName, Method, StatusCode};
use serde::{Deserialize, Deserializer, Serialize};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use crate::web::App;
use crate::web::{ApiError, METADATA, PasskeyChallenge, REQUEST_ID, to_the_end};
pub(crate) use check::check;
use endpoint::Endpoint;
pub(crate) use openapi::document as openapi;

type Answer = Result<Response, ApiError>;

fn endpoints() -> Vec<Endpoint> {
    let groups = [
        login::endpoints(),
        enrollment::endpoints(),
        step_up::endpoints(),
        logout::endpoints(),
        check::endpoints(),
        sessions::endpoints(),
        registration::endpoints(),
        account::endpoints(),
        email::endpoints(),
        factors::endpoints(),
        passkeys::endpoints(),
        api_tokens::endpoints(),
        apps::endpoints(),
        oauth::endpoints(),
        admin::endpoints(),
        service::endpoints(),
    ];
    groups.into_iter().flatten().collect()
}

pub(crate) fn router(app: &Arc<App>) -> Router<Arc<App>> {
    let [mut for_browsers, mut for_clients, mut for_servers] = [(); 3].map(|()| Router::new());
    for endpoint in endpoints() {
        // No other origin's script may read `check`'s headers, and probes need no CORS.
        let router = match (endpoint.is_for_clients, endpoint.is_for_browsers()) {
            (true, _) => &mut for_clients,
            (_, true) => &mut for_browsers,
            _ => &mut for_servers,
        };
        *router = std::mem::take(router).route(endpoint.path, endpoint.handler);
    }
    let wrong_method = async || {
        let description = format!("this route takes other methods; see the {ALLOW} header");
        ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", description)
    };
    let [mut for_browsers, for_clients] = [for_browsers, for_clients].map(|router| {
        router
            .method_not_allowed_fallback(wrong_method)
            .route_layer(from_fn_with_state(app.clone(), to_the_end))
    });
    if !app.site.origins.trusted.is_empty() {
        for_browsers = for_browsers.route_layer(cors(&app.site.origins.trusted));
    }
    for_browsers
        .merge(for_clients.route_layer(cors_for_clients(app)))
        .merge(for_servers.method_not_allowed_fallback(wrong_method))
}

/// The one route that lies outside a prefix.
pub(crate) fn metadata_router(app: &Arc<App>) -> Router<Arc<App>> {
    let router = Router::new()
        .route(&format!("{METADATA}{}", app.site.prefix), get(oauth::metadata::metadata));
    router.route_layer(cors_for_clients(app))
}

/// Also for the pages of public clients, whose libraries send headers of their own.
fn cors_for_clients(app: &Arc<App>) -> CorsLayer {
    let app = app.clone();
    let is_known = move |origin: &str| {
        app.site.origins.trusts(origin) || app.authority.clients().one_runs_at(origin)
    };
    let origins = AllowOrigin::predicate(move |origin, _| origin.to_str().is_ok_and(&is_known));
    cors(&[]).allow_origin(origins).allow_headers(AllowHeaders::mirror_request())
}

fn cors(origins: &[String]) -> CorsLayer {
    let named = HeaderName::from_static;
    CorsLayer::new()
        .allow_origin(AllowOrigin::list(origins.iter().filter_map(|origin| origin.parse().ok())))
        .allow_credentials(true)
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE])
        .allow_headers([
            AUTHORIZATION,
            CONTENT_TYPE,
            named("x-csrf-token"),
            named("idempotency-key"),
            named("dpop"),
            named("x-device-id"),
            named("x-requested-with"),
        ])
        // The client corrects a wrong device clock by `Date`.
        .expose_headers([
            WWW_AUTHENTICATE,
            RETRY_AFTER,
            DATE,
            named("dpop-nonce"),
            REQUEST_ID,
            revoking::EFFECTIVE_AT,
        ])
        .max_age(Duration::from_secs(600))
}

/// Nearly every reply is about one user, or holds a credential, so none may be cached.
fn reply(status: StatusCode, body: impl Serialize) -> Answer {
    Ok((status, [(CACHE_CONTROL, "no-store")], Json(body)).into_response())
}

fn ok(body: impl Serialize) -> Answer {
    reply(StatusCode::OK, body)
}

fn accepted() -> Answer {
    Ok(StatusCode::ACCEPTED.into_response())
}

fn challenge(options: PasskeyOptions) -> Answer {
    ok(PasskeyChallenge::from(options))
}

fn done() -> Answer {
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// For a field of a patch that is left alone if it is missing, and removed if it is null.
fn null_as_empty<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    Ok(Some(Option::deserialize(deserializer)?.unwrap_or_default()))
}
