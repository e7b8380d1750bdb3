//! The one-time links in mail.

use super::ids::UserId;
use crate::Timestamp;

/// What a link does. The numbers are part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkPurpose {
    /// Sets a new password.
    Reset = 1,
    /// Verifies the address.
    Verify = 2,
    /// "This wasn't me": ends the sessions.
    Disown = 3,
    /// Not a URL: leads from a provider's session id to the user, for back-channel logout.
    ProviderSession = 4,
}

impl LinkPurpose {
    /// The purpose with this stored number.
    pub fn from_number(number: i64) -> Option<Self> {
        [Self::Reset, Self::Verify, Self::Disown, Self::ProviderSession]
            .into_iter()
            .find(|p| *p as i64 == number)
    }
}

/// A stored link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OneTimeLink {
    /// The hash of its token.
    pub hash: String,
    /// Whose it is.
    pub user_id: UserId,
    /// What it does.
    pub purpose: LinkPurpose,
    /// When it stops working.
    pub expires_at: Timestamp,
}
