//! The browser's way to a provider and back, and the provider's way to end a session.

use std::sync::Arc;
use std::time::Duration;

use axum::response::{IntoResponse, Response};
use hallpass_core::model::{Denial, InputError, Sealed};
use hallpass_core::services::vault::Purpose;
use hallpass_core::store::ExternalError;
use http::StatusCode;
use http::header::{CACHE_CONTROL, REFRESH};

use super::page::{Page, Shown};
use crate::providers::{Pending, Provider};
use crate::web::BrowserSignIn;
use crate::web::frame::ACCOUNT;
use crate::web::{ApiError, Call, redirect};

/// Sign-ins that are begun and left must not fill the `Cookie` header.
const MOST_PENDING: usize = 5;
/// What is left of a cookie's 4 KiB.
const LONGEST_RETURN_TO: usize = 2500;

fn provider(call: &Call) -> Result<&Provider, InputError> {
    call.app.site.providers.named(&call.id).map_err(|_| InputError::NotFound("provider"))
}

fn failed(provider: &Provider, error: &ExternalError) -> ApiError {
    let description = format!("signing in through {} did not work; try again", provider.label());
    match error {
        ExternalError::Refused(_) => ApiError::bad_request(description),
        ExternalError::Failed(cause) => ApiError::upstream(
            false,
            &description,
            format!("provider {}: {cause}", provider.config.name),
        ),
    }
}

pub(super) async fn start(page: Arc<Page>) -> Shown {
    let (provider, context, cookies) =
        (provider(&page.call)?, page.context(), &page.app().site.cookies);
    // The provider comes back to the public URL, so the cookie must be set there.
    let public = &page.app().site.origins.public;
    let at_home =
        context.claimed_origin().is_none_or(|origin| origin == *public) || cookies.domain.is_some();
    if !at_home && page.param("moved").is_none() {
        let joint = if page.call.head.uri.query().is_some() { '&' } else { '?' };
        return Ok(redirect(&format!("{public}{}{joint}moved", context.target())));
    }
    let max_age = if page.field("again") == "true" {
        Duration::ZERO
    } else {
        context.authority.settings().max_ttl
    };
    let return_to = Some(page.destination())
        .filter(|to| to.len() <= LONGEST_RETURN_TO)
        .unwrap_or_else(|| page.path(ACCOUNT));
    let (url, pending) =
        provider.begin(return_to, max_age).await.map_err(|error| failed(provider, &error))?;

    let mut response = redirect(url.as_str());
    let older: Vec<_> = context.jar().names_from(&cookies.login.name).collect();
    for name in older.iter().rev().skip(MOST_PENDING - 1) {
        cookies.clear(response.headers_mut(), &cookies.login(&name[cookies.login.name.len()..]));
    }
    let sealed = context.authority.vault().seal(Purpose::ProviderState, &pending)?;
    cookies.set(response.headers_mut(), &cookies.login(&pending.state), &sealed.0, Pending::LIFE);
    Ok(response)
}

pub(super) async fn callback(page: Arc<Page>) -> Shown {
    let (provider, context, cookies) =
        (provider(&page.call)?, page.context(), &page.app().site.cookies);
    let state = page.field("state");
    let mut sealed =
        context.cookies(&cookies.login(&state)).into_iter().map(|text| Sealed(text.to_owned()));
    let pending = sealed.find_map(|sealed| {
        context.authority.vault().open::<Pending>(Purpose::ProviderState, &sealed).ok()
    });
    let pending = pending.filter(|pending| pending.is_for(provider, &state));
    let pending = pending.ok_or_else(|| {
        ApiError::bad_request(
            "this sign-in has expired, or was begun in another browser; sign in again",
        )
    })?;
    let Some(code) = page.param("code") else {
        let error: String = page
            .field("error")
            .chars()
            .filter(|c| c.is_ascii_lowercase() || *c == '_')
            .take(40)
            .collect();
        return Err(ApiError::new(
            StatusCode::FORBIDDEN,
            "forbidden",
            format!("{} did not sign you in ({error})", provider.label()),
        ));
    };

    let login = provider
        .finish(&pending, &code.into(), page.param("iss").as_deref())
        .await
        .map_err(|error| failed(provider, &error))?;
    let login = login
        .ok_or(Denial::Forbidden("your account there has no access here; ask an administrator"))?;
    let (browser, sent_cookies) = (BrowserSignIn::new(context), context.sent_cookies());
    let issued = context
        .authority
        .provider_login
        .login_through_provider(login, sent_cookies.session_ref(), browser.client())
        .await?;
    let mut response = onward(&page, &pending.return_to)?;
    cookies.clear(response.headers_mut(), &cookies.login(&state));
    Ok(browser.finish(&issued, response))
}

/// A redirect would still count as the provider's navigation, which strict cookies stay out of.
fn onward(page: &Page, to: &str) -> Shown {
    if !page.app().site.cookies.is_strict() {
        return Ok(redirect(to));
    }
    Ok((
        [(REFRESH, format!("0; url={to}"))],
        page.say("You are signed in", "Taking you back.", (to, "Continue"))?,
    )
        .into_response())
}

/// OpenID Connect Back-Channel Logout 1.0. The signed token is the credential.
pub(super) async fn backchannel_logout(call: Call) -> Result<Response, ApiError> {
    let provider = provider(&call)?;
    let token = call
        .form_values("logout_token")
        .pop()
        .ok_or_else(|| ApiError::bad_request("`logout_token` is missing"))?;
    let named = provider.logout_token(&token).await;
    let claims = named.map_err(|(ExternalError::Failed(why) | ExternalError::Refused(why))| {
        ApiError::bad_request(why)
    })?;
    // `iat` has whole seconds, and is by another clock.
    let before = claims.iat.unwrap_or_default()
        + call.app.authority.settings().leeway
        + Duration::from_secs(1);
    let (issuer, subject, session) =
        (claims.iss.unwrap_or_default(), claims.sub.as_deref(), claims.sid.as_deref());
    call.app
        .authority
        .provider_login
        .end_provider_sessions(&provider.config.name, &issuer, subject, session, before)
        .await?;
    Ok([(CACHE_CONTROL, "no-store")].into_response())
}
