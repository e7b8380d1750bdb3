//! Rows whose account exists already.

use super::merge::{merge, presumed_record};
use super::row::Candidate;
use super::{Import, ImportOutcome, ImportRun, LINK_TAKEN};
use crate::Clock;
use crate::flows::users::{describe, describe_names};
use crate::model::{
    Account, Error, EventKind, FactorOrigin, ImportField, ImportRecord, InputError, LinkPurpose,
};
use crate::services::accounts::Effects;
use crate::services::caller::Admin;
use crate::services::password::PasswordHash;
use crate::store::{AccountStore, Lookup};

impl Import {
    /// What becomes of `new`, whose id, address or only name `old` has.
    pub(super) async fn meet(
        &self,
        admin: &Admin,
        run: &mut ImportRun<'_>,
        old: Account,
        new: &mut Candidate,
    ) -> Result<ImportOutcome, Error> {
        let record = self.record_for(&old, new, run.source).await?;
        if let Some(conflict) = conflict(&old, new).filter(|_| !run.update || record.is_none()) {
            return Err(conflict.into());
        }
        let Some(record) = record else {
            if new.account.disabled && !old.disabled {
                let why =
                    "the file bars this user, but their account was made here; disable it yourself";
                return Err(InputError::Conflict(why).into());
            }
            return Ok(ImportOutcome::Exists { stale: Vec::new() });
        };
        if run.update && !run.is_first_row_of(&old.id) {
            return Ok(ImportOutcome::Exists { stale: Vec::new() });
        }

        self.drop_what_is_taken(&*self.account_store, new, &old.id).await?;
        let mut merged = old.clone();
        let mut kept = merge(&mut merged, record.clone(), new, &self.vault)?;
        let mut changed: Vec<_> = merged.differences(&old).collect();
        // Whoever has taken the account back here may have done so from the owner of these links.
        let takes_links = [ImportField::Links, ImportField::Password]
            .iter()
            .all(|field| !merged.imported.iter().any(|own| own.changed_here.contains(field)));
        if !new.identities.is_empty() {
            if takes_links { &mut changed } else { &mut kept }.push(ImportField::Links);
        }
        if !run.update {
            return Ok(ImportOutcome::Exists { stale: changed });
        }

        if run.scratch.is_none() && (!changed.is_empty() || merged.imported != Some(record.clone()))
        {
            let new = &*new;
            let update = self.accounts.change_account(&old.id, |account, effects| {
                let before = account.clone();
                let record = match &account.imported {
                    Some(record) => record.clone(),
                    None => presumed_record(account, new, run.source),
                };
                merge(account, record, new, &self.vault)?;
                self.add_effects(admin, &before, account, effects)
            });
            update.await?;
            let ties = new.identities.iter().filter(|_| takes_links);
            let ties = ties.map(|identity| (old.id.clone(), identity.clone())).collect();
            if self.account_store.add_identities(ties).await?.contains(&false) {
                return Err(LINK_TAKEN.into());
            }
        }
        let has_no_factor = new.would_lose_factor(&merged);
        Ok(ImportOutcome::Updated { changed, kept, is_disabled: merged.disabled, has_no_factor })
    }

    /// The record of `old`, if an import made it of the same user as `new`.
    async fn record_for(
        &self,
        old: &Account,
        new: &Candidate,
        source: &str,
    ) -> Result<Option<ImportRecord>, Error> {
        let (theirs, has_id) = (&new.account, new.row.id.is_some());
        // A file that was reshaped by hand has Auth0's ids without their prefix.
        let has_same_id = old.id == theirs.id
            || theirs.id.as_str().split_once('|').is_some_and(|(_, id)| id == old.id.as_str());
        if old.email_key != theirs.email_key && (theirs.email_key.is_some() || !is_named(old, new))
        {
            // Two sites both have a user 1.
            let is_unique = !old.id.as_str().bytes().all(|byte| byte.is_ascii_digit())
                || new.row.created_at.is_some_and(|at| at.secs() == old.created_at.secs());
            let is_same =
                |record: &ImportRecord| record.source == source && has_same_id && is_unique;
            return Ok(old.imported.clone().filter(is_same));
        }
        if let Some(record) = &old.imported {
            // A user name means one person only within one system.
            let is_known = theirs.email_key.is_some() || record.source == source;
            let is_same = has_same_id || (is_known && (!has_id || record.has_new_id));
            return Ok(is_same.then(|| record.clone()));
        }
        let hash = old.password_hash.as_deref().map(PasswordHash::parse);
        let is_untouched = old.revision == 1
            && old.factor_origin == FactorOrigin::default()
            && !hash.is_some_and(|hash| hash.is_ok_and(|hash| hash.is_at_our_cost()))
            && self.account_store.marks(&old.id, self.clock.now()).await?.is_empty();
        Ok((has_same_id || is_untouched).then(|| presumed_record(old, new, source)))
    }

