//! Rows whose account exists already.

use super::matching::{conflict, record_for};
use super::merge::{merge, presumed_record};
use super::row::Candidate;
use super::{Import, ImportOutcome, ImportRow, ImportRun, LINK_TAKEN};
use crate::Clock;
use crate::flows::users::{describe, describe_names};
use crate::model::{Account, Ban, Error, EventKind, ImportField, InputError, LinkPurpose};
use crate::services::accounts::Effects;
use crate::services::caller::Admin;

/// Whether `new` keeps out someone whom `old` lets in.
fn asks_more(new: &Account, old: &Account) -> bool {
    !old.disabled && (new.disabled || (new.totp.is_some() && !old.has_second_factor()))
}

impl Import {
    /// What becomes of `new`, whose id, address or only name `old` has.
    pub(super) async fn meet(
        &self,
        admin: &Admin,
        run: &mut ImportRun<'_>,
        old: Account,
        new: &mut Candidate,
    ) -> Result<ImportOutcome, Error> {
        let record =
            record_for(&*self.account_store, &old, new, run.source, self.clock.now()).await?;
        if let Some(conflict) = conflict(&old, new).filter(|_| !run.update || record.is_none()) {
            return Err(conflict.into());
        }
        let left_alone = |matters: bool, why| match matters {
            true => Err(InputError::Conflict(why).into()),
            false => Ok(ImportOutcome::Exists { stale: Vec::new() }),
        };
        let Some(record) = record else {
            let why =
                "the file bars this user, but their account was made here; disable it yourself";
            return left_alone(new.account.disabled && !old.disabled, why);
        };
        if run.update && !run.is_first_row_of(&old.id) {
            let why =
                "this row bars a user, or gives them a second factor, and an earlier one does not";
            return left_alone(asks_more(&new.account, &old), why);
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
        if !run.update && asks_more(&merged, &old) {
            let why = "the file bars this user or gives them a second factor, and their account does not; pass `--update`";
            return Err(InputError::Conflict(why).into());
        }
        if !run.update {
            return Ok(ImportOutcome::Exists { stale: changed });
        }

        if run.scratch.is_none() && (!changed.is_empty() || merged.imported != Some(record)) {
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
            let ties: Vec<_> = ties.map(|identity| (old.id.clone(), identity.clone())).collect();
            if !ties.is_empty() && self.account_store.add_identities(ties).await?.contains(&false) {
                return Err(LINK_TAKEN.into());
            }
        }
        let has_no_factor =
            merged.imported.is_some_and(|own| own.bans.contains(&Ban::MissingFactor));
        Ok(ImportOutcome::Updated { changed, kept, is_disabled: merged.disabled, has_no_factor })
    }

    /// For a user of whom only the id is left, a row that bars their account, if an import made one.
    pub(super) async fn barring_row(
        &self,
        erased: &ImportRow,
        source: &str,
    ) -> Result<Option<ImportRow>, Error> {
        let Some(id) = erased.id.as_deref().and_then(|id| id.parse().ok()) else { return Ok(None) };
        let account = self.accounts.account_of(&id).await?;
        let account =
            account.filter(|own| own.imported.iter().any(|record| record.source == source));
        Ok(account.map(|account| ImportRow {
            id: erased.id.clone(),
            email: account.email.unwrap_or_default(),
            username: account.username.map(|name| name.as_str().into()).unwrap_or_default(),
            bans: [(Ban::Disabled, true)].into(),
            ..ImportRow::default()
        }))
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
