//! With no prefix, some of our paths are those of popular apps too. The operator is told when a
//! request that Hallpass has answered looks meant for the app.

use std::collections::BTreeSet;

use axum::response::Response;
use hallpass_verify::internal::Presented;
use http::header::{AUTHORIZATION, REFERER};
use parking_lot::Mutex;
use url::Url;

use crate::web::RequestContext;

/// Those of our paths that apps are known to have, and then the two trees that hold the others.
const SHARED: [&str; 9] = [
    "/api/sessions",
    "/api/auth/csrf",
    "/metrics",
    "/healthz",
    "/readyz",
    "/api/auth/login",
    "/auth/login",
    "/api/auth/",
    "/auth/",
];
/// Of those, the ones that an app's page has little reason to ask us for.
const SELDOM_OURS: usize = 5;

/// Marks an answer that is the app's after all.
#[derive(Clone)]
pub(super) struct Forwarded;

pub(super) struct Suspect {
    path: &'static str,
    /// The request alone shows it, whatever the answer.
    is_evident: bool,
}

/// The paths that have been reported.
#[derive(Default)]
pub(super) struct Clashes(Mutex<BTreeSet<&'static str>>);

impl Clashes {
    pub(super) fn suspect(context: &RequestContext<'_>) -> Option<Suspect> {
        let (uri, headers) = (&context.head.uri, &context.head.headers);
        // A client's requests to the provider have the very parameters that mark an app's.
        (!uri.path().starts_with("/api/auth/oauth/")).then_some(())?;
        let index = SHARED.iter().position(|start| uri.path().starts_with(start))?;
        // Our own pages send only their origin, and their forms have our token.
        let referer = context.header(REFERER).and_then(|text| Url::parse(text).ok());
        let is_from_our_form = uri.path().starts_with("/auth/")
            && referer.as_ref().is_some_and(|url| url.path() == "/");
        let has_foreign_credential = ["x-xsrftoken", "x-xsrf-token", "x-csrftoken"]
            .iter()
            .any(|name| headers.contains_key(*name))
            || (index < SELDOM_OURS
                && headers.contains_key(AUTHORIZATION)
                && matches!(Presented::from_headers(headers), Ok(None)));
        let has_foreign_query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
            .any(|(name, _)| {
                matches!(&*name, "next" | "redirect" | "redirect_uri" | "callbackUrl" | "client_id")
            });
        let is_evident = has_foreign_credential
            || has_foreign_query
            || (index < SELDOM_OURS && referer.is_some());
        (is_evident || !is_from_our_form).then_some(Suspect { path: SHARED[index], is_evident })
    }

    pub(super) fn judge(&self, Suspect { path, is_evident }: Suspect, response: &Response) {
        let is_misunderstood = matches!(response.status().as_u16(), 400 | 403 | 405);
        if (is_evident || is_misunderstood)
            && response.extensions().get::<Forwarded>().is_none()
            && self.0.lock().insert(path)
        {
            tracing::warn!(
                path,
                "Hallpass answered a request that looks meant for the app; to leave the app all its paths, \
                 start with `--prefix /_hallpass`, or put that path in `public_url`"
            );
        }
    }
}
