//! What an imported account remembers, so that a later import can catch up without undoing anything.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// A part of an account that an import sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "as in `Account`")]
pub enum ImportField {
    Password,
    Email,
    EmailVerified,
    Disabled,
    Grants,
    Name,
    Username,
    Totp,
    Links,
}

impl ImportField {
    pub(crate) const ALL: [Self; 9] = [
        Self::Password,
        Self::Email,
        Self::EmailVerified,
        Self::Disabled,
        Self::Grants,
        Self::Name,
        Self::Username,
        Self::Totp,
        Self::Links,
    ];
}

/// Why a file keeps a user out. Only a file that speaks of the same cause can let them in again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ban {
    /// A column says that they are barred.
    Disabled,
    /// A column fails to say that they may sign in.
    NotEnabled,
    /// A ban or a lockout has not ended.
    Temporary,
    /// Their time is up.
    Expired,
    /// Another table bars them.
    Elsewhere,
    /// They have a second factor that the account lacks.
    MissingFactor,
}

/// Where an account came from, and what has happened to it since.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ImportRecord {
    /// The kind of system.
    pub(crate) source: String,
    /// The file had no id for it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_new_id: bool,
    /// A MAC of the last hash that was imported, which the first sign-in replaces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) password: Option<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) bans: BTreeSet<Ban>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) changed_here: BTreeSet<ImportField>,
    /// The account's revision when this was written. A node of release 0.1.0 does not keep it up.
    pub(crate) revision: i64,
}
