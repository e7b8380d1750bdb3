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
    /// What else the session keeps of the sign-in.
    #[serde(default)]
    pub notes: ProviderNotes,
}

/// What a session keeps beside a provider's tokens. The release before kept none of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ProviderNotes {
    /// The provider's issuer, and its id for the user.
    pub user: Option<(String, String)>,
    /// Its id for its own session.
    pub session: Option<String>,
    /// The address that it last vouched for. Not every provider repeats it at a renewal.
    pub verified_email: Option<String>,
    /// The groups came from the userinfo endpoint, so there their absence means that there are none.
    pub has_groups_in_userinfo: bool,
    /// The scopes that it granted, of those that are mapped.
    pub granted_scopes: Vec<String>,
    /// The scopes that those give the session.
    pub session_scopes: Vec<String>,
    /// The ID token, if a logout will have to show it.
    pub id_token: Option<Secret>,
    /// It is Amazon Cognito, whose logout takes parameters of its own.
    pub is_cognito: bool,
    /// It cannot be made to ask the user again, so a return from it is all the proof that there can be.
    pub cannot_reauthenticate: bool,
    /// When it is next asked about the user, if not at half the access token's life.
    pub renew_at: Option<Timestamp>,
    /// The seconds from one renewal to the next, while they work.
    pub period: u64,
    /// How many renewals in a row have failed.
    pub failures: u32,
}

impl ProviderTokens {
    /// When they are next renewed, if they can be.
    pub fn renew_at(&self) -> Option<Timestamp> {
        let half = self.expires_at.since(self.obtained_at) / 2;
        self.notes.renew_at.or(self.refresh_token.as_ref().map(|_| self.obtained_at + half))
    }
}
