//! Writes followers' records in batches.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot, watch};

use crate::Timestamp;
use crate::model::{FollowerRecord, Outage};
use crate::store::{RevocationLog, StoreResult};

#[derive(Default)]
struct Batch {
    followers: BTreeMap<String, FollowerRecord>,
    issuing: Option<Timestamp>,
    waiting: Vec<oneshot::Sender<StoreResult<()>>>,
}

#[derive(Default)]
pub(super) struct Recorder {
    /// By log: around a change of log there can be two.
    batches: Mutex<BTreeMap<String, Batch>>,
    filled: Notify,
    /// Signals each write, so that revokers on this node need not wait for their next look.
    pub(super) written: watch::Sender<()>,
}

impl Recorder {
    /// Returns once the store holds the follower's cursor, and a lease that began after this call.
    pub(super) async fn record(
        &self,
        log: &str,
        mut follower: FollowerRecord,
        issuing: Option<Timestamp>,
    ) -> StoreResult<()> {
        // A little longer than the follower believes, for clocks that run at different rates.
        follower.lease += follower.lease / 100;
        follower.grace += follower.grace / 100;
        let (done, outcome) = oneshot::channel();
        {
            let mut batches = self.batches.lock();
            let batch = batches.entry(log.to_owned()).or_default();
            if let Some(known) = batch.followers.get(&follower.id) {
                follower.cursor = follower.cursor.max(known.cursor);
                follower.lease = follower.lease.max(known.lease);
                follower.grace = follower.grace.max(known.grace);
            }
            batch.followers.insert(follower.id.clone(), follower);
            batch.issuing = batch.issuing.max(issuing);
            batch.waiting.push(done);
        }
        self.filled.notify_one();
        outcome.await.unwrap_or(Err(Outage::NoLease))
    }

    pub(super) async fn run(&self, store: &dyn RevocationLog) {
        loop {
            self.filled.notified().await;
            let batches = std::mem::take(&mut *self.batches.lock());
            for (log, batch) in batches {
                let records = batch.followers.into_values().collect();
                let outcome = store.record_followers(&log, records, batch.issuing).await;
                let outcome =
                    outcome.and_then(|same_log| same_log.then_some(()).ok_or(Outage::NoLease));
                for done in batch.waiting {
                    let _ = done.send(outcome.clone());
                }
            }
            self.written.send_replace(());
        }
    }
}
