//! Leading a browser from one site to another with the cookies that it needs there.

use axum::response::{IntoResponse, Response};
use http::header::REFRESH;

use super::page::Page;
use crate::web::frame::{Frame, Message};
use crate::web::{redirect, with_query};

/// A page that leads on by itself. Unlike a redirect, that begins a new navigation from our own site.
pub(super) fn refresh(page: &Page, title: String, to: &str) -> Response {
    let (frame, texts) = (Frame { title, ..page.frame("continue") }, page.texts());
    let shown = page.show(&Message {
        frame,
        text: &texts.get("provider-wait"),
        link: (to, &texts.get("continue")),
    });
    ([(REFRESH, format!("0; url={to}"))], shown).into_response()
}

/// After an arrival from another site. A redirect would still count as that site's navigation, which
/// strict cookies stay out of.
pub(super) fn onward(page: &Page, to: &str) -> Response {
    match page.app().site.cookies.is_strict() {
        true => refresh(page, page.texts().get("provider-arriving"), to),
        false => redirect(to),
    }
}

/// For a host on another domain: the way to the same page on the public host.
pub(super) fn send_home(page: &Page) -> Option<Response> {
    let (context, public) = (page.context(), &page.app().site.origins.public);
    let (origin, _) = context.other_domain()?;
    Some(redirect(&match page.return_to.as_deref().filter(|to| to.starts_with('/')) {
        Some(path) => with_query(
            &format!("{public}{}", page.path(page.call.head.uri.path())),
            &[("return_to", &format!("{origin}{path}"))],
        ),
        None => format!("{public}{}", context.target()),
    }))
}

/// For a page that other sites send users to: the way to it with the session cookie, if this request cannot have that.
pub(super) fn with_session_cookie(page: &Page) -> Option<Response> {
    send_home(page).or_else(|| with_strict_cookies(page))
}

/// The way to the same page again, if strict cookies may have been kept from this request.
pub(super) fn with_strict_cookies(page: &Page) -> Option<Response> {
    let context = page.context();
    let is_withheld = page.app().site.cookies.is_strict()
        && context.header("sec-fetch-site") == Some("cross-site")
        && context.header("sec-fetch-dest") == Some("document")
        && page.session_cookies().is_empty();
    is_withheld.then(|| refresh(page, page.texts().get("continue"), context.target()))
}

/// Another site's form comes with no cookies, and the GET that it is turned into has them.
pub(super) fn as_get(page: &Page) -> Response {
    redirect(&format!(
        "{}?{}",
        page.path(page.call.head.uri.path()),
        page.call.oauth_form().encode()
    ))
}
