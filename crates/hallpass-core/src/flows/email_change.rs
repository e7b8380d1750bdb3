//! Moving one's account to another address, and undoing that from the old one.

use std::sync::Arc;

use serde_json::json;

use crate::model::{
    Account, ClientInfo, Email, Error, EventKind, InputError, LinkPurpose, Mail, NEW_LINK,
    OneTimeLink, Secret, Settings, source_tags,
};
use crate::services::Services;
use crate::services::accounts::{AccountMail, Accounts, Recovery};
use crate::services::caller::Caller;
use crate::services::events::{Audit, Links, MailWriter, tags_of_link};
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::store::{AccountStore, Lookup};
use crate::{Clock, Timestamp};

/// What the old address could have done to the account when that moved, and so gets back by an undo.
/// The undo link carries it as its tag.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// Nobody had proved the address, so the whole account may be a squatter's.
    Unproved,
    /// No second factor would have held against "this wasn't me" and a reset.
    Unguarded,
    Guarded,
}

impl Standing {
    fn of(account: &Account, now: Timestamp) -> Self {
        if !account.email_verified && !account.factor_origin.is_vouched_for {
            Self::Unproved
        } else if account.has_second_factor() && !account.factor_origin.is_disownable(now) {
            Self::Guarded
        } else {
            Self::Unguarded
        }
    }

    fn tags(self) -> [String; 1] {
        [(self as u8).to_string()]
    }

    fn of_link(token: &Secret) -> Self {
        let mut weak = [Self::Unproved, Self::Unguarded].into_iter();
        weak.find(|standing| tags_of_link(token) == standing.tags()).unwrap_or(Self::Guarded)
    }
}

/// Changes a user's own address.
pub struct EmailChange {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    rate_limiter: Arc<RateLimiter>,
    links: Arc<Links>,
    mail_writer: Arc<MailWriter>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
    account_mail: Arc<AccountMail>,
    recovery: Arc<Recovery>,
}

