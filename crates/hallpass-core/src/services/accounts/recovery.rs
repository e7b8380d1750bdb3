//! Taking an account back from whoever may have got into it.

use std::sync::Arc;

use super::devices::KnownDevices;
use super::effects::Effects;
use crate::model::{
    Account, ClientInfo, EventKind, Identity, LinkPurpose, Mail, NEW_LINK, Settings, UserId,
};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, StoreResult};
use crate::{Clock, Timestamp};

/// What is read before an account is taken back.
pub(crate) struct Holdings {
    identities: Vec<Identity>,
    marks: Vec<String>,
}

/// The edits that shut an intruder out.
pub(crate) struct Recovery {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
}

impl Recovery {
    pub(crate) fn new(base: &Base, audit: &Arc<Audit>, known_devices: &Arc<KnownDevices>) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            audit: audit.clone(),
            known_devices: known_devices.clone(),
        }
    }

    pub(crate) async fn holdings(&self, user: &UserId) -> StoreResult<Holdings> {
        Ok(Holdings {
            identities: self.account_store.identities(user).await?,
            marks: self.account_store.marks(user, self.clock.now()).await?,
        })
    }

    /// The time from which a new way in may be an intruder's.
    pub(crate) fn lately(&self) -> Timestamp {
        self.clock.now() - NEW_LINK
    }

    /// Ends all sessions and API tokens, and stops the providers and passkeys that were added `since`
    /// from signing in. Such a passkey stays a second factor, so a stolen mailbox gains nothing here.
    pub(crate) fn shut_out(
        &self,
        account: &mut Account,
        effects: &mut Effects,
        holdings: &Holdings,
        since: Timestamp,
        client: ClientInfo<'_>,
    ) {
        effects.unlink_since(since, account, &holdings.identities);
        let needs_a_passkey = !self.settings.password_login && !self.settings.email_login;
        for key in account.passkeys.keys.iter_mut().skip(needs_a_passkey.into()) {
            key.is_suspended |= key.created_at >= since;
        }
        effects.end_sessions = Some(None);
        effects.forget_devices_but = Some(client.device_id.map(Into::into));
        effects.update.drop_api_tokens = true;
    }

    /// "This wasn't me", about what was done `since`. The caller says which factors that covers.
    pub(crate) fn disown(
        &self,
        account: &mut Account,
        effects: &mut Effects,
        holdings: &Holdings,
        since: Timestamp,
        client: ClientInfo<'_>,
    ) {
        let newcomer = self.known_devices.newcomer_mark(&account.id, client, &holdings.marks);
        effects.update.batch.marks.extend(newcomer);
        self.shut_out(account, effects, holdings, since, client);
        effects.update.drop_links.extend(LinkPurpose::WAYS_IN);
        effects.mail = self.needs_reset(account).then_some(Mail::Reset);
        effects.events.push(self.audit.event(EventKind::Disowned, client));
    }

    /// Whether a disowned account has a password to replace, a factor to remove, or no other way in.
    pub(crate) fn needs_reset(&self, account: &Account) -> bool {
        let is_stranded = !account.passkeys.is_empty()
            && !account.passkeys.any_signs_in()
            && !self.settings.email_login;
        let is_disputed =
            account.has_second_factor() && account.factor_origin.is_disputed(self.clock.now());
        account.password_hash.is_some() || is_disputed || is_stranded
    }
}
