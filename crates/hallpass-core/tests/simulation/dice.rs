//! Seeded chance.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::sleep;

#[derive(Clone)]
pub(crate) struct Dice {
    rng: Arc<Mutex<fastrand::Rng>>,
    /// No accident ever happens.
    is_calm: bool,
}

impl Dice {
    pub(crate) fn new(seed: u64, is_calm: bool) -> Self {
        Self { rng: Arc::new(fastrand::Rng::with_seed(seed).into()), is_calm }
    }

    pub(crate) fn below(&self, bound: usize) -> usize {
        self.rng.lock().usize(..bound)
    }

    /// Whether an accident happens.
    pub(crate) fn one_in(&self, odds: usize) -> bool {
        !self.is_calm && self.below(odds) == 0
    }

    pub(crate) fn up_to(&self, longest: Duration) -> Duration {
        Duration::from_millis(self.below(longest.as_millis() as usize) as u64)
    }

    /// Mostly short, and now and then as long as `longest`.
    pub(crate) async fn delay(&self, odds: usize, longest: Duration) {
        sleep(self.up_to(if self.one_in(odds) { longest } else { Duration::from_millis(6) })).await;
    }

    /// How far a wall clock is off after a step: seconds, minutes or days, either way, or not at all.
    pub(crate) fn clock_error(&self) -> i64 {
        [0, 0, 0, 4_000, -4_000, 1_200_000, -600_000, 700_000_000, -700_000_000][self.below(9)]
    }
}
