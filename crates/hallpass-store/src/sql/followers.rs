//! Followers' records in SQL. Their ends are dates on the database's clock, so when that goes back,
//! they are moved back with it.

use hallpass_core::model::FollowerRecord;
use hallpass_core::store::{Followers, StoreResult};

use super::query::{Row, Tx};
use super::{Lane, SqlStore};
use crate::IMPOSSIBLE_LEASE;
use crate::fields::{Fields, follower, millis, to_json, unreadable};

pub(super) async fn record(tx: &mut Tx, followers: Vec<FollowerRecord>) -> StoreResult<()> {
    let text = "INSERT INTO hp_followers VALUES ($1, $2, {now} + $3, {now} + $4, {now}, $5) ON CONFLICT (id) DO UPDATE SET
        position = {greatest}(hp_followers.position, excluded.position),
        lease_end = {greatest}(hp_followers.lease_end - {greatest}(hp_followers.recorded_at - {now}, 0), excluded.lease_end),
        grace_end = {greatest}(hp_followers.grace_end - {greatest}(hp_followers.recorded_at - {now}, 0), excluded.grace_end),
        recorded_at = {now}, kind = excluded.kind";
    for FollowerRecord { id, cursor, lease, grace, kind } in followers {
        let trusted = (!grace.is_zero()).then(|| millis(lease + grace));
        tx.run(query!(text, id, cursor, millis(lease), trusted.unwrap_or(0), to_json(&kind)?))
            .await?;
    }
    Ok(())
}

impl SqlStore {
    pub(super) async fn live_followers(&self) -> StoreResult<Followers> {
        let list = "SELECT now, id, position, lease_end - now AS lease, grace_end - now AS trusted, recorded_at, kind
            FROM (SELECT {now} AS now) AS clock LEFT JOIN hp_followers ON lease_end > now OR grace_end > now";
        let mut rows = self.read_in(Lane::Log, query!(list)).await?;
        let is_from_the_future = |row: &Row| {
            let int = |name| row.int(name).unwrap_or(0);
            int("recorded_at") > int("now") || int("lease") > millis(IMPOSSIBLE_LEASE)
        };
        if rows.iter().any(is_from_the_future) {
            // An earlier release did not say when it wrote a record, so that one gets a whole lease.
            let move_back = "UPDATE hp_followers SET recorded_at = {now},
                    lease_end = CASE WHEN recorded_at > {now} THEN lease_end - recorded_at + {now} ELSE {now} + $1 END,
                    grace_end = grace_end - {greatest}(recorded_at - {now}, 0)
                WHERE id IN (SELECT id FROM hp_followers WHERE recorded_at > {now} OR lease_end > {now} + $2 {skip_locked})";
            self.write(query!(move_back, millis(self.leases.lease), millis(IMPOSSIBLE_LEASE)))
                .await?;
            rows = self.read_in(Lane::Log, query!(list)).await?;
        }
        let mut live = Vec::with_capacity(rows.len());
        for row in &rows {
            if let Some(id) = row.maybe("id")? {
                let left = (row.int("lease")?, row.int("trusted")?);
                live.push(follower(id, row.int("position")?, left, row.maybe_text("kind")?));
            }
        }
        Ok(Followers { now: rows.first().ok_or_else(|| unreadable("now"))?.time("now")?, live })
    }
}
