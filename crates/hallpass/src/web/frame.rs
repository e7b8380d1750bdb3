//! What goes around every page, and an error shown as one. The gateway shows those too.

use std::borrow::Borrow;
use std::fmt::Display;

use askama::Template;
use aws_lc_rs::digest::{SHA256, digest};
use axum::response::{Html, IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hallpass_core::model::{Denial, Error};
use http::StatusCode;
use http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
    X_FRAME_OPTIONS,
};

use super::brand::SCRIPT_HASH;
use super::{ApiError, App, Brand, RequestContext, with_query};
use crate::texts::Texts;

pub(crate) const ACCOUNT: &str = "/auth/account";
pub(crate) const CONSOLE: &str = "/auth/admin";
/// Ways on from a page: one of our own paths, and the id of the link's text.
pub(crate) const TO_ACCOUNT: (&str, &str) = (ACCOUNT, "go-to-account");
pub(crate) const TO_SIGN_IN: (&str, &str) = ("/auth/login", "go-to-sign-in");

/// What `base.html` shows around a page.
pub(crate) struct Frame<'a> {
    pub(crate) brand: &'a Brand,
    /// What every one of our own paths starts with.
    pub(crate) prefix: &'a str,
    pub(crate) texts: Texts<'a>,
    pub(crate) title: String,
    pub(crate) error: Option<String>,
    pub(crate) notice: Option<String>,
    /// When a revocation that a service has not confirmed takes effect there, as in "in 2 minutes".
    pub(crate) effective: Option<String>,
    /// For the `_csrf` field of its forms.
    pub(crate) csrf: String,
    pub(crate) return_to: &'a str,
    /// Where passkeys work; nowhere if they are off.
    pub(crate) passkey_origins: &'a [String],
}

impl<'a> Frame<'a> {
    /// `title` is the id of a text.
    pub(crate) fn plain(app: &'a App, texts: Texts<'a>, title: &str) -> Self {
        Self {
            brand: &app.site.brand,
            prefix: &app.site.prefix,
            texts,
            title: texts.get(title),
            error: None,
            notice: None,
            effective: None,
            csrf: String::new(),
            return_to: "",
            passkey_origins: if app.authority.settings().passkeys {
                &app.site.relying_party.origins
            } else {
                &[]
            },
        }
    }

    pub(crate) fn t(&self, id: &str) -> String {
        self.texts.get(id)
    }

    pub(crate) fn with(&self, id: &str, name: &str, value: impl Display) -> String {
        self.texts.with(id, name, value)
    }

    pub(crate) fn counted(&self, id: &str, count: impl Borrow<usize>) -> String {
        self.texts.counted(id, *count.borrow() as u64)
    }

    pub(crate) fn offers_passkeys(&self) -> bool {
        !self.passkey_origins.is_empty()
    }

    pub(crate) fn script_hash(&self) -> &'static str {
        &SCRIPT_HASH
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

/// Where the forms of a page may lead. Browsers hold every redirect that follows a form to `form-action`.
#[derive(Clone, Copy)]
pub(crate) enum Forms {
    /// To the origins that we know.
    StayHome,
    /// On to a client, and to wherever that sends its user next.
    LeadToClient,
}

/// The script of `form_post.html`.
pub(crate) const SUBMIT: &str = "document.forms[0].submit()";

pub(crate) fn render(app: &App, template: &impl Template, forms: Forms) -> Response {
    let Ok(html) = template.render() else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    let destinations = match forms {
        Forms::StayHome => format!("form-action 'self' {}; ", app.site.origins.policy_sources()),
        Forms::LeadToClient => String::new(),
    };
    // Users' text is escaped, so only a template can have put these there.
    let script = match (html.contains("<script "), html.contains("<script>")) {
        (true, _) => format!("; script-src '{}'; connect-src 'self'", *SCRIPT_HASH),
        (_, true) => {
            format!("; script-src 'sha256-{}'", STANDARD.encode(digest(&SHA256, SUBMIT.as_bytes())))
        }
        _ => String::new(),
    };
    let policy = format!(
        "default-src 'none'; style-src 'self'; img-src 'self' data:; font-src 'self' data:; {destinations}frame-ancestors 'none'; base-uri 'none'{script}"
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
pub(crate) fn problem(context: &RequestContext<'_>, error: &ApiError) -> Response {
    problem_with_way_on(
        context.app,
        context.app.site.texts(&context.head.headers),
        error,
        TO_ACCOUNT,
    )
}

pub(crate) fn problem_with_way_on(
    app: &App,
    texts: Texts<'_>,
    error: &ApiError,
    (path, label): (&str, &str),
) -> Response {
    let title = match error.status().as_u16() {
        _ if matches!(error, ApiError::Core(Error::Denied(Denial::Csrf(_)))) => "problem-csrf",
        401 | 403 => "problem-forbidden",
        404 => "problem-not-found",
        429 => "problem-rate-limited",
        500.. => "problem-server",
        _ => "problem-other",
    };
    let link = (&*app.site.path(path), &*texts.get(label));
    let mut response = render(
        app,
        &Message { frame: Frame::plain(app, texts, title), text: &error.sentence(texts), link },
        Forms::StayHome,
    );
    error.mark(&mut response);
    response
}
