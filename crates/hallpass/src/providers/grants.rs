//! A provider's token and revocation endpoints.

use std::time::Duration;

use hallpass_core::model::{ProviderTokens, Secret};
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use reqwest::RequestBuilder;
use serde::Deserialize;
use serde_json::Value;

use super::Provider;
use super::discovery::{Endpoints, fetch, fetch_json};
use crate::outbound::Finding;

#[derive(Deserialize)]
struct TokenReply {
    access_token: Secret,
    refresh_token: Option<Secret>,
    id_token: Option<Secret>,
    #[serde(default)]
    expires_in: Value,
}

impl Provider {
    /// The provider's tokens for a grant, and the ID token if it sent one.
    pub(super) async fn grant(
        &self,
        params: &[(&str, &str)],
    ) -> Result<(ProviderTokens, Option<Secret>), ExternalError> {
        let endpoints = &self.discovered(false).await?.endpoints;
        let obtained_at = SystemClock.now();
        let reply: TokenReply =
            fetch_json(self.as_client(endpoints, &endpoints.token_endpoint, params)).await?;
        // It is optional, and some providers send it as text.
        let seconds = reply
            .expires_in
            .as_u64()
            .or_else(|| reply.expires_in.as_str()?.parse().ok())
            .unwrap_or(3600);
        let tokens = ProviderTokens {
            provider: self.config.name.clone(),
            access_token: reply.access_token,
            refresh_token: reply.refresh_token,
            obtained_at,
            expires_at: obtained_at + Duration::from_secs(seconds.clamp(2, 365 * 24 * 3600)),
        };
        Ok((tokens, reply.id_token))
    }

    pub(crate) async fn renew(
        &self,
        old: &ProviderTokens,
    ) -> Result<ProviderTokens, ExternalError> {
        let token = old
            .refresh_token
            .as_ref()
            .ok_or_else(|| ExternalError::Failed("there is no refresh token".into()))?;
        Ok(self
            .grant(&[("grant_type", "refresh_token"), ("refresh_token", token.expose())])
            .await?
            .0)
    }

    /// Fetches the provider's endpoints and keys, and shows it the client's credentials with a code
    /// that it cannot know.
    pub(crate) async fn probe(&self) -> Result<(), Finding> {
        let advice =
            "check `issuer`: it must be the very text that the provider's discovery document has";
        let known = self.discovered(false).await.map_err(|error| Finding::new(error, advice))?;
        if known.keys.is_empty() {
            return Err(Finding::new(
                "it publishes no usable key",
                "have it sign ID tokens with RS256 or ES256",
            ));
        }
        let params = [
            ("grant_type", "authorization_code"),
            ("code", "hallpass-doctor"),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &"0".repeat(43)),
        ];
        match self.grant(&params).await {
            Err(ExternalError::Failed(cause))
                if cause.contains("_client") || cause.contains(" 401 ") =>
            {
                Err(Finding::new(cause, "check `client_id` and `client_secret`"))
            }
            _ => Ok(()),
        }
    }

    /// RFC 7009. Revoking a refresh token revokes the access tokens of its grant.
    pub(crate) async fn revoke(&self, tokens: &ProviderTokens) -> Result<(), ExternalError> {
        let endpoints = &self.discovered(false).await?.endpoints;
        let Some(url) = &endpoints.revocation_endpoint else { return Ok(()) };
        let (token, kind) = match &tokens.refresh_token {
            Some(token) => (token, "refresh_token"),
            None if SystemClock.now() < tokens.expires_at => (&tokens.access_token, "access_token"),
            None => return Ok(()),
        };
        fetch(self.as_client(
            endpoints,
            url,
            &[("token", token.expose()), ("token_type_hint", kind)],
        ))
        .await
        .map(drop)
    }

    fn as_client(
        &self,
        endpoints: &Endpoints,
        url: &str,
        params: &[(&str, &str)],
    ) -> RequestBuilder {
        let supports = |method: &str| {
            endpoints.token_endpoint_auth_methods_supported.iter().any(|has| has == method)
        };
        let (id, mut params, request) =
            (self.config.client_id.as_str(), params.to_vec(), self.http.post(url));
        match self.config.client_secret.as_ref().map(|secret| secret.0.expose()) {
            Some(secret) if supports("client_secret_basic") || !supports("client_secret_post") => {
                // RFC 6749 §2.3.1: each part is form-encoded first.
                let encoded = |text: &str| {
                    form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>()
                };
                request.basic_auth(encoded(id), Some(encoded(secret))).form(&params)
            }
            secret => {
                params.push(("client_id", id));
                params.extend(secret.map(|secret| ("client_secret", secret)));
                request.form(&params)
            }
        }
    }
}
