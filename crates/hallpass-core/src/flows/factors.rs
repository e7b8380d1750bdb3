//! The second factor: an authenticator app (RFC 6238), and recovery codes for when it is lost.

use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use crate::Clock;
use crate::model::{
    Account, ClientInfo, Denial, Error, EventKind, InputError, Sealed, Secret, Settings, UserId,
    random, source_tags,
};
use crate::services::Services;
use crate::services::accounts::{Accounts, KnownDevices};
use crate::services::caller::Caller;
use crate::services::checks::{CodeCheck, NO_FACTOR, recovery_hash, tidy};
use crate::services::events::Audit;
use crate::services::limits::{CodeAllowance, RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::sessions::{CookieRenewal, Issued};
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, StoreResult};

const RECOVERY_CODES: usize = 10;
/// Crockford's base 32, which has no letter that reads as a digit.
const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";

/// What an authenticator app needs.
#[derive(Debug)]
pub struct TotpSetup {
    /// The seed in base 32, for typing.
    pub secret: Secret,
    /// The `otpauth:` URI, for a QR code.
    pub uri: Secret,
}

/// Sets up and removes the second factor.
pub struct Factors {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    rate_limiter: Arc<RateLimiter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
    accounts: Arc<Accounts>,
    cookie_renewal: Arc<CookieRenewal>,
    code_check: Arc<CodeCheck>,
}

