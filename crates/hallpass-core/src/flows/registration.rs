//! Signing up, and proving that the address is one's own.

use std::sync::Arc;

use super::sign_in::{NewSession, SignInFlow, SignInRequest};
use crate::Clock;
use crate::model::{
    Account, ClientInfo, Denial, Email, Error, EventKind, FactorOrigin, InputError, LinkPurpose,
    Secret, Settings, WriteBatch, source_tags,
};
use crate::services::accounts::{AccountMail, Accounts, CONTESTED, KnownDevices};
use crate::services::caller::Caller;
use crate::services::checks::Proved;
use crate::services::events::{Audit, Links, Mail, MailWriter};
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::password::Hasher;
use crate::services::sessions::Issued;
use crate::services::{Services, password};
use crate::store::{AccountStore, Insertion, Lookup};

/// How a sign-up ended.
#[derive(Debug)]
pub enum Registered {
    /// The account is ready.
    Ready(Box<Account>),
    /// A mail has been sent. Whether the address had an account is not told.
    CheckMail,
}

/// Signs users up, and verifies their addresses.
pub struct Registration {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    hasher: Arc<Hasher>,
    rate_limiter: Arc<RateLimiter>,
    links: Arc<Links>,
    mail_writer: Arc<MailWriter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
    accounts: Arc<Accounts>,
    account_mail: Arc<AccountMail>,
    sign_in: Arc<SignInFlow>,
}

impl Registration {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            hasher: services.base.hasher.clone(),
            rate_limiter: services.rate_limiter.clone(),
            links: services.links.clone(),
            mail_writer: services.mail_writer.clone(),
            audit: services.audit.clone(),
            known_devices: services.known_devices.clone(),
            accounts: services.accounts.clone(),
            account_mail: services.account_mail.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Makes an account.
    pub async fn register(
        &self,
        email: &str,
        password: &Secret,
        client: ClientInfo<'_>,
    ) -> Result<Registered, Error> {
        if !self.settings.signup_open || !self.settings.password_login {
            return Err(Denial::SignupClosed.into());
        }
        let email = Email::parse_new(email)?;
        password::check_new(password)?;
        let permit = self.hasher.reserve()?;
        self.rate_limiter.attempt(Rule::Requests(client.ip)).await?;
        let verify = self.settings.require_verified_email;
        if verify {
            self.rate_limiter.attempt(Rule::Mails(email.key())).await?;
        }

        let password_hash = Some(permit.hash(password).await?);
        let factor_origin = FactorOrigin::of_sign_up();
        let account = Account {
            password_hash,
            factor_origin,
            ..Account::new(Some(&email), self.clock.now())
        };
        let mut batch = self
            .audit
            .batch_of(self.audit.event(EventKind::UserCreated, client).user(&account.id), None)?;
        batch.marks.extend(self.known_devices.owner_mark(&account.id, client));
        if verify {
            self.mail_writer.queue_mail(&mut batch, &account, Mail::Verify)?;
        }
        if self.account_store.insert_accounts(vec![account.clone()], batch.clone()).await?
            == [Insertion::Added]
        {
            self.audit.committed(&batch);
            return Ok(if verify {
                Registered::CheckMail
            } else {
                Registered::Ready(account.into())
            });
        }
        if !verify {
            return Err(InputError::EmailTaken.into());
        }
        // Never a verification link: the account may be a squatter's, with the squatter's password.
        // From now on only a reset, which replaces that, can verify it.
        if let Some(existing) = self.account_store.account(Lookup::Email(email.key())).await? {
            let mut batch = WriteBatch::default();
            batch.marks.extend(
                (!existing.email_verified)
                    .then(|| self.known_devices.mark(&existing.id, CONTESTED.to_owned())),
            );
            self.mail_writer.queue_mail(&mut batch, &existing, Mail::AlreadyRegistered)?;
            self.audit.write(batch).await?;
        }
        Ok(Registered::CheckMail)
    }

    /// Makes an account and, unless its address must be verified first, signs it in.
    pub async fn register_and_login(
        &self,
        email: &str,
        password: &Secret,
        sign_in: SignInRequest<'_>,
    ) -> Result<Option<Issued>, Error> {
        let options = self.sign_in.options(&sign_in).await?;
        let Registered::Ready(account) = self.register(email, password, sign_in.client).await?
        else {
            return Ok(None);
        };
        let wanted =
            NewSession { previous: sign_in.previous, ..NewSession::new(options, sign_in.client) };
        self.sign_in
            .sign_in(Proved::by_signing_up(*account, self.clock.now()), wanted)
            .await
            .map(Some)
    }

    /// Mails the caller a link that verifies their address.
    pub async fn request_verification(&self, caller: &Caller) -> Result<(), Error> {
        self.account_mail.mail_verification(&self.accounts.own_account(caller).await?).await
    }

    /// Spends a verification link.
    pub async fn verify_email(&self, token: &Secret, client: ClientInfo<'_>) -> Result<(), Error> {
        let link = self.links.check_link(token, LinkPurpose::Verify).await?;
        if self.account_mail.is_contested(&link.user_id).await? {
            return Err(InputError::Link.into());
        }
        self.accounts
            .change_account(&link.user_id, |account, effects| {
                account.email_verified = true;
                let device = source_tags(None, client.device_tag());
                account.factor_origin.verify(account.totp.is_some(), &device, self.clock.now());
                effects
                    .update
                    .batch
                    .marks
                    .extend(self.known_devices.owner_mark(&account.id, client));
                effects.update.spend_link = Some(link.hash.clone());
                effects.events.push(self.audit.event(EventKind::EmailVerified, client));
                Ok(())
            })
            .await
            .map(drop)
    }
}
