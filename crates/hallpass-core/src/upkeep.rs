//! The work that nobody asks for.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use crate::error::Error;
use crate::revocation::SweepClock;
use crate::store::{Document, Stored};
use crate::{Authority, Timestamp};

/// Small enough that a batch holds up no request for long.
const SWEEP_BATCH: usize = 500;
const SECOND: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = Duration::from_secs(60);
/// The document that holds when the next sweep is due.
const SWEEP_TURN: &str = "turn:sweep";

impl Authority {
    pub(crate) async fn spawn_upkeep(self: &Arc<Self>) -> Stored<()> {
        // A node that starts long after the last sweep may have a wrong clock.
        let ((now, uptime), due) = (self.node.agreed_time(), self.sweep_turn().await?.1);
        let clock =
            Arc::new(Mutex::new(SweepClock::new(due.map_or(now, |due| due.min(now)), uptime)));
        let sweep_time = move |this: &Self| {
            let (now, uptime) = this.node.agreed_time();
            clock.lock().advance(now, uptime)
        };

        let flush = SECOND.min(self.settings.idle_ttl / 10);
        self.every("writing activity", flush, async |this| Ok(this.flush_activity().await?));
        self.every("noting unanswered refreshes", SECOND / 4, async |this| {
            Ok(this.unanswered.flush(&*this.sessions, this.now()).await?)
        });
        let time = sweep_time.clone();
        self.every("rotating keys", SECOND, move |this| {
            let past = time(&this);
            async move { this.advance_keys(past).await }
        });
        self.every("renewing upstream tokens", SECOND, async |this| {
            Ok(this.renew_upstream().await?)
        });
        self.every("sending mail and webhooks", Duration::ZERO, async |this| {
            let _ = tokio::time::timeout(SECOND, this.tally.errand_queued.notified()).await;
            Ok(this.run_errands().await?)
        });
        self.every("witnessing the session store", SECOND, async |this| {
            Ok(this.witness.attend().await?)
        });
        // A younger note is most likely being paid by its maker.
        self.every("completing revocations", SECOND, async |this| {
            Ok(this.settle_overdue(this.now() - SECOND * 3).await?)
        });
        if due.is_none() {
            self.take_sweep_turn(now - SWEEP_EVERY).await?;
        }
        self.every("removing expired rows", SECOND * 10, move |this| {
            let past = sweep_time(&this);
            async move {
                if this.take_sweep_turn(past).await? {
                    this.sweep(past).await?;
                }
                Ok(())
            }
        });
        Ok(())
    }

    /// Removes the rows that had expired at `past`, in batches, leaving the stores to others at
    /// least half of the time.
    pub async fn sweep(&self, past: Timestamp) -> Stored<()> {
        loop {
            let began = self.checker.clock().moment();
            let sessions = self.sessions.sweep_sessions(past, SWEEP_BATCH).await?;
            let events_before = past - self.settings.audit_retention;
            let journal = self.accounts.sweep_journal(past, events_before, SWEEP_BATCH).await?;
            if !sessions && !journal {
                return Ok(());
            }
            tokio::time::sleep(began.until(self.checker.clock().moment()).min(SECOND * 10)).await;
        }
    }

    /// The revision of the turn's document, and when the next sweep is due.
    async fn sweep_turn(&self) -> Stored<(i64, Option<Timestamp>)> {
        let turn = self.accounts.document(SWEEP_TURN).await?;
        Ok(turn.map_or((0, None), |turn| (turn.revision, turn.body.parse().ok().map(Timestamp))))
    }

    /// True for one node in each interval.
    async fn take_sweep_turn(&self, now: Timestamp) -> Stored<bool> {
        let (revision, due) = self.sweep_turn().await?;
        if due.is_some_and(|due| now < due && due < now + SWEEP_EVERY * 2) {
            return Ok(false);
        }
        let next = Document { revision: revision + 1, body: (now + SWEEP_EVERY).0.to_string() };
        self.accounts.swap_document(SWEEP_TURN, next, None).await
    }

    fn every<F>(
        self: &Arc<Self>,
        job: &'static str,
        pause: Duration,
        work: impl Fn(Arc<Self>) -> F + Send + 'static,
    ) where
        F: Future<Output = Result<(), Error>> + Send,
    {
        let this = self.clone();
        let repeat = async move {
            let mut failing = false;
            loop {
                tokio::time::sleep(pause).await;
                let outcome = work(this.clone()).await;
                if let (Err(error), false) = (&outcome, failing) {
                    tracing::warn!(%error, "{job} failed, and will be tried again");
                }
                failing = outcome.is_err();
            }
        };
        self.tasks.spawn(self.stopping.clone().run_until_cancelled_owned(repeat));
    }
}
