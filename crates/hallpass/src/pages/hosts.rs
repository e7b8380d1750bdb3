//! A browser's way from a host on another domain to the sign-in host, and back with a code.

use std::sync::Arc;

use axum::response::IntoResponse;
use hallpass_core::flows::{HostCookies, HostStep};
use hallpass_core::model::{InputError, Session};
use http::HeaderMap;

use super::attempt::{mark, marks};
use super::page::{Page, Shown};
use super::travel::{with_session_cookie, with_strict_cookies};
use crate::web::{BrowserSignIn, redirect, with_query};

pub(super) const START: &str = "/auth/hosts/start";
pub(super) const FINISH: &str = "/auth/hosts/finish";

/// On a host on another domain: the way to the sign-in host. For a step-up, `again` is the browser's
/// session here, and whether a second factor is needed.
pub(super) fn begin(page: &Page, again: Option<(&Session, bool)>) -> Option<Shown> {
    let (origin, name) = page.context().other_domain()?;
    let (authority, mut cookies) = (&page.app().authority, HeaderMap::new());
    let request = authority.host_sign_in.begin(
        (&origin, &name),
        &mark(page, &mut cookies),
        &page.destination(),
        again,
    );
    // After a sign-out the sign-in page must stay, or its only provider would sign the user straight back in.
    let done = if page.has_signed_out() { "signed-out".to_owned() } else { page.field("done") };
    let start = format!("{}{START}", authority.settings().issuer);
    let way = |request: String| {
        (cookies, redirect(&with_query(&start, &[("request", &request), ("done", &done)])))
            .into_response()
    };
    Some(request.map(way).map_err(Into::into))
}

pub(super) async fn start(page: Arc<Page>) -> Shown {
    if let Some(way) = with_session_cookie(&page) {
        return Ok(way);
    }
    let (flow, sealed) = (&page.app().authority.host_sign_in, page.field("request"));
    let request = flow.read(&sealed)?;
    // The host may have left the configuration since.
    page.app().site.origins.other_domain(&request.origin).ok_or(InputError::NotFound("host"))?;
    let here = with_query(&page.path(START), &[("request", &sealed)]);
    Ok(match flow.advance(&request, &page.session_cookies(), page.context().client()).await? {
        HostStep::SignIn => {
            let done = page.field("done");
            let mut way = redirect(&with_query(
                &page.path("/auth/login"),
                &[("done", &done), ("return_to", &here)],
            ));
            if done == "signed-out" {
                page.app().site.cookies.stay_out(way.headers_mut());
            }
            way
        }
        HostStep::StepUp { mfa } => redirect(&page.step_up_link(&here, mfa)),
        HostStep::Return(code) => redirect(&with_query(
            &format!("{}{}", request.origin, page.path(FINISH)),
            &[("code", code.expose())],
        )),
    })
}

pub(super) async fn finish(page: Arc<Page>) -> Shown {
    if let Some(way) = with_strict_cookies(&page) {
        return Ok(way);
    }
    let (context, browser) = (page.context(), BrowserSignIn::new(page.context()));
    let (origin, _) = context.other_domain().ok_or(InputError::NotFound("host"))?;
    let (code, marks, cookies) = (page.field("code").into(), marks(&page), page.session_cookies());
    Ok(
        match context
            .authority
            .host_sign_in
            .finish(&code, &origin, (&marks, &cookies), browser.client())
            .await
        {
            Ok((to, Some(HostCookies { issued, parent }))) => {
                let (mut response, cookies) = (redirect(&to), &page.app().site.cookies);
                cookies.set(response.headers_mut(), &cookies.parent, &parent.0, issued.lifetime);
                browser.finish(&issued, response)
            }
            Ok((to, None)) => redirect(&to),
            // Not by a redirect to sign in, which would go round for ever in a browser that keeps no cookies.
            Err(error) => page.problem(&error.into(), ("/auth/login?return_to=/", "go-to-sign-in")),
        },
    )
}
