//! Changing a password, resetting one, and taking an account back.

use super::Email;
use crate::caller::Caller;
use crate::error::Error;
use crate::events::{Event, EventKind, Letter, LinkPurpose, tags_of_link};
use crate::risk::{Client, Rule, source_tags};
use crate::session::Issued;
use crate::store::Lookup;
use crate::{Authority, Secret, password};

impl Authority {
    /// Changes the caller's password, ends their other sessions, and
    /// [renews](Authority::renew_credentials) the credentials of this one.
    pub async fn change_password(
        &self,
        caller: &Caller,
        current: &Secret,
        new: &Secret,
        cookies: &[&str],
        client: Client<'_>,
    ) -> Result<Option<Issued>, Error> {
        password::check_length(current)?;
        password::check_new(new)?;
        let (_, session) = caller.session()?;
        let account = self.own_account(caller).await?;
        let name = account.limit_name();
        let proved = self
            .prove_password(self.hasher.reserve()?, Some(account), &name, current, client)
            .await?;
        let hash = self.hasher.reserve()?.hash(new).await?;
        let known = self.accounts.marks(&proved.id, self.now()).await?;
        self.change_proved_account(&proved, |account, effects| {
            effects.update.record.marks.extend(self.newcomer_mark(&account.id, client, &known));
            account.password_hash = Some(hash.clone());
            effects.end_sessions = Some(Some(session));
            effects.forget_devices_but = Some(client.device_id.map(Into::into));
            effects.update.drop_reset_links = true;
            effects.events.push(self.event(EventKind::PasswordChanged, client).session(session));
            Ok(())
        })
        .await?;
        self.renew_credentials(caller, cookies).await
    }

    /// Mails a reset link if the address has an account. Either way it does one write and says the same.
    pub async fn forgot_password(&self, email: &str, client: Client<'_>) -> Result<(), Error> {
        self.needs_mail()?;
        let email = Email::parse(email)?;
        self.attempt(Rule::Requests(client.ip)).await?;
        self.attempt(Rule::Mails(email.key())).await?;
        let account = self.accounts.account(Lookup::Email(email.key())).await?;
        let user_id = account.as_ref().map(|account| account.id.clone());
        let mut record = self.record_of(
            Event { user_id, ..self.event(EventKind::PasswordResetRequested, client) },
            None,
        )?;
        if let Some(account) = account.filter(|account| !account.disabled) {
            self.write_letter(&mut record, &account, Letter::Reset)?;
        }
        Ok(self.write(record).await?)
    }

    /// Spends a reset link, and ends all sessions and API tokens. It signs nobody in, so a second
    /// factor that the owner set still stands between a stolen mailbox and the account.
    pub async fn reset_password(
        &self,
        token: &Secret,
        new: &Secret,
        client: Client<'_>,
    ) -> Result<(), Error> {
        password::check_new(new)?;
        let link = self.check_link(token, LinkPurpose::Reset).await?;
        let hash = self.hasher.reserve()?.hash(new).await?;
        let device = source_tags(None, client.device_tag());
        self.change_account(&link.user_id, |account, effects| {
            account.password_hash = Some(hash.clone());
            if account.factor_origin.reset(account.email_verified, &device, self.now())
                && account.totp.take().is_some()
            {
                effects.update.recovery_codes = Some(Vec::new());
                effects.events.push(self.event(EventKind::FactorRemoved, client).because("reset"));
            }
            let marks =
                [self.owner_mark(&account.id, client), self.reset_mark(&account.id, client)];
            effects.update.record.marks.extend(marks.into_iter().flatten());
            account.email_verified = true;
            effects.end_sessions = Some(None);
            effects.forget_devices_but = Some(client.device_id.map(Into::into));
            effects.update.spend_link = Some(link.hash.clone());
            effects.update.drop_reset_links = true;
            effects.update.drop_api_tokens = true;
            effects.events.push(self.event(EventKind::PasswordReset, client));
            Ok(())
        })
        .await
        .map(drop)
    }

    /// "This wasn't me": ends all sessions and API tokens, and mails a reset link if there is a
    /// password to reset, which it says.
    pub async fn disown(&self, token: &Secret, client: Client<'_>) -> Result<bool, Error> {
        let link = self.check_link(token, LinkPurpose::Disown).await?;
        let known = self.accounts.marks(&link.user_id, self.now()).await?;
        let account = self
            .change_account(&link.user_id, |account, effects| {
                effects.update.record.marks.extend(self.newcomer_mark(&account.id, client, &known));
                account.factor_origin.disown(&tags_of_link(token), self.now());
                effects.end_sessions = Some(None);
                effects.forget_devices_but = Some(client.device_id.map(Into::into));
                effects.update.spend_link = Some(link.hash.clone());
                effects.update.drop_api_tokens = true;
                effects.letter = account.password_hash.as_ref().map(|_| Letter::Reset);
                effects.events.push(self.event(EventKind::Disowned, client));
                Ok(())
            })
            .await?;
        Ok(account.password_hash.is_some())
    }
}
