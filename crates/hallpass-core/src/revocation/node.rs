//! A server node as a follower: it reads the log from the store, and holds a lease of its own.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use hallpass_verify::internal::{Change, Checker, Entry, FeedKeys, Moment, Replica};
use parking_lot::{Mutex, RwLock};
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use super::PAGE;
use super::recorder::Recorder;
use crate::Timestamp;
use crate::error::Outage;
use crate::secret::random_text;
use crate::store::{LogPage, RevocationLog, Stored};

/// The signing keys, as far as following the log concerns them.
#[async_trait]
pub trait NodeKeys: Send + Sync {
    /// Reads them again.
    async fn reload(&self) -> Stored<()>;

    /// The set for a follower, with or without the symmetric keys.
    fn for_feed(&self, with_shared: bool) -> Arc<FeedKeys>;
}

/// What the node knows, as the feed needs it. Cursor and lease change together.
#[derive(Default)]
pub(super) struct View {
    pub(super) log: String,
    pub(super) cursor: i64,
    pub(super) lease_end: Moment,
    /// The newest entries: all that lie after `tail_from`.
    pub(super) tail: VecDeque<(i64, Entry)>,
    pub(super) tail_from: i64,
}

/// One server process's part in revocation.
pub struct Node {
    pub(super) store: Arc<dyn RevocationLog>,
    pub(super) checker: Arc<Checker>,
    pub(super) keys: Arc<dyn NodeKeys>,
    pub(super) lease: Duration,
    pub(super) recorder: Recorder,
    pub(super) view: RwLock<View>,
    /// Signals new entries, a new log, or the end of the node.
    pub(super) moved: watch::Sender<()>,
    /// When the last complete read of the log began, on the monotonic clock.
    read_at: watch::Sender<Option<Duration>>,
    wake: Notify,
    /// From when to when the store was last out of reach.
    outage: Mutex<(Timestamp, Timestamp)>,
}

/// The node's replica, and its record in the store.
struct Following {
    id: String,
    replica: Arc<Replica>,
    cursor: i64,
    /// The cursor last recorded, and when that write was begun.
    recorded: Option<(i64, Moment)>,
}

impl Node {
    /// A node that has no lease until [`Node::run`] earns one.
    pub fn new(
        store: Arc<dyn RevocationLog>,
        checker: Arc<Checker>,
        keys: Arc<dyn NodeKeys>,
        lease: Duration,
    ) -> Self {
        Self {
            store,
            checker,
            keys,
            lease,
            recorder: Recorder::default(),
            view: RwLock::default(),
            moved: watch::Sender::default(),
            read_at: watch::Sender::default(),
            wake: Notify::new(),
            outage: Mutex::default(),
        }
    }

    /// Follows the log until `stop`, then gives the lease back.
    pub async fn run(&self, stop: CancellationToken) {
        let mut following = None;
        tokio::select! {
            biased;
            () = stop.cancelled() => {}
            () = self.recorder.run(&*self.store, self.lease) => {}
            () = self.follow(&mut following) => {}
        }
        if let Some(following) = following {
            self.end_lease(&following);
            // If this fails, the lease runs out by itself.
            let _ = self.store.release_follower(&following.id).await;
        }
    }

    /// Loads the log once, for a process that checks a token and exits. It is not recorded as a
    /// follower, so its answer is only as good as the moment at which it read.
    pub(crate) async fn glance(&self) -> Stored<()> {
        let started = self.checker.clock().moment();
        let following = self.load().await?;
        following.replica.lease_until(started + Duration::from_secs(3600));
        self.checker.set_replica(following.replica);
        Ok(())
    }

    /// Waits for a read of the log that begins after this call.
    pub async fn catch_up(&self, patience: Duration) -> Stored<()> {
        let asked = self.checker.clock().moment().monotonic;
        let mut read_at = self.read_at.subscribe();
        self.wake.notify_one();
        let fresh =
            async { while read_at.changed().await.is_ok() && *read_at.borrow() < Some(asked) {} };
        tokio::time::timeout(patience, fresh).await.map_err(|_| Outage::NoLease)
    }

    /// The last span of time in which clients could not be served.
    pub(crate) fn last_outage(&self) -> (Timestamp, Timestamp) {
        *self.outage.lock()
    }

    pub(crate) fn note_outage(&self, from: Timestamp, to: Timestamp) {
        let mut outage = self.outage.lock();
        *outage = (if from <= outage.1 + self.lease { outage.0 } else { from }, to);
    }

