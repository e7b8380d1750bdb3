//! The one-time links in mail.

use std::time::Duration;

use super::account::Account;
use super::error::InputError;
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
    /// Signs in.
    SignIn = 5,
    /// Accepts an invitation.
    Invitation = 6,
    /// Moves the account to the address that it was sent to.
    ChangeEmail = 7,
    /// Moves the account back to the address that it was sent to.
    UndoEmailChange = 8,
}

impl LinkPurpose {
    /// Those that give their holder the account, and so die with its password.
    pub(crate) const WAYS_IN: [Self; 3] = [Self::Reset, Self::SignIn, Self::ChangeEmail];
    /// Those that die when the address changes.
    pub(crate) const OF_ADDRESS: [Self; 5] =
        [Self::Reset, Self::Verify, Self::Disown, Self::SignIn, Self::ChangeEmail];

    /// The purpose with this stored number.
    pub fn from_number(number: i64) -> Option<Self> {
        let others = [Self::ProviderSession, Self::Invitation, Self::UndoEmailChange];
        Self::OF_ADDRESS.into_iter().chain(others).find(|p| *p as i64 == number)
    }

    /// The page under `/auth/` that it leads to, and how long it works.
    pub(crate) fn terms(self) -> (&'static str, Duration) {
        const MINUTE: Duration = Duration::from_secs(60);
        const DAY: Duration = Duration::from_secs(24 * 3600);
        match self {
            Self::Reset => ("reset", MINUTE * 30),
            Self::Verify => ("verify", DAY),
            Self::Disown => ("not-me", DAY * 7),
            Self::ProviderSession => ("", Duration::ZERO),
            Self::SignIn => ("login/link", MINUTE * 15),
            Self::Invitation => ("invitation", DAY * 7),
            Self::ChangeEmail => ("email/confirm", DAY),
            Self::UndoEmailChange => ("email/undo", DAY * 7),
        }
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
    /// The address that it was sent to. One from release 0.1.0 does not say.
    pub sent_to: Option<String>,
}

impl OneTimeLink {
    pub(crate) fn issued_at(&self) -> Timestamp {
        self.expires_at - self.purpose.terms().1
    }

    /// A change of address removes the old one's links. This catches one that was being sent meanwhile.
    pub(crate) fn must_be_for(&self, account: &Account) -> Result<(), InputError> {
        let is_current = self.sent_to.is_none() || self.sent_to == account.email;
        is_current.then_some(()).ok_or(InputError::Link)
    }
}
