//! A revocation that the account store has noted and the session store may not have yet.

use hallpass_verify::internal::Change;
use serde::{Deserialize, Serialize};

use super::sessions::UserChange;
use crate::Timestamp;

/// A note, committed with the change, so that any node can finish the work after a crash.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PendingRevocation {
    /// The note's id.
    pub id: String,
    /// When it was made.
    pub at: Timestamp,
    /// What is to be revoked.
    #[serde(rename = "debt")]
    pub revocation: Revocation,
}

/// What is to be revoked. Applying it twice does no harm.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Revocation {
    /// A change to a user's sessions.
    User(UserChange),
    /// Entries for the log.
    Entries(Vec<Change>),
}
