//! Signing out. A link only asks: another site can make a browser follow one.

use std::sync::Arc;
use std::time::Duration;

use axum::response::IntoResponse;
use hallpass_core::model::{Error, Sealed};
use hallpass_core::services::caller::Caller;
use hallpass_core::services::vault::Purpose;
use hallpass_verify::Refusal;
use http::StatusCode;
use http::header::LOCATION;

use super::page::{Confirm, Page, Shown};
use super::provider::leave_for;
use super::travel::send_home;
use crate::web::frame::Frame;
use crate::web::redirect;

const SIGNED_OUT: &str = "/auth/login?done=signed-out";

/// The same form, at a path to which the browser sends the refresh cookie.
pub(super) const BESIDE_REFRESH: &str = "/api/auth/logout/form";

/// How long a provider's own logout may take, after which the way back to a client is forgotten.
const DETOUR: Duration = Duration::from_secs(10 * 60);

pub(super) async fn signed_out(page: &Page, caller: Option<&Caller>) -> Shown {
    signed_out_to(page, caller, page.return_to.as_deref(), false).await
}

/// With `sign_out`, the browser goes on to the provider that began the session of `caller`. A client
/// waits for its user at `to`, so then they go there afterwards.
pub(super) async fn signed_out_to(
    page: &Page,
    caller: Option<&Caller>,
    to: Option<&str>,
    is_clients: bool,
) -> Shown {
    let mut response = redirect(to.unwrap_or(&page.path(SIGNED_OUT)));
    if let Some(tokens) = caller.and_then(Caller::provider_tokens)
        && let Ok(provider) = page.app().site.providers.named(&tokens.provider)
    {
        match provider.sign_out_url(tokens).await {
            Ok(Some(url)) => {
                response = leave_for(page, provider, url.as_str())?;
                if let Some(to) = to.filter(|_| is_clients) {
                    let (cookies, sealed) = (
                        &page.app().site.cookies,
                        page.app().authority.vault().seal(Purpose::AfterLogout, &to)?,
                    );
                    cookies.set(response.headers_mut(), &cookies.destination[0], &sealed.0, DETOUR);
                }
            }
            Ok(None) => {}
            Err(error) => {
                tracing::warn!(provider = tokens.provider, %error, "a user stays signed in at the provider")
            }
        }
    }
    page.app().site.cookies.clear_all(page.context().jar(), response.headers_mut());
    Ok(response)
}

/// Where a provider sends the browser after its own logout.
pub(super) async fn back_from_provider(page: Arc<Page>) -> Shown {
    let (cookies, vault) = (&page.app().site.cookies, page.app().authority.vault());
    let kept =
        page.context().cookies(&cookies.destination[0]).pop().map(|text| Sealed(text.to_owned()));
    let Some(to) = kept.and_then(|sealed| vault.open::<String>(Purpose::AfterLogout, &sealed).ok())
    else {
        return Ok(redirect(&page.path(SIGNED_OUT)));
    };
    let mut response = redirect(&to);
    cookies.clear(response.headers_mut(), &cookies.destination[0]);
    Ok(response)
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let context = page.context();
    let csrf = match context.sent_cookies().session_ref() {
        Some(session_ref) => context.authority.csrf.csrf_token_of(session_ref).await,
        None => context
            .cookies(&page.app().site.cookies.csrf)
            .pop()
            .map(Into::into)
            .ok_or(Refusal::Missing.into()),
    };
    // With no session on a host on another domain, the browser may still have one on the sign-in host.
    if let Some(way) = csrf.is_err().then(|| send_home(&page)).flatten() {
        return Ok(way);
    }
    let csrf = csrf?;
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
    if page.call.head.uri.path() != BESIDE_REFRESH && page.session_cookies().is_empty() {
        return Ok((StatusCode::TEMPORARY_REDIRECT, [(LOCATION, page.path(BESIDE_REFRESH))])
            .into_response());
    }
    // A tab that is older than the session has another's token, and its button must work too.
    if context.header("sec-fetch-site") != Some("same-origin") {
        for session_ref in sent_cookies.session_refs() {
            context.check_csrf(session_ref).await?;
        }
    }
    signed_out(&page, end_browsers_session(&page).await?.as_ref()).await
}

/// Ends whatever session the cookies name. Gives its caller, if a provider may have to be told.
pub(super) async fn end_browsers_session(page: &Page) -> Result<Option<Caller>, Error> {
    let (context, sent_cookies) = (page.context(), page.context().sent_cookies());
    let mut caller = None;
    if page.app().site.providers.0.iter().any(|provider| provider.config.sign_out) {
        let cookies = page.session_cookies();
        caller = context
            .authority
            .cookie_check
            .authenticate_cookies(&cookies, context.client())
            .await
            .ok();
    }
    for session_ref in sent_cookies.session_refs() {
        match context.log_out(session_ref).await {
            // A cookie that is no good is as signed out as it can be.
            Err(Error::Token(refusal)) if refusal != Refusal::Unavailable => {}
            outcome => outcome?,
        }
    }
    Ok(caller)
}
