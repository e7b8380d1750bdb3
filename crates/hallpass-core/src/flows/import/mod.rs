//! Accounts from another system.

mod matching;
mod merge;
mod row;
mod update;

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::json;

use crate::Clock;
use crate::model::{Error, EventKind, ImportField, InputError, UserId, WriteBatch, sha256};
use crate::services::Services;
use crate::services::accounts::Accounts;
use crate::services::caller::Admin;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::vault::Vault;
use crate::store::{AccountStore, ImportPace, Insertion, Lookup, StoreResult};
use matching::holder;
use row::Candidate;
pub use row::{ImportRow, ProviderLink};

const LINK_TAKEN: InputError =
    InputError::Conflict("that provider's account is linked to another user here");

/// What became of a row.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant tells of its fields")]
pub enum ImportOutcome {
    /// It is an account now, but for what it cannot have.
    Added { left_out: Vec<InputError> },
    /// It has an account already, which is left as it is. An update would change what is `stale`.
    Exists { stale: Vec<ImportField> },
    /// Its account follows the file, but for what was `kept` as it has been changed here.
    Updated {
        changed: Vec<ImportField>,
        kept: Vec<ImportField>,
        is_disabled: bool,
        has_no_factor: bool,
    },
    /// It is of a user who has been erased, and has no account.
    Skipped,
    /// It cannot be one.
    Refused(InputError),
}

/// One pass over one file.
pub struct ImportRun<'a> {
    source: &'a str,
    update: bool,
    scratch: Option<&'a dyn AccountStore>,
    /// With `update`, the accounts that have had their row.
    seen: HashSet<[u8; 8]>,
}

impl<'a> ImportRun<'a> {
    /// `source` names the kind of system. For a dry run new accounts go to `scratch`, which so finds
    /// the rows of a file that clash with each other.
    pub fn new(source: &'a str, update: bool, scratch: Option<&'a dyn AccountStore>) -> Self {
        Self { source, update, scratch, seen: HashSet::new() }
    }

    fn is_first_row_of(&mut self, user: &UserId) -> bool {
        self.seen.insert(sha256(user.as_str()).as_chunks().0[0])
    }
}

/// Imports users from other systems.
pub struct Import {
    clock: Arc<NodeClock>,
    vault: Arc<Vault>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
}

impl Import {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            clock: services.base.clock.clone(),
            vault: services.base.vault.clone(),
            account_store: services.base.account_store.clone(),
            audit: services.audit.clone(),
            accounts: services.accounts.clone(),
        }
    }

    /// Readies the store for an import.
    pub async fn prepare_import(&self, run: &ImportRun<'_>) -> StoreResult<ImportPace> {
        run.scratch.unwrap_or(&*self.account_store).prepare_import().await
    }

    /// Adds accounts, in one commit, and then sees to the rows that had one.
    pub async fn import_users(
        &self,
        admin: &Admin,
        run: &mut ImportRun<'_>,
        rows: Vec<ImportRow>,
    ) -> Result<Vec<ImportOutcome>, Error> {
        let (real, target) = (&*self.account_store, run.scratch.unwrap_or(&*self.account_store));
        let (mut candidates, mut accounts) = (Vec::with_capacity(rows.len()), Vec::new());
        for row in rows {
            let row =
                if row.is_erased { self.barring_row(&row, run.source).await? } else { Some(row) };
            let mut candidate =
                row.map(|row| Candidate::new(row, run.source, &self.vault, self.clock.now()));
            let mut is_tried = false;
            if let Some(Ok(new)) = &mut candidate {
                is_tried = run.scratch.is_none() || holder(real, new, run.source).await?.is_none();
                if is_tried && run.scratch.is_some() {
                    self.drop_what_is_taken(real, new, &new.account.id.clone()).await?;
                }
                accounts.extend(is_tried.then(|| new.account.clone()));
            }
            candidates.push((candidate, is_tried));
        }
        let mut insertions =
            target.insert_accounts(accounts, WriteBatch::default()).await?.into_iter();

        let (mut outcomes, mut ties, mut tied) = (Vec::new(), Vec::new(), Vec::new());
        for (candidate, is_tried) in candidates {
            let is_added = is_tried && insertions.next() == Some(Insertion::Added);
            let outcome = async {
                let Some(mut new) = candidate.transpose()? else {
                    return Ok(ImportOutcome::Skipped);
                };
                if !is_added && let Some(outcome) = self.settle(admin, run, &mut new).await? {
                    return Ok(outcome);
                }
                if run.update {
                    run.is_first_row_of(&new.account.id);
                }
                for identity in new.identities {
                    ties.push((new.account.id.clone(), identity));
                    tied.push(outcomes.len());
                }
                Ok(ImportOutcome::Added { left_out: new.left_out })
            };
            let outcome = match outcome.await {
                Err(Error::Input(fault)) => ImportOutcome::Refused(fault),
                other => other?,
            };
            outcomes.push(outcome);
        }
        if !ties.is_empty() {
            for (index, was_free) in tied.into_iter().zip(target.add_identities(ties).await?) {
                if let (ImportOutcome::Added { left_out }, false) = (&mut outcomes[index], was_free)
                {
                    left_out.push(LINK_TAKEN);
                }
            }
        }
        Ok(outcomes)
    }

    /// Notes a finished import or export in the audit log.
    pub async fn record_transfer(&self, admin: &Admin, kind: EventKind, users: u64) {
        self.audit
            .record(self.audit.admin_event(kind, admin).detail(json!({ "users": users })))
            .await;
    }

    /// Sees to a row that was not added as it is. With no outcome, it has been added after all.
    async fn settle(
        &self,
        admin: &Admin,
        run: &mut ImportRun<'_>,
        new: &mut Candidate,
    ) -> Result<Option<ImportOutcome>, Error> {
        for store in [&*self.account_store].into_iter().chain(run.scratch) {
            if let Some(old) = holder(store, new, run.source).await? {
                return self.meet(admin, run, old, new).await.map(Some);
            }
        }
        let target = run.scratch.unwrap_or(&*self.account_store);
        self.drop_what_is_taken(target, new, &new.account.id.clone()).await?;
        match target.insert_accounts(vec![new.account.clone()], WriteBatch::default()).await?[..] {
            [Insertion::Added] => Ok(None),
            _ => {
                Err(InputError::Conflict("the account changed meanwhile; run the import again")
                    .into())
            }
        }
    }

    /// Takes from `new` a user name that is not `owner`'s to have, and the links that exist.
    async fn drop_what_is_taken(
        &self,
        store: &dyn AccountStore,
        new: &mut Candidate,
        owner: &UserId,
    ) -> StoreResult<()> {
        if let Some(name) = &new.account.username
            && store
                .account(Lookup::Username(&name.key()))
                .await?
                .is_some_and(|has| has.id != *owner)
        {
            new.account.username = None;
            new.left_out.push(InputError::UsernameTaken);
        }
        for identity in std::mem::take(&mut new.identities) {
            match store.account(Lookup::Identity(&identity.key)).await? {
                Some(has) => new.left_out.extend((has.id != *owner).then_some(LINK_TAKEN)),
                None => new.identities.push(identity),
            }
        }
        Ok(())
    }
}
