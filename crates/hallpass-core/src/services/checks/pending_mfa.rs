//! The `mfa_token`, which carries a sign-in from its first factor to its second.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::proved::{Proved, Strength};
use crate::Timestamp;
use crate::model::{
    Account, Denial, Outage, ProviderTokens, Sealed, Secret, SessionOptions, UserId, random_text,
};
use crate::services::vault::{Purpose, Vault};

const MFA_TOKEN_LIFE: Duration = Duration::from_secs(5 * 60);
pub(crate) const STALE_MFA_TOKEN: Denial =
    Denial::InvalidGrant("the mfa_token has expired or was used; sign in again");

/// What an `mfa_token` holds, sealed.
#[derive(Serialize, Deserialize)]
pub(crate) struct PendingMfa {
    pub(crate) id: String,
    pub(crate) user: UserId,
    proof_revision: i64,
    /// How the first factor was proved. A token of the release before does not say.
    #[serde(default = "password_only")]
    amr: Vec<String>,
    #[serde(rename = "terms")]
    pub(crate) options: SessionOptions,
    pub(crate) expires_at: Timestamp,
    /// If the first factor was a provider, its tokens and its id for its own session.
    #[serde(default)]
    pub(crate) provider_tokens: Option<(ProviderTokens, Option<String>)>,
}

fn password_only() -> Vec<String> {
    vec!["pwd".to_owned()]
}

impl PendingMfa {
    pub(crate) fn seal(
        vault: &Vault,
        proved: &Proved,
        options: SessionOptions,
        provider_tokens: Option<(ProviderTokens, Option<String>)>,
        now: Timestamp,
    ) -> Result<Secret, Outage> {
        let pending = Self {
            id: random_text::<16>(),
            user: proved.user().clone(),
            proof_revision: proved.account().map_or(0, |account| account.proof_revision),
            amr: proved.amr().to_vec(),
            options,
            expires_at: now + MFA_TOKEN_LIFE,
            provider_tokens,
        };
        Ok(vault.seal(Purpose::MfaToken, &pending)?.0.into())
    }

    pub(crate) fn open(vault: &Vault, mfa_token: &Secret, now: Timestamp) -> Result<Self, Denial> {
        let pending = vault.open::<Self>(Purpose::MfaToken, &Sealed(mfa_token.expose().to_owned()));
        pending.ok().filter(|pending| now < pending.expires_at).ok_or(STALE_MFA_TOKEN)
    }

    /// The first factor's proof, unless a change to the account has voided it since.
    pub(crate) fn resume(
        &self,
        account: Option<Account>,
        now: Timestamp,
    ) -> Result<Proved, Denial> {
        let account =
            account.filter(|a| a.id == self.user && a.proof_revision == self.proof_revision);
        Ok(Proved::new(
            account.ok_or(STALE_MFA_TOKEN)?,
            Strength::FirstFactor,
            self.amr.clone(),
            now,
        ))
    }
}
