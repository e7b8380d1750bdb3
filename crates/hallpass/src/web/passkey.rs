//! A WebAuthn ceremony's two messages, which the API and the pages share.

use hallpass_core::model::{RelyingParty, Secret};
use hallpass_core::services::checks::{PasskeyAnswer, PasskeyOptions};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use url::Url;

use super::{App, Origins};
use crate::config::{ConfigError, ConfigFile};

/// Passkeys work on the public origin, and on those of `trusted_origins` that lie within their domain.
pub(super) fn relying_party(
    config: &ConfigFile,
    origins: &Origins,
) -> Result<RelyingParty, ConfigError> {
    let id = config.passkey_domain()?;
    let is_within = |origin: &&String| {
        Url::parse(origin).is_ok_and(|url| {
            url.domain().is_some_and(|host| format!(".{host}").ends_with(&format!(".{id}")))
        })
    };
    let origins =
        [&origins.public].into_iter().chain(&origins.trusted).filter(is_within).cloned().collect();
    Ok(RelyingParty { id, origins })
}

/// What a browser needs to make or to use a passkey.
#[derive(Serialize, JsonSchema)]
pub(crate) struct PasskeyChallenge {
    /// For `PublicKeyCredential.parseCreationOptionsFromJSON` or `parseRequestOptionsFromJSON`.
    #[serde(rename = "publicKey")]
    #[schemars(with = "Map<String, Value>")]
    public_key: Value,
    /// It goes back with the answer, once and within ten minutes.
    challenge_token: Secret,
}

impl From<PasskeyOptions> for PasskeyChallenge {
    fn from(PasskeyOptions { public_key, challenge_token }: PasskeyOptions) -> Self {
        Self { public_key, challenge_token }
    }
}

/// A browser's answer to a challenge.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct PasskeyReply {
    /// As it came with the options.
    pub(crate) challenge_token: Secret,
    /// What `PublicKeyCredential.toJSON` gives.
    #[schemars(with = "Map<String, Value>")]
    pub(crate) credential: Value,
}

impl PasskeyReply {
    pub(crate) fn answer<'a>(&'a self, app: &'a App) -> PasskeyAnswer<'a> {
        PasskeyAnswer {
            relying_party: &app.site.relying_party,
            challenge_token: &self.challenge_token,
            credential: &self.credential,
        }
    }
}
