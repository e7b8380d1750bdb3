//! An account that is on offer.

use serde::{Deserialize, Serialize};

use super::grants::Grants;
use super::ids::UserId;
use super::language::Languages;
use crate::Timestamp;

/// An invitation. Its link is a [`OneTimeLink`](super::OneTimeLink) under its id.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Invitation {
    /// Its id, which the account will have too.
    pub id: UserId,
    /// The address as it was typed.
    pub email: String,
    /// The normalised address, which has at most one invitation.
    pub email_key: String,
    /// What the account will have.
    pub grants: Grants,
    /// The language of its mail.
    pub language: Option<Languages>,
    /// The administrator who sent it last.
    pub invited_by: String,
    /// When that was.
    pub sent_at: Timestamp,
    /// When its link stops working.
    pub expires_at: Timestamp,
}
