//! The revocation log and its followers.

use std::time::Duration;

use async_trait::async_trait;
use hallpass_verify::internal::{Change, Entry};
use tokio::sync::watch;

use super::StoreResult;
use crate::Timestamp;
use crate::model::FollowerRecord;

/// The most that `revocation.lease` and `revocation.restart_grace` can be.
pub const LONGEST_LEASE: Duration = Duration::from_secs(5 * 60);

/// When a revocation happens, and how long its entries must be kept.
#[derive(Clone, Copy, Debug)]
pub struct RevocationTimes {
    /// The present.
    pub now: Timestamp,
    /// When no token that was issued by now can be accepted any more. If a token has been issued
    /// at a later time than `now`, the store keeps the entry that much longer.
    pub until: Timestamp,
}

impl RevocationTimes {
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
    /// The store's identity: that of the log under which it last had no sessions.
    pub store: String,
    /// The store's clock.
    pub now: Timestamp,
    /// The latest time at which a node may have issued a token under this log.
    pub issued: Timestamp,
    /// The latest `until` among the entries that have been swept.
    pub forgotten: Timestamp,
}

/// The followers that may still answer, in one snapshot.
#[derive(Clone, Debug)]
pub struct Followers {
    /// The store's clock.
    pub now: Timestamp,
    /// Those with some lease or grace left.
    pub live: Vec<FollowerRecord>,
}

/// One ordered log. A reader that has seen a position has been able to see all earlier ones, and
/// sees no entry before it is as safe as an acknowledged one.
#[async_trait]
pub trait RevocationLog: Send + Sync {
    /// Up to `limit` entries after position `after`. A store that has lost its log starts a new one,
    /// and records stand-ins for the followers that it has forgotten.
    async fn read_log(&self, after: i64, limit: usize) -> StoreResult<LogPage>;

    /// Appends `entries`, which may be none, and returns the head.
    async fn append(&self, entries: Vec<Entry>, times: RevocationTimes) -> StoreResult<i64>;

    /// A reader has seen the position `seen`, and `log` seemed to lack it. If the primary shows
    /// in the same atomic step that this is so, the sessions that the lost entries ended are back:
    /// it removes all sessions, starts a new log, records stand-ins, and returns true.
    async fn went_back(&self, log: &str, seen: i64) -> StoreResult<bool>;

    /// If `log` is still the log, replaces it with an empty one. That stops every access token,
    /// and leaves the sessions and the followers' records as they are.
    async fn renew_log(&self, log: &str) -> StoreResult<()>;

    /// Records followers of `log`, and returns false, recording nothing, if that is not this log.
    /// Neither a cursor nor the end of a lease or grace ever goes back. No id comes twice, and ids
    /// are sorted. `issuing` raises [`LogPage::issued`].
    async fn record_followers(
        &self,
        log: &str,
        followers: Vec<FollowerRecord>,
        issuing: Option<Timestamp>,
    ) -> StoreResult<bool>;

    /// Forgets a follower.
    async fn release_follower(&self, id: &str) -> StoreResult<()>;

    /// The followers. If the store's clock has gone back, none has more time left than it was given.
    async fn followers(&self) -> StoreResult<Followers>;

    /// Whether the store is a server with a clock of its own, and not a file on this machine.
    fn has_own_clock(&self) -> bool;

    /// Signals that the log may have grown. Signals can be lost: they only spare readers a wait.
    fn appended(&self) -> watch::Receiver<()>;
}
