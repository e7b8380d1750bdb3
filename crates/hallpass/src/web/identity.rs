//! The headers that tell an app who is calling.

use hallpass_core::Authority;
use hallpass_core::model::Error;
use hallpass_core::services::caller::Caller;
use http::header::AUTHORIZATION;
use http::{HeaderName, HeaderValue};

use super::RequestContext;

const NAMES: [HeaderName; 6] = [
    HeaderName::from_static("x-auth-user"),
    HeaderName::from_static("x-auth-session"),
    HeaderName::from_static("x-auth-roles"),
    HeaderName::from_static("x-auth-email"),
    HeaderName::from_static("x-auth-name"),
    HeaderName::from_static("x-auth-username"),
];

/// The `X-Auth-*` headers: three from the token, then three from the profile. What is unknown is empty.
pub(crate) fn identity_headers(
    authority: &Authority,
    caller: Option<&Caller>,
) -> impl Iterator<Item = (HeaderName, HeaderValue)> + use<> {
    const EMPTY: HeaderValue = HeaderValue::from_static("");
    let values = caller.map_or([EMPTY; 6], |caller| {
        let [user, session, roles] =
            caller.token().identity().map(|text| HeaderValue::from_str(text).unwrap_or(EMPTY));
        let [email, name, username] = authority.profiles.header_values(caller).map(Clone::clone);
        [user, session, roles, email, name, username]
    });
    NAMES.into_iter().zip(values)
}

/// The `Authorization` header for a service: the client's own if that will do, or else a JWT made for it.
pub(crate) fn backend_authorization(
    context: &RequestContext<'_>,
    caller: &Caller,
    audience: &str,
) -> Result<HeaderValue, Error> {
    let own = context
        .head
        .headers
        .get(AUTHORIZATION)
        .filter(|header| header.as_bytes().starts_with(b"Bearer eyJ"));
    // Beside an access cookie, the header may hold a JWT that has not been checked.
    let was_checked =
        || caller.is_access_token() && context.cookies(&context.app.site.cookies.access).is_empty();
    match own.filter(|_| was_checked() && caller.token().is_for(audience)) {
        Some(own) => Ok(own.clone()),
        None => context.authority.backend_tokens.backend_authorization(caller, audience),
    }
}
