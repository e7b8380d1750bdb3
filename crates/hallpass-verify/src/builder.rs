//! Setting a verifier up.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use crate::checker::{Checker, Rules};
use crate::clock::{Clock, SystemClock};
use crate::dpop::SeenProofs;
use crate::feed::MAX_LEEWAY;
use crate::keys::KeySet;
#[cfg(feature = "client")]
use crate::remote::{HttpSettings, Remote};
use crate::verifier::{Shared, Verifier};

/// Why a verifier could not be set up.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// A setting cannot work.
    #[error("{0}")]
    Setting(String),
    /// The server answered, and will not be followed or read with these settings.
    #[error("the server refused this verifier: {0}")]
    Refused(String),
    /// The server did not answer as it should.
    #[error("the server could not be reached: {0}")]
    Unreachable(String),
}

#[derive(Deserialize)]
pub(crate) struct Jwks {
    pub(crate) keys: Vec<Value>,
}

enum Source {
    Keys(String),
    #[cfg(feature = "client")]
    Feed(String),
    #[cfg(feature = "client")]
    Jwks(String),
}

/// The settings of a [`Verifier`]. Choose one source of keys: `feed_token`, which also brings
/// revocations, or one of the two `_without_revocation` methods.
#[must_use]
pub struct Builder {
    rules: Rules,
    audience: String,
    public_url: Option<String>,
    fail_open: bool,
    clock: Arc<dyn Clock>,
    sources: Vec<Source>,
    #[cfg(feature = "client")]
    http_settings: HttpSettings,
}

impl Builder {
    pub(crate) fn new(issuer: String) -> Self {
        Self {
            rules: Rules {
                issuer,
                leeway: Duration::from_secs(5),
                accept_untyped: false,
                follows_log: false,
                cache_capacity: 50_000,
            },
            audience: "api".to_owned(),
            public_url: None,
            fail_open: false,
            clock: Arc::new(SystemClock),
            sources: Vec::new(),
            #[cfg(feature = "client")]
            http_settings: HttpSettings::default(),
        }
    }

    pub(crate) fn clock(mut self, clock: Arc<dyn Clock>) -> Self {
        self.clock = clock;
        self
    }

    /// Follows the server's revocation feed with a token from `hallpass token create --scope feed`.
    #[cfg(feature = "client")]
    pub fn feed_token(mut self, token: impl Into<String>) -> Self {
        self.sources.push(Source::Feed(token.into()));
        self
    }

    /// Where the feed is reached, if not at the issuer's URL: an address on a private network, say.
    /// If it has no path, it takes the issuer's.
    #[cfg(feature = "client")]
    pub fn server_url(mut self, url: impl Into<String>) -> Self {
        self.http_settings.server_url = Some(url.into());
        self
    }

    /// Also trusts the certificate authorities in this PEM text.
    #[cfg(feature = "client")]
    pub fn root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.http_settings.roots = pem.into();
        self
    }

    /// Reads the keys of any issuer from its JWKS. **A revoked token is accepted until it expires.**
    #[cfg(feature = "client")]
    pub fn jwks_url_without_revocation(mut self, url: impl Into<String>) -> Self {
        self.sources.push(Source::Jwks(url.into()));
        self
    }

    /// Uses the keys of this JWKS document. **A revoked token is accepted until it expires.**
    pub fn keys_without_revocation(mut self, jwks: impl Into<String>) -> Self {
        self.sources.push(Source::Keys(jwks.into()));
        self
    }

    /// The `aud` that tokens must include. The default is `api`, as it is on the server.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.audience = audience.into();
        self
    }

    /// How far this machine's clock may differ from the issuer's: 5 s by default, 60 s at most.
    pub fn leeway(mut self, leeway: Duration) -> Self {
        self.rules.leeway = leeway;
        self
    }

    /// This service's URL as clients know it. Tokens bound by DPoP are refused without it.
    pub fn public_url(mut self, url: impl Into<String>) -> Self {
        self.public_url = Some(url.into().trim_end_matches('/').to_owned());
        self
    }

    /// How many verified tokens to remember, at about 1.5 KB each. The default is 50,000.
    pub fn cache_capacity(mut self, tokens: usize) -> Self {
        self.rules.cache_capacity = tokens;
        self
    }

    /// Also accepts tokens whose `typ` is `JWT` or absent, as issuers that predate RFC 9068 send
    /// them. Only the audience then keeps that issuer's ID tokens out.
    pub fn accept_untyped_tokens(mut self) -> Self {
        self.rules.accept_untyped = true;
        self
    }

    /// Makes every check [fail open](crate::Require::fail_open).
    pub fn fail_open(mut self) -> Self {
        self.fail_open = true;
        self
    }

    /// Makes the verifier at once. One that needs a server answers 503 until it has reached it,
    /// and must be built inside a Tokio runtime.
    pub fn build(mut self) -> Result<Verifier, BuildError> {
        let setting = |problem: &str| BuildError::Setting(problem.to_owned());
        if self.rules.leeway > MAX_LEEWAY {
            return Err(setting(
                "the leeway is over 60 s, so a token could outlast its revocation",
            ));
        }
        let (Some(source), None) = (self.sources.pop(), self.sources.pop()) else {
            return Err(setting(
                "choose exactly one of feed_token, jwks_url_without_revocation and keys_without_revocation",
            ));
        };
        #[cfg(feature = "client")]
        if let Source::Feed(_) = source {
            self.rules.follows_log = true;
            self.rules.issuer.truncate(self.rules.issuer.trim_end_matches('/').len());
        }
        let checker = Arc::new(Checker::new(self.rules, self.clock));
        #[cfg(feature = "client")]
        let mut remote = None;
        match source {
            Source::Keys(json) => {
                let keys = serde_json::from_str::<Jwks>(&json).map(|jwks| KeySet::new(&jwks.keys));
                let keys = keys.ok().filter(|keys| !keys.is_empty());
                checker.set_keys(
                    keys.ok_or_else(|| setting("the text is not a JWKS with a usable key"))?,
                );
            }
            #[cfg(feature = "client")]
            Source::Feed(token) => {
                remote = Some(Remote::follow(&self.http_settings, &token, &checker)?)
            }
            #[cfg(feature = "client")]
            Source::Jwks(url) => {
                remote = Some(Remote::read_jwks(&self.http_settings, &url, &checker)?)
            }
        }
        Ok(Verifier(Arc::new(Shared {
            checker,
            audience: self.audience,
            public_url: self.public_url,
            fail_open: self.fail_open,
            seen: SeenProofs::default(),
            #[cfg(feature = "client")]
            remote,
        })))
    }

    /// Makes the verifier and waits until it can answer, for 30 s at most. A wrong token or issuer
    /// fails at once.
    #[cfg(feature = "client")]
    pub async fn connect(self) -> Result<Verifier, BuildError> {
        let verifier = self.build()?;
        if let Some(remote) = &verifier.0.remote {
            remote.ready(Duration::from_secs(30)).await?;
        }
        Ok(verifier)
    }
}
