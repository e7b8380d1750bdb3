//! What an edit of an account brings with it.

use serde_json::json;

use crate::Timestamp;
use crate::model::{
    Account, Email, Event, EventKind, Identity, ImportField, LinkPurpose, Mail, SessionId,
};
use crate::store::AccountUpdate;

#[derive(Default)]
pub(crate) struct Effects {
    /// Ends the sessions, except the one named.
    pub(crate) end_sessions: Option<Option<SessionId>>,
    /// Gives the sessions the account's grants, and stops their old tokens.
    pub(crate) regrant: bool,
    /// Forgets the known devices, as an intruder's may be among them, but for the one with this id.
    pub(crate) forget_devices_but: Option<Option<String>>,
    /// The change comes from the system that the account was imported from.
    pub(crate) is_import: bool,
    pub(crate) events: Vec<Event>,
    pub(crate) mail: Option<Mail<'static>>,
    pub(crate) update: AccountUpdate,
}

impl Effects {
    /// Notes what this edit of `before` has changed, which a later import must then leave alone.
    pub(super) fn note_changes(&self, before: &Account, account: &mut Account) {
        let differences = account.differences(before);
        let Some(record) = account.imported.as_mut().filter(|_| !self.is_import) else { return };
        let unlinks =
            self.update.drop_identity.is_some() || self.update.drop_identities_since.is_some();
        let disables = self.events.iter().any(|event| event.kind == EventKind::UserDisabled);
        record.changed_here.extend(differences);
        record.changed_here.extend(unlinks.then_some(ImportField::Links));
        record.changed_here.extend(disables.then_some(ImportField::Disabled));
        if record.revision != before.revision {
            record.changed_here.extend(ImportField::ALL);
        }
    }

    /// Removes the identities that were linked since `since`, as an intruder's may be among them,
    /// with the roles that they gave. One stays if the user would have no other way in.
    pub(crate) fn unlink_since(
        &mut self,
        since: Timestamp,
        account: &mut Account,
        identities: &[Identity],
    ) {
        let is_new = |identity: &&Identity| identity.linked_at.is_some_and(|at| at >= since);
        let (new, old): (Vec<_>, Vec<_>) = identities.iter().partition(is_new);
        if account.is_local() || !old.is_empty() {
            self.update.drop_identities_since = Some(since);
            self.take_roles(account, new.iter().flat_map(|identity| identity.roles()), old);
        }
    }

    /// Moves the account to `email`, which `event` records. The links that were sent to the old address die.
    pub(crate) fn change_email(&mut self, account: &mut Account, email: &Email, event: Event) {
        self.events.push(event.detail(json!({"from": account.email, "to": email.typed()})));
        self.update.drop_links.extend(LinkPurpose::OF_ADDRESS);
        account.set_email(email);
    }

    /// Takes the authenticator app, the passkeys, or both from an account whose user has not asked for that.
    pub(crate) fn remove_factors(
        &mut self,
        account: &mut Account,
        totp: bool,
        passkeys: bool,
        event: impl Fn(EventKind) -> Event,
    ) {
        if passkeys && !std::mem::take(&mut account.passkeys.keys).is_empty() {
            self.events.push(event(EventKind::PasskeyRemoved));
        }
        if totp && account.totp.take().is_some() {
            self.events.push(event(EventKind::FactorRemoved).leaving(account));
        }
        self.drop_idle_recovery_codes(account);
    }

    /// Recovery codes go with the last second factor.
    pub(crate) fn drop_idle_recovery_codes(&mut self, account: &Account) {
        if !account.has_second_factor() {
            self.update.recovery_codes = Some(Vec::new());
        }
    }

    /// Takes `roles` from the account, but for those that one of `others` gives it.
    pub(crate) fn take_roles<'a>(
        &mut self,
        account: &mut Account,
        roles: impl IntoIterator<Item = &'a String>,
        others: Vec<&Identity>,
    ) {
        for role in roles
            .into_iter()
            .filter(|role| !others.iter().any(|other| other.roles().contains(role)))
        {
            self.regrant |= account.grants.roles.contains(role);
            account.grants.roles.retain(|has| has != role);
        }
    }
}
