//! Reads and writes on the current primary, and the wait for its replicas.

use std::sync::Arc;

use hallpass_core::store::StoreResult;
use redis::FromRedisValue;
use serde_json::Value;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use super::address::Address;
use super::monitor::{Primary, PrimaryMonitor, ScriptRole, failed};
use super::replicas::Progress;
use crate::StoreError;

const REPLICATION_PATIENCE_MS: u64 = 1000;

pub(super) struct RedisClient {
    monitor: Arc<PrimaryMonitor>,
    _watching: AbortOnDropHandle<()>,
}

/// Adds a wait for replicas, between two reports of their progress.
fn copied(pipeline: &mut redis::Pipeline, replicas: usize) -> &redis::Pipeline {
    // `WAIT` covers this connection's last write. An operation that found its work done already
    // wrote nothing, yet what it saw may not have been copied.
    pipeline.cmd("INCR").arg("hallpass:barrier").ignore();
    pipeline.cmd("INFO").arg("replication");
    pipeline.cmd("WAIT").arg(replicas).arg(REPLICATION_PATIENCE_MS);
    pipeline.cmd("INFO").arg("replication")
}

impl RedisClient {
    pub(super) async fn open(address: Address, role: ScriptRole) -> Result<Self, StoreError> {
        let (monitor, watching) = PrimaryMonitor::start(address, role).await?;
        Ok(Self { monitor, _watching: watching })
    }

    pub(super) fn appended(&self) -> watch::Receiver<()> {
        self.monitor.appended.subscribe()
    }

    fn replicas_needed(&self, primary: &Primary) -> usize {
        primary.promotable.lock().count().max(self.monitor.address.replicas)
    }

    /// Runs an operation whose writes, if any, may be lost in a failover without harm.
    pub(super) async fn run<T: FromRedisValue>(
        &self,
        operation: &str,
        arguments: Value,
    ) -> StoreResult<T> {
        let primary = self.monitor.primary()?;
        let value = self
            .run_on(&primary, self.monitor.role.call(&primary.script_hash, operation, arguments))
            .await?;
        // The caller may go on to confirm what it read with a commit, which must go to the same server.
        let is_current = Arc::ptr_eq(&primary, &self.monitor.primary()?);
        is_current.then_some(value).ok_or_else(|| failed("the primary changed during a read"))
    }

    /// Reads. If `is_doubtful` says that a replaced primary's answer would do harm, it reads again
    /// and has the replicas confirm that.
    pub(super) async fn read<T: FromRedisValue>(
        &self,
        operation: &str,
        arguments: Value,
        is_doubtful: impl FnOnce(&T) -> bool,
    ) -> StoreResult<T> {
        if self.replicas_needed(&*self.monitor.primary()?) == 0 {
            return self.run(operation, arguments).await;
        }
        let value = self.run(operation, arguments.clone()).await?;
        if is_doubtful(&value) { self.commit(operation, arguments).await } else { Ok(value) }
    }

    async fn run_on<T: FromRedisValue>(
        &self,
        primary: &Primary,
        call: redis::Cmd,
    ) -> StoreResult<T> {
        self.monitor.noting_trouble(primary, call.query_async(&mut primary.reader.clone()).await)
    }

    /// Runs an operation, and returns once the replicas have it.
    pub(super) async fn commit<T: FromRedisValue>(
        &self,
        operation: &str,
        arguments: Value,
    ) -> StoreResult<T> {
        let primary = self.monitor.primary()?;
        let needed = self.replicas_needed(&primary);
        let call = self.monitor.role.call(&primary.script_hash, operation, arguments);
        if needed == 0 {
            return self.run_on(&primary, call).await;
        }
        let mut writer = primary.writer();
        let outcome =
            copied(redis::pipe().add_command(call), needed).query_async(&mut writer).await;
        let (value, before, copies, after): (T, String, usize, String) =
            self.monitor.noting_trouble(&primary, outcome)?;
        if copies < needed {
            return Err(failed(format!("{copies} of the {needed} replicas needed have the write")));
        }
        let (written, mut progress) = (primary.note(&before).offset, primary.note(&after));
        let lacking = |progress: &Progress| primary.promotable.lock().lacking(written, progress);
        if lacking(&progress).is_some() {
            // A replica that cannot be promoted yet was quicker than one that can.
            let outcome =
                copied(&mut redis::pipe(), progress.connected()).query_async(&mut writer).await;
            let (_, _, after): (String, usize, String) =
                self.monitor.noting_trouble(&primary, outcome)?;
            progress = primary.note(&after);
        }
        match lacking(&progress) {
            Some(replica) => Err(failed(format!(
                "the replica that Sentinel knows as {replica} does not have the write"
            ))),
            None => Ok(value),
        }
    }
}
