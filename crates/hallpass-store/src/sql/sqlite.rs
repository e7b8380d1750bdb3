//! SQLite: readers in a pool, and one writer that puts all waiting work into one commit.

use std::path::Path;
use std::time::Duration;

use futures_util::future::BoxFuture;
use hallpass_core::model::Outage;
use hallpass_core::store::StoreResult;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection as _, SqlitePool};
use tokio::sync::{mpsc, oneshot, watch};
use tokio_util::sync::CancellationToken;

use super::Work;
use super::query::{Connection, Query, Row, Tx, failed};
use crate::PATIENCE;

const QUEUE: usize = 8192;
const GROUP: usize = 128;

/// Tells a job's caller the outcome, once the commit's is known.
type Reply = Box<dyn FnOnce(StoreResult<()>) + Send>;

type Run = Box<dyn for<'a> FnOnce(&'a mut Tx) -> BoxFuture<'a, Reply> + Send>;

struct Job {
    /// One statement undoes itself when it fails, so it needs no savepoint.
    single: bool,
    run: Run,
    refuse: oneshot::Sender<Outage>,
}

pub(super) struct Sqlite {
    /// A database in memory has one connection, so its reads queue with the writes.
    readers: Option<SqlitePool>,
    jobs: mpsc::Sender<Job>,
    closing: CancellationToken,
}

impl Sqlite {
    pub(super) async fn open(
        path: Option<&Path>,
        appended: watch::Sender<()>,
    ) -> StoreResult<Self> {
        let common = SqliteConnectOptions::new().busy_timeout(PATIENCE).disable_statement_logging();
        let (writer, readers) = match path {
            None => (common.connect().await.map_err(failed)?, None),
            Some(path) => {
                let file = common.filename(path);
                let writer = connect_writer(file.clone()).await?;
                let pool = SqlitePoolOptions::new()
                    .max_connections(4)
                    .test_before_acquire(false)
                    .acquire_timeout(PATIENCE);
                (writer, Some(pool.connect_lazy_with(file.read_only(true))))
            }
        };
        let (jobs, queue) = mpsc::channel(QUEUE);
        let closing = CancellationToken::new();
        tokio::spawn(write(Tx::new(Connection::Sqlite(writer)), queue, appended, closing.clone()));
        Ok(Self { readers, jobs, closing })
    }

    pub(super) async fn close(&self) {
        if let Some(readers) = &self.readers {
            readers.close().await;
        }
        self.closing.cancel();
        self.jobs.closed().await;
    }

    pub(super) async fn read(&self, query: Query) -> StoreResult<Vec<Row>> {
        match &self.readers {
            Some(readers) => query.on_sqlite(&mut *readers.acquire().await.map_err(failed)?).await,
            None => self.single(query).await,
        }
    }

    pub(super) async fn single(&self, query: Query) -> StoreResult<Vec<Row>> {
        self.submit(true, move |tx: &mut Tx| Box::pin(tx.run(query))).await
    }

    pub(super) async fn transaction<T: Send + 'static>(
        &self,
        work: impl Work<T>,
    ) -> StoreResult<T> {
        self.submit(false, work).await
    }

    async fn submit<T: Send + 'static>(
        &self,
        single: bool,
        work: impl for<'a> FnOnce(&'a mut Tx) -> BoxFuture<'a, StoreResult<T>> + Send + 'static,
    ) -> StoreResult<T> {
        let (done, outcome) = oneshot::channel();
        let (refuse, refusal) = oneshot::channel();
        let job = Job {
            single,
            refuse,
            run: Box::new(move |tx| {
                Box::pin(async move {
                    let result = work(tx).await;
                    tx.abandoned |= result.is_err();
                    Box::new(move |commit: StoreResult<()>| {
                        drop(done.send(result.and_then(|value| commit.map(|()| value))))
                    }) as Reply
                })
            }),
        };
        let closed = || Outage::Store("the database is closed".to_owned());
        self.jobs.try_send(job).map_err(|error| match error {
            mpsc::error::TrySendError::Full(_) => Outage::Busy,
            mpsc::error::TrySendError::Closed(_) => closed(),
        })?;
        match outcome.await {
            Ok(result) => result,
            Err(_) => Err(refusal.await.unwrap_or_else(|_| closed())),
        }
    }
}

async fn connect_writer(file: SqliteConnectOptions) -> StoreResult<sqlx::SqliteConnection> {
    let options = file
        .create_if_missing(true)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        // On macOS a plain fsync leaves data in the drive's cache.
        .pragma("fullfsync", "ON")
        .pragma("journal_size_limit", "67108864");
    // Two processes that make the file together race to switch it to WAL, and the loser is not made to wait.
    for _ in 0..20 {
        match options.connect().await {
            Err(sqlx::Error::Database(error)) if error.message().contains("locked") => {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            outcome => return outcome.map_err(failed),
        }
    }
    options.connect().await.map_err(failed)
}

async fn write(
    mut tx: Tx,
    mut queue: mpsc::Receiver<Job>,
    appended: watch::Sender<()>,
    closing: CancellationToken,
) {
    let mut group = Vec::with_capacity(GROUP);
    while closing
        .run_until_cancelled(queue.recv_many(&mut group, GROUP))
        .await
        .is_some_and(|taken| taken > 0)
    {
        let mut replies = Vec::with_capacity(group.len());
        let mut jobs = group.drain(..);
        let outcome = commit_together(&mut tx, &mut jobs, &mut replies).await;
        if let Err(error) = &outcome {
            // It fails if SQLite has rolled back already.
            let _ = tx.script("ROLLBACK").await;
            jobs.for_each(|job| drop(job.refuse.send(error.clone())));
        }
        if std::mem::take(&mut tx.appended) {
            appended.send_replace(());
        }
        replies.into_iter().for_each(|reply| reply(outcome.clone()));
    }
    if let Connection::Sqlite(connection) = tx.connection {
        let _ = connection.close().await;
    }
}

async fn commit_together(
    tx: &mut Tx,
    jobs: &mut std::vec::Drain<'_, Job>,
    replies: &mut Vec<Reply>,
) -> StoreResult<()> {
    // Each statement is a trip to SQLite's thread. A job that is alone needs no savepoint, and a
    // statement that is alone no transaction.
    let alone = jobs.len() == 1;
    let mut in_transaction = !matches!(jobs.as_slice(), [Job { single: true, .. }]);
    if in_transaction {
        tx.run(query!("BEGIN IMMEDIATE")).await?;
    }
    for job in jobs {
        let in_savepoint = !job.single && !alone;
        if in_savepoint {
            tx.run(query!("SAVEPOINT job")).await?;
        }
        replies.push((job.run)(tx).await);
        if std::mem::take(&mut tx.abandoned) && !job.single {
            tx.run(query!(if alone { "ROLLBACK" } else { "ROLLBACK TO job" })).await?;
            in_transaction = !alone;
        }
        if in_savepoint {
            tx.run(query!("RELEASE job")).await?;
        }
    }
    if in_transaction {
        tx.run(query!("COMMIT")).await?;
    }
    Ok(())
}
