//! The revocation log in SQL.

use std::time::Duration;

use async_trait::async_trait;
use hallpass_core::store::{FollowerRecord, LogPage, RevocationLog, Stamp, Stored};
use hallpass_verify::internal::Entry;
use tokio::sync::watch;

use super::SqlStore;
use super::query::Tx;
use crate::fields::{Fields, to_json};
use crate::{STAND_IN, new_log_id};

/// Appends inside a transaction, and returns the head. It must be the transaction's last lock.
pub(super) async fn append(tx: &mut Tx, entries: Vec<Entry>, stamp: Stamp) -> Stored<i64> {
    if entries.is_empty() {
        return tx.int(query!("SELECT head FROM hp_log_head"), "head").await;
    }
    let advance = "UPDATE hp_log_head SET old_head = head, head = {greatest}(head, $1) + $2 RETURNING old_head";
    let mut head = tx.int(query!(advance, stamp.floor(), entries.len()), "old_head").await?;
    for entry in &entries {
        let position = head.max(stamp.floor()) + 1;
        let insert = "INSERT INTO hp_log VALUES ($1, $2, $3, $4)";
        tx.run(query!(insert, position, head, entry.until, to_json(entry)?)).await?;
        head = position;
    }
    tx.appended = true;
    Ok(head)
}

/// Removes every session, and starts a new log. Returns its head.
pub(super) async fn start_anew(tx: &mut Tx, lease: Duration) -> Stored<i64> {
    // Either takes the same short time for any number of rows.
    tx.script(if tx.is_postgres() { "TRUNCATE hp_sessions" } else { "DELETE FROM hp_sessions" })
        .await?;
    tx.script("DELETE FROM hp_log").await?;
    // Past every cursor into the old log, so that its followers count as behind.
    let renew = "UPDATE hp_log_head SET id = $1, head = {greatest}(head, {now} * 1000) + 1, home = {home} RETURNING head";
    let head = tx.int(query!(renew, new_log_id()), "head").await?;
    record(tx, FollowerRecord { id: STAND_IN.to_owned(), cursor: 0, lease }).await?;
    tx.appended = true;
    Ok(head)
}

async fn record(tx: &mut Tx, follower: FollowerRecord) -> Stored<()> {
    let text = "INSERT INTO hp_followers VALUES ($1, $2, {now} + $3) ON CONFLICT (id) DO UPDATE SET
        position = {greatest}(hp_followers.position, excluded.position),
        lease_end = {greatest}(hp_followers.lease_end, excluded.lease_end)";
    let lease = i64::try_from(follower.lease.as_millis()).unwrap_or(i64::MAX);
    tx.run(query!(text, follower.id, follower.cursor, lease)).await.map(drop)
}

impl SqlStore {
    /// Makes the log if there is none, and starts anew if the database is a restored copy.
    pub(super) async fn settle_log(&self) -> Stored<()> {
        let lease = self.lease;
        let restored = transaction!(self, |tx| {
            let first = "INSERT INTO hp_log_head VALUES (1, $1, 0, 0, NULL) ON CONFLICT DO NOTHING RETURNING id";
            let from_backup = tx.found(query!(first, new_log_id())).await?
                && tx.found(query!("SELECT name FROM hp_documents")).await?;
            tx.run(query!("UPDATE hp_log_head SET home = {home} WHERE home IS NULL")).await?;
            let from_dump = tx
                .found(query!("SELECT id FROM hp_log_head WHERE home <> {home} {for_update}"))
                .await?;
            if from_backup || from_dump {
                start_anew(tx, lease).await?;
                tx.script("DELETE FROM hp_links").await?;
            }
            Ok(from_backup || from_dump)
        })?;
        if restored {
            tracing::warn!(
                "this database was restored from a backup: everyone signs in again. Passwords, disabled \
                 accounts, API tokens and keys are as they were then, so repeat the changes made since"
            );
        }
        Ok(())
    }
}

#[async_trait]
impl RevocationLog for SqlStore {
    async fn read_log(&self, after: i64, limit: usize) -> Stored<LogPage> {
        let text = "SELECT id, head, coalesce(previous, head) AS previous, position, entry FROM hp_log_head
            LEFT JOIN (SELECT position, previous, entry FROM hp_log WHERE position > $1 ORDER BY position LIMIT $2) AS page ON 1 = 1
            WHERE home = {home} ORDER BY position";
        let mut rows = self.read(query!(text, after, limit)).await?;
        if rows.is_empty() {
            self.settle_log().await?;
            rows = self.read(query!(text, after, limit)).await?;
        }
        let first = rows.first().ok_or_else(|| crate::fields::unreadable("log"))?;
        let mut page = LogPage {
            log: first.parsed("id")?,
            head: first.int("head")?,
            previous: first.int("previous")?,
            entries: Vec::new(),
        };
        for row in &rows {
            if let Some(position) = row.maybe_int("position")? {
                page.entries.push((position, row.json("entry")?));
            }
        }
        Ok(page)
    }

    async fn append(&self, entries: Vec<Entry>, stamp: Stamp) -> Stored<i64> {
        transaction!(self, |tx| append(tx, entries, stamp).await)
    }

    async fn went_back(&self, log: &str) -> Stored<()> {
        let (same_log, lease) =
            (query!("SELECT id FROM hp_log_head WHERE id = $1 {for_update}", log), self.lease);
        transaction!(self, |tx| {
            if tx.found(same_log).await? {
                tracing::error!("{}", crate::LOST_REVOCATIONS);
                start_anew(tx, lease).await?;
            }
            Ok(())
        })
    }

    async fn record_followers(&self, log: &str, followers: Vec<FollowerRecord>) -> Stored<bool> {
        let same_log = query!("SELECT id FROM hp_log_head WHERE id = $1", log);
        transaction!(self, |tx| {
            if !tx.found(same_log).await? {
                return Ok(false);
            }
            for follower in followers {
                record(tx, follower).await?;
            }
            Ok(true)
        })
    }

    async fn release_follower(&self, id: &str) -> Stored<()> {
        self.write(query!("DELETE FROM hp_followers WHERE id = $1", id)).await.map(drop)
    }

    async fn followers(&self) -> Stored<Vec<FollowerRecord>> {
        let text = "SELECT id, position, lease_end - {now} AS lease FROM hp_followers WHERE lease_end > {now}";
        let rows = self.read(query!(text)).await?;
        let follower = |row: &super::Row| {
            let lease = Duration::from_millis(row.int("lease")?.try_into().unwrap_or(0));
            Ok(FollowerRecord { id: row.parsed("id")?, cursor: row.int("position")?, lease })
        };
        rows.iter().map(follower).collect()
    }

    fn appended(&self) -> watch::Receiver<()> {
        self.appended.subscribe()
    }
}
