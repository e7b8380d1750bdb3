//! A provider's endpoints and keys. They are fetched when first needed, so its outage does not
//! keep Hallpass from starting.

use std::sync::Arc;
use std::time::Duration;

use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use hallpass_verify::internal::{KeySet, Moment};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Mutex;

use super::fetch::fetch_json;
use super::{Provider, github, microsoft};
use crate::config::{ProviderConfig, ProviderKind};
use crate::outbound::secure_url;

const FRESH_FOR: Duration = Duration::from_secs(3600);
/// The least time between fetches, whatever `kid`s strangers send.
const COOL_DOWN: Duration = Duration::from_secs(2);

#[derive(Default, Deserialize)]
pub(super) struct Endpoints {
    pub(super) issuer: String,
    pub(super) authorization_endpoint: String,
    pub(super) token_endpoint: String,
    pub(super) jwks_uri: String,
    pub(super) userinfo_endpoint: Option<String>,
    pub(super) revocation_endpoint: Option<String>,
    pub(super) end_session_endpoint: Option<String>,
    #[serde(default)]
    pub(super) authorization_response_iss_parameter_supported: bool,
    #[serde(default)]
    pub(super) token_endpoint_auth_methods_supported: Vec<String>,
}

pub(super) struct Discovered {
    pub(super) endpoints: Endpoints,
    pub(super) keys: KeySet,
    /// The keys as they were published.
    pub(super) jwks: Vec<Value>,
}

type Look = Result<Arc<Discovered>, ExternalError>;

#[derive(Default)]
pub(super) struct Known(Mutex<Option<(Look, Option<Moment>)>>);

impl Known {
    /// Takes over what was known before a reload. It serves only if the next look fails.
    pub(super) fn inherit(&self, old: &Self) {
        if let (Ok(mut known), Ok(old)) = (self.0.try_lock(), old.0.try_lock()) {
            *known = old.as_ref().map(|(look, _)| (look.clone(), None));
        }
    }
}

impl Provider {
    /// `unknown_key` asks for a new look, as the provider may have rotated.
    pub(super) async fn discovered(
        &self,
        unknown_key: bool,
    ) -> Result<Arc<Discovered>, ExternalError> {
        let mut known = self.known.0.lock().await;
        if let Some((last, Some(at))) = &*known {
            let life = if unknown_key || last.is_err() { COOL_DOWN } else { FRESH_FOR };
            if !SystemClock.moment().until(*at + life).is_zero() {
                return last.clone();
            }
        }
        let last = known.as_ref().map(|(last, _)| last.clone());
        let outcome = self
            .discover()
            .await
            .map(Arc::new)
            .or_else(|failure| last.and_then(Result::ok).ok_or(failure));
        known.insert((outcome, Some(SystemClock.moment()))).0.clone()
    }

    async fn discover(&self) -> Result<Discovered, ExternalError> {
        let config = &self.config;
        let (endpoints, jwks) = match config.kind {
            ProviderKind::Github => (github::endpoints(&config.issuer), Vec::new()),
            ProviderKind::Oauth2 => (given_endpoints(config), Vec::new()),
            _ => {
                let base =
                    config.internal_url.as_ref().unwrap_or(&config.issuer).trim_end_matches('/');
                let endpoints = checked(
                    config,
                    fetch_json(self.http.get(format!("{base}/.well-known/openid-configuration")))
                        .await?,
                )?;
                let mut jwks: Value = fetch_json(self.http.get(&endpoints.jwks_uri)).await?;
                (
                    endpoints,
                    jwks.get_mut("keys")
                        .and_then(Value::as_array_mut)
                        .map(std::mem::take)
                        .unwrap_or_default(),
                )
            }
        };
        Ok(Discovered { endpoints, keys: KeySet::published(&jwks), jwks })
    }
}

fn given_endpoints(config: &ProviderConfig) -> Endpoints {
    Endpoints {
        issuer: config.issuer.clone(),
        authorization_endpoint: config.authorization_endpoint.clone().unwrap_or_default(),
        token_endpoint: config.token_endpoint.clone().unwrap_or_default(),
        userinfo_endpoint: config.userinfo_endpoint.clone(),
        revocation_endpoint: config.revocation_endpoint.clone(),
        ..Endpoints::default()
    }
}

/// A document that is the configured issuer's, with the browser's endpoints public and ours internal.
fn checked(config: &ProviderConfig, mut found: Endpoints) -> Result<Endpoints, ExternalError> {
    let issuer = config.issuer.trim_end_matches('/');
    let (public, internal) = differing_starts(
        issuer,
        config.internal_url.as_deref().unwrap_or(issuer).trim_end_matches('/'),
    );
    let for_browsers = [&mut found.issuer, &mut found.authorization_endpoint]
        .into_iter()
        .chain(&mut found.end_session_endpoint);
    for_browsers.for_each(|url| rebase(url, internal, public));
    if found.issuer.trim_end_matches('/') != issuer
        && !microsoft::is_issuer_of(config, &found.issuer)
    {
        return Err(ExternalError::Failed(format!(
            "its discovery document names another issuer, {}",
            found.issuer
        )));
    }
    let is_secure = |url: &String| {
        secure_url(url).is_some_and(|url| url.scheme() == "https" || !issuer.starts_with("https:"))
    };
    // Browsers are sent there only with `sign_out`, so a bad one must not stop sign-ins.
    found.end_session_endpoint = found.end_session_endpoint.filter(is_secure);
    let mut all_secure = is_secure(&found.authorization_endpoint);
    let for_us = [&mut found.token_endpoint, &mut found.jwks_uri]
        .into_iter()
        .chain(&mut found.userinfo_endpoint)
        .chain(&mut found.revocation_endpoint);
    for url in for_us {
        rebase(url, internal, public);
        all_secure &= is_secure(url);
        rebase(url, public, internal);
    }
    all_secure.then_some(found).ok_or_else(|| {
        ExternalError::Failed("its discovery document has an endpoint that is not HTTPS".into())
    })
}

/// Two URLs, less the path segments at their ends that they share. Endpoints can lie outside an issuer's path.
fn differing_starts<'a>(a: &'a str, b: &'a str) -> (&'a str, &'a str) {
    match (a.rsplit_once('/'), b.rsplit_once('/')) {
        (Some((a, a_last)), Some((b, b_last)))
            if a_last == b_last && !a.ends_with('/') && !b.ends_with('/') =>
        {
            differing_starts(a, b)
        }
        _ => (a, b),
    }
}

fn rebase(url: &mut String, from: &str, to: &str) {
    if let Some(rest) =
        url.strip_prefix(from).filter(|rest| rest.is_empty() || rest.starts_with('/'))
    {
        *url = format!("{to}{rest}");
    }
}
