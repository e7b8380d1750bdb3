//! A user's account at an identity provider, and what the provider says of them.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::provider_tokens::ProviderTokens;
use super::secret::pair_key;
use crate::Timestamp;

/// For this long, a link may be an intruder's, and goes when the owner takes the account back.
pub(crate) const NEW_LINK: Duration = Duration::from_secs(7 * 24 * 3600);

/// What ties an account at a provider to one here.
#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    /// The hash of the provider's issuer and its id for the user.
    pub key: String,
    /// When the user linked it on the account page; none if a first sign-in did.
    pub linked_at: Option<Timestamp>,
    /// What the provider last said; none if it has not been used since the release before.
    pub details: Option<IdentityDetails>,
}

/// What is remembered of a provider's last word.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IdentityDetails {
    /// The provider's name in the configuration.
    pub provider: String,
    /// The user's address there.
    pub email: Option<String>,
    /// The roles that it gave.
    pub roles: Vec<String>,
}

impl Identity {
    pub(crate) fn roles(&self) -> &[String] {
        self.details.as_ref().map_or(&[], |details| &details.roles)
    }
}

/// What a provider says of a user.
#[derive(Clone, Debug)]
pub struct ProviderUser {
    /// The provider's name in the configuration.
    pub provider: String,
    /// Its issuer.
    pub issuer: String,
    /// Its id for the user.
    pub subject: String,
    /// The user's address, as it has it.
    pub email: Option<String>,
    /// Whether it vouches for that.
    pub email_verified: bool,
    /// The user's name.
    pub name: Option<String>,
    /// The roles that its groups map to.
    pub roles: Vec<String>,
    /// All roles that the mapping can give, and so takes away.
    pub mapped_roles: Vec<String>,
}

impl ProviderUser {
    pub(crate) fn key(&self) -> String {
        pair_key(&self.issuer, &self.subject)
    }

    pub(crate) fn details(&self) -> IdentityDetails {
        let email = self
            .email
            .as_ref()
            .map(|email| email.chars().filter(|c| !c.is_control()).take(254).collect());
        IdentityDetails { provider: self.provider.clone(), email, roles: self.roles.clone() }
    }
}

/// Why a sign-in through a provider did not happen.
#[derive(Clone, Debug)]
pub struct ProviderRefusal {
    /// A word for the audit log.
    pub reason: &'static str,
    /// A sentence for the operator. It holds no secret.
    pub why: String,
    /// The user, if it is the rule that refuses them.
    pub user: Option<Box<ProviderUser>>,
}

impl ProviderRefusal {
    /// A refusal that says nothing about the user's rights.
    pub fn new(reason: &'static str, why: impl Into<String>) -> Self {
        Self { reason, why: why.into(), user: None }
    }
}

/// What the rule makes of a user at a renewal.
#[derive(Clone, Debug)]
pub enum ProviderVerdict {
    /// They may stay.
    Allowed(ProviderUser),
    /// They may not.
    Refused(ProviderRefusal),
    /// The provider does not say enough at a renewal.
    Untold,
    /// It should have, and failed for this cause.
    Failed(String),
}

/// The outcome of a renewal. The tokens are to be kept whatever the verdict, as the old ones may be spent.
#[derive(Clone, Debug)]
pub struct Renewed {
    /// The new tokens.
    pub tokens: ProviderTokens,
    /// The verdict.
    pub verdict: ProviderVerdict,
}
