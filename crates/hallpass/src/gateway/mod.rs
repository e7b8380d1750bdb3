//! The gateway: a reverse proxy that checks each request, and tells the upstream who sent it.

mod cors;
mod headers;
pub(crate) mod path;
mod route;
mod stream;
mod upstream;

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use hallpass_core::model::Error;
use hallpass_core::services::caller::Caller;
use http::header::CONTENT_TYPE;
use http::{Method, StatusCode};

use crate::config::{ConfigError, CsrfMode, Keys};
use crate::outbound::Trust;
use crate::web::App;
use crate::web::{ApiError, Visit, read_body, redirect};
pub(crate) use route::{NOT_A_HOST, host_name};
use route::{Route, Routes};
use upstream::Upstreams;

pub(crate) struct Gateway {
    routes: Routes,
    upstreams: Upstreams,
}

impl Gateway {
    pub(crate) fn new(keys: &Keys, trust: &Trust) -> Result<Self, ConfigError> {
        let routes = Routes::new(keys)?;
        Ok(Self { upstreams: Upstreams::new(trust.tls(routes.use_tls())?), routes })
    }

    /// Answers a request that is for none of our own routes.
    pub(crate) async fn forward(&self, app: &Arc<App>, request: Request) -> Response {
        let origin = cors::trusted_origin(app, request.headers());
        let mut response = route_request(self, app, request, origin.is_some()).await;
        if let Some(origin) = origin {
            cors::allow(origin, response.headers_mut());
        }
        response
    }
}

async fn route_request(
    gateway: &Gateway,
    app: &Arc<App>,
    request: Request,
    from_trusted_origin: bool,
) -> Response {
    let (mut head, mut body) = request.into_parts();
    let visit = Visit::new(app, &head);
    let (route, target) = match gateway.routes.find(visit.host(), &head.uri) {
        Ok(Some(found)) if head.method != Method::CONNECT => found,
        Ok(_) if head.uri.path() == "/" && gateway.routes.is_empty() => {
            return redirect("/auth/account");
        }
        Ok(_) => {
            return refuse(
                &visit,
                &ApiError::new(
                    StatusCode::NOT_FOUND,
                    "not_found",
                    "there is nothing at this address",
                ),
            );
        }
        Err(problem) => return refuse(&visit, &ApiError::bad_request(problem)),
    };

    // A preflight has no credential, so on a protected route the app cannot be asked.
    if let Some(answer) =
        (from_trusted_origin && !route.public).then(|| cors::preflight(&head)).flatten()
    {
        return answer;
    }

    let mut form_token = None;
    if needs_form_token(route, &visit) {
        let form = match Box::pin(read_body(body)).await {
            Ok(form) => form,
            Err(error) => return refuse(&visit, &error),
        };
        form_token = form_urlencoded::parse(&form)
            .find(|(name, _)| name == "_csrf")
            .map(|(_, token)| token.into_owned());
        body = Body::from(form);
    }
    let visit = Visit { form_token: form_token.as_deref(), ..visit };
    let (caller, additions) = match admit(route, &visit).await {
        Ok(admitted) => admitted,
        Err(error) => return visit.turn_away(error),
    };

    let page_load = visit.is_page_load();
    let upgrade = additions
        .is_websocket()
        .then(|| head.extensions.remove().zip(head.extensions.remove()))
        .flatten();
    additions.apply(&mut head.headers);
    match gateway.upstreams.send(route, target, head, body).await {
        Ok(response) => stream::relay(app, response, upgrade, caller),
        Err(error) if page_load => crate::web::frame::problem(app, &error),
        Err(error) => error.into_response(),
    }
}

async fn admit(
    route: &Route,
    visit: &Visit<'_>,
) -> Result<(Option<Caller>, headers::Additions), Error> {
    let admitted = visit.pass(&route.guard).await.and_then(|caller| {
        let additions = headers::Additions::new(route, visit, Some(&caller))?;
        Ok((Some(caller), additions))
    });
    match admitted {
        // On a public route, whoever cannot be vouched for is nobody.
        Err(_) if route.public => Ok((None, headers::Additions::new(route, visit, None)?)),
        outcome => outcome,
    }
}

fn needs_form_token(route: &Route, visit: &Visit<'_>) -> bool {
    route.guard.csrf == CsrfMode::Token
        && visit.is_unsafe()
        && visit.header("x-csrf-token").is_none()
        && visit
            .header(CONTENT_TYPE)
            .is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded"))
        && visit.brought().claim().is_some()
}

fn refuse(visit: &Visit<'_>, error: &ApiError) -> Response {
    if visit.is_page_load() {
        crate::web::frame::problem(visit.app, error)
    } else {
        error.clone().into_response()
    }
}
