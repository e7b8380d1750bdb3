//! Which clock to believe, when the machine's and the store's disagree or one of them steps.

use std::time::Duration;

use hallpass_verify::internal::Moment;

use super::clock::NodeClock;
use crate::Timestamp;
use crate::model::FollowerKind;
use crate::store::Followers;

/// Clocks that are this close agree.
const AGREEMENT: Duration = Duration::from_secs(3);
/// How long a clock that has stepped is doubted.
pub(super) const DOUBT: Duration = Duration::from_secs(3600);

/// The store's clock, as it stood at some time between two moments on this machine.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub(super) asked: Moment,
    pub(super) store: Timestamp,
    pub(super) answered: Moment,
}

impl Reading {
    /// The least that the store's clock can say at `now`.
    fn store_at(self, now: Moment) -> Timestamp {
        self.store + now.monotonic.saturating_sub(self.answered.monotonic)
    }

    /// How far the store's clock is ahead of `wall` at `now`, and how far off that figure can be.
    fn lead(self, now: Moment, wall: Timestamp) -> (i64, Duration) {
        let error = self.answered.monotonic.saturating_sub(self.asked.monotonic) / 2;
        ((self.store_at(now) + error).0 - wall.0, error)
    }

    fn agrees_with(self, machine: Moment) -> bool {
        let (lead, error) = self.lead(machine, machine.wall);
        Duration::from_millis(lead.unsigned_abs()) <= AGREEMENT + error
    }
}

/// What a node knows of the store's clock. Its durations are on the machine's monotonic clock.
#[derive(Default)]
pub(super) struct Timekeeper {
    last: Option<Reading>,
    /// Whether the two clocks agreed when they were last compared.
    agreed: Option<bool>,
    follows_store_until: Duration,
}

impl Timekeeper {
    pub(super) fn note(&mut self, reading: Reading) {
        if self.last.is_none_or(|last| last.asked.monotonic <= reading.asked.monotonic) {
            self.last = Some(reading);
        }
    }

    pub(super) fn store_time(&self, now: Moment) -> Option<Timestamp> {
        self.last.map(|last| last.store_at(now))
    }

    /// Accepts the machine's clock if the store's agrees with it, and says whether it did.
    pub(super) fn accept_if_agreed(&mut self, clock: &NodeClock) -> bool {
        let machine = clock.machine();
        let agrees = self.last.is_some_and(|last| last.agrees_with(machine));
        if agrees {
            if clock.offset() != 0 {
                tracing::info!("this machine's clock agrees with the session store's again");
            }
            (self.agreed, self.follows_store_until) = (Some(true), Duration::ZERO);
            clock.accept(machine, 0);
        }
        agrees
    }

    /// The two clocks disagree. The store's wins if more of the other nodes side with it than not.
    /// With no majority either way, it wins for an hour after the machine's has stepped away from it.
    pub(super) fn arbitrate(&mut self, clock: &NodeClock, others: &Followers, lease: Duration) {
        let (Some(last), machine) = (self.last, clock.machine()) else { return };
        let near = others.now - lease - AGREEMENT..=others.now + AGREEMENT;
        let vote = |kind: &FollowerKind| match kind {
            FollowerKind::Node { clock, .. } => {
                if near.contains(clock) {
                    1
                } else {
                    -1
                }
            }
            _ => 0,
        };
        let for_store: i32 = others.live.iter().map(|other| vote(&other.kind)).sum();
        let agreed = self.agreed.replace(false);
        if for_store < 0 {
            self.follows_store_until = Duration::ZERO;
        } else if for_store > 0 || (agreed == Some(true) && clock.has_stepped(machine)) {
            self.follows_store_until = machine.monotonic + DOUBT;
        }

        let (lead, error) = last.lead(machine, machine.wall);
        let (old, follows_store) = (clock.offset(), machine.monotonic < self.follows_store_until);
        let is_near = Duration::from_millis(old.abs_diff(lead)) <= AGREEMENT / 3 + error;
        let offset = if !follows_store {
            0
        } else if is_near {
            old
        } else {
            lead
        };
        if offset != old || agreed != Some(false) {
            tracing::warn!(
                store_is_ahead_ms = lead,
                "this machine's clock and the session store's disagree; the node goes by {}",
                if follows_store { "the store's" } else { "its own" }
            );
        }
        clock.accept(machine, offset);
    }
}

/// The time by which rows are deleted. It follows a clock back at once, and forward only as fast as
/// time really passes, until the clock has been ahead for an hour.
pub(crate) struct SweepClock {
    believed: Timestamp,
    at: Duration,
    ahead_since: Option<Duration>,
}

impl SweepClock {
    /// A clock that stands at `believed` at this time on the monotonic clock.
    pub(crate) fn new(believed: Timestamp, at: Duration) -> Self {
        Self { believed, at, ahead_since: None }
    }

    pub(crate) fn advance(&mut self, claimed: Timestamp, at: Duration) -> Timestamp {
        let passed = at.saturating_sub(self.at);
        let expected = self.believed + passed + passed / 100;
        let is_ahead = claimed > expected + AGREEMENT;
        self.ahead_since = self.ahead_since.or(Some(at)).filter(|_| is_ahead);
        let doubted = self.ahead_since.is_some_and(|since| at < since + DOUBT);
        (self.believed, self.at) = (if doubted { expected } else { claimed }, at);
        self.believed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_forward_deletes_nothing_until_it_has_lasted_an_hour() {
        let (start, minute) = (Timestamp(1_800_000_000_000), Duration::from_secs(60));
        let (mut clock, fast) = (SweepClock::new(start, Duration::ZERO), start + DOUBT * 200);
        assert!(clock.advance(fast, minute) < start + minute * 2);
        assert_eq!(clock.advance(start + minute * 2, minute * 2), start + minute * 2);
        assert!(clock.advance(fast, minute * 3) < start + minute * 4);
        assert!(clock.advance(fast + minute * 59, minute * 62) < start + DOUBT * 2);
        assert_eq!(clock.advance(fast + DOUBT, minute * 63), fast + DOUBT);
        assert_eq!(clock.advance(start, minute * 64), start);
    }
}
