//! Webhooks, signed as the Standard Webhooks specification says.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use http::header::CONTENT_TYPE;

use crate::config::{ConfigError, ConfigFile};
use crate::outbound::{Finding, Trust, causes, secure_url};

struct Receiver {
    url: String,
    key: hmac::Key,
    http: reqwest::Client,
}

pub(crate) struct Webhooks(Vec<Receiver>);

impl Webhooks {
    pub(crate) fn new(config: &ConfigFile, trust: &Trust) -> Result<Self, ConfigError> {
        let mut receivers: Vec<Receiver> = Vec::new();
        for (index, hook) in config.webhooks.iter().enumerate() {
            let fault = |problem: &str| ConfigError(format!("`webhooks[{index}]`: {problem}"));
            let text = hook.url.0.expose();
            let url = secure_url(text)
                .ok_or_else(|| fault("`url` must be https://, or http:// on loopback"))?;
            if receivers.iter().any(|receiver| receiver.url == text) {
                return Err(fault("another webhook has this `url`"));
            }
            let secret = hook
                .secret
                .as_ref()
                .and_then(|secret| STANDARD.decode(secret.0.expose().strip_prefix("whsec_")?).ok());
            let secret = secret.filter(|bytes| (24..=64).contains(&bytes.len()));
            let secret = secret.ok_or_else(|| {
                fault("`secret` must be like the output of `echo whsec_$(openssl rand -base64 32)`")
            })?;
            receivers.push(Receiver {
                url: text.to_owned(),
                key: hmac::Key::new(hmac::HMAC_SHA256, &secret),
                http: trust.http_client(&url)?,
            });
        }
        Ok(Self(receivers))
    }

    /// The id is the event's, the same on each attempt. The timestamp is the attempt's.
    /// Asks a receiver for its headers. Any answer will do, and no event is sent.
    pub(crate) async fn probe(&self, index: usize) -> Result<(), Finding> {
        let Some(receiver) = self.0.get(index) else { return Ok(()) };
        let answer = receiver.http.head(&receiver.url).send().await;
        answer.map(drop).map_err(|error| {
            Finding::new(causes(&error.without_url()), "start the receiver, or check its `url`")
        })
    }

    pub(crate) async fn send(&self, url: &str, id: &str, body: &str) -> Result<(), ExternalError> {
        // Not refused: another node may have a newer configuration.
        let receiver = self.0.iter().find(|receiver| receiver.url == url);
        let receiver = receiver.ok_or_else(|| {
            ExternalError::Failed("its receiver is not in this node's configuration".into())
        })?;
        let timestamp = SystemClock.now().secs();
        let signature = hmac::sign(&receiver.key, format!("{id}.{timestamp}.{body}").as_bytes());
        let request = receiver
            .http
            .post(url)
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", format!("v1,{}", STANDARD.encode(signature)));
        // The URL is left out of the error: some receivers have a secret in theirs.
        let response = request
            .body(body.to_owned())
            .send()
            .await
            .map_err(|error| ExternalError::Failed(causes(&error.without_url())))?;
        match response.status() {
            status if status.is_success() => Ok(()),
            http::StatusCode::GONE => {
                Err(ExternalError::Refused("the receiver answered 410 Gone".into()))
            }
            status => Err(ExternalError::Failed(format!("the receiver answered {status}"))),
        }
    }
}
