//! What a later file changes in an account that an earlier one made.
//!
//! A part that has been changed here since stays as it is. A new ban always applies.

use std::collections::BTreeSet;

use super::row::Candidate;
use crate::model::ImportField::{self, *};
use crate::model::{Account, Ban, Error, ImportRecord, TotpSeed};
use crate::services::password::PasswordHash;
use crate::services::vault::{Purpose, Vault};

/// The record of an account that a release without records may have imported.
pub(super) fn presumed_record(old: &Account, new: &Candidate, source: &str) -> ImportRecord {
    let mut changed_here = BTreeSet::new();
    if old.revision > 1 {
        changed_here.extend([Email, Grants, Links]);
        changed_here.extend(old.disabled.then_some(Disabled));
        changed_here.extend(old.email_verified.then_some(EmailVerified));
        changed_here.extend(old.name.is_some().then_some(Name));
        changed_here.extend(old.username.is_some().then_some(Username));
        changed_here.extend(old.totp.is_some().then_some(Totp));
    }
    // A hash of our own may be of a password that was set here.
    let has_our_hash = old.password_hash.as_deref().is_some_and(PasswordHash::is_ours);
    changed_here.extend(has_our_hash.then_some(Password));
    ImportRecord {
        source: source.to_owned(),
        has_new_id: old.id != new.account.id,
        password: None,
        bans: old.disabled.then_some(Ban::Disabled).into_iter().collect(),
        changed_here,
        revision: old.revision,
    }
}

/// Brings `account` up to date, and gives the parts in which the file differs and was not followed.
pub(super) fn merge(
    account: &mut Account,
    mut record: ImportRecord,
    new: &Candidate,
    vault: &Vault,
) -> Result<Vec<ImportField>, Error> {
    if record.revision != account.revision {
        record.changed_here.extend(ImportField::ALL);
    }
    let (row, theirs, changed_here) = (&new.row, &new.account, record.changed_here.clone());
    let mut kept = Vec::new();
    let mut takes = |field, differs: bool| {
        let is_kept = differs && changed_here.contains(&field);
        kept.extend(is_kept.then_some(field));
        differs && !is_kept
    };

    let is_known = match (&theirs.password_hash, &record.password) {
        (Some(hash), Some(mac)) => vault.signed(Purpose::Import, hash.as_bytes(), mac),
        _ => false,
    };
    let is_news = row.password_hash.is_some() && !is_known;
    if takes(Password, is_news && theirs.password_hash != account.password_hash) {
        account.password_hash.clone_from(&theirs.password_hash);
        record.password = theirs.imported.as_ref().and_then(|own| own.password.clone());
    }
    if takes(Email, theirs.email_key.is_some() && theirs.email_key != account.email_key) {
        (account.email, account.email_key) = (theirs.email.clone(), theirs.email_key.clone());
        account.email_verified = theirs.email_verified;
    }
    let is_about_it = row.email_verified.is_some() && theirs.email_key == account.email_key;
    if takes(EmailVerified, is_about_it && theirs.email_verified != account.email_verified) {
        account.email_verified = theirs.email_verified;
    }
    let grants = row.grants.apply(account.grants.clone())?;
    if takes(Grants, grants != account.grants) {
        account.grants = grants;
    }
    if takes(Name, theirs.name.is_some() && theirs.name != account.name) {
        account.name.clone_from(&theirs.name);
    }
    if takes(Username, theirs.username.is_some() && theirs.username != account.username) {
        account.username.clone_from(&theirs.username);
    }
    let seed = account.totp.as_ref().map(|seed| vault.open::<TotpSeed>(Purpose::TotpSeed, seed));
    if takes(Totp, row.totp.is_some() && row.totp != seed.transpose()?) {
        account.totp.clone_from(&theirs.totp);
    }

    let known = record.bans.clone();
    record.bans.retain(|ban| row.bans.get(ban) != Some(&false));
    record.bans.extend(row.held_bans());
    if account.has_second_factor() || changed_here.contains(&Totp) {
        record.bans.remove(&Ban::MissingFactor);
    }
    let is_barred = !record.bans.is_empty();
    let is_told = !row.bans.is_empty() || record.bans != known;
    if !record.bans.is_subset(&known) || takes(Disabled, is_told && is_barred != account.disabled) {
        account.disabled = is_barred;
    }
    account.imported = Some(record);
    Ok(kept)
}
