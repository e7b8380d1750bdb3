//! The gateway: a reverse proxy that checks each request, and tells the upstream who sent it.

mod balancer;
mod cors;
mod headers;
pub(crate) mod path;
mod pool;
mod reply;
mod route;
mod stream;
mod table;
mod template;
mod upload;
mod upstream;

use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use hallpass_core::model::Error;
use hallpass_core::services::caller::Caller;
use http::header::CONTENT_TYPE;
use http::{Method, StatusCode, Version};

use crate::config::{ConfigError, ConfigFile, CsrfMode};
use crate::outbound::{Finding, Trust, certificates, pinned_tls};
use crate::web::App;
use crate::web::Guard;
use crate::web::frame::{ACCOUNT, TO_ACCOUNT, problem_with_way_on};
use crate::web::{ApiError, RequestContext, read_body, redirect};
use balancer::Balancer;
use headers::{Additions, RouteHeaders};
use pool::connector;
use route::{Backend, Route};
use table::Found;
pub use table::RouteTable;
pub(crate) use table::{NOT_A_HOST, host_name};

pub(crate) struct Gateway {
    routes: RouteTable,
    /// Each route's, in the order of the configuration.
    balancers: Vec<Balancer>,
    route_headers: RouteHeaders,
}

impl Gateway {
    pub(crate) fn new(config: &ConfigFile, trust: &Trust) -> Result<Self, ConfigError> {
        let routes = RouteTable::new(config)?;
        let uses_tls = routes.0.iter().flat_map(|route| &route.upstreams).any(Backend::is_https);
        let shared = connector(trust.tls(uses_tls)?);
        let mut in_order: Vec<_> = routes.0.iter().collect();
        in_order.sort_by_key(|route| route.index);
        let balancers = in_order.into_iter().zip(&config.routes).map(|(route, own)| {
            let Some(file) = &own.upstream_certificate else {
                return Ok(Balancer::new(&route.upstreams, &shared));
            };
            let pinned =
                certificates(&format!("routes[{}].upstream_certificate", route.index), file)?;
            Ok(Balancer::new(&route.upstreams, &connector(pinned_tls(pinned)?)))
        });
        let balancers = balancers.collect::<Result<_, ConfigError>>()?;
        Ok(Self { balancers, route_headers: RouteHeaders::of(&routes.0), routes })
    }

    /// A name and a try for each upstream of each route.
    pub(crate) fn probes(
        &self,
    ) -> impl Iterator<Item = (String, impl Future<Output = Result<(), Finding>>)> {
        let members = self
            .balancers
            .iter()
            .enumerate()
            .flat_map(|(index, all)| all.members.iter().map(move |member| (index, member)));
        members.map(|(index, member)| {
            (format!("routes[{index}]: upstream {}", member.backend), upstream::probe(member))
        })
    }

    pub(crate) fn has_routes(&self) -> bool {
        !self.routes.0.is_empty()
    }

    /// Whether a route would take this request, if it were not for one of our own paths.
    pub(crate) fn covers(&self, context: &RequestContext<'_>) -> bool {
        matches!(self.routes.find(context.host(), &context.head.uri), Ok(Some(_)))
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
    let Found { route, also, target } = match gateway.routes.find(context.host(), &head.uri) {
        Ok(Some(found)) if head.method != Method::CONNECT => found,
        Ok(_) if head.uri.path() == "/" && !gateway.has_routes() => {
            return redirect(&app.site.path(ACCOUNT));
        }
        Ok(_) => return not_found(&context),
        Err(problem) => return refuse(&context, &ApiError::bad_request(problem)),
    };

    // Without the slash, the page's relative links would lead out of the route.
    if route.strip_prefix
        && head.uri.path() == route.prefix
        && head.method == Method::GET
        && context.is_page_load()
    {
        let query = head.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
        return redirect(&format!("{}/{query}", route.prefix));
    }

    // A preflight has no credential, so on a protected route the app cannot be asked.
    if let Some(answer) = (from_trusted_origin && (!route.public || also.is_some()))
        .then(|| cors::preflight(&head))
        .flatten()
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
    let (caller, additions) = match admit(route, also, &context).await {
        Ok(admitted) => admitted,
        Err(error) => {
            let mut refusal = context.turn_away(error);
            if route.guard.basic_auth {
                context.ask_for_basic(&mut refusal);
                if head.version == Version::HTTP_2 {
                    Box::pin(upload::discard(body)).await;
                }
            }
            return refusal;
        }
    };

    let page_texts = context.is_page_load().then(|| app.site.texts(&context.head.headers));
    let upgrade = additions
        .is_websocket()
        .then(|| head.extensions.remove().zip(head.extensions.remove()))
        .flatten();
    let client_host = additions.host.clone();
    additions.apply(&gateway.route_headers, &mut head.headers);
    match upstream::send(&gateway.balancers[route.index], route, target.clone(), head, body).await {
        Ok(mut response) => {
            let headers = response.headers_mut();
            reply::tidy(headers);
            reply::relocate(&app.site, route, client_host.as_ref(), target.path(), headers);
            if route.strip_prefix {
                reply::move_cookies(route, headers);
            }
            if !route.public || also.is_some() {
                reply::keep_private(headers);
            }
            stream::relay(app, response, upgrade, caller)
        }
        Err(error) => match page_texts {
            Some(texts) => problem_with_way_on(app, texts, &error, TO_ACCOUNT),
            None => error.into_response(),
        },
    }
}

async fn admit(
    route: &Route,
    also: Option<&Route>,
    context: &RequestContext<'_>,
) -> Result<(Option<Caller>, Additions), Error> {
    let also = also.filter(|other| !other.is_open_to(context));
    let caller = match also {
        None => context.pass(&route.guard).await,
        Some(other) => Box::pin(pass_both(&route.guard, &other.guard, context)).await,
    };
    let admitted = caller.and_then(|caller| {
        let additions = Additions::new(route, context, Some(&caller))?;
        Ok((Some(caller), additions))
    });
    match admitted {
        // On a public route, whoever cannot be vouched for is nobody.
        Err(_) if also.is_none() && route.is_open_to(context) => {
            Ok((None, Additions::new(route, context, None)?))
        }
        outcome => outcome,
    }
}

/// The credential is checked once, as a DPoP proof can be spent only once.
async fn pass_both(
    own: &Guard,
    other: &Guard,
    context: &RequestContext<'_>,
) -> Result<Caller, Error> {
    let caller = context.pass(&Guard { csrf: own.csrf.max(other.csrf), ..own.clone() }).await?;
    context.authority.permissions.require(&caller, &other.require)?;
    Ok(caller)
}

pub(crate) fn not_found(context: &RequestContext<'_>) -> Response {
    refuse(
        context,
        &ApiError::new(StatusCode::NOT_FOUND, "not_found", "there is nothing at this address"),
    )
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
        crate::web::frame::problem(context, error)
    } else {
        error.clone().into_response()
    }
}
