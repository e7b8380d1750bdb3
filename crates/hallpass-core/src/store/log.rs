//! The revocation log and its followers.

use std::time::Duration;

use async_trait::async_trait;
use hallpass_verify::internal::{Change, Entry};
use tokio::sync::watch;

use super::Stored;
use crate::Timestamp;

/// When a revocation happens, and how long its entries must be kept.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    /// The present.
    pub now: Timestamp,
    /// When no token that exists now can be accepted any more.
    pub until: Timestamp,
}

impl Stamp {
    /// The entry for `change`.
    pub fn entry(self, change: Change) -> Entry {
        Entry { change, until: self.until }
    }

    /// The lowest position for a new entry. Positions keep up with the clock so that a store which
    /// loses its newest entries in a failover does not hand their positions out again.
    pub fn floor(self) -> i64 {
        self.now.0.saturating_mul(1000)
    }
}

/// A part of the log, read in one snapshot.
#[derive(Clone, Debug)]
pub struct LogPage {
    /// The log's identity.
    pub log: String,
    /// The position of the last entry ever appended.
    pub head: i64,
    /// The head just before the first of `entries` was appended, or `head` if there are none. If it is
    /// short of a reader's cursor, the store has lost entries which that reader has seen.
    pub previous: i64,
    /// Entries with their positions, in order.
    pub entries: Vec<(i64, Entry)>,
}

/// How far a follower has come, and for how long it may answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FollowerRecord {
    /// Its id.
    pub id: String,
    /// The position that it has acknowledged.
    pub cursor: i64,
    /// The time left on its lease. The store counts it on its own clock, so nodes' clocks need not agree.
    pub lease: Duration,
}

/// One ordered log. A reader that has seen a position has been able to see all earlier ones, and
/// sees no entry before it is as safe as an acknowledged one.
#[async_trait]
pub trait RevocationLog: Send + Sync {
    /// Up to `limit` entries after position `after`. A store that has lost its log starts a new one,
    /// and records a stand-in follower for one lease, for those that it has forgotten.
    async fn read_log(&self, after: i64, limit: usize) -> Stored<LogPage>;

    /// Appends `entries`, which may be none, and returns the head.
    async fn append(&self, entries: Vec<Entry>, stamp: Stamp) -> Stored<i64>;

    /// A reader has seen revocations that `log` lacks. The sessions that they ended are back, so if
    /// that is still the log, this removes all sessions and starts a new one.
    async fn went_back(&self, log: &str) -> Stored<()>;

    /// Records followers of `log`, and returns false, recording nothing, if that is not this log.
    /// Neither a cursor nor the end of a lease ever goes back. No id comes twice, and ids are sorted.
    async fn record_followers(&self, log: &str, followers: Vec<FollowerRecord>) -> Stored<bool>;

    /// Forgets a follower.
    async fn release_follower(&self, id: &str) -> Stored<()>;

    /// All followers with a live lease, in one snapshot.
    async fn followers(&self) -> Stored<Vec<FollowerRecord>>;

    /// Signals that the log may have grown. Signals can be lost: they only spare readers a wait.
    fn appended(&self) -> watch::Receiver<()>;
}
