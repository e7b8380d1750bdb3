//! The work that nobody asks for.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::Checker;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::keys::KeyManager;
use super::provider_renewal::ProviderRenewal;
use crate::model::{Error, Settings};
use crate::services::Services;
use crate::services::events::{Audit, Outbox};
use crate::services::node::{Node, NodeClock, StoreWatchdog, SweepClock};
use crate::services::revoker::Revoker;
use crate::services::sessions::{Activity, Rotator};
use crate::store::{AccountStore, Document, SessionStore, StoreResult};
use crate::{Clock, Timestamp};

/// Small enough that a batch holds up no request for long.
const SWEEP_BATCH: usize = 500;
const SECOND: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = Duration::from_secs(60);
/// The document that holds when the next sweep is due.
const SWEEP_TURN: &str = "turn:sweep";

/// Runs the periodic jobs.
pub struct Upkeep {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    checker: Arc<Checker>,
    node: Arc<Node>,
    watchdog: Arc<StoreWatchdog>,
    tasks: TaskTracker,
    stopping: CancellationToken,
    outbox: Arc<Outbox>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    activity: Arc<Activity>,
    rotator: Arc<Rotator>,
    provider_renewal: Arc<ProviderRenewal>,
    key_manager: Arc<KeyManager>,
}

impl Upkeep {
    pub(crate) fn new(
        services: &Services,
        provider_renewal: &Arc<ProviderRenewal>,
        key_manager: &Arc<KeyManager>,
    ) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            checker: services.base.checker.clone(),
            node: services.base.node.clone(),
            watchdog: services.base.watchdog.clone(),
            tasks: services.base.tasks.clone(),
            stopping: services.base.stopping.clone(),
            outbox: services.outbox.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            activity: services.activity.clone(),
            rotator: services.rotator.clone(),
            provider_renewal: provider_renewal.clone(),
            key_manager: key_manager.clone(),
        }
    }

    pub(crate) async fn spawn_upkeep(self: &Arc<Self>) -> StoreResult<()> {
        // A node that starts long after the last sweep may have a wrong clock.
        let ((now, uptime), due) = (self.node.agreed_time(), self.sweep_turn().await?.1);
        let clock =
            Arc::new(Mutex::new(SweepClock::new(due.map_or(now, |due| due.min(now)), uptime)));
        let sweep_time = move |this: &Self| {
            let (now, uptime) = this.node.agreed_time();
            clock.lock().advance(now, uptime)
        };

        let flush = SECOND.min(self.settings.idle_ttl / 10);
        self.every("writing activity", flush, async |this| {
            Ok(this.activity.flush_activity().await?)
        });
        self.every("noting unanswered refreshes", SECOND / 4, async |this| {
            Ok(this.rotator.flush_unanswered().await?)
        });
        let time = sweep_time.clone();
        self.every("rotating keys", SECOND, move |this| {
            let past = time(&this);
            async move { this.key_manager.advance_keys(past).await }
        });
        self.every("renewing providers' tokens", SECOND, async |this| {
            this.provider_renewal.renew_due().await
        });
        self.every("sending mail and webhooks", Duration::ZERO, async |this| {
            let _ = tokio::time::timeout(SECOND, this.audit.job_queued()).await;
            for given_up in this.outbox.run_jobs().await? {
                this.audit.delivery_failed(given_up).await?;
            }
            Ok(())
        });
        self.every("watching the session store", SECOND, async |this| {
            Ok(this.watchdog.watch().await?)
        });
        // A younger one is most likely still being completed by the call that made it.
        self.every("completing revocations", SECOND, async |this| {
            Ok(this.revoker.complete_overdue(this.clock.now() - SECOND * 3).await?)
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
    pub async fn sweep(&self, past: Timestamp) -> StoreResult<()> {
        loop {
            let began = self.checker.clock().moment();
            let sessions = self.session_store.sweep_sessions(past, SWEEP_BATCH).await?;
            let events_before = past - self.settings.audit_retention;
            let journal = self.account_store.sweep_events(past, events_before, SWEEP_BATCH).await?;
            if !sessions && !journal {
                return Ok(());
            }
            tokio::time::sleep(began.until(self.checker.clock().moment()).min(SECOND * 10)).await;
        }
    }

    /// The revision of the turn's document, and when the next sweep is due.
    async fn sweep_turn(&self) -> StoreResult<(i64, Option<Timestamp>)> {
        let turn = self.account_store.document(SWEEP_TURN).await?;
        Ok(turn.map_or((0, None), |turn| (turn.revision, turn.body.parse().ok().map(Timestamp))))
    }

    /// True for one node in each interval.
    async fn take_sweep_turn(&self, now: Timestamp) -> StoreResult<bool> {
        let (revision, due) = self.sweep_turn().await?;
        if due.is_some_and(|due| now < due && due < now + SWEEP_EVERY * 2) {
            return Ok(false);
        }
        let next = Document { revision: revision + 1, body: (now + SWEEP_EVERY).0.to_string() };
        self.account_store.swap_document(SWEEP_TURN, next, None).await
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
