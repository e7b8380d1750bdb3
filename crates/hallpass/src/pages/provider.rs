//! The browser's way to a provider and back, and the provider's way to end a session.

use std::sync::Arc;
use std::time::Duration;

use axum::response::{IntoResponse, Response};
use hallpass_core::flows::LinkRequest;
use hallpass_core::model::{Denial, InputError, ProviderRefusal};
use hallpass_core::services::checks::ProviderSignIn;
use hallpass_core::store::ExternalError;
use http::header::CACHE_CONTROL;
use http::{HeaderMap, StatusCode};
use serde_json::Value;

use super::attempt::Attempt;
use super::page::{Page, Shown};
use super::second_step;
use super::travel::{onward, refresh};
use crate::providers::{Prompt, Provider, logout_token};
use crate::web::frame::TO_ACCOUNT;
use crate::web::{ApiError, BrowserSignIn, Call, redirect, with_query};

pub(super) fn provider(call: &Call) -> Result<&Provider, InputError> {
    call.app.site.providers.named(&call.id).map_err(|_| InputError::NotFound("provider"))
}

/// What the operator is told, and what the user is.
type Refused = (ProviderRefusal, ApiError);

fn failed(page: &Page, provider: &Provider, error: ExternalError) -> Refused {
    let description = page.texts().with("provider-failed", "provider", provider.label());
    match error {
        ExternalError::Refused(cause) => {
            (ProviderRefusal::new("provider_error", cause), ApiError::bad_request(description))
        }
        ExternalError::Failed(cause) => {
            let error = ApiError::upstream(
                false,
                &description,
                format!("provider {}: {cause}", provider.config.name),
            );
            (ProviderRefusal::new("provider_failed", cause), error)
        }
    }
}

/// Records a refusal, and shows it with a way to try again that keeps `return_to`.
async fn refuse(
    page: &Page,
    provider: &Provider,
    (refusal, error): Refused,
    return_to: &str,
) -> Shown {
    let context = page.context();
    context
        .authority
        .provider_login
        .refuse(&provider.config.name, &refusal, context.client())
        .await?;
    let again = with_query("/auth/login", &[("return_to", return_to)]);
    let mut response = page.problem(&error, (&again, "go-to-sign-in"));
    if refusal.user.is_some() {
        page.app().site.cookies.stay_out(response.headers_mut());
    }
    Ok(response)
}

pub(super) async fn start(page: Arc<Page>) -> Shown {
    let (provider, context) = (provider(&page.call)?, page.context());
    // The provider comes back to the public URL, so the cookie must be set there.
    let public = &page.app().site.origins.public;
    let at_home = context.claimed_origin().is_none_or(|origin| origin == *public)
        || (page.app().site.cookies.domain.is_some() && context.other_domain().is_none());
    if !at_home && page.param("moved").is_none() {
        let joint = if page.call.head.uri.query().is_some() { '&' } else { '?' };
        return Ok(redirect(&format!("{public}{}{joint}moved", context.target())));
    }
    let prompt =
        if page.field("again") == "true" { Prompt::Reauthenticate } else { Prompt::Nothing };
    go_to(&page, provider, &page.destination(), prompt, None).await
}

pub(super) async fn go_to(
    page: &Page,
    provider: &Provider,
    return_to: &str,
    prompt: Prompt,
    link: Option<LinkRequest>,
) -> Shown {
    let mut cookies = HeaderMap::new();
    let mut attempt = Attempt::begin(page, provider, return_to, prompt, &mut cookies)?;
    attempt.link = link;
    let (state, max_age) = (attempt.state(page)?, page.app().authority.settings().max_ttl);
    match provider.authorization_url(&attempt.challenge, &state, prompt, max_age).await {
        Ok(url) => Ok((cookies, leave_for(page, provider, url.as_str())?).into_response()),
        Err(error) => refuse(page, provider, failed(page, provider, error), return_to).await,
    }
}

/// Browsers hold the redirects that follow a form to the page's `form-action`, which cannot list
/// every host that a provider may lead on to. A refresh is free of that.
pub(super) fn leave_for(page: &Page, provider: &Provider, url: &str) -> Shown {
    if page.call.head.method == http::Method::POST
        && page.context().header("sec-fetch-site").is_some()
    {
        return Ok(refresh(
            page,
            page.texts().with("provider-leaving", "provider", provider.label()),
            url,
        ));
    }
    Ok(redirect(url))
}

/// Apple answers with a form. That comes with none of our cookies, and the GET that it is turned into has them.
pub(super) async fn posted_callback(page: Arc<Page>) -> Shown {
    let user: Value = serde_json::from_str(&page.field("user")).unwrap_or_default();
    let name = ["firstName", "lastName"]
        .iter()
        .filter_map(|part| user["name"][part].as_str())
        .collect::<Vec<_>>()
        .join(" ");
    let fields = ["code", "state", "iss", "error"].map(|field| (field, page.field(field)));
    let fields = fields
        .iter()
        .map(|(field, value)| (*field, value.as_str()))
        .chain([("name", name.as_str())]);
    let callback =
        page.path(&format!("/auth/providers/{}/callback", provider(&page.call)?.config.name));
    Ok(redirect(&with_query(&callback, &fields.collect::<Vec<_>>())))
}

