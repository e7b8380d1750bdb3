//! The second factor: an authenticator app (RFC 6238), and recovery codes for when it is lost.

use std::sync::Arc;

use crate::model::{Account, ClientInfo, Denial, Error, EventKind, Secret, Settings, source_tags};
use crate::services::Services;
use crate::services::accounts::{Accounts, SecondFactors, TotpSetup, recovery_codes};
use crate::services::caller::Caller;
use crate::services::checks::{CodeCheck, NO_FACTOR};
use crate::services::events::Audit;
use crate::services::sessions::{CookieRenewal, Issued};
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, StoreResult};

/// Sets up and removes the second factor.
pub struct Factors {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
    cookie_renewal: Arc<CookieRenewal>,
    code_check: Arc<CodeCheck>,
    second_factors: Arc<SecondFactors>,
}

impl Factors {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            account_store: services.base.account_store.clone(),
            audit: services.audit.clone(),
            accounts: services.accounts.clone(),
            cookie_renewal: services.cookie_renewal.clone(),
            code_check: services.code_check.clone(),
            second_factors: services.second_factors.clone(),
        }
    }

    /// An account that signs in only through a provider has its second factor there.
    pub fn can_have_totp(&self, account: &Account) -> bool {
        let is_asked_here =
            self.settings.email_login || self.settings.require_mfa || account.has_second_factor();
        account.password_hash.is_some() || (is_asked_here && account.is_local())
    }

    /// Draws a seed for the caller. It counts for nothing until [`Self::confirm_totp`]. Asked
    /// again in the same session or on the same device, it gives the one that may be scanned already.
    pub async fn begin_totp(
        &self,
        caller: &Caller,
        client: ClientInfo<'_>,
    ) -> Result<TotpSetup, Error> {
        let proved = self.accounts.own_account_recently_proved(caller).await?;
        if !self.can_have_totp(&proved) {
            return Err(Denial::Forbidden(
                "this account signs in through a provider; set a second factor up there",
            )
            .into());
        }
        self.second_factors
            .begin_totp(&proved, source_tags(Some(caller.session()?.1), client.device_tag()))
            .await
    }

    /// Turns the factor on, ends the other sessions, and returns the recovery codes this once, with
    /// this session's new credentials.
    pub async fn confirm_totp(
        &self,
        caller: &Caller,
        code: &Secret,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<(Vec<Secret>, Option<Issued>), Error> {
        let proved = self.accounts.own_account_recently_proved(caller).await?;
        let factor = self.code_check.confirm_totp(&proved, code).await?;
        let (_, codes) =
            self.second_factors.add(&proved, &factor, Some(caller.session()?.1), client).await?;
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
                    self.second_factors.after_removal(account, effects, session)?;
                    effects.events.push(
                        self.audit
                            .event(EventKind::FactorRemoved, client)
                            .session(session)
                            .leaving(account),
                    );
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
                account.has_second_factor().then_some(()).ok_or(NO_FACTOR)?;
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
}
