//! API tokens in HTTP Basic authentication, for clients that know no other kind.

use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use hallpass_core::model::Secret;
use hallpass_core::services::checks::API_TOKEN_PREFIX;
use hallpass_verify::internal::Presented;
use http::header::{AUTHORIZATION, Entry, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, StatusCode};

use super::RequestContext;

/// The user and the password.
pub(crate) fn basic_credentials(headers: &HeaderMap) -> Option<[Secret; 2]> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let bytes = scheme
        .eq_ignore_ascii_case("basic")
        .then(|| STANDARD_PAD_INDIFFERENT.decode(encoded.trim()))?
        .ok()?;
    let text = String::from_utf8_lossy(&bytes);
    let (user, password) = text.split_once(':').unwrap_or((&text, ""));
    Some([user.trim().into(), password.trim().into()])
}

/// The password, or the user: a URL with a token before the `@` puts it there.
pub(super) fn api_token(headers: &HeaderMap) -> Option<Secret> {
    basic_credentials(headers)?
        .into_iter()
        .rfind(|text| text.expose().starts_with(API_TOKEN_PREFIX))
}

impl RequestContext<'_> {
    /// Adds the challenge to a 401. A browser gets none, as it would open a dialog for a page's
    /// own requests.
    pub(crate) fn ask_for_basic(&self, response: &mut Response) {
        const CHALLENGE: HeaderValue = HeaderValue::from_static(
            r#"Basic realm="An API token is the password", charset="UTF-8""#,
        );
        let is_for_basic = matches!(Presented::from_headers(&self.head.headers), Ok(None))
            && self.header("sec-fetch-site").is_none();
        // It comes first, since some proxies and clients read only one.
        if is_for_basic
            && response.status() == StatusCode::UNAUTHORIZED
            && let Entry::Occupied(mut challenges) = response.headers_mut().entry(WWW_AUTHENTICATE)
        {
            let bearer = challenges.insert(CHALLENGE);
            challenges.append(bearer);
        }
    }
}
