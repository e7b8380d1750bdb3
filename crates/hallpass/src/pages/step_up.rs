//! Proving oneself again.

use std::sync::Arc;

use askama::Template;
use hallpass_core::flows::{StepUpMethod, StepUpProof};
use hallpass_core::model::{Denial, Error, MfaMethod, Secret, Session};
use hallpass_verify::Refusal;

use super::hosts;
use super::login::arrive;
use super::page::{Page, PasskeyStep, Shown};
use crate::web::BrowserSignIn;
use crate::web::frame::Frame;
use crate::web::{redirect, with_query};

const TITLE: &str = "step-up-title";

#[derive(Template)]
#[template(path = "reauthenticate.html")]
struct Reauthenticate<'a> {
    frame: Frame<'a>,
    email: String,
    password: bool,
    mail: bool,
    has_app: bool,
    has_passkey: bool,
    with_code: bool,
    /// If a code has been mailed.
    login_token: Option<&'a str>,
}

async fn form(
    page: &Page,
    session: &Session,
    login_token: Option<&str>,
    error: Option<Error>,
) -> Shown {
    let (authority, needs_mfa) = (&page.app().authority, page.field("mfa") == "true");
    match (authority.step_up.step_up_method(session).await?, error) {
        (StepUpMethod::Here { factors, .. }, None) if needs_mfa && factors.is_empty() => page.say(
            "step-up-no-factor-title",
            &page.texts().get("step-up-no-factor"),
            (&page.path("/auth/account/two-step"), "two-step-set-up"),
        ),
        (StepUpMethod::Here { email, password, mail, factors }, error) => {
            let frame = Frame { csrf: authority.csrf.csrf_token(session.id), ..page.frame(TITLE) };
            Ok(page.show_form(error, frame, |frame| Reauthenticate {
                frame,
                email,
                password,
                mail,
                has_app: factors.contains(&MfaMethod::Totp),
                has_passkey: factors.contains(&MfaMethod::Passkey),
                with_code: !factors.is_empty(),
                login_token,
            }))
        }
        (_, Some(error)) => Err(error.into()),
        // A link, not a redirect: a provider that does not satisfy the route would loop forever.
        (StepUpMethod::Provider(name), None) => {
            let start = page.path(&format!("/auth/providers/{name}/start"));
            let start =
                with_query(&start, &[("return_to", &page.destination()), ("again", "true")]);
            let text = page.texts().get(if needs_mfa {
                "step-up-again-with-mfa"
            } else {
                "step-up-again"
            });
            page.say(TITLE, &text, (&start, "step-up-again-button"))
        }
        (StepUpMethod::Elsewhere, None) => Ok(redirect(&page.link("/auth/logout"))),
    }
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let (context, sent_cookies) = (page.context(), page.context().sent_cookies());
    let session = context
        .authority
        .session_resolver
        .resolve(sent_cookies.session_ref().ok_or(Refusal::Missing)?)
        .await?;
    // A session that began on such a host has no parent, and is stepped up where it is.
    match session
        .parent
        .and_then(|_| hosts::begin(&page, Some((&session, page.field("mfa") == "true"))))
    {
        Some(way) => way,
        None => form(&page, &session, None, None).await,
    }
}

pub(super) async fn submit(page: Arc<Page>) -> Shown {
    let (app, context, sent_cookies) = (page.app(), page.context(), page.context().sent_cookies());
    let (browser, session_ref) =
        (BrowserSignIn::new(context), sent_cookies.session_ref().ok_or(Refusal::Missing)?);
    context.check_csrf(session_ref).await?;
    let session = app.authority.session_resolver.resolve(session_ref).await?;
    if page.param("mail").is_some() {
        let sent = app
            .authority
            .email_login
            .mail_code(&page.field("email"), page.return_to.as_deref(), browser.client())
            .await;
        return form(&page, &session, sent.as_ref().ok().map(Secret::expose), sent.clone().err())
            .await;
    }
    let [password, mailed_code] =
        ["password", "mailed_code"].map(|name| Secret::from(page.field(name)));
    let [code, login_token] =
        ["code", "login_token"].map(|name| page.param(name).map(Secret::from));
    let (flow, step, code) = (&app.authority.step_up, page.passkey_step(), code.as_ref());
    let attempt = async {
        let shown = match (&step, &login_token) {
            (PasskeyStep::Options, _) => {
                return page
                    .offer(flow.passkey_options(&app.site.relying_party, session_ref).await);
            }
            (PasskeyStep::Answer(reply), _) => StepUpProof::Passkey(reply.answer(app)),
            (PasskeyStep::Unused, Some(login_token)) => {
                StepUpProof::Mail { login_token, mailed_code: &mailed_code, code }
            }
            (PasskeyStep::Unused, None) => StepUpProof::Password { password: &password, code },
        };
        Ok(arrive(
            &page,
            &browser,
            &flow.reauthenticate(session_ref, shown, None, browser.client()).await?,
        ))
    };
    match attempt.await {
        Ok(shown) => Ok(shown),
        Err(error) => {
            let can_retry = matches!(error, Error::Denied(Denial::InvalidCode));
            form(
                &page,
                &session,
                login_token.as_ref().filter(|_| can_retry).map(Secret::expose),
                Some(error),
            )
            .await
        }
    }
}
