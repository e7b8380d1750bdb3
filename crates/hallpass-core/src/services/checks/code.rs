//! Checking a code of the second factor.

use std::sync::Arc;
use std::time::Duration;

use super::proved::Proved;
use crate::Clock;
use crate::model::{
    Account, ClientInfo, Denial, Error, EventKind, InputError, Sealed, Secret, Settings, UserId,
    recovery_hash, tidy_code,
};
use crate::services::accounts::{KnownDevices, NewFactor, SecondFactors};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::{CodeAllowance, RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::store::{AccountStore, SessionStore, SpentCode, StoreResult};

/// This many wrong codes within a day, with no right one between, are more than slips.
const WRONG_CODES: i64 = 3;
const DAY: Duration = Duration::from_secs(24 * 3600);
pub(crate) const NO_FACTOR: InputError = InputError::Conflict("two-step verification is not on");

/// Checks TOTP codes and recovery codes, within the rate limits.
pub(crate) struct CodeCheck {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    rate_limiter: Arc<RateLimiter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
    second_factors: Arc<SecondFactors>,
}

impl CodeCheck {
    pub(crate) fn new(
        base: &Base,
        rate_limiter: &Arc<RateLimiter>,
        audit: &Arc<Audit>,
        known_devices: &Arc<KnownDevices>,
        second_factors: &Arc<SecondFactors>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            session_store: base.session_store.clone(),
            rate_limiter: rate_limiter.clone(),
            audit: audit.clone(),
            known_devices: known_devices.clone(),
            second_factors: second_factors.clone(),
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
        let account = first.account().filter(|own| own.has_second_factor()).ok_or(NO_FACTOR)?;
        let (seed, code) = (account.totp.as_ref(), tidy_code(code));
        let allowance = match code.expose().len() {
            6..=8 if self.known_devices.known_as(&account.id, client).await?.is_some() => {
                CodeAllowance::KnownDevices
            }
            6..=8 => CodeAllowance::Anyone,
            _ => CodeAllowance::RecoveryCodes,
        };
        let attempt =
            self.rate_limiter.attempt(Rule::Codes(&allowance.name(&account.id, seed))).await?;
        let good = match (code.expose().len(), seed) {
            (6..=8, Some(seed)) => self.spend_totp(&account.id, seed, &code).await?,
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

    /// Tests the first code of the app that `account` is setting up.
    pub(crate) async fn confirm_totp(
        &self,
        account: &Account,
        code: &Secret,
    ) -> Result<NewFactor, Error> {
        let seed = account.pending_totp.as_ref();
        let seed = seed.ok_or(InputError::Conflict("no authenticator app is being set up"))?;
        let allowance = CodeAllowance::Anyone.name(&account.id, Some(seed));
        let attempt = self.rate_limiter.attempt(Rule::Codes(&allowance)).await?;
        if !self.spend_totp(&account.id, seed, &tidy_code(code)).await? {
            return Err(Denial::InvalidCode.into());
        }
        self.rate_limiter.forgive(attempt).await;
        Ok(NewFactor::Totp(seed.clone()))
    }

    async fn spend_totp(&self, user: &UserId, seed: &Sealed, code: &Secret) -> StoreResult<bool> {
        match self
            .second_factors
            .totp(seed)?
            .step_of(code.expose(), self.clock.now().secs().cast_unsigned())
        {
            Some(step) => {
                self.account_store.spend_code(user, SpentCode::Step(step.cast_signed())).await
            }
            None => Ok(false),
        }
    }
}
