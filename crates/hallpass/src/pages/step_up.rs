//! Proving oneself again.

use std::sync::Arc;

use askama::Template;
use hallpass_core::flows::StepUpMethod;
use hallpass_core::model::Secret;
use hallpass_verify::Refusal;

use super::login::arrive;
use super::page::{Page, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::Frame;
use crate::web::{redirect, with_query};

const TITLE: &str = "Confirm it’s you";

#[derive(Template)]
#[template(path = "reauthenticate.html")]
struct Reauthenticate<'a> {
    frame: Frame<'a>,
    email: String,
    with_code: bool,
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let (context, sent_cookies) = (page.context(), page.context().sent_cookies());
    let session = context
        .authority
        .session_resolver
        .resolve(sent_cookies.session_ref().ok_or(Refusal::Missing)?)
        .await?;
    let needs_code = page.field("mfa") == "true";
    match context.authority.step_up.step_up_method(&session).await? {
        StepUpMethod::Password { with_code: false, .. } if needs_code => page.say(
            "Two-step verification needed",
            "This page is only for accounts that have an authenticator app. Set one up, then come back.",
            (&page.path("/auth/account/two-step"), "Set it up"),
        ),
        StepUpMethod::Password { email, with_code } => {
            let frame = Frame { csrf: context.authority.csrf.csrf_token(session.id), ..page.frame(TITLE) };
            Ok(page.show(&Reauthenticate { frame, email, with_code }))
        }
        // A link, not a redirect: a provider that does not satisfy the route would loop forever.
        StepUpMethod::Provider(name) => {
            let start = with_query(&page.path(&format!("/auth/providers/{name}/start")), &[("return_to", &page.destination()), ("again", "true")]);
            let text = if needs_code { "To go on, sign in again, with a second factor." } else { "To go on, sign in again." };
            page.say(TITLE, text, (&start, "Sign in again"))
        }
        StepUpMethod::Elsewhere => Ok(redirect(&page.frame("").link("/auth/logout"))),
    }
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (context, sent_cookies, browser) =
        (page.context(), page.context().sent_cookies(), BrowserSignIn::new(page.context()));
    let session_ref = sent_cookies.session_ref().ok_or(Refusal::Missing)?;
    context.check_csrf(session_ref).await?;
    let session = context.authority.session_resolver.resolve(session_ref).await?;
    let code = page.param("code").map(Secret::from);
    match context
        .authority
        .step_up
        .reauthenticate(
            session_ref,
            &page.field("password").into(),
            code.as_ref(),
            None,
            browser.client(),
        )
        .await
    {
        Ok(issued) => arrive(&page, &browser, &issued),
        Err(error) => match context.authority.step_up.step_up_method(&session).await? {
            StepUpMethod::Password { email, with_code } => {
                let frame = Frame {
                    csrf: context.authority.csrf.csrf_token(session.id),
                    ..page.frame(TITLE)
                };
                Ok(page.show_again(error, frame, |frame| Reauthenticate {
                    frame,
                    email,
                    with_code,
                }))
            }
            _ => Err(error.into()),
        },
    }
}
