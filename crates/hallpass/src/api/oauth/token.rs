//! The token endpoint, and the start of the device flow.

use axum::response::IntoResponse;
use hallpass_core::flows::Refresh;
use hallpass_core::flows::oauth::{Granted, TokenRequest};
use hallpass_core::model::{Error, GrantType, Parameters, Secret, SessionId};
use http::StatusCode;
use http::header::PRAGMA;
use schemars::JsonSchema;
use serde::Serialize;

use super::{client_credentials, refuse};
use crate::api::endpoint::Endpoint;
use crate::api::login::IDEMPOTENCY_KEY;
use crate::api::{Answer, ok};
use crate::web::{ApiError, Call, DEVICE, RequestContext, with_query};

pub(super) const TOKEN: &str = "/api/auth/oauth/token";
pub(super) const DEVICE_AUTHORIZATION: &str = "/api/auth/oauth/device";

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::post(TOKEN, token, "Get tokens for a refresh token, an authorization code, a device code or a client's own credentials")
            .for_clients()
            .header("Idempotency-Key", IDEMPOTENCY_KEY)
            .form::<Grant>()
            .gives::<GrantedTokens>(200),
        Endpoint::post(DEVICE_AUTHORIZATION, begin_device_flow, "Begin the device flow")
            .for_clients()
            .form::<DeviceRequest>()
            .gives::<DeviceAuthorization>(200),
    ]
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a form that is read as `Parameters`")]
struct Grant {
    /// `refresh_token`, `authorization_code`, `client_credentials` or `urn:ietf:params:oauth:grant-type:device_code`.
    grant_type: String,
    refresh_token: Option<Secret>,
    code: Option<Secret>,
    /// With `code`: that of the authorization request.
    redirect_uri: Option<String>,
    code_verifier: Option<Secret>,
    device_code: Option<Secret>,
    client_id: Option<String>,
    /// For a client that does not send it by HTTP Basic authentication.
    client_secret: Option<Secret>,
    /// Fewer scopes than the session or the service has.
    scope: Option<String>,
    /// One of the client's audiences, for which alone the access token is to be. It may be repeated.
    resource: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct GrantedTokens {
    access_token: Secret,
    /// `Bearer` or `DPoP`.
    token_type: &'static str,
    /// Seconds until the access token expires.
    expires_in: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<Secret>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<Secret>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    /// A service's token has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    session_id: Option<SessionId>,
}

async fn token(call: Call) -> Answer {
    let (context, form) = (call.context(), call.oauth_form());
    let Ok(grant_type) =
        form.need("grant_type", "`grant_type` is missing; send the parameters as a form")?.parse()
    else {
        let description = "the grants are authorization_code, refresh_token, client_credentials and the device code; \
            with a password, sign in at /api/auth/login";
        return Err(ApiError::new(StatusCode::BAD_REQUEST, "unsupported_grant_type", description));
    };
    // RFC 6749 §3.3: with no `scope` in the reply, all that was asked for has been given.
    let may_differ = grant_type != GrantType::RefreshToken || form.get("scope")?.is_some();
    let Granted { access, refresh_token, id_token, session_id } =
        match grant(&context, grant_type, form).await {
            Ok(granted) => granted,
            Err(error) => return Ok(refuse(&context, error)),
        };
    let tokens = GrantedTokens {
        access_token: access.token,
        token_type: if access.bound { "DPoP" } else { "Bearer" },
        expires_in: access.expires_in.as_secs(),
        refresh_token,
        id_token,
        scope: Some(access.scope).filter(|scope| may_differ || !scope.is_empty()),
        session_id,
    };
    Ok(([(PRAGMA, "no-cache")], ok(tokens)?).into_response())
}

async fn grant(
    context: &RequestContext<'_>,
    grant_type: GrantType,
    form: Parameters,
) -> Result<Granted, Error> {
    let (authority, shown, proof) =
        (context.authority, client_credentials(context, &form)?, context.proof()?);
    if grant_type == GrantType::RefreshToken {
        let token = Secret::from(form.need("refresh_token", "`refresh_token` is missing")?);
        let refresh = Refresh {
            tokens: &[token.expose()],
            idempotency_key: context.header("idempotency-key"),
            proof,
            oauth_client: shown,
            parameters: form,
            bearer_only: true,
            client: context.client(),
        };
        return Ok(authority.token_refresh.refresh(refresh).await?.try_into()?);
    }
    let client = authority.client_check.authenticate(&shown)?;
    let request =
        TokenRequest { client: &client, parameters: &form, proof, sender: context.client() };
    match grant_type {
        GrantType::ClientCredentials => authority.service_grant.grant(request).await,
        GrantType::DeviceCode => authority.device_grant.grant(request).await,
        _ => authority.code_grant.grant(request).await,
    }
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a form that is read as `Parameters`")]
struct DeviceRequest {
    client_id: Option<String>,
    client_secret: Option<Secret>,
    scope: Option<String>,
    resource: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct DeviceAuthorization {
    /// What the device asks the token endpoint with.
    device_code: Secret,
    /// What it shows its user.
    user_code: String,
    /// Where they type that.
    verification_uri: String,
    /// The same with the code in it, as for a QR code.
    verification_uri_complete: String,
    /// Seconds until the codes expire.
    expires_in: u64,
    /// Seconds between two requests for the tokens.
    interval: u64,
}

async fn begin_device_flow(call: Call) -> Answer {
    let (context, form) = (call.context(), call.oauth_form());
    let begun = async {
        let client =
            context.authority.client_check.authenticate(&client_credentials(&context, &form)?)?;
        context.authority.device_grant.begin(&client, &form, context.ip()).await
    };
    let codes = match begun.await {
        Ok(codes) => codes,
        Err(error) => return Ok(refuse(&context, error)),
    };
    let page = format!("{}{DEVICE}", context.authority.settings().issuer);
    ok(DeviceAuthorization {
        verification_uri_complete: with_query(&page, &[("user_code", &codes.user_code)]),
        verification_uri: page,
        device_code: codes.device_code,
        user_code: codes.user_code,
        expires_in: codes.expires_in.as_secs(),
        interval: codes.interval.as_secs(),
    })
}
