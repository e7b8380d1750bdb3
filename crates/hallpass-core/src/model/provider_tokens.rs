//! An identity provider's tokens.

use serde::{Deserialize, Serialize};

use super::secret::Secret;
use crate::Timestamp;

/// A provider's tokens. They are stored sealed, and never reach a browser.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ProviderTokens {
    /// The provider's name in the configuration.
    pub provider: String,
    /// Its access token.
    pub access_token: Secret,
    /// Its refresh token.
    pub refresh_token: Option<Secret>,
    /// When they were asked for.
    pub obtained_at: Timestamp,
    /// When the access token expires.
    pub expires_at: Timestamp,
}

impl ProviderTokens {
    pub(crate) fn renew_at(&self) -> Option<Timestamp> {
        let half = self.expires_at.since(self.obtained_at) / 2;
        self.refresh_token.as_ref().map(|_| self.obtained_at + half)
    }
}
