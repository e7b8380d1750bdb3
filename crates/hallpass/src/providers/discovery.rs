//! A provider's endpoints and keys. They are fetched when first needed, so its outage does not
//! keep Hallpass from starting.

use std::sync::Arc;
use std::time::Duration;

use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use hallpass_verify::internal::{KeySet, Moment};
use http::StatusCode;
use http::header::ACCEPT;
use reqwest::RequestBuilder;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::Mutex;

use super::Provider;
use crate::outbound::{causes, secure_url};

const MAX_REPLY_BYTES: usize = 1024 * 1024;
const FRESH_FOR: Duration = Duration::from_secs(3600);
/// The least time between fetches, whatever `kid`s strangers send.
const COOL_DOWN: Duration = Duration::from_secs(2);

#[derive(Deserialize)]
pub(super) struct Endpoints {
    pub(super) issuer: String,
    pub(super) authorization_endpoint: String,
    pub(super) token_endpoint: String,
    jwks_uri: String,
    pub(super) userinfo_endpoint: Option<String>,
    pub(super) revocation_endpoint: Option<String>,
    #[serde(default)]
    pub(super) authorization_response_iss_parameter_supported: bool,
    #[serde(default)]
    pub(super) token_endpoint_auth_methods_supported: Vec<String>,
}

pub(super) struct Discovered {
    pub(super) endpoints: Endpoints,
    pub(super) keys: KeySet,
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
        let issuer = self.config.issuer.trim_end_matches('/');
        let endpoints: Endpoints =
            fetch_json(self.http.get(format!("{issuer}/.well-known/openid-configuration"))).await?;
        if endpoints.issuer.trim_end_matches('/') != issuer {
            return Err(ExternalError::Failed(format!(
                "its discovery document names another issuer, {}",
                endpoints.issuer
            )));
        }
        let urls =
            [&endpoints.authorization_endpoint, &endpoints.token_endpoint, &endpoints.jwks_uri];
        if urls
            .into_iter()
            .chain(&endpoints.userinfo_endpoint)
            .chain(&endpoints.revocation_endpoint)
            .any(|url| {
                secure_url(url)
                    .is_none_or(|url| url.scheme() == "http" && issuer.starts_with("https:"))
            })
        {
            return Err(ExternalError::Failed(
                "its discovery document has an endpoint that is not HTTPS".into(),
            ));
        }
        let jwks: Value = fetch_json(self.http.get(&endpoints.jwks_uri)).await?;
        Ok(Discovered {
            endpoints,
            keys: KeySet::published(jwks["keys"].as_array().map_or(&[], Vec::as_slice)),
        })
    }
}

/// The body of a successful reply. Only `invalid_grant` is a refusal: any other error is about us
/// or the provider, and must not sign users out.
pub(super) async fn fetch(request: RequestBuilder) -> Result<Vec<u8>, ExternalError> {
    let failed = |error| ExternalError::Failed(causes(&error));
    let mut response = request.header(ACCEPT, "application/json").send().await.map_err(failed)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_REPLY_BYTES {
            return Err(ExternalError::Failed("its reply is over 1 MiB".into()));
        }
    }
    let status = response.status();
    if status.is_success() {
        return Ok(body);
    }
    let json = serde_json::from_slice::<Value>(&body).unwrap_or_default();
    let code: String = json["error"]
        .as_str()
        .unwrap_or_default()
        .chars()
        .filter(char::is_ascii_graphic)
        .take(64)
        .collect();
    let cause = format!("{} answered {status} {code}", response.url().path());
    let refused = code == "invalid_grant"
        && status.is_client_error()
        && status != StatusCode::TOO_MANY_REQUESTS;
    Err(if refused { ExternalError::Refused(cause) } else { ExternalError::Failed(cause) })
}

pub(super) async fn fetch_json<T: DeserializeOwned>(
    request: RequestBuilder,
) -> Result<T, ExternalError> {
    let body = fetch(request).await?;
    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(&body)).map_err(
        |error| {
            ExternalError::Failed(format!(
                "its reply is not as expected: {}",
                crate::text::describe_mismatch(&error)
            ))
        },
    )
}
