//! Puts mail into the outbox, each with its link.

use std::sync::Arc;

use super::links::Links;
use super::outbox::Outbox;
use crate::model::{
    Account, ComposedMail, Languages, LinkPurpose, Mail, OutboxJob, Secret, Settings, WriteBatch,
    source_tags,
};
use crate::services::base::Base;
use crate::store::{ExternalServices, StoreResult};

/// Has each mail put into words, and queues it.
pub(crate) struct MailWriter {
    settings: Arc<Settings>,
    external: Arc<dyn ExternalServices>,
    links: Arc<Links>,
    outbox: Arc<Outbox>,
}

impl MailWriter {
    pub(crate) fn new(base: &Base, links: &Arc<Links>, outbox: &Arc<Outbox>) -> Self {
        Self {
            settings: base.settings.clone(),
            external: base.external.clone(),
            links: links.clone(),
            outbox: outbox.clone(),
        }
    }

    /// Adds a mail and its link to `batch`, if the account has an address to send it to.
    pub(crate) fn queue_mail(
        &self,
        batch: &mut WriteBatch,
        to: &Account,
        mail: Mail<'_>,
    ) -> StoreResult<()> {
        let Some(address) = to.mail_address().filter(|_| self.settings.can_mail) else {
            return Ok(());
        };
        let (purpose, tags) = match mail {
            Mail::Verify => (Some(LinkPurpose::Verify), Vec::new()),
            Mail::Reset | Mail::AlreadyRegistered => (Some(LinkPurpose::Reset), Vec::new()),
            Mail::Alert(event) => {
                (Some(LinkPurpose::Disown), source_tags(event.session_id, event.device_tag.clone()))
            }
            _ => (None, Vec::new()),
        };
        let link = purpose.map(|purpose| self.links.issue(batch, &to.id, purpose, address, &tags));
        self.queue_to(batch, address, to.language.as_ref(), mail, link.as_ref())
    }

    /// Adds a mail to `batch` whose link, if it has one, the caller has made.
    pub(crate) fn queue_to(
        &self,
        batch: &mut WriteBatch,
        address: &str,
        languages: Option<&Languages>,
        mail: Mail<'_>,
        link: Option<&Secret>,
    ) -> StoreResult<()> {
        if !self.settings.can_mail {
            return Ok(());
        }
        let ComposedMail { subject, text, html } = self.external.compose(mail, link, languages);
        let is_alert = matches!(mail, Mail::Alert(_));
        let to = address.to_owned();
        self.outbox
            .queue(batch, &OutboxJob::Mail { to, subject, body: text, html: Some(html), is_alert })
    }
}
