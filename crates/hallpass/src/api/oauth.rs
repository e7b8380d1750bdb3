//! The OAuth endpoints, for stock clients: refresh (RFC 6749 §6), introspection (RFC 7662) and
//! revocation (RFC 7009).

use axum::response::IntoResponse;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hallpass_core::flows::Refresh;
use hallpass_core::model::{Denial, Error, Secret};
use hallpass_core::services::caller::{Caller, Scope};
use hallpass_verify::internal::{Presented, Scheme};
use hallpass_verify::{ProofFault, Refusal};
use http::StatusCode;
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use percent_encoding::percent_decode_str;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::endpoint::{Access, Endpoint};
use super::login::IDEMPOTENCY_KEY;
use super::sign_in::Tokens;
use super::{Answer, ok};
use crate::web::{ApiError, Call, RequestContext};

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post("/api/auth/oauth/token", token, "The refresh token grant")
            .header("Idempotency-Key", IDEMPOTENCY_KEY)
            .form::<Grant>()
            .gives::<Tokens>(200),
        Endpoint::post(
            "/api/auth/oauth/introspect",
            introspect,
            "Describe a token; the caller's own goes in Authorization, or is its client secret",
        )
        .by(Access::Scoped(Scope::Introspect))
        .form::<AboutToken>()
        .gives::<Introspection>(200),
        Endpoint::post(
            "/api/auth/oauth/revoke",
            revoke,
            "Revoke an access token, an API token, or the session of a refresh token",
        )
        .revokes()
        .form::<AboutToken>()
        .gives_nothing(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct Grant {
    /// `refresh_token`.
    grant_type: String,
    refresh_token: Option<Secret>,
    client_id: Option<String>,
    /// Fewer scopes than the session has.
    scope: Option<String>,
}

async fn token(call: Call) -> Answer {
    let (context, grant) = (call.context(), call.form::<Grant>()?);
    if grant.grant_type != "refresh_token" {
        let description = "the only grant is refresh_token; sign in at /api/auth/login";
        return Err(ApiError::new(StatusCode::BAD_REQUEST, "unsupported_grant_type", description));
    }
    let token =
        grant.refresh_token.ok_or_else(|| ApiError::bad_request("`refresh_token` is missing"))?;
    // RFC 6749 §3.2: a parameter with no value counts as left out.
    let client_id =
        basic(&context).map(|(id, _)| id).or(grant.client_id).filter(|id| !id.is_empty());
    let refreshed = async {
        let refresh = Refresh {
            tokens: &[token.expose()],
            idempotency_key: context.header("idempotency-key"),
            proof: context.proof()?,
            client_id: client_id.as_deref(),
            scope: grant.scope.as_deref().filter(|scope| !scope.is_empty()),
            bearer_only: true,
            client: context.client(),
        };
        context.authority.token_refresh.refresh(refresh).await
    };
    // RFC 6749 §5.2 and RFC 9449 §5: a token endpoint refuses with 400.
    let refused =
        |code, error: &Error| ApiError::new(StatusCode::BAD_REQUEST, code, error.to_string());
    match refreshed.await {
        Ok(issued) => ok(Tokens::new(context.authority, &issued)),
        Err(ref error @ Error::Token(Refusal::Proof(ProofFault::Nonce(ref nonce)))) => {
            Ok(([("dpop-nonce", nonce.as_str())], refused("use_dpop_nonce", error)).into_response())
        }
        Err(error @ Error::Token(Refusal::Proof(_))) => Err(refused("invalid_dpop_proof", &error)),
        Err(
            error @ (Error::Denied(Denial::InvalidGrant(_) | Denial::TokenReused | Denial::Held)
            | Error::Token(Refusal::Revoked(_))),
        ) => Err(refused("invalid_grant", &error)),
        Err(error) => Err(error.into()),
    }
}

#[derive(Deserialize, JsonSchema)]
struct AboutToken {
    token: Secret,
    /// Introspection reports a refresh token as active only if this is `refresh_token`.
    token_type_hint: Option<String>,
    /// For introspection: the caller's own token, if it is not in `Authorization`.
    client_secret: Option<Secret>,
}

/// With the token's claims, if it is active.
#[derive(Serialize, JsonSchema)]
struct Introspection {
    active: bool,
    #[serde(flatten)]
    claims: Map<String, Value>,
}

async fn introspect(call: Call) -> Answer {
    let (context, request) = (call.context(), call.form::<AboutToken>()?);
    let caller = match basic(&context).map(|(_, secret)| secret).or(request.client_secret) {
        Some(secret) => match client(&context, &secret).await {
            Err(Error::Token(refusal)) if refusal.status() == StatusCode::UNAUTHORIZED => {
                let description =
                    "the client secret must be an API token with the scope introspect";
                let error = ApiError::new(StatusCode::UNAUTHORIZED, "invalid_client", description);
                return Ok(
                    ([(WWW_AUTHENTICATE, r#"Basic realm="hallpass""#)], error).into_response()
                );
            }
            outcome => outcome?,
        },
        None => context.caller().await?,
    };
    let asks_for_refresh = request.token_type_hint.as_deref() == Some("refresh_token");
    let claims = context
        .authority
        .introspection
        .introspect(&caller, request.token.expose(), asks_for_refresh)
        .await?;
    ok(Introspection { active: claims.is_some(), claims: claims.unwrap_or_default() })
}

async fn client(context: &RequestContext<'_>, secret: &Secret) -> Result<Caller, Error> {
    let presented = Presented { scheme: Scheme::Bearer, token: secret.expose() };
    context.authority.token_check.authenticate_token(presented, None, None, context.client()).await
}

async fn revoke(call: Call) -> Answer {
    let context = call.context();
    context
        .authority
        .logout
        .revoke_token(call.form::<AboutToken>()?.token.expose(), context.client())
        .await?;
    Ok(StatusCode::OK.into_response())
}

/// The client's id and secret. RFC 6749 §2.3.1 form-encodes each. No token of ours has a space, so
/// a `+` is left as it is, for the clients that do not encode.
fn basic(context: &RequestContext<'_>) -> Option<(String, Secret)> {
    let (_, encoded) = context
        .header(AUTHORIZATION)?
        .split_once(' ')
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let pair = String::from_utf8(STANDARD.decode(encoded.trim()).ok()?).ok()?;
    let (id, secret) = pair.split_once(':')?;
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some((decoded(&id.replace('+', " ")), decoded(secret).into()))
}
