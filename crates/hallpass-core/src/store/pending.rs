//! A revocation that the account store has noted and the session store may not have yet.

use hallpass_verify::internal::Change;
use serde::{Deserialize, Serialize};

use super::sessions::UserChange;
use crate::Timestamp;

/// A note, committed with the change, so that any node can finish the work after a crash.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Owed {
    /// The note's id.
    pub id: String,
    /// When it was made.
    pub at: Timestamp,
    /// What is owed.
    pub debt: Debt,
}

/// What is owed. Paying twice does no harm.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Debt {
    /// A change to a user's sessions.
    User(UserChange),
    /// Entries for the log.
    Entries(Vec<Change>),
}
