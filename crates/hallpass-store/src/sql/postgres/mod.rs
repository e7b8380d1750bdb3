//! PostgreSQL, reached directly or through a pooler in transaction mode.

mod address;
mod lineage;
mod pool;
mod upkeep;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::BoxFuture;
use hallpass_core::SystemClock;
use hallpass_core::model::{Outage, Secret};
use hallpass_core::store::StoreResult;
use sqlx::AssertSqlSafe;
use tokio::sync::{oneshot, watch};
use tokio_util::task::AbortOnDropHandle;

use super::query::{Connection, Query, Row, Tx};
use crate::fields::Fields;
use crate::{PATIENCE, StoreError};
use address::{Address, NOT_THE_PRIMARY};
use lineage::KnownLineage;
pub(super) use pool::Lane;
use pool::{FEWEST, Loan, Pool, Pooled};

const SILENT: &str = "PostgreSQL did not answer in time";
/// The server cancels a statement this much sooner than we would give it up, so none goes on unseen.
const HEAD_START: Duration = Duration::from_millis(500);
/// After these the connection is as good as before: a time limit, a lock's, and a deadlock.
const HARMLESS: [&str; 3] = ["57014", "55P03", "40P01"];

#[derive(Clone)]
struct Shared {
    pool: Arc<Pool>,
    /// A notification has come through, so each connection is a session of its own.
    direct: Arc<AtomicBool>,
    appended: watch::Sender<()>,
}

pub(super) struct Postgres {
    shared: Shared,
    upkeep: AbortOnDropHandle<()>,
    lineage: KnownLineage,
}

impl Postgres {
    pub(super) async fn open(
        url: &Secret,
        connections: usize,
        appended: watch::Sender<()>,
    ) -> Result<Self, StoreError> {
        let (address, began) = (Address::parse(url)?, SystemClock.monotonic());
        let first = loop {
            match address.connect().await {
                Ok(opened) => break opened,
                // Running nodes make room within a few seconds.
                Err(refusal)
                    if refusal.may_pass && SystemClock.monotonic() < began + PATIENCE * 3 =>
                {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
                Err(refusal) => return Err(Outage::Store(refusal.cause).into()),
            }
        };
        // One connection listens for notifications, if the lanes can spare it.
        let listens = connections > FEWEST;
        let pool = Pool::new(address, connections - usize::from(listens), first);
        let shared = Shared { pool, direct: Arc::default(), appended };
        let upkeep = AbortOnDropHandle::new(tokio::spawn(upkeep::run(shared.clone(), listens)));
        let postgres = Self { shared, upkeep, lineage: KnownLineage::default() };
        postgres.warn_of_weak_settings().await?;
        Ok(postgres)
    }

    pub(super) async fn close(&self) {
        self.upkeep.abort();
        let _ = tokio::time::timeout(PATIENCE, self.shared.pool.close()).await;
    }

    pub(super) async fn single(&self, lane: Lane, query: Query) -> StoreResult<Vec<Row>> {
        self.shared.single(lane, query).await
    }

    pub(super) async fn transaction<T: Send + 'static>(
        &self,
        lane: Lane,
        work: impl for<'a> FnOnce(&'a mut Tx) -> BoxFuture<'a, StoreResult<T>> + Send + 'static,
        patience: Duration,
    ) -> StoreResult<T> {
        self.shared.spawn(Job { lane, in_transaction: true, patience }, work).await
    }

    async fn warn_of_weak_settings(&self) -> StoreResult<()> {
        let text = "SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'";
        for row in self.single(Lane::Log, query!(text)).await? {
            let setting = row.text("name")?;
            tracing::warn!(
                "PostgreSQL has `{setting} = off`, so a crash can undo a logout that was acknowledged"
            );
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
struct Job {
    lane: Lane,
    in_transaction: bool,
    patience: Duration,
}

/// A connection that is lent to one job.
struct Turn {
    loan: Loan,
    tx: Tx,
    /// The server process that the connection began with.
    own_pid: i64,
    /// The one that is doing the job, if that is known.
    pid: Option<i64>,
    is_direct: bool,
    is_limited: bool,
}

impl Shared {
    async fn single(&self, lane: Lane, query: Query) -> StoreResult<Vec<Row>> {
        // Behind a pooler, a statement's parse and execution stay together only in a transaction,
        // and only a transaction can have a time limit.
        let job =
            Job { lane, in_transaction: !self.direct.load(Ordering::Relaxed), patience: PATIENCE };
        self.spawn(job, move |tx| Box::pin(tx.run(query))).await
    }

    async fn spawn<T: Send + 'static>(
        &self,
        job: Job,
        work: impl for<'a> FnOnce(&'a mut Tx) -> BoxFuture<'a, StoreResult<T>> + Send + 'static,
    ) -> StoreResult<T> {
        let (this, (done, outcome)) = (self.clone(), oneshot::channel());
        tokio::spawn(async move {
            let mut turn = match this.begin(job).await {
                Ok(turn) => turn,
                Err(outage) => return drop(done.send(Err(outage))),
            };
            let attempt = async {
                let value = work(&mut turn.tx).await?;
                end(&mut turn.tx, job).await.map(|()| value)
            };
            let outcome = tokio::time::timeout(job.patience, attempt).await;
            let succeeded = outcome.as_ref().ok().map(Result::is_ok);
            if succeeded == Some(true) && turn.tx.appended {
                this.appended.send_replace(());
            }
            let outcome = outcome.unwrap_or_else(|_| Err(Outage::Store(SILENT.into())));
            // The connection first, if that takes no time, so that the caller's next job finds it.
            if succeeded == Some(true) {
                turn.finish(succeeded).await;
                drop(done.send(outcome));
            } else {
                drop(done.send(outcome));
                turn.finish(succeeded).await;
            }
        });
        outcome.await.map_err(|_| Outage::Broken("a database task failed"))?
    }

    /// A connection to the primary, with the job's time limits set.
    async fn begin(&self, job: Job) -> StoreResult<Turn> {
        for _ in 0..8 {
            let (loan, Pooled { connection, pid, is_limited }) = self.pool.borrow(job.lane).await?;
            let is_direct = self.direct.load(Ordering::Relaxed);
            let tx = Tx::new(Connection::Postgres { connection, prepare: is_direct });
            let mut turn = Turn {
                loan,
                tx,
                own_pid: pid,
                pid: is_direct.then_some(pid),
                is_direct,
                is_limited,
            };
            match tokio::time::timeout(PATIENCE, turn.begin(job)).await {
                Ok(Ok(true)) => return Ok(turn),
                Ok(Ok(false)) => turn.finish(Some(false)).await,
                Ok(Err(outage)) => return Err(outage),
                Err(_) => return Err(Outage::Store(SILENT.into())),
            }
        }
        Err(Outage::Store(NOT_THE_PRIMARY.into()))
    }
}

