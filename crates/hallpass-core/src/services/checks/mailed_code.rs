//! Checking the code or the link of a sign-in mail. The two spend one record, so only one of them works.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::proved::Proved;
use crate::model::{
    Account, ClientInfo, Denial, Email, Error, EventKind, Grants, InputError, OneTimeLink, Outage,
    Sealed, Secret, Settings, WriteBatch, random, source_tags, tidy_code,
};
use crate::services::accounts::{Accounts, CONTESTED, KnownDevices, Recovery};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, Insertion, SessionStore};
use crate::{Clock, Timestamp};

/// For one mail, also where the rate limits are off.
const GUESSES: i64 = 5;
const STALE: Denial =
    Denial::InvalidGrant("this code has expired or had too many tries; ask for a new one");

/// What a `login_token` holds, sealed. It looks the same whether or not a mail was sent.
#[derive(Serialize, Deserialize)]
pub(crate) struct PendingMail {
    email_key: String,
    /// The hash of the mail's link.
    link: String,
    pub(crate) code: Secret,
    expires_at: Timestamp,
}

impl PendingMail {
    pub(crate) fn new(email: &Email, link: &OneTimeLink) -> Self {
        Self {
            email_key: email.key().to_owned(),
            link: link.hash.clone(),
            code: format!("{:06}", u64::from_be_bytes(random()) % 1_000_000).into(),
            expires_at: link.expires_at,
        }
    }

    pub(crate) fn seal(&self, vault: &Vault) -> Result<Secret, Outage> {
        Ok(vault.seal(Purpose::LoginToken, self)?.0.into())
    }
}

/// Checks mailed codes and links, within the rate limits.
pub(crate) struct MailedCodeCheck {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    rate_limiter: Arc<RateLimiter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
    accounts: Arc<Accounts>,
    recovery: Arc<Recovery>,
}

