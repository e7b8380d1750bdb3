//! A provider's replies, within bounds, and which of its errors mean that a grant is dead.

use hallpass_core::store::ExternalError;
use http::header::ACCEPT;
use http::{HeaderMap, StatusCode};
use reqwest::RequestBuilder;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::outbound::causes;
use crate::text::describe_mismatch;

const MAX_REPLY_BYTES: usize = 1024 * 1024;
/// Entra's number for "too many requests of this kind", which it sends as `invalid_grant`.
const ENTRA_THROTTLE: u64 = 50196;

pub(super) struct Reply {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    path: String,
    body: Vec<u8>,
}

pub(super) async fn fetch(request: RequestBuilder) -> Result<Reply, ExternalError> {
    let failed = |error| ExternalError::Failed(causes(&error));
    let mut response = request.header(ACCEPT, "application/json").send().await.map_err(failed)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_REPLY_BYTES {
            return Err(ExternalError::Failed("its reply is over 1 MiB".into()));
        }
    }
    Ok(Reply {
        status: response.status(),
        path: response.url().path().to_owned(),
        headers: std::mem::take(response.headers_mut()),
        body,
    })
}

pub(super) async fn fetch_json<T: DeserializeOwned>(
    request: RequestBuilder,
) -> Result<T, ExternalError> {
    fetch(request).await?.json()
}

impl Reply {
    /// Only a dead grant is a refusal: any other error is about us or the provider, and must not sign users out.
    pub(super) fn check(&self) -> Result<(), ExternalError> {
        let json = serde_json::from_slice::<Value>(&self.body).unwrap_or_default();
        // GitHub sends its errors with 200.
        let code = json["error"]
            .as_str()
            .or(json["error"]["code"].as_str())
            .filter(|code| !code.is_empty());
        if self.status.is_success() && code.is_none() {
            return Ok(());
        }
        let code: String =
            code.unwrap_or_default().chars().filter(char::is_ascii_graphic).take(64).collect();
        // A description can quote what was sent, so only Entra's number is passed on.
        let number = json["error_codes"][0].as_u64();
        let description = json["error_description"].as_str().unwrap_or_default();
        if description.starts_with("Invalid token issuer") {
            return Err(ExternalError::Failed(
                "Keycloak answered \"Invalid token issuer\"; set its `hostname` to its public URL"
                    .into(),
            ));
        }
        let is_dead = match code.as_str() {
            "invalid_grant" => number != Some(ENTRA_THROTTLE),
            "bad_refresh_token"
            | "bad_verification_code"
            | "interaction_required"
            | "consent_required" => true,
            // Dex
            "invalid_request" => description.starts_with("Refresh token"),
            _ => false,
        };
        let number = number.map(|number| format!(" (AADSTS{number})")).unwrap_or_default();
        let cause = format!("{} answered {} {code}{number}", self.path, self.status);
        let is_passing =
            self.status.is_server_error() || self.status == StatusCode::TOO_MANY_REQUESTS;
        Err(if is_dead && !is_passing {
            ExternalError::Refused(cause)
        } else {
            ExternalError::Failed(cause)
        })
    }

    pub(super) fn mentions(&self, words: &str) -> bool {
        String::from_utf8_lossy(&self.body).contains(words)
    }

    pub(super) fn json<T: DeserializeOwned>(&self) -> Result<T, ExternalError> {
        self.check()?;
        serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(&self.body))
            .map_err(|error| {
                ExternalError::Failed(format!(
                    "its reply is not as expected: {}",
                    describe_mismatch(&error)
                ))
            })
    }
}

pub(super) fn invalid(what: &str, problem: impl std::fmt::Display) -> ExternalError {
    ExternalError::Failed(format!("its {what} is no good: {problem}"))
}
