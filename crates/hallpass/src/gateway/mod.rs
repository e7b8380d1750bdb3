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

use crate::config::{ConfigError, ConfigFile, CsrfMode};
use crate::outbound::Trust;
use crate::web::App;
use crate::web::{ApiError, RequestContext, read_body, redirect};
pub(crate) use route::{NOT_A_HOST, host_name};
use route::{Route, Routes};
use upstream::Upstreams;

pub(crate) struct Gateway {
    routes: Routes,
    upstreams: Upstreams,
}

impl Gateway {
    pub(crate) fn new(config: &ConfigFile, trust: &Trust) -> Result<Self, ConfigError> {
        let routes = Routes::new(config)?;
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
    let context = RequestContext::new(app, &head);
    let (route, target) = match gateway.routes.find(context.host(), &head.uri) {
        Ok(Some(found)) if head.method != Method::CONNECT => found,
        Ok(_) if head.uri.path() == "/" && gateway.routes.is_empty() => {
            return redirect("/auth/account");
        }
        Ok(_) => {
            return refuse(
                &context,
                &ApiError::new(
                    StatusCode::NOT_FOUND,
                    "not_found",
                    "there is nothing at this address",
                ),
            );
        }
        Err(problem) => return refuse(&context, &ApiError::bad_request(problem)),
    };

    // A preflight has no credential, so on a protected route the app cannot be asked.
    if let Some(answer) =
        (from_trusted_origin && !route.public).then(|| cors::preflight(&head)).flatten()
    {
        return answer;
    }

    let mut form_token = None;
    if needs_form_token(route, &context) {
        let form = match Box::pin(read_body(body)).await {
            Ok(form) => form,
            Err(error) => return refuse(&context, &error),
        };
        form_token = form_urlencoded::parse(&form)
            .find(|(name, _)| name == "_csrf")
            .map(|(_, token)| token.into_owned());
        body = Body::from(form);
    }
    let context = RequestContext { form_token: form_token.as_deref(), ..context };
    let (caller, additions) = match admit(route, &context).await {
        Ok(admitted) => admitted,
        Err(error) => return context.turn_away(error),
    };

    let page_load = context.is_page_load();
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
    context: &RequestContext<'_>,
) -> Result<(Option<Caller>, headers::Additions), Error> {
    let admitted = context.pass(&route.guard).await.and_then(|caller| {
        let additions = headers::Additions::new(route, context, Some(&caller))?;
        Ok((Some(caller), additions))
    });
    match admitted {
        // On a public route, whoever cannot be vouched for is nobody.
        Err(_) if route.public => Ok((None, headers::Additions::new(route, context, None)?)),
        outcome => outcome,
    }
}

fn needs_form_token(route: &Route, context: &RequestContext<'_>) -> bool {
    route.guard.csrf == CsrfMode::Token
        && context.is_unsafe()
        && context.header("x-csrf-token").is_none()
        && context
            .header(CONTENT_TYPE)
            .is_some_and(|kind| kind.starts_with("application/x-www-form-urlencoded"))
        && context.sent_cookies().session_ref().is_some()
}

fn refuse(context: &RequestContext<'_>, error: &ApiError) -> Response {
    if context.is_page_load() {
        crate::web::frame::problem(context.app, error)
    } else {
        error.clone().into_response()
    }
}