impl EmailChange {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            rate_limiter: services.rate_limiter.clone(),
            links: services.links.clone(),
            mail_writer: services.mail_writer.clone(),
            audit: services.audit.clone(),
            accounts: services.accounts.clone(),
            account_mail: services.account_mail.clone(),
            recovery: services.recovery.clone(),
        }
    }

    /// Mails a link to the new address, in place of any earlier one. Only the mail tells whether the
    /// address has an account, as anyone can be a signed-in user.
    pub async fn request(
        &self,
        caller: &Caller,
        email: &str,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        self.account_mail.needs_mail()?;
        let (own, (_, session)) =
            (self.accounts.own_account_recently_proved(caller).await?, caller.session()?);
        let (_, old) = own.own_address()?;
        let email = Email::parse_new(email)?;
        if old == email.key() {
            return Err(InputError::Conflict("that is your address already").into());
        }
        self.rate_limiter.attempt(Rule::Mails(own.id.as_str())).await?;
        // Apart from the address's other mail, as these would use its resets up and bring it none.
        self.rate_limiter.attempt(Rule::Mails(&format!("move to {}", email.key()))).await?;
        let is_free = self.account_store.account(Lookup::Email(email.key())).await?.is_none();
        let request = self.accounts.change_proved_account(&own, |account, effects| {
            let (batch, to) = (&mut effects.update.batch, email.typed());
            let link = is_free
                .then(|| self.links.issue(batch, &account.id, LinkPurpose::ChangeEmail, to, &[]));
            let mail = if is_free { Mail::ConfirmNewAddress } else { Mail::AddressTaken };
            self.mail_writer.queue_to(batch, to, account.language.as_ref(), mail, link.as_ref())?;
            effects.update.drop_links.push(LinkPurpose::ChangeEmail);
            let event = self.audit.event(EventKind::EmailChangeRequested, client).session(session);
            effects.events.push(event.detail(json!({ "to": to })));
            Ok(())
        });
        request.await.map(drop)
    }

    /// Spends the link that the new address got, and mails the old one a link that undoes the change.
    pub async fn confirm(&self, token: &Secret, client: ClientInfo<'_>) -> Result<(), Error> {
        let (link, email) = self.open(token, LinkPurpose::ChangeEmail).await?;
        let undos = self
            .account_store
            .links(&link.user_id, LinkPurpose::UndoEmailChange, self.clock.now())
            .await?;
        let is_way_back =
            |undo: &&OneTimeLink| address_of(undo).is_ok_and(|old| old.key() == email.key());
        let way_back = undos.iter().filter(is_way_back).map(|undo| undo.expires_at).min();
        let change = self.accounts.change_account(&link.user_id, |account, effects| {
            let (batch, old) =
                (&mut effects.update.batch, account.email.as_deref().ok_or(InputError::Link)?);
            // After a round trip, the addresses on the way must not keep a hold on the account.
            effects.update.drop_undo_links_from = way_back.map(|at| Timestamp(at.0 + 1));
            let tags = Standing::of(account, self.clock.now()).tags();
            let undo = way_back.is_none().then(|| {
                self.links.issue(batch, &account.id, LinkPurpose::UndoEmailChange, old, &tags)
            });
            let mail = Mail::AddressChanged(email.typed());
            self.mail_writer.queue_to(
                batch,
                old,
                account.language.as_ref(),
                mail,
                undo.as_ref(),
            )?;
            effects.change_email(
                account,
                &email,
                self.audit.event(EventKind::EmailChanged, client),
            );
            account.email_verified = true;
            let device = source_tags(None, client.device_tag());
            account.factor_origin.verify(account.has_second_factor(), &device, self.clock.now());
            effects.update.spend_link = Some(link.hash.clone());
            Ok(())
        });
        change.await.map(drop)
    }

    /// Spends the link that the old address got: moves the account back, voids its password, and does
    /// as "this wasn't me" does. It says whether a reset link was mailed.
    pub async fn undo(&self, token: &Secret, client: ClientInfo<'_>) -> Result<bool, Error> {
        let (link, email) = self.open(token, LinkPurpose::UndoEmailChange).await?;
        let standing = Standing::of_link(token);
        self.evict_squatter(&link, standing, &email, client).await?;
        let holdings = self.recovery.holdings(&link.user_id).await?;
        let since =
            if standing == Standing::Unproved { Timestamp(0) } else { link.issued_at() - NEW_LINK };
        let needs_reset =
            |account: &Account| self.settings.password_login || self.recovery.needs_reset(account);
        let change = self.accounts.change_account(&link.user_id, |account, effects| {
            if let Some(left) = account.email.as_deref().filter(|left| *left != email.typed()) {
                let (batch, mail) =
                    (&mut effects.update.batch, Mail::AddressChanged(email.typed()));
                self.mail_writer.queue_to(batch, left, account.language.as_ref(), mail, None)?;
            }
            effects.change_email(
                account,
                &email,
                self.audit.event(EventKind::EmailChanged, client),
            );
            // With the password, an intruder would move the account again before the owner had reset it.
            (account.email_verified, account.password_hash) = (true, None);
            if standing != Standing::Guarded {
                account.factor_origin.disown_all(self.clock.now());
            }
            self.recovery.disown(account, effects, &holdings, since, client);
            effects.mail = needs_reset(account).then_some(Mail::Reset);
            effects.update.spend_link = Some(link.hash.clone());
            // An intruder who moved the account twice has such a link too. The older one wins.
            effects.update.drop_undo_links_from = Some(link.expires_at);
            Ok(())
        });
        Ok(needs_reset(&change.await?))
    }

    /// An intruder could block the way back by signing up with the old address, and the owner could
    /// verify that account by asking for a reset. It loses the address, and is disabled.
    async fn evict_squatter(
        &self,
        link: &OneTimeLink,
        standing: Standing,
        email: &Email,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let holder = self.account_store.account(Lookup::Email(email.key())).await?;
        let Some(holder) = holder.filter(|holder| holder.id != link.user_id) else { return Ok(()) };
        let evict = self.accounts.change_account(&holder.id, |account, effects| {
            let may_be_decoy =
                standing != Standing::Unproved && account.created_at >= link.issued_at();
            if (account.email_verified && !may_be_decoy)
                || account.factor_origin.is_vouched_for
                || account.email_key != holder.email_key
            {
                return Err(InputError::EmailTaken.into());
            }
            (account.email, account.email_key, account.disabled) = (None, None, true);
            effects.end_sessions = Some(None);
            effects.update.drop_links.extend(LinkPurpose::OF_ADDRESS);
            effects.events.push(
                self.audit
                    .event(EventKind::UserDisabled, client)
                    .detail(json!({"reason": "address_reclaimed", "email": holder.email})),
            );
            Ok(())
        });
        evict.await.map(drop)
    }

    async fn open(
        &self,
        token: &Secret,
        purpose: LinkPurpose,
    ) -> Result<(OneTimeLink, Email), Error> {
        let link = self.links.check_link(token, purpose).await?;
        let email = address_of(&link)?;
        Ok((link, email))
    }
}

fn address_of(link: &OneTimeLink) -> Result<Email, InputError> {
    Email::parse(link.sent_to.as_deref().ok_or(InputError::Link)?)
}
