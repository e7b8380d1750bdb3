//! A jump ahead of the store's clock. It ends followers' records there while their leases run on.

use std::time::Duration;

use tokio::time::Instant;

use crate::Timestamp;
use crate::model::{FollowerRecord, LeaseTerms};

pub(super) struct JumpWatch {
    born: Instant,
    /// What the store's clock last said, and when it was asked.
    last: Option<(Timestamp, Instant)>,
    jumped_at: Option<Instant>,
    /// The store has yet to be given a stand-in, for those who did not see the jump themselves.
    pub(super) is_unreported: bool,
}

impl JumpWatch {
    pub(super) fn new() -> Self {
        Self { born: Instant::now(), last: None, jumped_at: None, is_unreported: false }
    }

    pub(super) fn note(&mut self, asked: Instant, store: Timestamp) {
        if let Some((earlier, then)) = self.last {
            let passed = then.elapsed();
            if store > earlier + passed + passed / 100 + Duration::from_millis(100) {
                (self.jumped_at, self.is_unreported) = (Some(Instant::now()), true);
            }
            if asked < then {
                return;
            }
        }
        self.last = Some((store, asked));
    }

    /// A record for what may be left of the leases whose own records the last jump has ended.
    pub(super) fn stand_in(&self, terms: LeaseTerms) -> Option<FollowerRecord> {
        let lease_end = (self.jumped_at? + terms.lease).max(self.born + terms.restart_grace);
        let now = Instant::now();
        let lease = lease_end - now;
        let grace = (lease_end + terms.outage_grace - now) - lease;
        let id = LeaseTerms::STAND_IN.to_owned();
        (!(lease + grace).is_zero()).then(|| FollowerRecord {
            id,
            lease,
            grace,
            ..FollowerRecord::default()
        })
    }
}