    /// The events and revocations of a merge. No user is mailed, as they have not moved here yet.
    fn add_effects(
        &self,
        admin: &Admin,
        before: &Account,
        account: &Account,
        effects: &mut Effects,
    ) -> Result<(), Error> {
        effects.is_import = true;
        let event = |kind| self.audit.admin_event(kind, admin).user(&account.id);
        for field in account.differences(before) {
            let (event, ends_sessions) = match field {
                ImportField::Password => {
                    (event(EventKind::PasswordChanged), before.password_hash.is_some())
                }
                ImportField::Email => {
                    effects.update.drop_links.extend(LinkPurpose::OF_ADDRESS);
                    let detail = serde_json::json!({"from": before.email, "to": account.email});
                    (event(EventKind::EmailChanged).detail(detail), false)
                }
                ImportField::EmailVerified => {
                    let detail = serde_json::json!({"verified": account.email_verified});
                    (event(EventKind::EmailVerified).detail(detail), false)
                }
                ImportField::Disabled if account.disabled => (event(EventKind::UserDisabled), true),
                ImportField::Disabled => (event(EventKind::UserEnabled), false),
                ImportField::Grants => {
                    effects.regrant = true;
                    (event(EventKind::GrantsChanged).detail(describe(&account.grants)), false)
                }
                ImportField::Totp => (event(EventKind::FactorAdded), true),
                ImportField::Name | ImportField::Username | ImportField::Links => {
                    (event(EventKind::ProfileChanged).detail(describe_names(account)), false)
                }
            };
            self.audit.add_event(&mut effects.update.batch, event, None)?;
            if ends_sessions {
                effects.end_sessions = Some(None);
                effects.update.drop_links.extend(LinkPurpose::WAYS_IN);
            }
        }
        Ok(())
    }
}

/// Whether `old` has the user name of `new`.
fn is_named(old: &Account, new: &Candidate) -> bool {
    let key = |account: &Account| account.username.as_ref().map(|name| name.key());
    key(old) == key(&new.account)
}

/// Why `old` is not plainly the account of `new`.
fn conflict(old: &Account, new: &Candidate) -> Option<InputError> {
    let why = match (&new.account.email_key, new.row.id.is_some() && old.id != new.account.id) {
        (Some(_), true) => "an account with another id has this address",
        (None, true) => "an account with another id has this user name",
        (Some(key), false) if old.email_key.as_ref() != Some(key) => {
            "an account with another address has this id"
        }
        (None, false) if !is_named(old, new) => "an account with another user name has this id",
        _ => return None,
    };
    Some(InputError::Conflict(why))
}

/// The account that has the address of `new`, its user name if that is all it has, or its id.
pub(super) async fn holder(
    store: &dyn AccountStore,
    new: &Candidate,
) -> Result<Option<Account>, Error> {
    let theirs = &new.account;
    let name = theirs.username.as_ref().map(|name| name.key());
    let by_name =
        theirs.email_key.as_deref().map(Lookup::Email).or(name.as_deref().map(Lookup::Username));
    for lookup in by_name.into_iter().chain(new.row.id.as_ref().map(|_| Lookup::Id(&theirs.id))) {
        if let Some(account) = store.account(lookup).await? {
            return Ok(Some(account));
        }
    }
    Ok(None)
}
