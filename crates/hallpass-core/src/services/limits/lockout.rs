//! The names under which wrong passwords and codes are counted, and the ways back in.

use crate::model::{Account, Sealed, UserId};

/// Each of these has its own count of wrong codes, so that using one up leaves the others.
#[derive(Clone, Copy, Debug)]
pub(crate) enum CodeAllowance {
    Anyone,
    /// One for all of them: a reset by mail makes a device known, and must not buy more guesses.
    KnownDevices,
    RecoveryCodes,
}

impl CodeAllowance {
    /// A new seed starts a new count.
    pub(crate) fn name(self, user: &UserId, seed: Option<&Sealed>) -> String {
        format!("{user}\n{}\n{self:?}", seed.map_or("", |seed| &seed.0))
    }
}

/// Guesses at a password that has been replaced no longer count. A client that the user knows by
/// `mark` has an allowance of its own, which no stranger can use up.
pub(crate) fn password_allowance(
    name: &str,
    account: Option<&Account>,
    mark: Option<&str>,
) -> String {
    let epoch = account.map_or(0, |account| account.proof_revision);
    format!("{name}\n{epoch}\n{}", mark.unwrap_or_default())
}
