//! The JWTs that a provider signs: ID tokens and logout tokens.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use hallpass_verify::Refusal;
use hallpass_verify::internal::{MAX_LEEWAY, Payload, signed_claims};
use serde_json::{Map, Value};

use super::discovery::Discovered;
use super::fetch::invalid;
use super::{Provider, microsoft, settings};
use crate::config::{ProviderConfig, ProviderKind};

const LOGOUT_EVENT: &str = "http://schemas.openid.net/event/backchannel-logout";

/// A JWT that the provider has signed for us, and that is in date.
pub(super) struct Signed {
    /// Its `iss` is the issuer under which users are known, however the token spelt it.
    pub(super) payload: Payload,
    pub(super) claims: Map<String, Value>,
}

/// Whether `named` is one of the spellings of the issuer `own`.
pub(super) fn is_same_issuer(config: &ProviderConfig, own: &str, named: &str) -> bool {
    let is_google = config.kind == ProviderKind::Google || own == settings::GOOGLE;
    named == own
        || (is_google && own.split_once("://").is_some_and(|(_, bare)| bare == named))
        || config
            .internal_url
            .as_ref()
            .is_some_and(|url| url.trim_end_matches('/') == named.trim_end_matches('/'))
}

pub(super) async fn verify(
    provider: &Provider,
    what: &str,
    jwt: &str,
) -> Result<Signed, ExternalError> {
    let mut known = provider.discovered(false).await?;
    if let Err(Refusal::UnknownKey) = signed_claims(jwt, &known.keys) {
        known = provider.discovered(true).await?;
    }
    if known.keys.is_empty() {
        return Err(invalid(
            what,
            "the provider publishes no usable key; have it sign with RS256 or ES256",
        ));
    }
    let (mut payload, json) =
        signed_claims(jwt, &known.keys).map_err(|refusal| invalid(what, refusal))?;
    let claims: Map<String, Value> =
        serde_json::from_str(&json).map_err(|_| invalid(what, "its claims are unreadable"))?;
    let (now, us) = (SystemClock.now(), &provider.config.client_id);
    let party = claims.get("azp").and_then(Value::as_str);
    let issuer = microsoft::issuer_with(&known.endpoints.issuer, &claims);
    let is_ours = issuer
        .as_ref()
        .zip(payload.iss.as_ref())
        .is_some_and(|(own, named)| is_same_issuer(&provider.config, own, named));
    let faults = [
        (!is_ours, "it is from another issuer"),
        (
            microsoft::is_template(&known.endpoints.issuer)
                && key_issuer(&known, jwt)
                    .is_some_and(|own| microsoft::issuer_with(own, &claims) != issuer),
            "its key is another tenant's",
        ),
        (
            !payload.aud.contains(us) || party.map_or(payload.aud.len() > 1, |party| party != us),
            "it is for another client",
        ),
        (payload.exp.is_some_and(|exp| now > exp + MAX_LEEWAY), "it has expired"),
        (
            payload.nbf.max(payload.iat).is_some_and(|start| start > now + MAX_LEEWAY),
            "it is from the future; compare the clocks",
        ),
    ];
    if let Some((_, problem)) = faults.into_iter().find(|(applies, _)| *applies) {
        return Err(invalid(what, problem));
    }
    payload.iss = issuer;
    Ok(Signed { payload, claims })
}

/// Entra's shared key set says of each key for whom it may sign.
fn key_issuer<'a>(known: &'a Discovered, jwt: &str) -> Option<&'a str> {
    let header: Value =
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(jwt.split('.').next()?).ok()?).ok()?;
    known.jwks.iter().find(|key| key["kid"] == header["kid"])?["issuer"].as_str()
}

pub(super) async fn id_token(provider: &Provider, jwt: &str) -> Result<Signed, ExternalError> {
    let signed = verify(provider, "ID token", jwt).await?;
    if signed.payload.exp.is_none() || signed.payload.sub.as_ref().is_none_or(String::is_empty) {
        return Err(invalid("ID token", "it lacks exp or sub"));
    }
    Ok(signed)
}

/// The claims of a logout token.
pub(crate) async fn logout_token(provider: &Provider, jwt: &str) -> Result<Payload, ExternalError> {
    let Signed { payload, claims } = verify(provider, "logout token", jwt).await?;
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
