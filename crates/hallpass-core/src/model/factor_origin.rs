//! Who set the second factor up, which decides whether a reset by mail may remove it.
//!
//! A factor that the owner set must hold against a stolen mailbox. One that an intruder or a
//! squatter set must not keep the owner out.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// As long as the link in an alert works.
const DISPUTE: Duration = Duration::from_secs(7 * 24 * 3600);
const UNTIL_VERIFIED: Timestamp = Timestamp(i64::MAX);

/// Its tags are short hashes of a session's id and a device's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct FactorOrigin {
    /// Who has been shown the pending seed.
    shown_to: Vec<String>,
    /// Who added the factor.
    added_by: Vec<String>,
    /// Until when "this wasn't me" about those counts against the factor.
    disownable_until: Timestamp,
    /// Until when a reset removes it.
    resettable_until: Timestamp,
    /// An administrator gave the account its address, so it is no squatter's even if that is not verified.
    pub(crate) is_vouched_for: bool,
}

fn overlap(ours: &[String], theirs: &[String]) -> bool {
    theirs.iter().any(|tag| ours.contains(tag))
}

impl FactorOrigin {
    /// For an account that anyone could have signed up for, under an address that is not theirs.
    pub(crate) fn of_sign_up() -> Self {
        Self { resettable_until: UNTIL_VERIFIED, ..Self::default() }
    }

    pub(crate) fn was_shown_to(&self, tags: &[String]) -> bool {
        overlap(&self.shown_to, tags)
    }

    pub(crate) fn show_to(&mut self, tags: Vec<String>) {
        self.shown_to = tags;
    }

    /// `replaces` says that there was a factor, which whoever adds this one has then passed.
    pub(crate) fn add(
        &mut self,
        tags: Vec<String>,
        by_owner: bool,
        replaces: bool,
        now: Timestamp,
    ) {
        let by_owner = by_owner || (replaces && self.disownable_until <= now);
        if !replaces {
            self.added_by.clear();
        }
        self.added_by.splice(..0, tags);
        self.added_by.truncate(16);
        self.disownable_until = if by_owner { Timestamp::default() } else { now + DISPUTE };
        self.shown_to.clear();
    }

    /// The owner disowns what was done by `tags`.
    pub(crate) fn disown(&mut self, tags: &[String], now: Timestamp) {
        if now < self.disownable_until && overlap(&self.added_by, tags) {
            self.resettable_until = self.resettable_until.max(now + DISPUTE);
        }
    }

    /// The owner disowns the factors, whoever added them.
    pub(crate) fn disown_all(&mut self, now: Timestamp) {
        self.resettable_until = now + DISPUTE;
    }

    pub(crate) fn is_disownable(&self, now: Timestamp) -> bool {
        now < self.disownable_until || self.is_disputed(now)
    }

    /// Whether a reset would remove the factors of an account with a verified address.
    pub(crate) fn is_disputed(&self, now: Timestamp) -> bool {
        self.resettable_until != UNTIL_VERIFIED && now < self.resettable_until
    }

    /// The address is verified. If that is not done where the factor was added, it may be a squatter's.
    pub(crate) fn verify(&mut self, has_factor: bool, device: &[String], now: Timestamp) {
        if self.resettable_until == UNTIL_VERIFIED {
            let is_doubtful = has_factor && !overlap(&self.added_by, device);
            self.resettable_until = if is_doubtful { now + DISPUTE } else { Timestamp::default() };
        }
    }

    /// A reset is made on `device`. Says whether the factor goes.
    pub(crate) fn reset(&mut self, is_verified: bool, device: &[String], now: Timestamp) -> bool {
        let until = std::mem::take(&mut self.resettable_until);
        // A node of release 0.1.0 verifies an address without noting that here.
        let is_open = if until == UNTIL_VERIFIED { !is_verified } else { now < until };
        is_open && !overlap(&self.added_by, device)
    }
}
