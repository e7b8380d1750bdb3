//! The revocation log in SQL.

use async_trait::async_trait;
use hallpass_core::Timestamp;
use hallpass_core::model::FollowerRecord;
use hallpass_core::store::{Followers, LogPage, RevocationLog, RevocationTimes, StoreResult};
use hallpass_verify::internal::Entry;
use tokio::sync::watch;

use super::query::{Query, Tx};
use super::{Engine, Lane, SqlStore, followers};
use crate::fields::{Fields, to_json, unreadable};
use crate::{new_log_id, past};

/// Appends inside a transaction, and returns the head. It must be the transaction's last lock.
pub(super) async fn append(
    tx: &mut Tx,
    entries: Vec<Entry>,
    times: RevocationTimes,
) -> StoreResult<i64> {
    if entries.is_empty() {
        return tx.int(query!("SELECT head FROM hp_log_head"), "head").await;
    }
    let advance = "UPDATE hp_log_head SET old_head = head, head = {greatest}(head, $1) + $2
        RETURNING old_head, (SELECT issued FROM hp_watermarks) AS issued";
    let row = tx.run(query!(advance, times.floor(), entries.len())).await?.pop();
    let row = row.ok_or_else(|| unreadable("log"))?;
    let (mut head, longer) = (row.int("old_head")?, row.time("issued")?.since(times.now));
    for entry in entries {
        let (position, entry) =
            (head.max(times.floor()) + 1, Entry { until: entry.until + longer, ..entry });
        let insert = "INSERT INTO hp_log VALUES ($1, $2, $3, $4)";
        tx.run(query!(insert, position, head, entry.until, to_json(&entry)?)).await?;
        head = position;
    }
    tx.appended = true;
    Ok(head)
}

/// Starts an empty log, and returns its head.
async fn renew(tx: &mut Tx, seen: i64) -> StoreResult<i64> {
    // Past every cursor into the old log, so that its followers count as behind.
    let renew = "UPDATE hp_log_head SET id = $1, head = {greatest}(head, $2, {now} * 1000) + 1, home = {home} RETURNING head";
    let head = tx.int(query!(renew, new_log_id(), past(seen)), "head").await?;
    tx.script("DELETE FROM hp_log; UPDATE hp_watermarks SET issued = 0, forgotten = 0").await?;
    tx.appended = true;
    Ok(head)
}

/// Removes every session, and starts a new log. Returns its head.
pub(super) async fn start_anew(
    tx: &mut Tx,
    seen: i64,
    stand_ins: Vec<FollowerRecord>,
) -> StoreResult<i64> {
    // Either takes the same short time for any number of rows.
    tx.script(if tx.is_postgres() { "TRUNCATE hp_sessions" } else { "DELETE FROM hp_sessions" })
        .await?;
    followers::record(tx, stand_ins).await?;
    renew(tx, seen).await
}

fn page_after(after: i64, limit: usize) -> Query {
    let text = "SELECT id, head, coalesce(previous, head) AS previous, position, entry, issued, forgotten, {now} AS now
        FROM hp_log_head CROSS JOIN hp_watermarks
        LEFT JOIN (SELECT position, previous, entry FROM hp_log WHERE position > $1 ORDER BY position LIMIT $2) AS page ON 1 = 1
        WHERE home = {home} ORDER BY position";
    query!(text, after, limit)
}

/// Only a primary can lock a row, so what follows in the transaction is not a standby's view.
fn lock_log(log: &str) -> Query {
    query!("SELECT id FROM hp_log_head WHERE id = $1 {for_update}", log)
}

#[async_trait]
impl RevocationLog for SqlStore {
    async fn read_log(&self, after: i64, limit: usize) -> StoreResult<LogPage> {
        let mut rows = self.read_in(Lane::Log, page_after(after, limit)).await?;
        if rows.is_empty() {
            self.settle_log().await?;
            rows = self.read_in(Lane::Log, page_after(after, limit)).await?;
        }
        let first = rows.first().ok_or_else(|| unreadable("log"))?;
        let mut page = LogPage {
            log: first.parsed("id")?,
            head: first.int("head")?,
            previous: first.int("previous")?,
            entries: Vec::new(),
            store: first.parsed("id")?,
            now: first.time("now")?,
            issued: first.time("issued")?,
            forgotten: first.time("forgotten")?,
        };
        for row in &rows {
            if let Some(position) = row.maybe_int("position")? {
                page.entries.push((position, row.json("entry")?));
            }
        }
        Ok(page)
    }

    async fn append(&self, entries: Vec<Entry>, times: RevocationTimes) -> StoreResult<i64> {
        transaction!(self, |tx| append(tx, entries, times).await)
    }

    async fn went_back(&self, log: &str, seen: i64) -> StoreResult<bool> {
        let (same_log, stand_ins) = (lock_log(log), self.leases.stand_ins());
        transaction!(self, Lane::Log, |tx| {
            let is_lost =
                tx.found(same_log).await? && tx.int(page_after(seen, 1), "previous").await? < seen;
            if is_lost {
                start_anew(tx, seen, stand_ins).await?;
            }
            Ok(is_lost)
        })
    }

    async fn renew_log(&self, log: &str) -> StoreResult<()> {
        let same_log = lock_log(log);
        transaction!(self, Lane::Log, |tx| {
            if tx.found(same_log).await? {
                renew(tx, 0).await?;
            }
            Ok(())
        })
    }

    async fn record_followers(
        &self,
        log: &str,
        followers: Vec<FollowerRecord>,
        issuing: Option<Timestamp>,
    ) -> StoreResult<bool> {
        let same_log = query!("SELECT id FROM hp_log_head WHERE id = $1", log);
        transaction!(self, Lane::Log, |tx| {
            if !tx.found(same_log).await? {
                return Ok(false);
            }
            followers::record(tx, followers).await?;
            if let Some(issuing) = issuing {
                tx.run(query!("UPDATE hp_watermarks SET issued = $1 WHERE issued < $1", issuing))
                    .await?;
            }
            Ok(true)
        })
    }

    async fn release_follower(&self, id: &str) -> StoreResult<()> {
        self.write(query!("DELETE FROM hp_followers WHERE id = $1", id)).await.map(drop)
    }

    async fn followers(&self) -> StoreResult<Followers> {
        self.live_followers().await
    }

    fn has_own_clock(&self) -> bool {
        matches!(self.engine, Engine::Postgres(_))
    }

    fn appended(&self) -> watch::Receiver<()> {
        self.appended.subscribe()
    }
}
