//! What PostgreSQL can say of the recovery that it came through.

use std::time::Duration;

use hallpass_core::store::{Lineage, StoreResult};
use parking_lot::Mutex;

use super::{Lane, Postgres};
use crate::PATIENCE;
use crate::fields::{Fields, unreadable};
use crate::sql::query::Tx;

const STARTED: &str = "SELECT CAST(extract(epoch FROM pg_postmaster_start_time()) * 1000 AS BIGINT) AS started, {now} AS now";

/// A WAL file's name begins with the timeline. A standby that has only asked for a stream has
/// "received" up to the start of a file, so that does not count.
const RECOVERY: &str = "SELECT
    CAST(CAST('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8) AS BIT(32)) AS BIGINT) AS timeline,
    CAST(CAST(coalesce((pg_last_wal_receive_lsn() - '0/0') % 1048576 <> 0, false) AS INTEGER) AS BIGINT) AS was_standby,
    (SELECT count(*) FROM pg_settings WHERE setting <> '' AND name IN
        ('recovery_target', 'recovery_target_lsn', 'recovery_target_name', 'recovery_target_time', 'recovery_target_xid')) AS targets,
    CAST(CAST(has_function_privilege('pg_stat_file(text, boolean)', 'execute') AS INTEGER) AS BIGINT) AS reads_files";

const BACKUP: &str = "SELECT coalesce(CAST(extract(epoch FROM (pg_stat_file('backup_label.old', true)).modification) AS BIGINT), 0) AS made";

/// Not supported, not allowed, no such function, and not in this state: what services that keep
/// their WAL to themselves answer.
const UNTOLD: [&str; 4] = ["0A000", "42501", "42883", "55000"];

/// When the server that was last asked had started, and its answer, which holds for as long as it runs.
#[derive(Default)]
pub(super) struct KnownLineage(Mutex<Option<(i64, Option<Lineage>)>>);

impl Postgres {
    pub(in crate::sql) async fn lineage(&self) -> StoreResult<Option<Lineage>> {
        let row = self
            .single(Lane::Requests, query!(STARTED))
            .await?
            .pop()
            .ok_or_else(|| unreadable("started"))?;
        let (started, uptime) = (row.int("started")?, row.time("now")?.since(row.time("started")?));
        let known = self.lineage.0.lock().clone().filter(|(of, _)| *of == started);
        let lineage = match known {
            Some((_, lineage)) => lineage,
            None => self.transaction(Lane::Requests, |tx| Box::pin(ask(tx)), PATIENCE).await?,
        };
        *self.lineage.0.lock() = Some((started, lineage.clone()));
        Ok(lineage.map(|lineage| Lineage { uptime, ..lineage }))
    }
}

async fn ask(tx: &mut Tx) -> StoreResult<Option<Lineage>> {
    let row = match tx.run(query!(RECOVERY)).await {
        Err(_) if tx.refused_with.as_deref().is_some_and(|code| UNTOLD.contains(&code)) => {
            tracing::info!(
                "PostgreSQL does not tell its timeline, so a point-in-time restore will not be noticed"
            );
            return tx.abandon(None);
        }
        rows => rows?.pop().ok_or_else(|| unreadable("timeline"))?,
    };
    let backup = match row.flag("reads_files")? {
        true => Some(tx.int(query!(BACKUP), "made").await?),
        false => None,
    };
    Ok(Some(Lineage {
        timeline: row.int("timeline")?,
        backup,
        uptime: Duration::ZERO,
        was_standby: row.flag("was_standby")?,
        has_recovery_target: row.flag("targets")?,
    }))
}
