//! Accounts from another system.

use std::sync::Arc;

use serde_json::json;

use crate::Clock;
use crate::model::{
    Account, Email, Error, EventKind, Grants, InputError, Languages, Passkeys, UserId, Username,
    WriteBatch, parse_name,
};
use crate::services::Services;
use crate::services::caller::Admin;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::password::PasswordHash;
use crate::store::{AccountStore, ImportPace, Insertion, Lookup, StoreResult};

/// One user, as a file has them.
#[derive(Clone, Default)]
#[allow(missing_docs, reason = "as in `Account`")]
pub struct ImportRow {
    pub id: Option<String>,
    pub email: String,
    pub password_hash: Option<String>,
    pub email_verified: bool,
    pub disabled: bool,
    pub grants: Grants,
    pub name: String,
    pub username: String,
    pub language: String,
    pub passkeys: Passkeys,
}

/// What became of a row.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ImportOutcome {
    /// It is an account now.
    Added,
    /// It is an account now, but without a name or user name that it cannot have.
    AddedWithout(InputError),
    /// It has an account already, which is left as it is. So a file can be run again.
    Exists,
    /// It cannot be one.
    Refused(InputError),
}

/// Imports users from other systems.
pub struct Import {
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
}

impl Import {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            audit: services.audit.clone(),
        }
    }

    /// Readies the store, or `scratch`, for an import.
    pub async fn prepare_import(
        &self,
        scratch: Option<&dyn AccountStore>,
    ) -> StoreResult<ImportPace> {
        scratch.unwrap_or(&*self.account_store).prepare_import().await
    }

    /// Adds accounts, in one commit. For a dry run they go to `scratch`, which so finds the rows of
    /// a file that clash with each other.
    pub async fn import_users(
        &self,
        _: &Admin,
        rows: Vec<ImportRow>,
        scratch: Option<&dyn AccountStore>,
    ) -> Result<Vec<ImportOutcome>, Error> {
        let mut outcomes = Vec::with_capacity(rows.len());
        let mut candidates = Vec::new();
        for row in rows {
            let has_id = row.id.is_some();
            let names = (parse_name(&row.name), Username::parse_optional(&row.username));
            outcomes.push(match self.imported_account(row) {
                Err(fault) => ImportOutcome::Refused(fault),
                Ok(mut account) => {
                    let mut left_out = names.0.clone().err().or(names.1.clone().err());
                    (account.name, account.username) =
                        (names.0.unwrap_or_default(), names.1.unwrap_or_default());
                    if scratch.is_some()
                        && is_username_taken(&*self.account_store, &account).await?
                    {
                        (account.username, left_out) = (None, Some(InputError::UsernameTaken));
                    }
                    let real = if scratch.is_some() {
                        clash(&*self.account_store, &account, has_id).await?
                    } else {
                        None
                    };
                    real.unwrap_or_else(|| {
                        candidates.push((outcomes.len(), account, has_id));
                        left_out.map_or(ImportOutcome::Added, ImportOutcome::AddedWithout)
                    })
                }
            });
        }
        let target = scratch.unwrap_or(&*self.account_store);
        let accounts = candidates.iter().map(|(_, account, _)| account.clone()).collect();
        let insertions = target.insert_accounts(accounts, WriteBatch::default()).await?;
        for ((index, account, has_id), insertion) in candidates.iter().zip(insertions) {
            if insertion == Insertion::Added {
                continue;
            }
            outcomes[*index] = match clash(target, account, *has_id).await? {
                Some(outcome) => outcome,
                None => {
                    let nameless = Account { username: None, ..account.clone() };
                    let is_added = account.username.is_some()
                        && target.insert_accounts(vec![nameless], WriteBatch::default()).await?
                            == [Insertion::Added];
                    match is_added {
                        true => ImportOutcome::AddedWithout(InputError::UsernameTaken),
                        false => ImportOutcome::Refused(InputError::Conflict(
                            "the account changed meanwhile; run the import again",
                        )),
                    }
                }
            };
        }
        Ok(outcomes)
    }

    /// Notes a finished import or export in the audit log.
    pub async fn record_transfer(&self, admin: &Admin, kind: EventKind, users: u64) {
        self.audit
            .record(self.audit.admin_event(kind, admin).detail(json!({ "users": users })))
            .await;
    }

    fn imported_account(&self, row: ImportRow) -> Result<Account, InputError> {
        let new = Account::new(Some(&Email::parse(&row.email)?), self.clock.now());
        // Django marks an account with no password by a `!`.
        let password_hash = row.password_hash.filter(|hash| !hash.starts_with('!'));
        password_hash.as_deref().map(PasswordHash::parse).transpose()?;
        Ok(Account {
            id: row.id.map(UserId::try_from).transpose()?.unwrap_or(new.id),
            password_hash,
            email_verified: row.email_verified,
            disabled: row.disabled,
            grants: row.grants.checked()?,
            language: Languages::parse(&row.language),
            passkeys: row.passkeys.checked()?,
            ..new
        })
    }
}

async fn clash(
    store: &dyn AccountStore,
    new: &Account,
    has_id: bool,
) -> StoreResult<Option<ImportOutcome>> {
    let refused = |why| Some(ImportOutcome::Refused(InputError::Conflict(why)));
    Ok(match store.account(Lookup::Email(new.email_key.as_deref().unwrap_or_default())).await? {
        Some(old) if has_id && old.id != new.id => {
            refused("an account with another id has this address")
        }
        Some(_) => Some(ImportOutcome::Exists),
        None if has_id && store.account(Lookup::Id(&new.id)).await?.is_some() => {
            refused("an account with another address has this id")
        }
        None => None,
    })
}

async fn is_username_taken(store: &dyn AccountStore, new: &Account) -> StoreResult<bool> {
    let Some(name) = &new.username else { return Ok(false) };
    Ok(store.account(Lookup::Username(&name.key())).await?.is_some())
}
