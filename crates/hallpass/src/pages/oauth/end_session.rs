//! Where a client sends its user to sign out.

use std::sync::Arc;

use hallpass_core::model::{Denial, Error, Parameters};
use hallpass_verify::Refusal;

use super::with_fields;
use crate::pages::logout::{end_browsers_session, signed_out_to};
use crate::pages::page::{Confirm, Page, Shown};
use crate::pages::travel::{as_get, with_session_cookie};
use crate::web::END_SESSION;
use crate::web::frame::{Forms, Frame, render};

pub(in crate::pages) async fn show(page: Arc<Page>) -> Shown {
    match with_session_cookie(&page) {
        Some(way) => Ok(way),
        None => sign_out(&page, &page.oauth_query(), false).await,
    }
}

/// The user's confirmation, or a client's request as a form.
pub(in crate::pages) async fn submit(page: Arc<Page>) -> Shown {
    if page.param("_csrf").is_none() {
        return Ok(as_get(&page));
    }
    let (context, sent_cookies) = (page.context(), page.context().sent_cookies());
    context.check_origin()?;
    for session_ref in sent_cookies.session_refs() {
        context.check_csrf(session_ref).await?;
    }
    sign_out(&page, &Parameters::parse(page.field("token").as_bytes()), true).await
}

async fn sign_out(page: &Page, parameters: &Parameters, is_confirmed: bool) -> Shown {
    let (authority, sent_cookies) = (&page.app().authority, page.context().sent_cookies());
    let request = match authority.end_session.read(parameters) {
        Ok(request) => request,
        Err(denial) => return Ok(page.problem(&denial.into(), ("/auth/logout", "sign-out"))),
    };
    if let Some(session_ref) = sent_cookies.session_ref().filter(|_| !is_confirmed) {
        match authority.session_resolver.resolve(session_ref).await {
            Ok(session) if !authority.end_session.is_for(&request, &session).await? => {
                let confirm = Confirm {
                    frame: Frame {
                        csrf: authority.csrf.csrf_token(session.id),
                        ..page.frame("sign-out-title")
                    },
                    text: &page.texts().get("sign-out-apps-lead"),
                    action: END_SESSION,
                    button: "sign-out",
                    dangerous: false,
                    token: Some(&parameters.encode()),
                };
                return Ok(render(page.app(), &confirm, Forms::LeadToClient));
            }
            Ok(_) | Err(Error::Token(Refusal::Revoked(_)) | Error::Denied(Denial::TokenReused)) => {
            }
            Err(error) => return Err(error.into()),
        }
    }
    let state = request.state.as_deref().map(|state| ("state", state));
    let onward = request.redirect_uri.as_ref().map(|uri| with_fields(uri, '?', state));
    signed_out_to(page, end_browsers_session(page).await?.as_ref(), onward.as_deref(), true).await
}
