//! What stock libraries set themselves up from: the keys, and the metadata of RFC 8414 and OpenID Connect.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::IntoResponse;
use hallpass_core::flows::oauth::PROMPTS;
use hallpass_core::model::{GrantType, IDENTITY_SCOPES, USERINFO};
use hallpass_verify::internal::{ACR_MFA, ACR_SINGLE, PROOF_ALGORITHMS};
use http::header::CACHE_CONTROL;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::about_tokens::{INTROSPECT, REVOKE};
use super::token::{DEVICE_AUTHORIZATION, TOKEN};
use crate::api::endpoint::Endpoint;
use crate::web::{AUTHORIZE, App, DISCOVERY, END_SESSION, METADATA};

const JWKS: &str = "/.well-known/jwks.json";

pub(super) fn endpoints() -> Vec<Endpoint> {
    let all = [
        Endpoint::get(JWKS, jwks, "The public keys").gives::<Jwks>(200),
        Endpoint::get(METADATA, metadata, "RFC 8414 metadata").gives::<Map<String, Value>>(200),
        Endpoint::get(DISCOVERY, metadata, "The same, for OpenID Connect")
            .gives::<Map<String, Value>>(200),
    ];
    all.map(Endpoint::for_clients).into()
}

#[derive(Serialize, JsonSchema)]
struct Jwks {
    keys: Vec<Value>,
}

async fn jwks(State(app): State<Arc<App>>) -> impl IntoResponse {
    let max_age = app.authority.key_manager.jwks_max_age().as_secs();
    (
        [(CACHE_CONTROL, format!("public, max-age={max_age}"))],
        Json(Jwks { keys: app.authority.key_manager.jwks() }),
    )
}

pub(in crate::api) async fn metadata(State(app): State<Arc<App>>) -> impl IntoResponse {
    let issuer = &app.authority.settings().issuer;
    let at = |path| format!("{issuer}{path}");
    let client_methods = ["client_secret_basic", "client_secret_post", "none"];
    let claims = ["sub", "iss", "aud", "exp", "iat", "auth_time", "nonce", "acr", "amr", "sid"];
    let of_user = ["name", "preferred_username", "email", "email_verified", "roles", "groups"];
    let claims: Vec<_> = claims.into_iter().chain(of_user).collect();
    Json(json!({
        "issuer": issuer,
        "jwks_uri": at(JWKS),
        "authorization_endpoint": at(AUTHORIZE),
        "token_endpoint": at(TOKEN),
        "token_endpoint_auth_methods_supported": client_methods,
        "userinfo_endpoint": at(USERINFO),
        "device_authorization_endpoint": at(DEVICE_AUTHORIZATION),
        "end_session_endpoint": at(END_SESSION),
        "introspection_endpoint": at(INTROSPECT),
        "introspection_endpoint_auth_methods_supported": ["client_secret_basic", "client_secret_post", "Bearer"],
        "revocation_endpoint": at(REVOKE),
        "revocation_endpoint_auth_methods_supported": client_methods,
        "grant_types_supported": GrantType::ALL,
        "response_types_supported": ["code"],
        "response_modes_supported": ["query", "fragment", "form_post"],
        "code_challenge_methods_supported": ["S256"],
        "authorization_response_iss_parameter_supported": true,
        "prompt_values_supported": PROMPTS,
        "scopes_supported": IDENTITY_SCOPES,
        "claims_supported": claims,
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256", "ES256", "EdDSA"],
        "claims_parameter_supported": false,
        "request_parameter_supported": false,
        "request_uri_parameter_supported": false,
        "backchannel_logout_supported": true,
        "backchannel_logout_session_supported": true,
        "dpop_signing_alg_values_supported": PROOF_ALGORITHMS,
        "acr_values_supported": [ACR_SINGLE, ACR_MFA],
    }))
}
