//! Users' token versions in SQL. A user with no row has the highest version that was ever swept,
//! so a row can go at any time, and no user's version ever goes down.

use hallpass_core::model::UserId;
use hallpass_core::store::{RevocationTimes, StoreResult};
use hallpass_verify::internal::{Change, Entry};

use super::log;
use super::query::{Query, Tx};

pub(super) fn version_of(user: &UserId) -> Query {
    let text = "SELECT coalesce((SELECT version FROM hp_versions WHERE user_id = $1), version) AS version FROM hp_watermarks";
    query!(text, user)
}

/// Locks the user's row, and returns their version.
pub(super) async fn lock(tx: &mut Tx, user: &UserId) -> StoreResult<i64> {
    let text = "INSERT INTO hp_versions (user_id, version) VALUES ($1, 0)
        ON CONFLICT (user_id) DO UPDATE SET version = hp_versions.version RETURNING version";
    match tx.int(query!(text, user), "version").await? {
        // A statement of its own, which so sees a sweep that the one before has waited for.
        0 => {
            let text = "UPDATE hp_versions SET version = (SELECT version FROM hp_watermarks) WHERE user_id = $1 RETURNING version";
            tx.int(query!(text, user), "version").await
        }
        version => Ok(version),
    }
}

/// Gives a user whose row is locked, and their sessions, the version `to`. Appends `entries`, and
/// then one for that, in place of their last. Returns the head.
pub(super) async fn raise(
    tx: &mut Tx,
    user: &UserId,
    to: i64,
    mut entries: Vec<Entry>,
    times: RevocationTimes,
) -> StoreResult<i64> {
    tx.run(query!("UPDATE hp_sessions SET version = $2 WHERE user_id = $1", user, to)).await?;
    entries.push(times.entry(Change::User { sub: user.to_string(), ver: to }));
    let head = log::append(tx, entries, times).await?;
    // Calls that race can take the lock out of the order of their stamps. The entries' margin covers that.
    let superseded = "DELETE FROM hp_log WHERE position = (
        SELECT position FROM hp_log WHERE position = (SELECT logged_at FROM hp_versions WHERE user_id = $1)
            AND position < $2 AND expires_at - 5000 <= (SELECT expires_at FROM hp_log WHERE position = $2) {skip_locked})";
    tx.run(query!(superseded, user, head)).await?;
    let text =
        "UPDATE hp_versions SET version = $2, logged_at = $3, sweep_at = $4 WHERE user_id = $1";
    tx.run(query!(text, user, to, head, times.until)).await?;
    Ok(head)
}