impl MailedCodeCheck {
    pub(crate) fn new(
        base: &Base,
        rate_limiter: &Arc<RateLimiter>,
        audit: &Arc<Audit>,
        known_devices: &Arc<KnownDevices>,
        accounts: &Arc<Accounts>,
        recovery: &Arc<Recovery>,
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
            accounts: accounts.clone(),
            recovery: recovery.clone(),
        }
    }

    pub(crate) fn must_be_on(&self) -> Result<(), Denial> {
        self.settings
            .email_login
            .then_some(())
            .ok_or(Denial::Forbidden("sign-in by mail is turned off"))
    }

    /// Whether a mail to an unknown address makes an account. With passwords, sign-up has its own page.
    pub(crate) fn signs_up(&self) -> bool {
        self.settings.email_login && self.settings.signup_open && !self.settings.password_login
    }

    /// Tests a code, and gives the unspent link that was mailed with it.
    pub(crate) async fn link_of_code(
        &self,
        login_token: &Secret,
        code: &Secret,
        client: ClientInfo<'_>,
    ) -> Result<OneTimeLink, Error> {
        self.must_be_on()?;
        let now = self.clock.now();
        let pending = self
            .vault
            .open::<PendingMail>(Purpose::LoginToken, &Sealed(login_token.expose().to_owned()));
        let pending = pending.ok().filter(|pending| now < pending.expires_at).ok_or(STALE)?;
        let by_address = self.rate_limiter.attempt(Rule::Failures(client.ip)).await?;
        let counter = format!("mailed:{}", pending.link);
        if self.session_store.count(&counter, 1, pending.expires_at, now).await?.value > GUESSES {
            return Err(STALE.into());
        }
        let by_account = self.rate_limiter.attempt(Rule::MailedCodes(&pending.email_key)).await?;
        let link = self.account_store.link(&pending.link, now).await?;
        match link {
            Some(link) if tidy_code(code) == pending.code => {
                tokio::join!(
                    self.rate_limiter.forgive(by_address),
                    self.rate_limiter.forgive(by_account)
                );
                Ok(link)
            }
            link => {
                drop((by_address, by_account));
                let user = link.as_ref().map(|link| &link.user_id);
                self.audit.sign_in_failed(user, "mailed_code", client).await;
                Err(Denial::InvalidCode.into())
            }
        }
    }

    /// Spends a sign-in link, which proves that its holder reads the address's mail.
    pub(crate) async fn prove(
        &self,
        link: &OneTimeLink,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        if self.accounts.account_of(&link.user_id).await?.is_none() {
            self.sign_up(link, client).await?;
        }
        self.spend(link, self.known_devices.has_used(&link.user_id, client).await?, client).await
    }

    /// The same for a user who is signed in to `account`.
    pub(crate) async fn prove_again(
        &self,
        account: &Account,
        link: &OneTimeLink,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        if link.user_id != account.id {
            return Err(Denial::InvalidCode.into());
        }
        self.spend(link, true, client).await
    }

    async fn spend(
        &self,
        link: &OneTimeLink,
        is_makers_device: bool,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let holdings = self.recovery.holdings(&link.user_id).await?;
        let spend = self.accounts.change_account(&link.user_id, |account, effects| {
            link.must_be_for(account)?;
            effects.update.spend_link = Some(link.hash.clone());
            let may_be_squatted = !is_makers_device && !account.factor_origin.is_vouched_for;
            if account.email_verified {
                return Ok(());
            }
            // With a second factor, a mailbox alone takes nothing away. But the verification that is
            // asked for next must not open the account to a squatter, so it becomes a reset.
            if account.has_second_factor() {
                let mark = self.known_devices.mark(&account.id, CONTESTED.to_owned());
                effects.update.batch.marks.extend(
                    (may_be_squatted && self.settings.require_verified_email).then_some(mark),
                );
                return Ok(());
            }
            if may_be_squatted {
                // Anyone could have signed up with this address, and must not stay in beside its owner.
                self.recovery.shut_out(account, effects, &holdings, Timestamp(0), client);
                if account.password_hash.take().is_some() {
                    effects.events.push(
                        self.audit.event(EventKind::PasswordChanged, client).because("unverified"),
                    );
                }
            }
            account.email_verified = true;
            account.factor_origin.verify(
                false,
                &source_tags(None, client.device_tag()),
                self.clock.now(),
            );
            effects.update.batch.marks.extend(self.known_devices.owner_mark(&account.id, client));
            effects.events.push(self.audit.event(EventKind::EmailVerified, client));
            Ok(())
        });
        Ok(Proved::by_mail(spend.await?, self.clock.now()))
    }

    /// The mail proves what the invitation's own link would.
    async fn take_invitation(&self, email: &Email) -> Result<Grants, Error> {
        let invitation = self.account_store.invitation(email.key()).await?;
        let Some(invitation) = invitation.filter(|sent| self.clock.now() < sent.expires_at) else {
            return Ok(Grants::default());
        };
        let is_taken =
            self.account_store.delete_invitation(&invitation.id, WriteBatch::default()).await?;
        Ok(if is_taken { invitation.grants } else { Grants::default() })
    }

    async fn sign_up(&self, link: &OneTimeLink, client: ClientInfo<'_>) -> Result<(), Error> {
        let email = link.sent_to.as_deref().filter(|_| self.signs_up()).ok_or(InputError::Link)?;
        let email = Email::parse(email)?;
        let account = Account {
            id: link.user_id.clone(),
            grants: self.take_invitation(&email).await?,
            email_verified: true,
            language: client.languages(),
            ..Account::new(Some(&email), self.clock.now())
        };
        let mut batch = self
            .audit
            .batch_of(self.audit.event(EventKind::UserCreated, client).user(&account.id), None)?;
        batch.marks.extend(self.known_devices.owner_mark(&account.id, client));
        if self.account_store.insert_accounts(vec![account], batch.clone()).await?
            != [Insertion::Added]
        {
            return Err(InputError::Link.into());
        }
        self.audit.committed(&batch);
        Ok(())
    }
}
