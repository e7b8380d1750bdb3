//! Verification mail, and other mail that a user asks for.

use std::sync::Arc;

use crate::Clock;
use crate::model::{Account, Denial, Error, InputError, Mail, Settings, UserId, WriteBatch};
use crate::services::base::Base;
use crate::services::events::{Audit, MailWriter};
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::store::AccountStore;

/// The mark of an unverified account whose address has been registered a second time.
pub(crate) const CONTESTED: &str = "contested";

/// Sends mail to an account's address.
pub(crate) struct AccountMail {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    rate_limiter: Arc<RateLimiter>,
    mail_writer: Arc<MailWriter>,
    audit: Arc<Audit>,
}

impl AccountMail {
    pub(crate) fn new(
        base: &Base,
        rate_limiter: &Arc<RateLimiter>,
        mail_writer: &Arc<MailWriter>,
        audit: &Arc<Audit>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            rate_limiter: rate_limiter.clone(),
            mail_writer: mail_writer.clone(),
            audit: audit.clone(),
        }
    }

    pub(crate) async fn mail_verification(&self, account: &Account) -> Result<(), Error> {
        self.needs_mail()?;
        let key = account.email_key.as_deref().filter(|_| !account.email_verified);
        self.rate_limiter
            .attempt(Rule::Mails(key.ok_or(InputError::Conflict("there is no address to verify"))?))
            .await?;
        let contested = self.is_contested(&account.id).await?;
        self.send(account, if contested { Mail::AlreadyRegistered } else { Mail::Verify }).await
    }

    pub(crate) async fn is_contested(&self, user: &UserId) -> Result<bool, Error> {
        Ok(self
            .account_store
            .marks(user, self.clock.now())
            .await?
            .iter()
            .any(|mark| mark == CONTESTED))
    }

    pub(crate) fn needs_mail(&self) -> Result<(), Denial> {
        let refusal = Denial::Forbidden("this server sends no mail; ask an administrator");
        self.settings.can_mail.then_some(()).ok_or(refusal)
    }

    pub(crate) async fn send(&self, to: &Account, mail: Mail<'_>) -> Result<(), Error> {
        let mut batch = WriteBatch::default();
        self.mail_writer.queue_mail(&mut batch, to, mail)?;
        Ok(self.audit.write(batch).await?)
    }
}
