//! Introspection (RFC 7662) and revocation (RFC 7009).

use axum::response::IntoResponse;
use hallpass_core::model::{Error, Secret};
use hallpass_core::services::caller::Scope;
use hallpass_core::services::checks::ClientCredentials;
use hallpass_verify::internal::{Presented, Scheme};
use http::StatusCode;
use http::header::WWW_AUTHENTICATE;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{BASIC_CHALLENGE, basic, client_credentials, refuse};
use crate::api::endpoint::{Access, Endpoint};
use crate::api::{Answer, ok};
use crate::web::{ApiError, Call, RequestContext};

pub(super) const INTROSPECT: &str = "/api/auth/oauth/introspect";
pub(super) const REVOKE: &str = "/api/auth/oauth/revoke";

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post(INTROSPECT, introspect, "Describe a token, to a client with its secret, or to an API token in Authorization or as a client secret")
            .by(Access::Scoped(Scope::Introspect))
            .form::<AboutToken>()
            .gives::<Introspection>(200),
        Endpoint::post(REVOKE, revoke, "Revoke an access token, an API token, or the session of a refresh token")
            .for_clients()
            .revokes()
            .form::<AboutToken>()
            .gives_nothing(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
struct AboutToken {
    token: Secret,
    /// Introspection reports a refresh token as active only if this is `refresh_token`.
    token_type_hint: Option<String>,
    #[expect(dead_code, reason = "it is read with the header")]
    client_id: Option<String>,
    /// The client's secret, or for introspection an API token, if it is not in `Authorization`.
    #[expect(dead_code, reason = "it is read with the header")]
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
    let (authority, shown) = (context.authority, client_credentials(&context, &call.oauth_form())?);
    let (text, asks_for_refresh) =
        (request.token.expose(), request.token_type_hint.as_deref() == Some("refresh_token"));
    let blank = basic(&context).map(|_| Secret::from(""));
    let claims = match shown.secrets.first().or(blank.as_ref()) {
        None => {
            authority
                .introspection
                .introspect(&context.caller().await?, text, asks_for_refresh)
                .await?
        }
        Some(secret) if is_registered(&context, &shown, secret) => {
            let client = match authority.client_check.authenticate(&shown) {
                Ok(client) => client,
                Err(denial) => return Ok(refuse(&context, denial.into())),
            };
            authority.introspection.introspect_as_client(&client, text, asks_for_refresh).await?
        }
        Some(secret) => {
            let presented = Presented { scheme: Scheme::Bearer, token: secret.expose() };
            match authority
                .token_check
                .authenticate_token(presented, None, None, context.client())
                .await
            {
                Err(Error::Token(refusal)) if refusal.status() == StatusCode::UNAUTHORIZED => {
                    let description = "the client is unknown, and its secret is not an API token with the scope introspect";
                    let error =
                        ApiError::new(StatusCode::UNAUTHORIZED, "invalid_client", description);
                    return Ok(([(WWW_AUTHENTICATE, BASIC_CHALLENGE)], error).into_response());
                }
                caller => {
                    authority.introspection.introspect(&caller?, text, asks_for_refresh).await?
                }
            }
        }
    };
    ok(Introspection { active: claims.is_some(), claims: claims.unwrap_or_default() })
}

/// A service with an API token may call itself anything, also what a client is called.
fn is_registered(context: &RequestContext<'_>, shown: &ClientCredentials, secret: &Secret) -> bool {
    let is_known =
        shown.id.as_deref().is_some_and(|id| context.authority.clients().find(id).is_some());
    is_known && !context.authority.token_check.is_ours(secret.expose())
}

async fn revoke(call: Call) -> Answer {
    let (context, request) = (call.context(), call.form::<AboutToken>()?);
    let shown = client_credentials(&context, &call.oauth_form())?;
    Ok(
        match context
            .authority
            .logout
            .revoke_token(request.token.expose(), &shown, context.client())
            .await
        {
            Ok(()) => StatusCode::OK.into_response(),
            Err(error) => refuse(&context, error),
        },
    )
}