impl Factors {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            rate_limiter: services.rate_limiter.clone(),
            audit: services.audit.clone(),
            known_devices: services.known_devices.clone(),
            accounts: services.accounts.clone(),
            cookie_renewal: services.cookie_renewal.clone(),
            code_check: services.code_check.clone(),
        }
    }

    /// Draws a seed for the caller. It counts for nothing until [`Self::confirm_totp`]. Asked
    /// again in the same session or on the same device, it gives the one that may be scanned already.
    pub async fn begin_totp(
        &self,
        caller: &Caller,
        client: ClientInfo<'_>,
    ) -> Result<TotpSetup, Error> {
        let proved = self.accounts.own_account_recently_proved(caller).await?;
        if proved.password_hash.is_none() {
            return Err(Denial::Forbidden(
                "this account signs in through a provider; set a second factor up there",
            )
            .into());
        }
        let seed = self.vault.seal(Purpose::TotpSeed, &random::<20>())?;
        let tags = source_tags(Some(caller.session()?.1), client.device_tag());
        let account = self
            .accounts
            .change_proved_account(&proved, |account, _| {
                if account.pending_totp.is_none() || !account.factor_origin.was_shown_to(&tags) {
                    account.pending_totp = Some(seed.clone());
                }
                account.factor_origin.show_to(tags.clone());
                Ok(())
            })
            .await?;
        self.setup_of(&account)
    }

    /// Turns the factor on, ends the other sessions, and returns the recovery codes this once, with
    /// this session's [new credentials](CookieRenewal::renew_credentials).
    pub async fn confirm_totp(
        &self,
        caller: &Caller,
        code: &Secret,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<(Vec<Secret>, Option<Issued>), Error> {
        let proved = self.accounts.own_account_recently_proved(caller).await?;
        let seed = pending(&proved)?;
        let allowance = CodeAllowance::Anyone.name(&proved.id, seed);
        let attempt = self.rate_limiter.attempt(Rule::Codes(&allowance)).await?;
        if !self.code_check.spend_totp(&proved.id, seed, &tidy(code)).await? {
            return Err(Denial::InvalidCode.into());
        }
        self.rate_limiter.forgive(attempt).await;
        let (codes, hashes) = recovery_codes(&proved.id);
        let (_, session) = caller.session()?;
        let by_owner = self.known_devices.is_established(&proved.id, client).await?;
        self.accounts
            .change_proved_account(&proved, |account, effects| {
                let replaces = account.totp.replace(seed.clone()).is_some();
                let tags = source_tags(Some(session), client.device_tag());
                account.factor_origin.add(tags, by_owner, replaces, self.clock.now());
                effects.end_sessions = Some(Some(session));
                effects.update.recovery_codes = Some(hashes.clone());
                effects
                    .events
                    .push(self.audit.event(EventKind::FactorAdded, client).session(session));
                Ok(())
            })
            .await?;
        Ok((codes, self.cookie_renewal.renew_credentials(caller, cookies).await?))
    }

    /// Turns the factor off, ends the other sessions, and
    /// renews the credentials of this one.
    pub async fn remove_totp(
        &self,
        caller: &Caller,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<Option<Issued>, Error> {
        let (_, session) = caller.session()?;
        self.accounts
            .change_proved_account(
                &self.accounts.own_account_recently_proved(caller).await?,
                |account, effects| {
                    account.totp.take().ok_or(NO_FACTOR)?;
                    effects.end_sessions = Some(Some(session));
                    effects.update.recovery_codes = Some(Vec::new());
                    effects
                        .events
                        .push(self.audit.event(EventKind::FactorRemoved, client).session(session));
                    Ok(())
                },
            )
            .await?;
        self.cookie_renewal.renew_credentials(caller, cookies).await
    }

    /// Replaces the recovery codes, and returns the new ones this once.
    pub async fn replace_recovery_codes(
        &self,
        caller: &Caller,
        client: ClientInfo<'_>,
    ) -> Result<Vec<Secret>, Error> {
        let proved = self.accounts.own_account_recently_proved(caller).await?;
        let (codes, hashes) = recovery_codes(&proved.id);
        self.accounts
            .change_proved_account(&proved, |account, effects| {
                account.totp.as_ref().ok_or(NO_FACTOR)?;
                effects.update.recovery_codes = Some(hashes.clone());
                effects.events.push(self.audit.event(EventKind::RecoveryCodesReplaced, client));
                Ok(())
            })
            .await?;
        Ok(codes)
    }

    /// How many of the caller's recovery codes are unused.
    pub async fn recovery_codes_left(&self, caller: &Caller) -> Result<usize, Error> {
        Ok(self.account_store.recovery_codes_left(&caller.session()?.0).await?)
    }

    pub(crate) async fn reseal_factors(&self) -> Result<(), Error> {
        let reseal = |account: &mut Account| {
            let mut seeds = account.totp.iter_mut().chain(&mut account.pending_totp);
            seeds.try_fold(false, |any, seed| {
                StoreResult::Ok(self.vault.reseal(Purpose::TotpSeed, seed)? || any)
            })
        };
        let mut after = None;
        loop {
            let page = self.account_store.accounts(None, after, 1000).await?;
            for mut account in page.items {
                if reseal(&mut account)? {
                    self.accounts
                        .change_account(&account.id, |account, _| Ok(reseal(account).map(drop)?))
                        .await?;
                }
            }
            after = page.next;
            if after.is_none() {
                return Ok(());
            }
        }
    }

    fn setup_of(&self, account: &Account) -> Result<TotpSetup, Error> {
        let secret = self.code_check.totp(pending(account)?)?.secret().to_base32();
        let issuer = utf8_percent_encode(&self.settings.name, NON_ALPHANUMERIC);
        let user = utf8_percent_encode(
            account.email.as_deref().unwrap_or(account.id.as_str()),
            NON_ALPHANUMERIC,
        );
        let uri = format!("otpauth://totp/{issuer}:{user}?secret={secret}&issuer={issuer}");
        Ok(TotpSetup { secret: secret.into(), uri: uri.into() })
    }
}

fn pending(account: &Account) -> Result<&Sealed, InputError> {
    account
        .pending_totp
        .as_ref()
        .ok_or(InputError::Conflict("no authenticator app is being set up"))
}

/// Codes of 80 bits, and their hashes.
fn recovery_codes(user: &UserId) -> (Vec<Secret>, Vec<String>) {
    let code = |_| {
        let groups = [(); 4]
            .map(|()| random::<4>().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])));
        let code = Secret::from(groups.map(String::from_iter).join("-"));
        let hash = recovery_hash(user, &tidy(&code));
        (code, hash)
    };
    (0..RECOVERY_CODES).map(code).unzip()
}