impl Turn {
    /// False if a pooler has led this transaction to a standby.
    async fn begin(&mut self, job: Job) -> StoreResult<bool> {
        let limit = (job.patience - HEAD_START).as_millis();
        if !job.in_transaction {
            if !std::mem::replace(&mut self.is_limited, true) {
                self.tx.script(AssertSqlSafe(format!("SET statement_timeout = {limit}"))).await?;
            }
            return Ok(true);
        }
        // A node that freezes inside a transaction must not keep the log's lock from the others.
        let mut begin = format!(
            "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 2000;
            SET LOCAL statement_timeout = {limit}"
        );
        if !self.is_direct {
            begin +=
                "; SELECT CAST(pg_backend_pid() AS BIGINT) AS pid WHERE NOT pg_is_in_recovery()";
        }
        if let Some(row) = self.tx.script(AssertSqlSafe(begin)).await?.pop() {
            self.pid = Some(row.int("pid")?);
        }
        Ok(self.pid.is_some())
    }

    /// `succeeded` is none if the job was given up.
    async fn finish(mut self, succeeded: Option<bool>) {
        let is_harmless =
            self.tx.refused_with.as_deref().is_some_and(|code| HARMLESS.contains(&code));
        let is_sound = match succeeded {
            Some(false) if is_harmless => {
                matches!(
                    tokio::time::timeout(PATIENCE, self.tx.script("ROLLBACK")).await,
                    Ok(Ok(_))
                )
            }
            succeeded => succeeded == Some(true),
        };
        let Connection::Postgres { connection, .. } = self.tx.connection else { return };
        match (succeeded, self.pid) {
            _ if is_sound => {
                self.loan.give_back(Pooled {
                    connection,
                    pid: self.own_pid,
                    is_limited: self.is_limited,
                });
            }
            (None, Some(pid)) => self.loan.overdue(pid),
            // Closing rolls back.
            _ => self.loan.close(connection).await,
        }
    }
}

async fn end(tx: &mut Tx, job: Job) -> StoreResult<()> {
    let end = match (job.in_transaction, tx.abandoned, tx.appended) {
        (false, ..) => return Ok(()),
        (_, true, _) => "ROLLBACK",
        (_, false, true) => "NOTIFY hallpass_log; COMMIT",
        (_, false, false) => "COMMIT",
    };
    tx.script(end).await.map(drop)
}
