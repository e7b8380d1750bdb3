//! Whether a row and an account are of one person. A mistake here would give one's account to another.

use super::merge::presumed_record;
use super::row::Candidate;
use crate::Timestamp;
use crate::model::{Account, FactorOrigin, ImportField, ImportRecord, InputError};
use crate::services::password::PasswordHash;
use crate::store::{AccountStore, Lookup, StoreResult};

/// The account that has the address of `new`, its id, or a user name that stands for it.
pub(super) async fn holder(
    store: &dyn AccountStore,
    new: &Candidate,
    source: &str,
) -> StoreResult<Option<Account>> {
    let theirs = &new.account;
    let by_id = new.row.id.as_ref().map(|_| Lookup::Id(&theirs.id));
    for lookup in theirs.email_key.as_deref().map(Lookup::Email).into_iter().chain(by_id) {
        if let Some(account) = store.account(lookup).await? {
            return Ok(Some(account));
        }
    }
    let Some(name) = &theirs.username else { return Ok(None) };
    let is_theirs = |old: &Account| {
        new.row.is_known_by_name && old.imported.iter().any(|own| own.source == source)
    };
    let named = store.account(Lookup::Username(&name.key())).await?;
    Ok(named.filter(|old| theirs.email_key.is_none() || is_theirs(old)))
}

/// Whether they have one user name, to the letter: elsewhere `Bob` and `bob` can be two people.
fn has_same_name(old: &Account, new: &Candidate) -> bool {
    old.username.is_some() && old.username == new.account.username
}

/// Whether a system that knows users by name has given one address to two of them.
fn shares_address(old: &Account, new: &Candidate) -> bool {
    let was_renamed =
        old.imported.iter().any(|own| own.changed_here.contains(&ImportField::Username));
    let are_named = old.username.is_some() && new.account.username.is_some();
    new.row.is_known_by_name && are_named && !has_same_name(old, new) && !was_renamed
}

/// Why `old` is not plainly the account of `new`.
pub(super) fn conflict(old: &Account, new: &Candidate) -> Option<InputError> {
    let (address, has_id) = (&new.account.email_key, new.row.id.is_some());
    let has_other_id = has_id && old.id != new.account.id;
    let why = match address {
        Some(_) if old.email_key != *address && has_id => {
            "an account with another address has this id"
        }
        Some(_) if old.email_key != *address => {
            "an account with another address has this user name"
        }
        Some(_) if has_other_id => "an account with another id has this address",
        Some(_) if shares_address(old, new) => "an account with another user name has this address",
        None if has_other_id => "an account with another id has this user name",
        None if old.username != new.account.username && !has_id => {
            "an account has this user name, in other letter case"
        }
        None if old.username != new.account.username
            || (old.username.is_none() && old.email.is_some()) =>
        {
            "an account with another name or address has this id"
        }
        _ => return None,
    };
    Some(InputError::Conflict(why))
}

/// The record of `old`, if an import made it of the same user as `new`.
pub(super) async fn record_for(
    store: &dyn AccountStore,
    old: &Account,
    new: &Candidate,
    source: &str,
    now: Timestamp,
) -> StoreResult<Option<ImportRecord>> {
    let (theirs, has_id) = (&new.account, new.row.id.is_some());
    // A file that was reshaped by hand has Auth0's ids without their prefix.
    let has_same_id = old.id == theirs.id
        || theirs.id.as_str().split_once('|').is_some_and(|(_, id)| id == old.id.as_str());
    if old.email_key.is_none() || old.email_key != theirs.email_key {
        // Two sites both have a user 1.
        let is_unique = !old.id.as_str().bytes().all(|byte| byte.is_ascii_digit())
            || new.row.created_at.is_some_and(|at| at.secs() == old.created_at.secs());
        let is_same = match has_id {
            true => {
                has_same_id && (is_unique || (theirs.email.is_none() && has_same_name(old, new)))
            }
            false => has_same_name(old, new),
        };
        return Ok(old.imported.clone().filter(|record| is_same && record.source == source));
    }
    if let Some(record) = &old.imported {
        let is_same = has_same_id || ((!has_id || record.has_new_id) && !shares_address(old, new));
        return Ok(is_same.then(|| record.clone()));
    }
    let is_untouched = old.revision == 1
        && old.factor_origin == FactorOrigin::default()
        && !old.password_hash.as_deref().is_some_and(PasswordHash::is_ours)
        && store.marks(&old.id, now).await?.is_empty();
    let was_imported = (has_same_id && !old.factor_origin.is_vouched_for) || is_untouched;
    Ok(was_imported.then(|| presumed_record(old, new, source)))
}
