//! What goes on beside the pool. One more connection listens for notifications, or, while any of the
//! pool's is overdue, finds out when that has ended. And the pool is fitted to the database's limits.

use std::sync::atomic::Ordering;
use std::time::Duration;

use sqlx::postgres::{PgListener, PgPoolOptions};
use sqlx::{Connection, Executor, PgPool, Row};

use super::{Lane, Shared};
use crate::PATIENCE;
use crate::fields::Fields;

const CHANNEL: &str = "hallpass_log";
const SECOND: Duration = Duration::from_secs(1);

/// How many more connections the server, the role and the database would take.
const ROOM: &str = "SELECT least(
    CAST(current_setting('max_connections') AS BIGINT) - CAST(current_setting('superuser_reserved_connections') AS BIGINT)
        - count(datname),
    (SELECT rolconnlimit FROM pg_roles WHERE rolname = session_user AND rolconnlimit >= 0 AND NOT rolsuper)
        - count(*) FILTER (WHERE usename = session_user),
    (SELECT datconnlimit FROM pg_database WHERE datname = current_database() AND datconnlimit >= 0)
        - count(*) FILTER (WHERE datname = current_database())
) AS room FROM pg_stat_activity";

pub(super) async fn run(shared: Shared, listens: bool) {
    tokio::join!(fit_pool(&shared), use_spare_connection(&shared, listens));
}

async fn fit_pool(shared: &Shared) {
    loop {
        tokio::time::sleep(SECOND).await;
        if shared.pool.needs_fitting() {
            // A pooler's connections to the server are not ours to count.
            let rows = match shared.direct.load(Ordering::Relaxed) {
                true => shared.single(Lane::Log, query!(ROOM)).await.unwrap_or_default(),
                false => Vec::new(),
            };
            shared.pool.fit(rows.first().and_then(|row| row.int("room").ok()));
        }
    }
}

async fn use_spare_connection(shared: &Shared, mut listens: bool) {
    loop {
        let mut own = None;
        tokio::select! {
            biased;
            () = shared.pool.fell_overdue.notified() => {}
            outcome = listen(shared, &mut own), if listens => {
                listens = outcome != Some(false);
                if !listens {
                    tracing::info!("notifications do not come through, as with PgBouncer; polling the log instead");
                }
            }
        }
        if let Some(own) = own {
            let _ = tokio::time::timeout(SECOND / 2, own.close()).await;
        }
        loop {
            let _ = tokio::time::timeout(PATIENCE * 2, free_ended(shared)).await;
            tokio::time::sleep(SECOND / 4).await;
            if shared.pool.overdue().is_empty() {
                break;
            }
        }
    }
}

async fn free_ended(shared: &Shared) -> Option<()> {
    let overdue = Some(shared.pool.overdue()).filter(|pids| !pids.is_empty())?;
    let mut connection = shared.pool.address.connect().await.ok()?.connection;
    let ask = "SELECT CAST(pid AS BIGINT) FROM pg_stat_activity
        WHERE state = 'active' AND usename = session_user AND pid <> pg_backend_pid()";
    let rows = connection.fetch_all(sqlx::raw_sql(ask)).await.ok()?;
    let at_work: Vec<i64> = rows.iter().filter_map(|row| row.try_get(0).ok()).collect();
    overdue.into_iter().filter(|pid| !at_work.contains(pid)).for_each(|pid| shared.pool.ended(pid));
    connection.close().await.ok()
}

/// Turns notifications into wake-ups, until the connection is lost. It sends one to itself: through
/// a pooler that never arrives, and then this gives false.
async fn listen(shared: &Shared, own: &mut Option<PgPool>) -> Option<bool> {
    // The driver listens only on a connection from a pool of its own.
    let primary = shared.pool.address.last_primary()?;
    let pool = PgPoolOptions::new()
        .max_connections(1)
        .acquire_timeout(PATIENCE)
        .connect_lazy_with(primary);
    let mut listener = PgListener::connect_with(own.insert(pool)).await.ok()?;
    listener.eager_reconnect(false);
    tokio::time::timeout(PATIENCE, listener.listen(CHANNEL)).await.ok()?.ok()?;
    loop {
        // Only our own proves anything: a pooled connection can hand on another's by chance.
        let probe = hallpass_core::model::random_text::<9>();
        shared
            .single(Lane::Log, query!("SELECT pg_notify($1, $2)", CHANNEL, probe.as_str()))
            .await
            .ok()?;
        let mut patience = PATIENCE;
        while let Ok(received) = tokio::time::timeout(patience, listener.try_recv()).await {
            let notification = received.ok()??;
            shared.appended.send_replace(());
            if notification.payload() == probe {
                shared.direct.store(true, Ordering::Relaxed);
                patience = Duration::from_secs(30);
            }
        }
        // Our own did not come: this is a pooler, or the connection has died without a word.
        if patience == PATIENCE {
            return Some(shared.direct.load(Ordering::Relaxed));
        }
    }
}
