//! What goes around every page, and an error shown as one. The gateway shows those too.

use askama::Template;
use axum::response::{Html, IntoResponse, Response};
use hallpass_core::model::{Denial, Error};
use http::StatusCode;
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
    X_FRAME_OPTIONS,
};

use super::{ApiError, App, Brand, with_query};

pub(crate) const ACCOUNT: &str = "/auth/account";

/// What `base.html` shows around a page.
pub(crate) struct Frame<'a> {
    pub(crate) brand: &'a Brand,
    /// What every one of our own paths starts with.
    pub(crate) prefix: &'a str,
    pub(crate) title: &'a str,
    pub(crate) error: Option<String>,
    pub(crate) notice: Option<&'a str>,
    /// When a revocation that a service has not confirmed takes effect there, as in "in 2 minutes".
    pub(crate) effective: Option<String>,
    /// For the `_csrf` field of its forms.
    pub(crate) csrf: String,
    pub(crate) return_to: &'a str,
}

impl<'a> Frame<'a> {
    pub(crate) fn plain(app: &'a App, title: &'a str) -> Self {
        Self {
            brand: &app.site.brand,
            prefix: &app.site.prefix,
            title,
            error: None,
            notice: None,
            effective: None,
            csrf: String::new(),
            return_to: "",
        }
    }

    /// A link to another page on the way to the same place.
    pub(crate) fn link(&self, path: &str) -> String {
        with_query(&format!("{}{path}", self.prefix), &[("return_to", self.return_to)])
    }
}

/// A page that says one thing, and offers one way on.
#[derive(Template)]
#[template(path = "message.html")]
pub(crate) struct Message<'a> {
    pub(crate) frame: Frame<'a>,
    pub(crate) text: &'a str,
    pub(crate) link: (&'a str, &'a str),
}

pub(crate) fn sentence(clause: &str) -> String {
    let mut letters = clause.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

pub(crate) fn render(app: &App, template: &impl Template) -> Response {
    let Ok(html) = template.render() else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    // Browsers hold the redirect that follows a form to `form-action` too.
    let destinations = app.site.origins.policy_sources();
    let policy = format!(
        "default-src 'none'; style-src 'self'; img-src 'self' data:; form-action 'self' {destinations}; frame-ancestors 'none'; base-uri 'none'"
    );
    let headers = [
        (CONTENT_SECURITY_POLICY, policy.as_str()),
        (CACHE_CONTROL, "no-store"),
        // The address of a page can hold a link's token.
        (REFERRER_POLICY, "strict-origin"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (X_FRAME_OPTIONS, "DENY"),
    ];
    (headers, Html(html)).into_response()
}

/// An error, as a page.
pub(crate) fn problem(app: &App, error: &ApiError) -> Response {
    problem_with_way_on(app, error, (ACCOUNT, "Go to your account"))
}

/// `link` is one of our own paths, and its text.
pub(crate) fn problem_with_way_on(app: &App, error: &ApiError, link: (&str, &str)) -> Response {
    let title = match error.status().as_u16() {
        _ if matches!(error, ApiError::Core(Error::Denied(Denial::Csrf(_)))) => {
            "Nothing was changed"
        }
        401 | 403 => "You can’t go there",
        404 => "Page not found",
        429 => "Too many attempts",
        500.. => "Something went wrong",
        _ => "That didn’t work",
    };
    let text = sentence(&error.description());
    let link = (&*app.site.path(link.0), link.1);
    let mut response = render(app, &Message { frame: Frame::plain(app, title), text: &text, link });
    error.mark(&mut response);
    response
}
