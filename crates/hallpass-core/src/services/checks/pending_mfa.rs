//! The `mfa_token`, which carries a sign-in from its first factor to its second.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::proved::{Proved, Strength};
use crate::Timestamp;
use crate::model::{
    Account, Denial, Outage, ProviderTokens, Sealed, Secret, SessionOptions, UserId, random_text,
};
use crate::services::vault::{Purpose, Vault};

pub(crate) const STALE_MFA_TOKEN: Denial =
    Denial::InvalidGrant("the mfa_token has expired or was used; sign in again");

/// What an `mfa_token` is good for.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Step {
    /// Passing a second factor that the account has.
    #[default]
    Verify,
    /// Setting up its first.
    Enroll,
}

impl Step {
    fn life(self) -> Duration {
        // The user may have to install an app first.
        Duration::from_secs(if self == Self::Enroll { 15 * 60 } else { 5 * 60 })
    }
}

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
    #[serde(default)]
    pub(crate) step: Step,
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
        step: Step,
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
            step,
            expires_at: now + step.life(),
            provider_tokens,
        };
        Ok(vault.seal(Purpose::MfaToken, &pending)?.0.into())
    }

    pub(crate) fn open(vault: &Vault, mfa_token: &Secret, now: Timestamp) -> Result<Self, Denial> {
        let pending = vault.open::<Self>(Purpose::MfaToken, &Sealed(mfa_token.expose().to_owned()));
        pending.ok().filter(|pending| now < pending.expires_at).ok_or(STALE_MFA_TOKEN)
    }

    /// The first factor's proof, for `step`, unless a change to the account has voided it since.
    pub(crate) fn resume(
        &self,
        step: Step,
        account: Option<Account>,
        now: Timestamp,
    ) -> Result<Proved, Denial> {
        let fits =
            |a: &Account| self.step == step && a.has_second_factor() == (step == Step::Verify);
        let account = account
            .filter(|a| a.id == self.user && a.proof_revision == self.proof_revision && fits(a));
        Ok(Proved::new(
            account.ok_or(STALE_MFA_TOKEN)?,
            Strength::FirstFactor,
            self.amr.clone(),
            now,
        ))
    }
}
