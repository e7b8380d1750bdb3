//! Removing the session store's expired rows. It skips rows that are locked, so it never waits.

use hallpass_core::Timestamp;
use hallpass_core::store::{KEPT_AFTER_EXPIRY, StoreResult};

use super::SqlStore;
use super::query::Query;
use crate::fields::Fields;

impl SqlStore {
    /// Says whether more may remain.
    pub(super) async fn sweep_expired(&self, now: Timestamp, limit: usize) -> StoreResult<bool> {
        let expired = now - KEPT_AFTER_EXPIRY;
        let batches = [
            // Of the rows that are due, those that have been used since are put off, and the others go.
            ("UPDATE hp_sessions SET sweep_at = expires_at WHERE expires_at > $1 AND id IN (
                SELECT id FROM hp_sessions WHERE sweep_at <= $1 ORDER BY sweep_at LIMIT $2 {skip_locked}) RETURNING 1", expired),
            ("DELETE FROM hp_sessions WHERE expires_at <= $1 AND id IN (
                SELECT id FROM hp_sessions WHERE sweep_at <= $1 ORDER BY sweep_at LIMIT $2 {skip_locked}) RETURNING 1", expired),
            ("DELETE FROM hp_counters WHERE name IN (
                SELECT name FROM hp_counters WHERE resets_at <= $1 LIMIT $2 {skip_locked}) RETURNING 1", now),
            // A user who has sessions is looked at again when those have gone.
            ("UPDATE hp_versions SET sweep_at = {greatest}($1 + 1, (
                    SELECT max(expires_at) FROM hp_sessions WHERE user_id = hp_versions.user_id))
                WHERE EXISTS (SELECT 1 FROM hp_sessions WHERE user_id = hp_versions.user_id) AND user_id IN (
                    SELECT user_id FROM hp_versions WHERE sweep_at <= $1 ORDER BY sweep_at LIMIT $2 {skip_locked}) RETURNING 1", now),
        ];
        let mut removed = 0;
        for (text, before) in batches {
            removed += self.write(query!(text, before, limit)).await?.len();
        }

        let entries = "DELETE FROM hp_log WHERE position IN (
            SELECT position FROM hp_log WHERE expires_at <= $1 AND expires_at <= {now} LIMIT $2 {skip_locked}
        ) RETURNING expires_at AS mark";
        let forgotten = "UPDATE hp_watermarks SET forgotten = $1 WHERE forgotten < $1";
        removed += self.delete_and_mark(query!(entries, now, limit), forgotten).await?;
        // A node of release 0.1.0 would take a swept version for 0.
        let versions = "DELETE FROM hp_versions
            WHERE NOT EXISTS (SELECT 1 FROM hp_followers WHERE recorded_at = 0 AND lease_end > {now})
            AND NOT EXISTS (SELECT 1 FROM hp_sessions WHERE user_id = hp_versions.user_id) AND user_id IN (
                SELECT user_id FROM hp_versions WHERE sweep_at <= $1 ORDER BY sweep_at LIMIT $2 {skip_locked}
            ) RETURNING version AS mark";
        let highest = "UPDATE hp_watermarks SET version = $1 WHERE version < $1";
        removed += self.delete_and_mark(query!(versions, now, limit), highest).await?;

        let followers = "DELETE FROM hp_followers WHERE id IN (
            SELECT id FROM hp_followers WHERE lease_end < {now} AND grace_end < {now} {skip_locked})";
        self.write(query!(followers)).await?;
        Ok(removed >= limit)
    }

    /// Deletes rows, and in the same step runs `raise` on the highest `mark` among them.
    async fn delete_and_mark(&self, delete: Query, raise: &'static str) -> StoreResult<usize> {
        transaction!(self, |tx| {
            let rows = tx.run(delete).await?;
            let marks = rows.iter().map(|row| row.int("mark")).collect::<StoreResult<Vec<_>>>()?;
            if let Some(highest) = marks.into_iter().max() {
                tx.run(query!(raise, highest)).await?;
            }
            Ok(rows.len())
        })
    }
}
