//! The authorization endpoint.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use hallpass_core::flows::oauth::{AuthorizationReply, NextStep, ResponseMode};
use hallpass_core::model::Parameters;
use url::Url;

use super::consent::{Consent, is_allowed};
use super::with_fields;
use crate::pages::page::{Page, Shown};
use crate::pages::travel::{as_get, with_session_cookie};
use crate::web::frame::{Forms, Frame, SUBMIT, TO_ACCOUNT, render};
use crate::web::{AUTHORIZE, redirect, with_query};

#[derive(Template)]
#[template(path = "form_post.html")]
struct FormPost<'a> {
    frame: Frame<'a>,
    reply: &'a AuthorizationReply,
    script: &'a str,
}

pub(in crate::pages) async fn show(page: Arc<Page>) -> Shown {
    match with_session_cookie(&page) {
        Some(way) => Ok(way),
        None => advance(&page, page.oauth_query(), None).await,
    }
}

/// The consent page's answer, or a client's request as a form.
pub(in crate::pages) async fn submit(page: Arc<Page>) -> Shown {
    let form = page.call.oauth_form();
    if form.get("resume")?.is_none() {
        return Ok(as_get(&page));
    }
    let (context, sent_cookies) = (page.context(), page.context().sent_cookies());
    let Some(session_ref) = sent_cookies.session_ref() else {
        return advance(&page, form, None).await;
    };
    context.check_csrf(session_ref).await?;
    advance(&page, form, Some(is_allowed(&page))).await
}

async fn advance(page: &Page, parameters: Parameters, allowed: Option<bool>) -> Shown {
    let (context, flow) = (page.context(), &page.app().authority.authorize);
    let request = match flow.read(parameters) {
        Ok(request) => request,
        Err(denial) => return Ok(page.problem(&denial.into(), TO_ACCOUNT)),
    };
    let next = flow.advance(&request, &page.session_cookies(), allowed, context.client()).await?;
    let sealed = flow.seal(&request)?;
    let here = with_query(&page.path(AUTHORIZE), &[("resume", &sealed)]);
    let first = |own, email: &str| {
        redirect(&with_query(&page.path(own), &[("email", email), ("return_to", &here)]))
    };
    Ok(match next {
        NextStep::SignIn(hint) => first("/auth/login", &hint.unwrap_or_default()),
        NextStep::Register => first("/auth/register", ""),
        NextStep::StepUp { mfa } => redirect(&page.step_up_link(&here, mfa)),
        NextStep::Reply(reply) => deliver(page, &reply),
        NextStep::Consent(permit) => {
            let caller = context
                .authority
                .cookie_check
                .authenticate_cookies(&page.session_cookies(), context.client())
                .await?;
            let url = Url::parse(&request.redirect_uri).ok().filter(|url| url.scheme() == "https");
            let note = match url.as_ref().and_then(Url::host_str) {
                Some(host) => page.texts().with("consent-onward", "host", host),
                None => page.texts().get("consent-onward-app"),
            };
            let consent = Consent::new(page, &caller, &request.client, &permit).await?;
            let frame = Frame { return_to: &here, ..consent.frame };
            page.show_on_way_to(
                &here,
                &Consent { frame, note, action: AUTHORIZE, field: ("resume", &sealed), ..consent },
            )
        }
    })
}

/// With 303, so that no browser sends a form's fields on (RFC 9700 §4.12).
fn deliver(page: &Page, reply: &AuthorizationReply) -> Response {
    let fields = reply.fields.iter().map(|(name, value)| (*name, value.expose()));
    match reply.mode {
        ResponseMode::Query => redirect(&with_fields(&reply.redirect_uri, '?', fields)),
        ResponseMode::Fragment => redirect(&with_fields(&reply.redirect_uri, '#', fields)),
        ResponseMode::FormPost => render(
            page.app(),
            &FormPost { frame: page.frame("continue"), reply, script: SUBMIT },
            Forms::LeadToClient,
        ),
    }
}
