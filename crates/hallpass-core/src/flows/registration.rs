//! Signing up, and proving that the address is one's own.

use std::sync::Arc;

use super::sign_in::{Enrolled, SignInFlow, SignInRequest};
use crate::Clock;
use crate::model::{
    Account, ClientInfo, Denial, Email, Error, EventKind, FactorOrigin, InputError, LinkPurpose,
    Mail, RelyingParty, Secret, SessionOptions, Settings, WriteBatch, source_tags,
};
use crate::services::accounts::{AccountMail, Accounts, CONTESTED, KnownDevices, SecondFactors};
use crate::services::caller::Caller;
use crate::services::checks::{PasskeyAnswer, PasskeyCeremonies, PasskeyOptions, Proved};
use crate::services::events::{Audit, Links, MailWriter};
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::password::NewPasswords;
use crate::services::{Services, password};
use crate::store::{AccountStore, Insertion, Lookup};

/// What a new account signs in with.
#[derive(Clone, Copy)]
pub enum FirstCredential<'a> {
    /// A password.
    Password(&'a Secret),
    /// A passkey, and nothing else.
    Passkey(PasskeyAnswer<'a>),
    /// Nothing of its own, where users sign in by mail or through a provider. Only an invitation allows it.
    None,
}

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
    rate_limiter: Arc<RateLimiter>,
    links: Arc<Links>,
    mail_writer: Arc<MailWriter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
    accounts: Arc<Accounts>,
    account_mail: Arc<AccountMail>,
    sign_in: Arc<SignInFlow>,
    new_passwords: Arc<NewPasswords>,
    second_factors: Arc<SecondFactors>,
    passkey_ceremonies: Arc<PasskeyCeremonies>,
}

impl Registration {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            rate_limiter: services.rate_limiter.clone(),
            links: services.links.clone(),
            mail_writer: services.mail_writer.clone(),
            audit: services.audit.clone(),
            known_devices: services.known_devices.clone(),
            accounts: services.accounts.clone(),
            account_mail: services.account_mail.clone(),
            sign_in: sign_in.clone(),
            new_passwords: services.new_passwords.clone(),
            second_factors: services.second_factors.clone(),
            passkey_ceremonies: services.passkey_ceremonies.clone(),
        }
    }

    fn new_account(&self, email: &str) -> Result<(Email, Account), Error> {
        if !self.settings.signup_open || !(self.settings.password_login || self.settings.passkeys) {
            return Err(Denial::SignupClosed.into());
        }
        let email = Email::parse_new(email)?;
        let account = Account::new(Some(&email), self.clock.now());
        Ok((email, Account { factor_origin: FactorOrigin::of_sign_up(), ..account }))
    }

    /// What the passkey of an account that is not stored yet is made for.
    pub(super) fn owner(account: &Account) -> String {
        format!("address {}", account.email_key.as_deref().unwrap_or_default())
    }

    /// Options to make the passkey of a new account. They do not tell whether the address has one.
    pub fn passkey_options(
        &self,
        party: &RelyingParty,
        email: &str,
    ) -> Result<PasskeyOptions, Error> {
        let (_, account) = self.new_account(email)?;
        self.passkey_ceremonies.creation_options(party, Self::owner(&account), &account)
    }

    pub(super) async fn with_credential(
        &self,
        mut account: Account,
        credential: FirstCredential<'_>,
        client: ClientInfo<'_>,
    ) -> Result<Account, Error> {
        account.language = client.languages().or(account.language);
        match credential {
            FirstCredential::Password(_) if !self.settings.password_login => {
                return Err(Denial::Forbidden("passwords are turned off").into());
            }
            FirstCredential::Password(password) => {
                account.password_hash = Some(self.new_passwords.hash(password).await?)
            }
            FirstCredential::Passkey(answer) => {
                account.passkeys = self
                    .passkey_ceremonies
                    .created(answer, &Self::owner(&account), "", client)
                    .await?;
                account.factor_origin.add(
                    source_tags(None, client.device_tag()),
                    true,
                    false,
                    self.clock.now(),
                );
            }
            FirstCredential::None
                if account.email_verified
                    && (self.settings.email_login || !self.settings.password_login) => {}
            FirstCredential::None => {
                return Err(InputError::Password("must be at least 8 characters").into());
            }
        }
        Ok(account)
    }

    /// Makes an account.
    pub async fn register(
        &self,
        email: &str,
        credential: FirstCredential<'_>,
        client: ClientInfo<'_>,
    ) -> Result<Registered, Error> {
        let (email, account) = self.new_account(email)?;
        if let FirstCredential::Password(password) = credential {
            password::check_new(password)?;
        }
        self.rate_limiter.attempt(Rule::Requests(client.ip)).await?;
        let verify = self.settings.require_verified_email;
        if verify {
            self.rate_limiter.attempt(Rule::Mails(email.key())).await?;
        }

        let account = self.with_credential(account, credential, client).await?;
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
        credential: FirstCredential<'_>,
        sign_in: SignInRequest<'_>,
    ) -> Result<Option<Enrolled>, Error> {
        let options = self.options(&sign_in).await?;
        match self.register(email, credential, sign_in.client).await? {
            Registered::Ready(account) => {
                self.first_sign_in(*account, options, sign_in).await.map(Some)
            }
            Registered::CheckMail => Ok(None),
        }
    }

    pub(super) async fn options(
        &self,
        sign_in: &SignInRequest<'_>,
    ) -> Result<SessionOptions, Error> {
        self.sign_in.options(sign_in).await
    }

    /// Signs in the request that has just made `account`.
    pub(super) async fn first_sign_in(
        &self,
        account: Account,
        options: SessionOptions,
        sign_in: SignInRequest<'_>,
    ) -> Result<Enrolled, Error> {
        let (account, recovery_codes) = self.second_factors.first_codes(account).await?;
        let proved = Proved::by_signing_up(account, self.clock.now());
        Ok(Enrolled { issued: self.sign_in.begin(proved, options, sign_in).await?, recovery_codes })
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
                link.must_be_for(account)?;
                account.email_verified = true;
                let device = source_tags(None, client.device_tag());
                account.factor_origin.verify(
                    account.has_second_factor(),
                    &device,
                    self.clock.now(),
                );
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
