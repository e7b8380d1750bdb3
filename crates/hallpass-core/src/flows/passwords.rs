//! Changing a password, resetting one, and taking an account back.

use std::sync::Arc;

use crate::model::{
    Account, ClientInfo, Denial, Email, Error, Event, EventKind, InputError, LinkPurpose, Mail,
    Secret, source_tags,
};
use crate::services::accounts::{AccountMail, Accounts, KnownDevices, Recovery};
use crate::services::caller::Caller;
use crate::services::checks::PasswordCheck;
use crate::services::events::{Audit, Links, MailWriter, tags_of_link};
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::password::{Hasher, NewPasswords};
use crate::services::sessions::{CookieRenewal, Issued};
use crate::services::{Services, password};
use crate::store::{AccountStore, Lookup};
use crate::{Clock, Timestamp};

/// Changes and resets passwords.
pub struct Passwords {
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
    cookie_renewal: Arc<CookieRenewal>,
    password_check: Arc<PasswordCheck>,
    new_passwords: Arc<NewPasswords>,
    recovery: Arc<Recovery>,
}

impl Passwords {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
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
            cookie_renewal: services.cookie_renewal.clone(),
            password_check: services.password_check.clone(),
            new_passwords: services.new_passwords.clone(),
            recovery: services.recovery.clone(),
        }
    }

    /// Changes the caller's password, ends their other sessions, and
    /// renews the credentials of this one.
    pub async fn change_password(
        &self,
        caller: &Caller,
        current: &Secret,
        new: &Secret,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<Option<Issued>, Error> {
        password::check_length(current)?;
        password::check_new(new)?;
        let (_, session) = caller.session()?;
        let account = self.accounts.own_account(caller).await?;
        let name = account.limit_name();
        let proved = self
            .password_check
            .prove_password(self.hasher.reserve()?, Some(account), &name, current, client)
            .await?;
        let proved = proved.account().ok_or(Denial::InvalidCredentials)?;
        let hash = self.new_passwords.hash(new).await?;
        let known = self.account_store.marks(&proved.id, self.clock.now()).await?;
        self.accounts
            .change_proved_account(proved, |account, effects| {
                effects.update.batch.marks.extend(self.known_devices.newcomer_mark(
                    &account.id,
                    client,
                    &known,
                ));
                account.password_hash = Some(hash.clone());
                effects.end_sessions = Some(Some(session));
                effects.forget_devices_but = Some(client.device_id.map(Into::into));
                effects.update.drop_links.extend(LinkPurpose::WAYS_IN);
                effects
                    .events
                    .push(self.audit.event(EventKind::PasswordChanged, client).session(session));
                Ok(())
            })
            .await?;
        self.cookie_renewal.renew_credentials(caller, cookies).await
    }

    /// Mails a reset link if the address has an account. Either way it does one write and says the same.
    pub async fn forgot_password(&self, email: &str, client: ClientInfo<'_>) -> Result<(), Error> {
        self.account_mail.needs_mail()?;
        let email = Email::parse(email)?;
        self.rate_limiter.attempt(Rule::Requests(client.ip)).await?;
        self.rate_limiter.attempt(Rule::Mails(email.key())).await?;
        let account = self.account_store.account(Lookup::Email(email.key())).await?;
        let user_id = account.as_ref().map(|account| account.id.clone());
        let mut batch = self.audit.batch_of(
            Event { user_id, ..self.audit.event(EventKind::PasswordResetRequested, client) },
            None,
        )?;
        if let Some(account) = account.filter(|account| !account.disabled) {
            let language = account.language.clone().or(client.languages());
            self.mail_writer.queue_mail(
                &mut batch,
                &Account { language, ..account },
                Mail::Reset,
            )?;
        }
        Ok(self.audit.write(batch).await?)
    }

    /// Spends a reset link, and ends all sessions and API tokens. It signs nobody in, so a second
    /// factor that the owner set still stands between a stolen mailbox and the account.
    pub async fn reset_password(
        &self,
        token: &Secret,
        new: &Secret,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        password::check_new(new)?;
        let link = self.links.check_link(token, LinkPurpose::Reset).await?;
        let hash = self.new_passwords.hash(new).await?;
        let device = source_tags(None, client.device_tag());
        let holdings = self.recovery.holdings(&link.user_id).await?;
        self.accounts
            .change_account(&link.user_id, |account, effects| {
                link.must_be_for(account)?;
                account.password_hash = Some(hash.clone());
                if account.factor_origin.reset(account.email_verified, &device, self.clock.now()) {
                    let event = |kind| self.audit.event(kind, client).because("reset");
                    effects.remove_factors(account, true, true, event);
                }
                let marks = [
                    self.known_devices.owner_mark(&account.id, client),
                    self.known_devices.reset_mark(&account.id, client),
                ];
                effects.update.batch.marks.extend(marks.into_iter().flatten());
                // Until the address is verified, the whole account may be a squatter's.
                let since =
                    if account.email_verified { self.recovery.lately() } else { Timestamp(0) };
                self.recovery.shut_out(account, effects, &holdings, since, client);
                account.email_verified = true;
                effects.update.spend_link = Some(link.hash.clone());
                effects.update.drop_links.extend(LinkPurpose::WAYS_IN);
                effects.events.push(self.audit.event(EventKind::PasswordReset, client));
                Ok(())
            })
            .await
            .map(drop)
    }

    /// "This wasn't me": ends all sessions and API tokens, and mails a reset link if there is a
    /// password to reset, which it says.
    pub async fn disown(&self, token: &Secret, client: ClientInfo<'_>) -> Result<bool, Error> {
        let link = self.links.check_link(token, LinkPurpose::Disown).await?;
        let holdings = self.recovery.holdings(&link.user_id).await?;
        let change = self.accounts.change_account(&link.user_id, |account, effects| {
            link.must_be_for(account)?;
            account.factor_origin.disown(&tags_of_link(token), self.clock.now());
            self.recovery.disown(account, effects, &holdings, self.recovery.lately(), client);
            effects.update.spend_link = Some(link.hash.clone());
            Ok(())
        });
        Ok(self.recovery.needs_reset(&change.await?))
    }

    /// The address that a link was mailed to, if it would work. Looking does not spend it, so mail
    /// scanners do no harm.
    pub async fn address_of_link(
        &self,
        token: &Secret,
        purpose: LinkPurpose,
    ) -> Result<String, Error> {
        let link = self.links.check_link(token, purpose).await?;
        if let Some(address) = link.sent_to {
            return Ok(address);
        }
        let account = self.accounts.account_of(&link.user_id).await?;
        Ok(account.and_then(|account| account.email).ok_or(InputError::Link)?)
    }
}