    async fn follow(&self, following: &mut Option<Following>) {
        let mut appended = self.store.appended();
        let mut failing = false;
        loop {
            appended.mark_unchanged();
            let began = self.checker.clock().now();
            let outcome = self.step(following).await;
            if outcome.is_err() || failing {
                self.note_outage(began - self.lease / 5, self.checker.clock().now());
            }
            match outcome {
                Ok(again) => {
                    if std::mem::take(&mut failing) {
                        tracing::info!("the revocation log can be read again");
                    }
                    if again {
                        continue;
                    }
                }
                Err(error) if !std::mem::replace(&mut failing, true) => {
                    tracing::error!(%error, "the revocation log cannot be read; checks fail once the lease ends");
                }
                Err(_) => {}
            }
            tokio::select! {
                biased;
                Ok(()) = appended.changed() => {}
                () = self.wake.notified() => {}
                () = tokio::time::sleep(Duration::from_millis(100).min(self.lease / 10)) => {}
            }
        }
    }

    /// One turn: record, then read. Says whether another must follow at once.
    async fn step(&self, slot: &mut Option<Following>) -> Stored<bool> {
        let following = match slot {
            Some(following) => following,
            None => slot.insert(self.load().await?),
        };
        let began = self.checker.clock().moment();
        let due = following.recorded.is_none_or(|(cursor, at)| {
            cursor != following.cursor || began.until(at + self.lease / 5).is_zero()
        });
        if due {
            match self
                .recorder
                .record(following.replica.log(), &following.id, following.cursor)
                .await
            {
                Ok(()) => following.recorded = Some((following.cursor, began)),
                // Another log: the read below finds it.
                Err(Outage::NoLease) => {}
                Err(error) => return Err(error),
            }
        }

        let page = self.store.read_log(following.cursor, PAGE).await?;
        let unsound = following.replica.swept_too_soon(began.wall);
        // A new log starts past the cursor, so this also tells an older one that has returned.
        let went_back = page.previous < following.cursor;
        if page.log != following.replica.log() || went_back || unsound {
            tracing::warn!(
                "this node's replica cannot be continued; loading the revocation log anew"
            );
            self.end_lease(following);
            if went_back {
                self.store.went_back(&page.log).await?;
            }
            *slot = None;
            return Ok(true);
        }
        // Before the cursor passes a key change: an acknowledgement means that the node has the key.
        if page.entries.iter().any(|(_, e)| matches!(e.change, Change::Keys | Change::Key { .. })) {
            self.keys.reload().await?;
        }
        let from = following.cursor;
        let complete = following.take(&page);
        following.replica.sweep(began.wall);
        let earned = following.recorded.filter(|_| complete).map(|(_, at)| at + self.lease);
        self.publish(following, from, page.entries, earned);
        if earned.is_some() {
            self.read_at.send_replace(Some(began.monotonic));
        }
        Ok(following.cursor != from)
    }

    /// The snapshot: every live entry, a page at a time.
    async fn load(&self) -> Stored<Following> {
        let mut page = self.store.read_log(0, PAGE).await?;
        let replica = Arc::new(Replica::new(page.log.clone()));
        let mut following =
            Following { id: random_text::<16>(), replica, cursor: 0, recorded: None };
        while !following.take(&page) {
            page = self.store.read_log(following.cursor, PAGE).await?;
            if page.log != following.replica.log() {
                return Err(Outage::NoLease);
            }
        }
        self.keys.reload().await?;
        let cursor = following.cursor;
        *self.view.write() = View { log: page.log, cursor, tail_from: cursor, ..View::default() };
        self.checker.set_replica(following.replica.clone());
        Ok(following)
    }

    fn publish(
        &self,
        following: &Following,
        from: i64,
        entries: Vec<(i64, Entry)>,
        lease_end: Option<Moment>,
    ) {
        let mut view = self.view.write();
        view.cursor = following.cursor;
        view.tail.extend(entries);
        while view.tail.len() > PAGE {
            view.tail_from = view.tail.pop_front().map_or(0, |(position, _)| position);
        }
        if let Some(end) = lease_end {
            view.lease_end = end;
            following.replica.lease_until(end);
        }
        drop(view);
        if following.cursor != from {
            self.moved.send_replace(());
            self.checker.announce();
        }
    }

    fn end_lease(&self, following: &Following) {
        following.replica.end_lease();
        self.view.write().lease_end = Moment::default();
        self.moved.send_replace(());
        self.checker.announce();
    }
}

impl Following {
    /// Applies a page, and says whether it reached the head.
    fn take(&mut self, page: &LogPage) -> bool {
        self.replica.apply(page.entries.iter().map(|(_, entry)| entry));
        let last = page.entries.last().filter(|_| page.entries.len() >= PAGE);
        self.cursor = last.map_or(page.head, |(position, _)| *position);
        last.is_none()
    }
}
