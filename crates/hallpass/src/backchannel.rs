//! Posting logout tokens to clients.

use std::sync::OnceLock;

use hallpass_core::model::Secret;
use hallpass_core::store::ExternalError;
use http::StatusCode;
use url::Url;

use crate::config::is_loopback;
use crate::outbound::{Trust, causes};

/// Clients can be added at any time, so its connections are set up when they are first needed.
pub(crate) struct Backchannel {
    trust: Trust,
    /// For plain HTTP and loopback, which no proxy reaches, and for the rest.
    near: OnceLock<reqwest::Client>,
    far: OnceLock<reqwest::Client>,
}

impl Backchannel {
    pub(crate) fn new(trust: &Trust) -> Self {
        Self { trust: trust.clone(), near: OnceLock::new(), far: OnceLock::new() }
    }

    fn client_for(&self, url: &Url) -> Result<&reqwest::Client, ExternalError> {
        let is_near = url.scheme() == "http" || is_loopback(url);
        let kept = if is_near { &self.near } else { &self.far };
        if let Some(client) = kept.get() {
            return Ok(client);
        }
        let client = self
            .trust
            .provider_client(url, is_near)
            .map_err(|error| ExternalError::Failed(error.0))?;
        Ok(kept.get_or_init(|| client))
    }

    pub(crate) async fn post(&self, uri: &str, token: &Secret) -> Result<(), ExternalError> {
        let url = Url::parse(uri).map_err(|error| ExternalError::Refused(error.to_string()))?;
        let sent =
            self.client_for(&url)?.post(url).form(&[("logout_token", token.expose())]).send().await;
        match sent.map_err(|error| ExternalError::Failed(causes(&error.without_url())))?.status() {
            status if status.is_success() => Ok(()),
            // Back-Channel Logout §2.8: it has understood the request, and found it invalid.
            StatusCode::BAD_REQUEST => {
                Err(ExternalError::Refused("it answered 400 Bad Request".into()))
            }
            status => Err(ExternalError::Failed(format!("it answered {status}"))),
        }
    }
}
