//! One user of a file, and the account that they would be.

use std::collections::BTreeMap;

use crate::Timestamp;
use crate::model::{
    Account, Ban, Email, Error, Grants, GrantsPatch, Identity, IdentityDetails, ImportRecord,
    InputError, Languages, Passkeys, TotpSeed, UserId, Username, pair_key, parse_name,
};
use crate::services::password::PasswordHash;
use crate::services::vault::{Purpose, Vault};

/// One user, as a file has them. What is `None` the file says nothing about.
#[derive(Clone, Default)]
#[allow(missing_docs, reason = "as in `Account`")]
pub struct ImportRow {
    pub id: Option<String>,
    /// Empty for a user who has only a user name or a provider.
    pub email: String,
    /// One that starts with `!` says, as in Django, that the user has no password.
    pub password_hash: Option<String>,
    pub email_verified: Option<bool>,
    /// The causes that the file speaks of, and whether each holds.
    pub bans: BTreeMap<Ban, bool>,
    pub grants: GrantsPatch,
    pub name: String,
    pub username: String,
    pub language: String,
    pub passkeys: Passkeys,
    pub totp: Option<TotpSeed>,
    /// The system has no ids, and its user names stand for them.
    pub is_known_by_name: bool,
    /// Only the id is left of the user, who is disabled if an earlier import added them.
    pub is_erased: bool,
    pub links: Vec<ProviderLink>,
    pub created_at: Option<Timestamp>,
}

impl ImportRow {
    /// Whether the user may not sign in.
    pub fn is_barred(&self) -> bool {
        self.held_bans().next().is_some()
    }

    pub(super) fn held_bans(&self) -> impl Iterator<Item = Ban> {
        self.bans.iter().filter_map(|(ban, holds)| holds.then_some(*ban))
    }
}

/// A user's account at a provider.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "as in `ProviderUser`")]
pub struct ProviderLink {
    pub provider: String,
    pub issuer: String,
    pub subject: String,
}

/// A row that has been checked.
pub(super) struct Candidate {
    pub(super) row: ImportRow,
    pub(super) account: Account,
    pub(super) identities: Vec<Identity>,
    /// What the account cannot have.
    pub(super) left_out: Vec<InputError>,
}

impl Candidate {
    pub(super) fn new(
        row: ImportRow,
        source: &str,
        vault: &Vault,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let mut left_out = Vec::new();
        let name = parse_name(&row.name).map_err(|fault| left_out.push(fault)).unwrap_or_default();
        let username =
            Username::parse_optional(&row.username).map_err(|fault| left_out.push(fault));
        let username = username.unwrap_or_default();
        let email = (!row.email.is_empty()).then(|| Email::parse(&row.email)).transpose()?;
        let password_hash = row.password_hash.clone().filter(|hash| !hash.starts_with('!'));
        password_hash.as_deref().map(PasswordHash::parse).transpose()?;
        if email.is_none() && username.is_none() && (row.links.is_empty() || row.id.is_none()) {
            let why = left_out.pop().map_or(String::new(), |fault| format!(", and {fault}"));
            return Err(InputError::field("the email address", format!("is missing{why}")).into());
        }

        let new = Account::new(email.as_ref(), now);
        let record = ImportRecord {
            source: source.to_owned(),
            has_new_id: row.id.is_none(),
            password: password_hash
                .as_ref()
                .map(|hash| vault.sign(Purpose::Import, hash.as_bytes())),
            bans: row.held_bans().collect(),
            revision: new.revision,
            ..ImportRecord::default()
        };
        let account = Account {
            id: row.id.clone().map(UserId::try_from).transpose()?.unwrap_or(new.id),
            password_hash,
            email_verified: row.email_verified == Some(true) && email.is_some(),
            disabled: row.is_barred(),
            grants: row.grants.apply(Grants::default())?,
            name,
            username,
            language: Languages::parse(&row.language),
            passkeys: row.passkeys.clone().checked()?,
            totp: row.totp.as_ref().map(|seed| vault.seal(Purpose::TotpSeed, seed)).transpose()?,
            imported: Some(record),
            created_at: row.created_at.filter(|at| (Timestamp(0)..now).contains(at)).unwrap_or(now),
            ..new
        };
        let mut identities: Vec<_> = row.links.iter().map(identity).collect();
        identities.sort_by(|a, b| a.key.cmp(&b.key));
        identities.dedup_by(|a, b| a.key == b.key);
        Ok(Self { row, account, identities, left_out })
    }
}

/// It counts as linked long ago: the second factor is asked for after it, and a reset keeps it.
fn identity(link: &ProviderLink) -> Identity {
    let details =
        IdentityDetails { provider: link.provider.clone(), email: None, roles: Vec::new() };
    Identity {
        key: pair_key(&link.issuer, &link.subject),
        linked_at: Some(Timestamp(0)),
        details: Some(details),
    }
}
