//! Which handler a request goes to. A reload replaces all of this at once.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use hallpass_core::model::Outage;
use http::StatusCode;
use http::header::CONNECTION;
use tower::ServiceExt;

use super::clashes::{Clashes, Forwarded};
use super::connection::MAX_HEADER_BYTES;
use super::rebinding::LocalNames;
use crate::config::{ConfigError, ConfigFile, is_loopback};
use crate::embed::routes;
use crate::gateway::{Gateway, not_found};
use crate::metrics::Area;
use crate::web::frame::ACCOUNT;
use crate::web::{ApiError, App, DISCOVERY, REQUEST_ID, RequestContext, observe, redirect};

pub(super) struct Dispatcher {
    pub(super) app: Arc<App>,
    router: Router,
    gateway: Arc<Gateway>,
    /// If the server is meant for this machine alone.
    local: Option<LocalNames>,
    clashes: Clashes,
}

impl Dispatcher {
    pub(super) fn new(
        config: &ConfigFile,
        app: Arc<App>,
        gateway: Gateway,
    ) -> Result<Self, ConfigError> {
        let gateway = Arc::new(gateway);
        let is_local = is_loopback(&config.public_url()?.0);
        let local =
            is_local.then(|| LocalNames::new(&app.site.origins, !config.listen.ip().is_loopback()));
        let for_the_rest = gateway.clone();
        let rest = move |State(app), request| async move {
            answer_the_rest(&for_the_rest, &app, request).await
        };
        let router = routes(&app).fallback(rest).with_state(app.clone());
        Ok(Self { app, router, gateway, local, clashes: Clashes::default() })
    }

    /// `is_feed_only`: the last node is draining, which it does for its verifiers alone.
    pub(super) async fn answer(&self, request: Request, is_feed_only: bool) -> Response {
        observe(&self.app, request, async |request, area| {
            if is_feed_only
                && area != Area::Feed
                && self.app.site.own_path(request.uri().path()) != Some("/healthz")
            {
                return ([(CONNECTION, "close")], ApiError::from(Outage::NoLease)).into_response();
            }
            if let Some(refusal) = self.refusal(&request, area) {
                return refusal.into_response();
            }
            match area {
                Area::Gateway => self.gateway.forward(&self.app, request).await,
                // Going through the router costs about as much as the check.
                Area::Check => crate::api::check(&self.app, request).await.into_response(),
                _ => self.answer_own(request).await,
            }
        })
        .await
    }

    async fn answer_own(&self, request: Request) -> Response {
        let (head, body) = request.into_parts();
        let context = RequestContext::new(&self.app, &head);
        // An app on another host may be a provider itself, and our document would be wrong there.
        if head.uri.path() == DISCOVERY
            && self.gateway.covers(&context)
            && context.origin() != self.app.site.origins.public
        {
            return self.gateway.forward(&self.app, Request::from_parts(head, body)).await;
        }
        let suspect = (self.app.site.prefix.is_empty() && self.gateway.has_routes())
            .then(|| Clashes::suspect(&context))
            .flatten();
        let suspect = suspect.filter(|_| self.gateway.covers(&context));
        let Ok(response) = self.router.clone().oneshot(Request::from_parts(head, body)).await;
        if let Some(suspect) = suspect {
            self.clashes.judge(suspect, &response);
        }
        response
    }

    fn refusal(&self, request: &Request, area: Area) -> Option<ApiError> {
        if head_size(request) > MAX_HEADER_BYTES {
            return Some(ApiError::new(
                StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
                "headers_too_large",
                "the request's headers must be at most 64 KiB",
            ));
        }
        let under_any_name = matches!(area, Area::Check | Area::Feed | Area::Health);
        self.local.as_ref().filter(|_| !under_any_name)?.refusal(request)
    }
}

/// With no prefix, an app keeps whatever it has under `/auth/` and `/api/auth/` that is not a route of ours.
async fn answer_the_rest(gateway: &Gateway, app: &Arc<App>, request: Request) -> Response {
    if app.site.prefix.is_empty() {
        let mut response = gateway.forward(app, request).await;
        response.extensions_mut().insert(Forwarded);
        return response;
    }
    let (head, _) = request.into_parts();
    match app.site.own_path(head.uri.path()) {
        Some("" | "/") => redirect(&app.site.path(ACCOUNT)),
        _ => not_found(&RequestContext::new(app, &head)),
    }
}

/// As HTTP/1.1 writes it. hyper tests its limit only between reads, and so lets some more through.
fn head_size(request: &Request) -> usize {
    let target = request.uri().path_and_query().map_or(0, |target| target.as_str().len());
    let fields: usize = request
        .headers()
        .iter()
        .filter(|(name, _)| **name != REQUEST_ID)
        .map(|(name, value)| name.as_str().len() + value.len() + 4)
        .sum();
    request.method().as_str().len() + target + fields + "  HTTP/1.1\r\n\r\n".len()
}
