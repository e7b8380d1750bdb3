//! What the console asks of the accounts store. An index answers each, however large the store is.

use std::ops::Range;

use async_trait::async_trait;

use super::{Page, StoreResult};
use crate::Timestamp;
use crate::model::{Account, ApiToken, EventKind, QueuedJob};

/// How many there are of something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    /// Each was counted.
    Exactly(u64),
    /// It was worked out from a sample.
    About(u64),
}

impl Count {
    /// A sample of this size gives an estimate within 5%, nineteen times in twenty.
    pub const SAMPLE: usize = 2000;

    /// `found` are in the part of a space of random keys that comes before `reached`.
    pub fn estimate(found: u64, reached: u64) -> Self {
        let whole = (u128::from(found) << 64) / u128::from(reached.max(1));
        Self::About(whole.try_into().unwrap_or(u64::MAX))
    }
}

/// Searches and counts.
#[async_trait]
pub trait ReportStore: Send + Sync {
    /// Up to `limit` accounts whose address, user name or name starts with `prefix`, in either case.
    async fn accounts_starting_with(&self, prefix: &str, limit: usize)
    -> StoreResult<Vec<Account>>;

    /// The accounts that have the scope `admin`, in order of id. A page may be short and have a successor.
    async fn administrators(
        &self,
        after: Option<String>,
        limit: usize,
    ) -> StoreResult<Page<Account>>;

    /// The API tokens that have no owner, oldest first.
    async fn service_tokens(&self) -> StoreResult<Vec<ApiToken>>;

    /// How many events of one kind there were in a span of time.
    async fn count_events(&self, kind: EventKind, span: Range<Timestamp>) -> StoreResult<u64>;

    /// The jobs in the outbox that have been put off furthest, which are those that fail.
    async fn waiting_jobs(&self, limit: usize) -> StoreResult<Vec<QueuedJob>>;
}
