//! The names under which wrong passwords and codes are counted, and the ways back in.

use std::time::Duration;

use super::Account;
use crate::caller::Admin;
use crate::error::Error;
use crate::events::EventKind;
use crate::risk::{Client, Rule};
use crate::store::Stored;
use crate::{Authority, Sealed, UserId};

/// This many wrong codes within a day, with no right one between, are more than slips.
const WRONG_CODES: i64 = 3;
const DAY: Duration = Duration::from_secs(24 * 3600);

/// Each of these has its own count of wrong codes, so that using one up leaves the others.
#[derive(Clone, Copy, Debug)]
pub(super) enum CodeAllowance {
    Anyone,
    /// One for all of them: a reset by mail makes a device known, and must not buy more guesses.
    KnownDevices,
    RecoveryCodes,
}

impl CodeAllowance {
    /// A new seed starts a new count.
    pub(super) fn name(self, user: &UserId, seed: &Sealed) -> String {
        format!("{user}\n{}\n{self:?}", seed.0)
    }
}

/// Guesses at a password that has been replaced no longer count. A client that the user knows by
/// `mark` has an allowance of its own, which no stranger can use up.
pub(super) fn password_allowance(
    name: &str,
    account: Option<&Account>,
    mark: Option<&str>,
) -> String {
    let epoch = account.map_or(0, |account| account.proof_revision);
    format!("{name}\n{epoch}\n{}", mark.unwrap_or_default())
}

impl Account {
    /// What its wrong passwords are counted under.
    pub(super) fn limit_name(&self) -> String {
        self.email_key.clone().unwrap_or_else(|| self.id.to_string())
    }
}

impl Authority {
    /// Forgets the wrong passwords and codes that have been tried on an account.
    pub async fn unlock_user(&self, admin: &Admin, user: &UserId) -> Result<(), Error> {
        let account = self.existing_account(user).await?;
        let marks = self.accounts.marks(user, self.now()).await?;
        for mark in marks.iter().map(|mark| Some(mark.as_str())).chain([None]) {
            let name = password_allowance(&account.limit_name(), Some(&account), mark);
            self.lift(Rule::Passwords(&name)).await?;
        }
        use CodeAllowance::{Anyone, KnownDevices, RecoveryCodes};
        for seed in account.totp.iter().chain(&account.pending_totp) {
            for allowance in [Anyone, KnownDevices, RecoveryCodes] {
                self.lift(Rule::Codes(&allowance.name(user, seed))).await?;
            }
        }
        self.lift(Rule::Mails(&account.limit_name())).await?;
        self.audit(self.admin_event(EventKind::UserUnlocked, admin).user(user)).await;
        Ok(())
    }

    /// Whoever gets as far as a code has the password, so the owner is told of a run of wrong ones.
    pub(super) async fn note_code(
        &self,
        user: &UserId,
        right: bool,
        client: Client<'_>,
    ) -> Stored<()> {
        let (key, now) = (format!("wrong_codes:{user}"), self.now());
        if right && self.sessions.counted(&key, now).await? == 0 {
            return Ok(());
        }
        let by = if right { i32::MIN.into() } else { 1 };
        let limit = self.settings.rate_limits.map_or(WRONG_CODES, |l| l.codes_per_account.into());
        if self.sessions.count(&key, by, now + DAY, now).await?.value == WRONG_CODES.min(limit) {
            self.audit(self.event(EventKind::SecondFactorFailed, client).user(user)).await;
        }
        Ok(())
    }
}
