//! Signing out. A link only asks: another site can make a browser follow one.

use std::sync::Arc;

use axum::response::IntoResponse;
use hallpass_core::model::Error;
use hallpass_core::services::caller::Caller;
use hallpass_verify::Refusal;
use http::StatusCode;
use http::header::LOCATION;

use super::page::{Confirm, Page, Shown};
use super::provider::leave_for;
use crate::web::frame::Frame;
use crate::web::redirect;

/// The same form, at a path to which the browser sends the refresh cookie.
pub(super) const BESIDE_REFRESH: &str = "/api/auth/logout/form";

/// With `sign_out`, the browser goes on to the provider that began the session of `caller`.
pub(super) async fn signed_out(page: &Page, caller: Option<&Caller>) -> Shown {
    let mut response = redirect(
        &page.return_to.clone().unwrap_or_else(|| page.path("/auth/login?done=signed-out")),
    );
    if let Some(tokens) = caller.and_then(Caller::provider_tokens)
        && let Ok(provider) = page.app().site.providers.named(&tokens.provider)
    {
        match provider.sign_out_url(tokens).await {
            Ok(Some(url)) => response = leave_for(page, provider, url.as_str())?,
            Ok(None) => {}
            Err(error) => {
                tracing::warn!(provider = tokens.provider, %error, "a user stays signed in at the provider")
            }
        }
    }
    page.app().site.cookies.clear_all(page.context().jar(), response.headers_mut());
    Ok(response)
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let context = page.context();
    let csrf = match context.sent_cookies().session_ref() {
        Some(session_ref) => context.authority.csrf.csrf_token_of(session_ref).await?,
        None => {
            context.cookies(&page.app().site.cookies.csrf).pop().ok_or(Refusal::Missing)?.to_owned()
        }
    };
    Ok(page.show(&Confirm {
        frame: Frame { csrf, ..page.frame("sign-out-title") },
        text: &page.texts().get("sign-out-lead"),
        action: "/auth/logout",
        button: "sign-out",
        dangerous: false,
        token: None,
    }))
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (context, sent_cookies) = (page.context(), page.context().sent_cookies());
    context.check_origin()?;
    if page.call.head.uri.path() != BESIDE_REFRESH
        && context.cookies(&page.app().site.cookies.session).is_empty()
    {
        return Ok((StatusCode::TEMPORARY_REDIRECT, [(LOCATION, page.path(BESIDE_REFRESH))])
            .into_response());
    }
    let mut caller = None;
    if page.app().site.providers.0.iter().any(|provider| provider.config.sign_out) {
        let cookies = context.cookies(&page.app().site.cookies.session);
        caller = context
            .authority
            .cookie_check
            .authenticate_cookies(&cookies, context.client())
            .await
            .ok();
    }
    for session_ref in sent_cookies.session_refs() {
        // A tab that is older than the session has another's token, and its button must work too.
        if context.header("sec-fetch-site") != Some("same-origin") {
            context.check_csrf(session_ref).await?;
        }
        match context.authority.logout.logout(session_ref, context.client()).await {
            // A cookie that is no good is as signed out as it can be.
            Err(Error::Token(refusal)) if refusal != Refusal::Unavailable => {}
            outcome => outcome?,
        }
    }
    signed_out(&page, caller.as_ref()).await
}
