//! A copy of a SQLite database that is safe to put back.

use std::path::Path;

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};

use super::query::failed;
use crate::StoreError;

/// What may be revoked or spent by the time the copy is used, and would then come back to life.
const FORGET: &str = "PRAGMA secure_delete = ON;
    DELETE FROM hp_sessions; DELETE FROM hp_log; DELETE FROM hp_log_head; DELETE FROM hp_followers;
    DELETE FROM hp_counters; DELETE FROM hp_links; DELETE FROM hp_outbox; VACUUM";

/// Writes a consistent copy of `database` to the empty file `to`, while the server runs. The copy has
/// no sessions and no log, so however it is put back, everyone signs in again.
///
/// It migrates neither file, so the release that made the database can restore the copy.
pub async fn back_up(database: &Path, to: &Path) -> Result<(), StoreError> {
    let name = to
        .to_str()
        .ok_or_else(|| StoreError::Unsuitable("the backup's path is not UTF-8".to_owned()))?;
    let mut source =
        SqliteConnectOptions::new().filename(database).connect().await.map_err(failed)?;
    sqlx::query("VACUUM INTO $1").bind(name).execute(&mut source).await.map_err(failed)?;
    source.close().await.map_err(failed)?;
    let mut copy = SqliteConnectOptions::new().filename(to).connect().await.map_err(failed)?;
    sqlx::raw_sql(FORGET).execute(&mut copy).await.map_err(failed)?;
    Ok(copy.close().await.map_err(failed)?)
}

/// Whether the file is a whole SQLite database that Hallpass has used.
pub async fn is_hallpass_database(file: &Path) -> bool {
    let Ok(mut database) = SqliteConnectOptions::new().filename(file).connect().await else {
        return false;
    };
    let sound = "SELECT 1 FROM hp_documents, pragma_quick_check WHERE quick_check = 'ok' LIMIT 1";
    let found = sqlx::query(sound).fetch_one(&mut database).await.is_ok();
    database.close().await.is_ok() && found
}

/// The newest event of the backup must be in the other database, or that is no later state of it.
const SAME_HISTORY: &str = "SELECT 1 FROM later.hp_events WHERE id = (
    SELECT max(id) FROM main.hp_events WHERE kind <> 'sessions_ended')";
const CARRY: &str = "BEGIN;
    DELETE FROM main.hp_api_tokens WHERE id NOT IN (SELECT id FROM later.hp_api_tokens);
    UPDATE main.hp_accounts SET disabled = 1 WHERE id IN (SELECT id FROM later.hp_accounts WHERE disabled = 1);
    REPLACE INTO main.hp_documents SELECT * FROM later.hp_documents WHERE name IN ('key_ring', 'secret_fingerprint');
    COMMIT";

/// Gives a restored database the key ring of the one that it replaces, and that one's revocations
/// of API tokens and users. It is false if that one cannot be read, or is unrelated.
pub async fn carry_revocations(later: &Path, restored: &Path) -> bool {
    let carry = async {
        let mut database = SqliteConnectOptions::new().filename(restored).connect().await?;
        let carried = async {
            sqlx::query("ATTACH $1 AS later").bind(later.to_str()).execute(&mut database).await?;
            sqlx::query(SAME_HISTORY).fetch_one(&mut database).await?;
            sqlx::raw_sql(CARRY).execute(&mut database).await
        };
        let carried = carried.await;
        database.close().await.and(carried)
    };
    later.exists() && carry.await.is_ok()
}
