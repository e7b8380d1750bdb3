//! The OAuth and OpenID Connect endpoints that programs call. Those that people see are among the pages.

mod about_tokens;
pub(super) mod metadata;
mod token;
mod userinfo;

use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use hallpass_core::model::{Denial, Error, OAuthCode, Parameters, Secret};
use hallpass_core::services::checks::ClientCredentials;
use hallpass_verify::{ProofFault, Refusal};
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};
use percent_encoding::percent_decode_str;

use super::endpoint::Endpoint;
use crate::web::{ApiError, RequestContext};

const BASIC_CHALLENGE: HeaderValue = HeaderValue::from_static(r#"Basic realm="hallpass""#);

pub(super) fn endpoints() -> Vec<Endpoint> {
    [token::endpoints(), about_tokens::endpoints(), userinfo::endpoints(), metadata::endpoints()]
        .into_iter()
        .flatten()
        .collect()
}

/// The id and the secret in `Authorization`, as they were sent.
fn basic(context: &RequestContext<'_>) -> Option<(String, String)> {
    let (_, encoded) = context
        .header(AUTHORIZATION)?
        .split_once(' ')
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let pair = String::from_utf8(STANDARD_PAD_INDIFFERENT.decode(encoded.trim()).ok()?).ok()?;
    pair.split_once(':').map(|(id, secret)| (id.to_owned(), secret.to_owned()))
}

/// RFC 6749 §2.3.1 form-encodes the id and the secret for Basic authentication, and many clients do not.
fn client_credentials(
    context: &RequestContext<'_>,
    form: &Parameters,
) -> Result<ClientCredentials, Denial> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let (id_in_form, secret_in_form) = (form.get("client_id")?, form.get("client_secret")?);
    let (id, mut secrets) = match basic(context) {
        Some((id, secret)) => (
            Some(decoded(&id.replace('+', " "))),
            vec![decoded(&secret), decoded(&secret.replace('+', " ")), secret],
        ),
        None => (id_in_form.map(Into::into), Vec::new()),
    };
    secrets.retain(|secret| !secret.is_empty());
    if secrets.is_empty() {
        secrets.extend(secret_in_form.map(Into::into));
    }
    let agrees = id_in_form.is_none_or(|other| Some(other) == id.as_deref())
        && secret_in_form.is_none_or(|other| secrets.iter().any(|secret| secret == other));
    // For a client that is not registered, the header has always come first.
    if !agrees && id.as_deref().is_some_and(|id| context.authority.clients().find(id).is_some()) {
        return Err(OAuthCode::InvalidRequest
            .because("the form names another client or secret than `Authorization` does"));
    }
    Ok(ClientCredentials {
        id: id.filter(|id| !id.is_empty()),
        secrets: secrets.into_iter().map(Secret::from).collect(),
        ip: context.ip(),
    })
}

/// RFC 6749 §5.2 and RFC 9449 §5: these endpoints refuse with 400, unless it is the client that has failed.
fn refuse(context: &RequestContext<'_>, error: Error) -> Response {
    let refused = |code| ApiError::new(StatusCode::BAD_REQUEST, code, error.to_string());
    match &error {
        Error::Token(Refusal::Proof(ProofFault::Nonce(nonce))) => {
            ([("dpop-nonce", nonce.as_str())], refused("use_dpop_nonce")).into_response()
        }
        Error::Token(Refusal::Proof(_)) => refused("invalid_dpop_proof").into_response(),
        Error::Denied(Denial::InvalidGrant(_) | Denial::TokenReused | Denial::Held)
        | Error::Token(Refusal::Revoked(_)) => refused("invalid_grant").into_response(),
        Error::Denied(Denial::OAuth(OAuthCode::InvalidClient, _)) => {
            // Only for a client that has tried it: a browser would open a dialog.
            let mut response = ApiError::from(error).into_response();
            response.headers_mut().remove(WWW_AUTHENTICATE);
            response
                .headers_mut()
                .extend(basic(context).map(|_| (WWW_AUTHENTICATE, BASIC_CHALLENGE)));
            response
        }
        _ => ApiError::from(error).into_response(),
    }
}
