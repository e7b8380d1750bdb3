//! The short wait of a check that finds its lease just lapsed, as after a pause of the process.

use std::time::Duration;

use tokio::sync::watch;

use crate::clock::Clock;

const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// The first failure may be that of a poll which was under way during the pause.
const FAILURES_OF_AN_OUTAGE: u32 = 2;

#[derive(Default)]
struct State {
    failures: u32,
    /// Set by the first check that finds no lease, so that an outage holds checks up only once.
    deadline: Option<Duration>,
}

/// Whether a new lease is worth waiting for.
#[derive(Default)]
pub struct Lapse(watch::Sender<State>);

impl Lapse {
    /// A poll has brought a lease.
    pub fn renewed(&self) {
        self.0.send_replace(State::default());
    }

    /// A poll has failed.
    pub fn failed(&self) {
        self.0.send_modify(|state| state.failures = state.failures.saturating_add(1));
    }

    pub(crate) async fn wait(&self, clock: &dyn Clock, leased: impl Fn() -> bool) -> bool {
        let (now, mut left) = (clock.moment().monotonic, Duration::ZERO);
        self.0.send_if_modified(|state| {
            if state.failures < FAILURES_OF_AN_OUTAGE && !leased() {
                left = state.deadline.get_or_insert(now + LONGEST_WAIT).saturating_sub(now);
            }
            false
        });
        if !left.is_zero() {
            let mut state = self.0.subscribe();
            let settled = state.wait_for(|s| s.failures >= FAILURES_OF_AN_OUTAGE || leased());
            drop(tokio::time::timeout(left, settled).await);
        }
        leased()
    }
}
