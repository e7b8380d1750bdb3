//! HTTP, within bounds.

use std::error::Error;

use reqwest::{Certificate, Client, RequestBuilder, StatusCode, Url};
use serde::de::DeserializeOwned;

use crate::builder::BuildError;

/// Far above a full page of the feed, or any key set.
const MAX_REPLY_BYTES: usize = 16 * 1024 * 1024;

/// How the server is reached.
#[derive(Default)]
pub(crate) struct HttpSettings {
    pub(crate) server_url: Option<String>,
    pub(crate) roots: Vec<u8>,
}

impl HttpSettings {
    pub(super) fn open(&self, url: &str) -> Result<(Client, Url), BuildError> {
        let parsed = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url =
            parsed.ok_or_else(|| BuildError::Setting(format!("{url} is not an HTTP(S) URL")))?;
        let setting = |error| BuildError::Setting(causes(&error));
        let roots = Certificate::from_pem_bundle(&self.roots).map_err(setting)?;
        let builder = Client::builder().redirect(reqwest::redirect::Policy::none());
        let builder = match url.scheme() {
            "https" => builder.tls_certs_merge(roots),
            // Plain HTTP must work on a machine with no certificates, and stays off any proxy.
            _ => builder.tls_certs_only([]).no_proxy(),
        };
        Ok((builder.build().map_err(setting)?, url))
    }
}

pub(super) async fn fetch_json<T: DeserializeOwned>(
    request: RequestBuilder,
) -> Result<T, BuildError> {
    let unreachable = |error| BuildError::Unreachable(causes(&error));
    let mut response = request.send().await.map_err(unreachable)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(unreachable)? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_REPLY_BYTES {
            return Err(BuildError::Unreachable("its reply is over 16 MiB".into()));
        }
    }
    let status = response.status();
    if status == StatusCode::OK {
        // Only the place is given: the text may hold a shared key.
        return serde_json::from_slice(&body).map_err(|error| {
            BuildError::Unreachable(format!("its reply is unreadable at column {}", error.column()))
        });
    }
    let json = serde_json::from_slice::<serde_json::Value>(&body).unwrap_or_default();
    let why = format!("{status} {}", json["error_description"].as_str().unwrap_or_default());
    let passing = status.is_server_error() || matches!(status.as_u16(), 408 | 429);
    Err(if passing { BuildError::Unreachable(why) } else { BuildError::Refused(why) })
}

fn causes(error: &reqwest::Error) -> String {
    let chain = std::iter::successors(Some(error as &dyn Error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
