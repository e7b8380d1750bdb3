//! Where a user types the code that a device shows, and lets it sign in.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{Denial, Error};
use hallpass_core::services::caller::Caller;

use super::consent::{Consent, is_allowed};
use crate::pages::page::{Page, Shown};
use crate::pages::travel::with_session_cookie;
use crate::web::DEVICE;
use crate::web::frame::{ACCOUNT, Frame};

#[derive(Template)]
#[template(path = "device.html")]
struct EnterCode<'a> {
    frame: Frame<'a>,
    user_code: String,
}

fn form(page: &Page, error: Option<Error>) -> Shown {
    match error {
        None | Some(Error::Input(_) | Error::Denied(Denial::RateLimited(_))) => {
            Ok(page.show_form(error, page.frame("device-title"), |frame| EnterCode {
                frame,
                user_code: page.field("user_code"),
            }))
        }
        Some(error) => Err(error.into()),
    }
}

pub(in crate::pages) async fn show(page: Arc<Page>) -> Shown {
    if let Some(way) = with_session_cookie(&page) {
        return Ok(way);
    }
    let caller = page.context().caller().await?;
    match page.param("user_code") {
        Some(typed) => ask(&page, &caller, &typed).await,
        None => form(&page, None),
    }
}

/// A link can hold the code, so the user always sees it, with where the device is (RFC 8628 §5.4).
async fn ask(page: &Page, caller: &Caller, typed: &str) -> Shown {
    let (context, texts) = (page.context(), page.texts());
    let question = match context
        .authority
        .device_grant
        .question(typed, &page.session_cookies(), context.client())
        .await
    {
        Ok(question) => question,
        Err(error) => return form(page, Some(error)),
    };
    let place = question.ip.map(|ip| match context.authority.audit.locate(Some(ip)) {
        Some(location) => format!("{location} ({ip})"),
        None => ip.to_string(),
    });
    Ok(page.show(&Consent {
        user_code: Some(&question.user_code),
        note: place.map(|place| texts.with("device-from", "place", place)).unwrap_or_default(),
        action: DEVICE,
        field: ("user_code", &question.user_code),
        ..Consent::new(page, caller, &question.client, &question.permit).await?
    }))
}

pub(in crate::pages) async fn submit(page: Arc<Page>) -> Shown {
    let (context, allowed, sent_cookies) =
        (page.context(), is_allowed(&page), page.context().sent_cookies());
    context
        .check_csrf(sent_cookies.session_ref().ok_or(hallpass_verify::Refusal::Missing)?)
        .await?;
    let flow = &context.authority.device_grant;
    if let Err(error) = flow
        .decide(&page.field("user_code"), allowed, &page.session_cookies(), context.client())
        .await
    {
        return form(&page, Some(error));
    }
    let (title, text) = if allowed {
        ("device-allowed-title", "device-allowed")
    } else {
        ("device-denied-title", "device-denied")
    };
    page.say(title, &page.texts().get(text), (&page.path(ACCOUNT), "go-to-account"))
}
