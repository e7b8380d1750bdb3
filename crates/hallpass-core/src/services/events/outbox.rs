//! Work for other systems. It is stored first, and tried until it is done: at least once.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use super::backchannel::Backchannel;
use crate::Clock;
use crate::model::{Error, JobSummary, OutboxJob, QueuedJob, WriteBatch, random_text};
use crate::services::base::Base;
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, ExternalError, ExternalServices, StoreResult};

const BATCH: usize = 16;
/// An attempt gets less time than its claim, so two nodes never make it together.
const ATTEMPT: Duration = Duration::from_secs(15);
const CLAIM: Duration = Duration::from_secs(20);
/// Pauses double from 2 s to an hour, so this many attempts span about three days.
const MAX_ATTEMPTS: i64 = 80;

/// Queues jobs for other systems, and runs them.
pub struct Outbox {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    external: Arc<dyn ExternalServices>,
    rate_limiter: Arc<RateLimiter>,
    backchannel: Backchannel,
}

impl Outbox {
    pub(crate) fn new(base: &Base, rate_limiter: &Arc<RateLimiter>) -> Self {
        Self {
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            external: base.external.clone(),
            rate_limiter: rate_limiter.clone(),
            backchannel: Backchannel::new(base),
        }
    }

    pub(crate) fn queue(&self, batch: &mut WriteBatch, job: &OutboxJob) -> StoreResult<()> {
        let job = self.vault.seal(Purpose::OutboxJob, job)?;
        batch.jobs.push(QueuedJob {
            id: random_text::<16>(),
            // Due at once, also by a clock that is far behind this one.
            due_at: self.clock.now() - Duration::from_secs(365 * 24 * 3600),
            attempts: 0,
            job,
            failure: None,
        });
        Ok(())
    }

    /// Tries the jobs that are due, and returns those that it has given up.
    pub async fn run_jobs(&self) -> StoreResult<Vec<JobSummary>> {
        let mut given_up = Vec::new();
        loop {
            let due = self
                .account_store
                .claim_jobs(self.clock.now(), self.clock.now() + CLAIM, BATCH)
                .await?;
            let more = due.len() == BATCH;
            let outcomes = join_all(due.into_iter().map(|queued| self.try_job(queued))).await;
            given_up.extend(
                outcomes.into_iter().collect::<StoreResult<Vec<_>>>()?.into_iter().flatten(),
            );
            if !more {
                return Ok(given_up);
            }
        }
    }

    async fn run(&self, job: &OutboxJob) -> Result<(), ExternalError> {
        match job {
            OutboxJob::BackchannelLogout(logout) => self.backchannel.notify(logout).await,
            _ => self.external.run(job).await,
        }
    }

    /// Returns the job if it is given up.
    async fn try_job(&self, queued: QueuedJob) -> StoreResult<Option<JobSummary>> {
        let job = self.vault.open(Purpose::OutboxJob, &queued.job);
        // Whoever registers another's address could otherwise flood it by signing in.
        if let (Ok(OutboxJob::Mail { to, is_alert: true, .. }), 1) = (&job, queued.attempts)
            && let Err(Error::Denied(_)) =
                self.rate_limiter.attempt(Rule::Alerts(&to.to_lowercase())).await
        {
            tracing::warn!("an alert was not mailed, as its address has had too many");
            return self.account_store.reschedule_job(&queued.id, None).await.map(|()| None);
        }
        let outcome = match &job {
            Ok(job) => tokio::time::timeout(ATTEMPT, self.run(job))
                .await
                .unwrap_or_else(|_| Err(ExternalError::Failed("no answer in time".to_owned()))),
            Err(error) => Err(ExternalError::Failed(error.to_string())),
        };
        let summary = queued.summary(job.as_ref().ok());
        let (what, attempts) = (summary.kind.noun(), queued.attempts);
        let (retry, given_up) = match outcome {
            Ok(()) => (None, None),
            Err(ExternalError::Failed(cause)) if attempts < MAX_ATTEMPTS => {
                tracing::warn!(
                    cause,
                    attempts,
                    "{what} was not delivered, and will be tried again"
                );
                let due_at =
                    self.clock.now() + Duration::from_secs((1 << attempts.clamp(0, 12)).min(3600));
                (Some((due_at, one_line(&cause))), None)
            }
            Err(error) => {
                tracing::error!(%error, attempts, "{what} was not delivered, and is given up");
                (None, Some(JobSummary { failure: Some(one_line(&error.to_string())), ..summary }))
            }
        };
        self.account_store.reschedule_job(&queued.id, retry).await.map(|()| given_up)
    }
}

/// Another system's words, fit to be stored.
fn one_line(cause: &str) -> String {
    cause.chars().take(500).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
