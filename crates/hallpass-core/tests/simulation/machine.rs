//! A machine's clocks: its wall clock is off and can step, and its monotonic one stops while it is suspended.

use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use hallpass_core::{Clock, Timestamp};
use hallpass_verify::internal::Moment;
use parking_lot::Mutex;
use tokio::time::Instant;

pub(crate) struct Machine {
    start: Instant,
    pub(crate) error_ms: AtomicI64,
    pub(crate) suspended_for: Mutex<Duration>,
}

impl Machine {
    /// `start` is when the world began.
    pub(crate) fn new(start: Instant, error_ms: i64) -> Self {
        Self { start, error_ms: error_ms.into(), suspended_for: Mutex::default() }
    }
}

impl Clock for Machine {
    fn moment(&self) -> Moment {
        let running = self.start.elapsed();
        Moment {
            wall: Timestamp(1_800_000_000_000 + self.error_ms.load(Ordering::Relaxed)) + running,
            monotonic: running - *self.suspended_for.lock(),
        }
    }
}
