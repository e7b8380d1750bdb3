//! The code flow, with PKCE, state and nonce, and back-channel logout.

use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hallpass_core::model::{Secret, random_text};
use hallpass_core::services::checks::ProviderIdentity;
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock, Timestamp};
use hallpass_verify::Refusal;
use hallpass_verify::internal::{MAX_LEEWAY, Payload, signed_claims};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use url::Url;

use super::Provider;
use super::discovery::fetch_json;

const LOGOUT_EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";

/// A sign-in that is under way. The browser keeps it, sealed, in a cookie of its own, so that
/// several can be.
#[derive(Serialize, Deserialize)]
pub(crate) struct Pending {
    provider: String,
    pub(crate) state: String,
    nonce: String,
    verifier: Secret,
    pub(crate) return_to: String,
    expires_at: Timestamp,
}

impl Pending {
    pub(crate) const LIFE: Duration = Duration::from_secs(15 * 60);

    pub(crate) fn is_for(&self, provider: &Provider, state: &str) -> bool {
        self.provider == provider.config.name
            && self.state == state
            && SystemClock.now() < self.expires_at
    }
}

fn invalid(what: &str, problem: impl std::fmt::Display) -> ExternalError {
    ExternalError::Failed(format!("its {what} is no good: {problem}"))
}

impl Provider {
    /// Where to send the browser. `max_age` obliges the provider to say when the user last proved
    /// themselves, and at zero to make them do it again.
    pub(crate) async fn begin(
        &self,
        return_to: String,
        max_age: Duration,
    ) -> Result<(Url, Pending), ExternalError> {
        let endpoint = &self.discovered(false).await?.endpoints.authorization_endpoint;
        let pending = Pending {
            provider: self.config.name.clone(),
            state: random_text::<16>(),
            nonce: random_text::<16>(),
            verifier: Secret::generate(""),
            return_to,
            expires_at: SystemClock.now() + Pending::LIFE,
        };
        let mut params = self.config.params.clone();
        if max_age.is_zero() {
            let prompt = params.entry("prompt".into()).or_default();
            *prompt = format!("login {}", prompt.replace("login", "")).trim().to_owned();
            params.remove("max_age");
        }
        params.entry("max_age".into()).or_insert(max_age.as_secs().to_string());
        let challenge =
            URL_SAFE_NO_PAD.encode(digest(&SHA256, pending.verifier.expose().as_bytes()));
        let mut url =
            Url::parse(endpoint).map_err(|error| invalid("authorization endpoint", error))?;
        url.query_pairs_mut().extend_pairs(params).extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.config.client_id),
            ("redirect_uri", &self.redirect_uri),
            ("scope", &self.config.scopes.join(" ")),
            ("state", &pending.state),
            ("nonce", &pending.nonce),
            ("code_challenge", &challenge),
            ("code_challenge_method", "S256"),
        ]);
        Ok((url, pending))
    }

    /// Trades the code for the user. It is `None` if the rule does not let them in.
    pub(crate) async fn finish(
        &self,
        pending: &Pending,
        code: &Secret,
        issuer: Option<&str>,
    ) -> Result<Option<ProviderIdentity>, ExternalError> {
        let endpoints = &self.discovered(false).await?.endpoints;
        // RFC 9207: a code from another provider must not be sent to this one.
        if issuer.map_or(endpoints.authorization_response_iss_parameter_supported, |issuer| {
            issuer != endpoints.issuer
        }) {
            return Err(invalid("redirect", "it does not name this issuer"));
        }
        let params = [
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", pending.verifier.expose()),
        ];
        let (tokens, id_token) = self.grant(&params).await?;
        let id_token = id_token.ok_or_else(|| invalid("ID token", "there is none"))?;
        let (payload, mut claims) = self.verified("ID token", id_token.expose()).await?;
        if claims.get("nonce").and_then(Value::as_str) != Some(&pending.nonce) {
            return Err(invalid("ID token", "its nonce is not this sign-in's"));
        }
        if payload.exp.is_none() || payload.sub.as_ref().is_none_or(String::is_empty) {
            return Err(invalid("ID token", "it lacks exp or sub"));
        }

        // Many providers leave address and groups out of the ID token.
        if let Some(url) =
            endpoints.userinfo_endpoint.as_ref().filter(|_| self.needs_more_than(&claims))
        {
            let mut more: Map<String, Value> =
                fetch_json(self.http.get(url).bearer_auth(tokens.access_token.expose())).await?;
            if more.get("sub") != claims.get("sub") {
                return Err(invalid("userinfo", "it is about another user"));
            }
            // An address and its verification come from one source.
            if claims.contains_key("email") && more.get("email") != claims.get("email") {
                more.remove("email_verified");
            } else if !claims.contains_key("email") {
                claims.remove("email_verified");
            }
            more.append(&mut claims);
            claims = more;
        }
        Ok(self.identity(payload, &claims, tokens))
    }

    /// The claims of a logout token.
    pub(crate) async fn logout_token(&self, jwt: &str) -> Result<Payload, ExternalError> {
        let (payload, claims) = self.verified("logout token", jwt).await?;
        // These keep an ID token from passing as one.
        let is_logout = claims.get("events").is_some_and(|events| events[LOGOUT_EVENT].is_object())
            && !claims.contains_key("nonce");
        let recent =
            payload.iat.is_some_and(|at| SystemClock.now().since(at) < Duration::from_secs(600));
        if !is_logout
            || !recent
            || payload.jti.is_none()
            || (payload.sub.is_none() && payload.sid.is_none())
        {
            return Err(invalid(
                "logout token",
                "it needs the logout event, a jti, a recent iat, sub or sid, and no nonce",
            ));
        }
        Ok(payload)
    }

    /// The claims of a JWT that the provider has signed for us, and that is in date.
    async fn verified(
        &self,
        what: &str,
        jwt: &str,
    ) -> Result<(Payload, Map<String, Value>), ExternalError> {
        let mut known = self.discovered(false).await?;
        if let Err(Refusal::UnknownKey) = signed_claims(jwt, &known.keys) {
            known = self.discovered(true).await?;
        }
        let (payload, json) =
            signed_claims(jwt, &known.keys).map_err(|refusal| invalid(what, refusal))?;
        let claims: Map<String, Value> =
            serde_json::from_str(&json).map_err(|_| invalid(what, "its claims are unreadable"))?;
        let (now, us) = (SystemClock.now(), &self.config.client_id);
        let party = claims.get("azp").and_then(Value::as_str);
        let faults = [
            (payload.iss.as_ref() != Some(&known.endpoints.issuer), "it is from another issuer"),
            (
                !payload.aud.contains(us)
                    || party.map_or(payload.aud.len() > 1, |party| party != us),
                "it is for another client",
            ),
            (payload.exp.is_some_and(|exp| now > exp + MAX_LEEWAY), "it has expired"),
            (
                payload.nbf.max(payload.iat).is_some_and(|start| start > now + MAX_LEEWAY),
                "it is from the future; compare the clocks",
            ),
        ];
        match faults.into_iter().find(|(applies, _)| *applies) {
            Some((_, problem)) => Err(invalid(what, problem)),
            None => Ok((payload, claims)),
        }
    }
}
