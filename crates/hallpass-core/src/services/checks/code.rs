//! Checking a code of the second factor.

use std::sync::Arc;
use std::time::Duration;

use unicode_normalization::UnicodeNormalization;

use super::proved::Proved;
use crate::Clock;
use crate::model::{
    ClientInfo, Denial, Error, EventKind, InputError, Outage, Sealed, Secret, Settings, UserId,
    stored_hash,
};
use crate::services::accounts::KnownDevices;
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::{CodeAllowance, RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, SessionStore, SpentCode, StoreResult};

/// This many wrong codes within a day, with no right one between, are more than slips.
const WRONG_CODES: i64 = 3;
const DAY: Duration = Duration::from_secs(24 * 3600);
pub(crate) const NO_FACTOR: InputError = InputError::Conflict("two-step verification is not on");

/// Checks TOTP codes and recovery codes, within the rate limits.
pub(crate) struct CodeCheck {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    rate_limiter: Arc<RateLimiter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
}

impl CodeCheck {
    pub(crate) fn new(
        base: &Base,
        rate_limiter: &Arc<RateLimiter>,
        audit: &Arc<Audit>,
        known_devices: &Arc<KnownDevices>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            session_store: base.session_store.clone(),
            rate_limiter: rate_limiter.clone(),
            audit: audit.clone(),
            known_devices: known_devices.clone(),
        }
    }

    /// Whoever gets as far as a code has the password, so the owner is told of a run of wrong ones.
    pub(crate) async fn note_code(
        &self,
        user: &UserId,
        right: bool,
        client: ClientInfo<'_>,
    ) -> StoreResult<()> {
        let (key, now) = (format!("wrong_codes:{user}"), self.clock.now());
        if right && self.session_store.counted(&key, now).await? == 0 {
            return Ok(());
        }
        let by = if right { i32::MIN.into() } else { 1 };
        let limit = self.settings.rate_limits.map_or(WRONG_CODES, |l| l.codes_per_account.into());
        if self.session_store.count(&key, by, now + DAY, now).await?.value == WRONG_CODES.min(limit)
        {
            self.audit
                .record(self.audit.event(EventKind::SecondFactorFailed, client).user(user))
                .await;
        }
        Ok(())
    }

    /// Tests a TOTP or recovery code, and uses it up.
    pub(crate) async fn prove_code(
        &self,
        first: Proved,
        code: &Secret,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let account = first.account().ok_or(NO_FACTOR)?;
        let seed = account.totp.as_ref().ok_or(NO_FACTOR)?;
        let code = tidy(code);
        let allowance = match code.expose().len() {
            6 if self.known_devices.known_as(&account.id, client).await?.is_some() => {
                CodeAllowance::KnownDevices
            }
            6 => CodeAllowance::Anyone,
            _ => CodeAllowance::RecoveryCodes,
        };
        let attempt =
            self.rate_limiter.attempt(Rule::Codes(&allowance.name(&account.id, seed))).await?;
        let good = match code.expose().len() {
            6 => self.spend_totp(&account.id, seed, &code).await?,
            _ => {
                self.account_store
                    .spend_code(&account.id, SpentCode::Recovery(recovery_hash(&account.id, &code)))
                    .await?
            }
        };
        if let Err(error) = self.note_code(&account.id, good, client).await {
            tracing::warn!(%error, "the count of wrong MFA codes was not updated");
        }
        if !good {
            self.audit.sign_in_failed(Some(&account.id), "code", client).await;
            return Err(Denial::InvalidCode.into());
        }
        self.rate_limiter.forgive(attempt).await;
        Ok(first.with_code(self.clock.now()))
    }

    /// Six digits, 30 seconds, SHA-1, and one step either way: what every app does.
    pub(crate) fn totp(&self, seed: &Sealed) -> StoreResult<totp_rs::Totp> {
        let seed: [u8; 20] = self.vault.open(Purpose::TotpSeed, seed)?;
        let totp = totp_rs::Builder::new().with_secret(seed).with_skew(1).build();
        totp.map_err(|_| Outage::Broken("a TOTP seed is unusable"))
    }

    pub(crate) async fn spend_totp(
        &self,
        user: &UserId,
        seed: &Sealed,
        code: &Secret,
    ) -> StoreResult<bool> {
        match self.totp(seed)?.check(code.expose(), self.clock.now().secs().cast_unsigned()) {
            Some(step) => {
                self.account_store.spend_code(user, SpentCode::Step(step.cast_signed())).await
            }
            None => Ok(false),
        }
    }
}

/// A code as it was meant, whatever spaces, dashes, capitals or look-alikes it was typed with.
pub(crate) fn tidy(code: &Secret) -> Secret {
    let plain = code.expose().nfkc().filter(char::is_ascii_alphanumeric).map(|c| {
        match c.to_ascii_lowercase() {
            'o' => '0',
            'i' | 'l' => '1',
            other => other,
        }
    });
    plain.take(64).collect::<String>().into()
}

/// Salted by the user, so that one guess cannot be tried against a whole stolen table.
pub(crate) fn recovery_hash(user: &UserId, tidy_code: &Secret) -> String {
    stored_hash(&format!("{user}\n{}", tidy_code.expose()))
}
