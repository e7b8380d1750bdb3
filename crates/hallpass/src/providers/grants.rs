//! A provider's token and revocation endpoints.

use std::time::Duration;

use hallpass_core::model::{ProviderTokens, Secret};
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use reqwest::RequestBuilder;
use serde::Deserialize;
use serde_json::Value;

use super::discovery::Endpoints;
use super::fetch::{fetch, fetch_json};
use super::{Provider, github};
use crate::config::ProviderKind;
use crate::outbound::Finding;

const YEAR: u64 = 365 * 24 * 3600;

#[derive(Deserialize)]
struct TokenReply {
    access_token: Secret,
    refresh_token: Option<Secret>,
    id_token: Option<Secret>,
    #[serde(default)]
    expires_in: Value,
    #[serde(default)]
    scope: Value,
}

impl Provider {
    /// The provider's tokens for a grant, and the ID token if it sent one. What the reply leaves
    /// out is as in `old`.
    pub(super) async fn grant(
        &self,
        params: &[(&str, &str)],
        old: Option<&ProviderTokens>,
    ) -> Result<(ProviderTokens, Option<Secret>), ExternalError> {
        let endpoints = &self.discovered(false).await?.endpoints;
        let obtained_at = SystemClock.now();
        let reply: TokenReply =
            fetch_json(self.as_client(endpoints, &endpoints.token_endpoint, params)).await?;
        // It is optional, and some providers send it as text. GitHub's older tokens last for good.
        let unsaid = if self.config.kind == ProviderKind::Github { YEAR } else { 3600 };
        let seconds = reply
            .expires_in
            .as_u64()
            .or_else(|| reply.expires_in.as_str()?.parse().ok())
            .unwrap_or(unsaid);

        let mut notes = old.map(|old| old.notes.clone()).unwrap_or_default();
        let granted: Option<Vec<&str>> = match &reply.scope {
            Value::String(list) => Some(list.split([' ', ',']).collect()),
            Value::Array(list) => Some(list.iter().filter_map(Value::as_str).collect()),
            // RFC 6749 §5.1: it may be left out if it is what was asked for.
            _ => old.is_none().then(|| self.config.scopes_to_ask()),
        };
        if let Some(granted) = granted {
            let mapped =
                granted.into_iter().filter(|scope| self.config.granted_scopes.contains_key(*scope));
            notes.granted_scopes = mapped.map(str::to_owned).collect();
        }
        let tokens = ProviderTokens {
            provider: self.config.name.clone(),
            access_token: reply.access_token,
            refresh_token: reply.refresh_token.or_else(|| old?.refresh_token.clone()),
            obtained_at,
            expires_at: obtained_at + Duration::from_secs(seconds.clamp(2, YEAR)),
            notes,
        };
        Ok((tokens, reply.id_token.filter(|_| self.config.is_oidc())))
    }

    /// Fetches the provider's endpoints and keys, and shows it the client's credentials with a code
    /// that it cannot know.
    pub(crate) async fn probe(&self) -> Result<(), Finding> {
        let advice =
            "check `issuer`: it must be the very text that the provider's discovery document has";
        let known = self.discovered(false).await.map_err(|error| Finding::new(error, advice))?;
        if self.config.is_oidc() && known.keys.is_empty() {
            return Err(Finding::new(
                "it publishes no usable key",
                "have it sign ID tokens with RS256 or ES256",
            ));
        }
        if self.config.sign_out
            && self.config.end_session_endpoint.is_none()
            && known.endpoints.end_session_endpoint.is_none()
        {
            return Err(Finding::new(
                "it names no logout endpoint",
                "set `end_session_endpoint`, or remove `sign_out`",
            ));
        }
        let params = [
            ("grant_type", "authorization_code"),
            ("code", "hallpass-doctor"),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &"0".repeat(43)),
        ];
        match self.grant(&params, None).await {
            Err(ExternalError::Failed(cause))
                if ["_client", " 401 ", " 404 "].iter().any(|sign| cause.contains(sign)) =>
            {
                Err(Finding::new(cause, "check `client_id` and `client_secret`"))
            }
            Err(ExternalError::Failed(cause)) if !cause.contains(" answered ") => {
                Err(Finding::new(cause, "check that this server can reach its token endpoint"))
            }
            _ => Ok(()),
        }
    }

    /// RFC 7009. Revoking a refresh token revokes the access tokens of its grant.
    pub(crate) async fn revoke(&self, tokens: &ProviderTokens) -> Result<(), ExternalError> {
        if !self.config.revokes() {
            return Ok(());
        }
        if self.config.kind == ProviderKind::Github {
            return github::revoke(self, &tokens.access_token).await;
        }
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
        .await?
        .check()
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
        let in_body = self.config.secret_in_body
            || self.config.kind == ProviderKind::Apple
            || (supports("client_secret_post") && !supports("client_secret_basic"));
        let secret = match &self.apple_key {
            Some(key) => key.client_secret(&self.config),
            None => self.config.client_secret.as_ref().map(|secret| secret.0.clone()),
        };
        let (id, mut params, request) =
            (self.config.client_id.as_str(), params.to_vec(), self.http.post(url));
        match secret.as_ref().map(Secret::expose) {
            Some(secret) if !in_body => {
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
