//! How the whole service is doing.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::model::{Error, EventKind, FollowerRecord, JobSummary, QueuedJob};
use crate::services::Services;
use crate::services::caller::Viewer;
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, Count, SessionStore};
use crate::{Clock, Timestamp};

/// A follower of the log.
#[derive(Clone, Debug)]
pub struct FollowerState {
    /// What the store has of it.
    pub record: FollowerRecord,
    /// The age of the oldest revocation that it has not confirmed, if there is one.
    pub lag: Option<Duration>,
}

/// Reads the figures of the console's first page.
pub struct Overview {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
}

impl Overview {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
        }
    }

    /// How many events of these kinds there were in a span of time.
    pub async fn count_events(
        &self,
        _: &Viewer,
        kinds: &[EventKind],
        span: Range<Timestamp>,
    ) -> Result<u64, Error> {
        let mut count = 0;
        for kind in kinds {
            count += self.account_store.count_events(*kind, span.clone()).await?;
        }
        Ok(count)
    }

    /// How many sessions are live.
    pub async fn live_sessions(&self, _: &Viewer) -> Result<Count, Error> {
        Ok(self.session_store.count_sessions(self.clock.now()).await?)
    }

    /// The verifiers and servers, those that lag most first.
    pub async fn followers(&self, _: &Viewer) -> Result<Vec<FollowerState>, Error> {
        let (mut lags, mut all) = (BTreeMap::new(), Vec::new());
        for record in self.session_store.followers().await?.live {
            let lag = match lags.entry(record.cursor) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(self.lag_at(record.cursor).await?),
            };
            all.push(FollowerState { record, lag });
        }
        all.sort_by_key(|follower| std::cmp::Reverse(follower.lag));
        Ok(all)
    }

    async fn lag_at(&self, cursor: i64) -> Result<Option<Duration>, Error> {
        let page = self.session_store.read_log(cursor, 1).await?;
        // A position keeps up with the clock, in microseconds.
        Ok(page
            .entries
            .first()
            .map(|(position, _)| self.clock.now().since(Timestamp(position / 1000))))
    }

    /// The jobs in the outbox, those that have failed most first.
    pub async fn outbox(&self, _: &Viewer, limit: usize) -> Result<Vec<JobSummary>, Error> {
        let summary = |queued: &QueuedJob| {
            queued.summary(self.vault.open(Purpose::OutboxJob, &queued.job).ok().as_ref())
        };
        Ok(self.account_store.waiting_jobs(limit).await?.iter().map(summary).collect())
    }
}