pub(super) async fn callback(page: Arc<Page>) -> Shown {
    let (provider, context) = (provider(&page.call)?, page.context());
    let attempt = Attempt::of_callback(&page, provider);
    let return_to = attempt.as_ref().map(|attempt| attempt.return_to(&page)).unwrap_or_default();
    let stale = |why: &str| {
        let error = ApiError::bad_request(
            "this sign-in has expired, or was begun in another browser; sign in again",
        );
        (ProviderRefusal::new("bad_state", why), error)
    };
    let Some(attempt) = attempt else {
        let refused = declined(&page, provider)
            .unwrap_or_else(|| stale("the state is missing, or is not one of ours"));
        return refuse(&page, provider, refused, "").await;
    };
    let is_late = attempt.expires_at <= context.authority.now();
    let why = match () {
        () if !attempt.is_this_browsers(&page) => {
            "another browser began it, or this one blocks cookies"
        }
        () if is_late => "it took over 15 minutes",
        () if !context
            .authority
            .provider_login
            .spend_state(&attempt.challenge.nonce, attempt.expires_at)
            .await? =>
        {
            "it has been used"
        }
        () => {
            return match finish(&page, provider, &attempt).await {
                Ok(sign_in) => arrive(&page, &attempt, sign_in, &return_to).await,
                Err(refused) => refuse(&page, provider, refused, &return_to).await,
            };
        }
    };
    // The Back button and restored tabs come here again, often when another tab has signed in.
    if context.caller().await.is_ok() {
        // A link's own way back would say that it has worked.
        return Ok(redirect(&if attempt.link.is_some() {
            page.path(TO_ACCOUNT.0)
        } else {
            return_to
        }));
    }
    let has_signed_out = page.has_signed_out() || attempt.link.is_some();
    if is_late && !has_signed_out && attempt.is_this_browsers(&page) && page.param("code").is_some()
    {
        return go_to(&page, provider, &return_to, attempt.prompt, None).await;
    }
    refuse(&page, provider, stale(why), &return_to).await
}

/// The provider's own refusal, if the callback is one.
fn declined(page: &Page, provider: &Provider) -> Option<Refused> {
    let error: String = page
        .param("error")?
        .chars()
        .filter(|c| c.is_ascii_lowercase() || *c == '_')
        .take(40)
        .collect();
    let description: String =
        page.field("error_description").chars().filter(|c| !c.is_control()).take(300).collect();
    Some((
        ProviderRefusal::new(
            "provider_error",
            format!("the provider answered {error} {description}").trim_end(),
        ),
        ApiError::new(
            StatusCode::FORBIDDEN,
            "forbidden",
            page.texts().format(
                "provider-declined",
                [("provider", provider.label().into()), ("reason", error.into())],
            ),
        ),
    ))
}

async fn finish(
    page: &Page,
    provider: &Provider,
    attempt: &Attempt,
) -> Result<ProviderSignIn, Refused> {
    let Some(code) = page.param("code") else {
        return Err(declined(page, provider).unwrap_or_else(|| {
            failed(page, provider, ExternalError::Refused("the callback has no code".into()))
        }));
    };
    let judged = provider
        .finish(&attempt.challenge, &code.into(), page.param("iss").as_deref())
        .await
        .map_err(|error| failed(page, provider, error))?;
    let no_access =
        Denial::Forbidden("your account there has no access here; ask an administrator");
    let mut sign_in = judged.map_err(|refusal| (refusal, no_access.into()))?;
    // Users choose their own name anyway, so it does not matter that nobody has signed this.
    sign_in.user.name = sign_in.user.name.or(page.param("name"));
    Ok(sign_in)
}

async fn arrive(page: &Page, attempt: &Attempt, sign_in: ProviderSignIn, return_to: &str) -> Shown {
    let context = page.context();
    let (browser, sent_cookies) = (BrowserSignIn::new(context), context.sent_cookies());
    if let Some(request) = &attempt.link {
        let Err(error) =
            context.authority.provider_links.link(request, &sign_in.user, browser.client()).await
        else {
            return Ok(onward(page, return_to));
        };
        context
            .authority
            .provider_login
            .refuse_link(request, &sign_in.user, &error, browser.client())
            .await;
        return Ok(page.problem(&error.into(), TO_ACCOUNT));
    }
    match context
        .authority
        .provider_login
        .login_through_provider(sign_in, sent_cookies.session_ref(), browser.client())
        .await
    {
        Ok(issued) => Ok(browser.finish(&issued, onward(page, return_to))),
        Err(error) => second_step::ask(page, &browser, &error, return_to, None).ok_or(error.into()),
    }
}

/// OpenID Connect Back-Channel Logout 1.0. The signed token is the credential.
pub(super) async fn backchannel_logout(call: Call) -> Result<Response, ApiError> {
    let provider = provider(&call)?;
    let token = call
        .form_values("logout_token")
        .pop()
        .ok_or_else(|| ApiError::bad_request("`logout_token` is missing"))?;
    let named = logout_token(provider, &token).await;
    let claims = named.map_err(|(ExternalError::Failed(why) | ExternalError::Refused(why))| {
        tracing::warn!(provider = provider.config.name, why, "a back-channel logout was refused");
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
