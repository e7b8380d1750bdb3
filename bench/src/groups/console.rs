//! How long the console's pages take on a large SQLite store.

use std::time::Duration;

use hallpass_core::{Clock, SystemClock};
use serde_json::json;
use sqlx::{AssertSqlSafe, Connection};

use crate::Result;
use crate::hall::{Hall, cookies_of, http};
use crate::load::Sample;
use crate::report::{Goal, Report, Row};

const USERS: usize = 1_000_000;
const EVENTS: usize = 10_000_000;
/// The events lie evenly over just under the 90 days for which they are kept.
const EVENT_EVERY_MS: usize = 770;
/// Small enough that the server keeps its lease.
const BATCH: usize = 10_000;
const PAGES: [(&str, &str); 12] = [
    ("Overview, 24 hours", ""),
    ("Overview, 30 days", "?period=month"),
    ("Users", "/users"),
    ("Search", "/users?search=user77"),
    ("Search that finds nobody", "/users?search=nobody"),
    ("One user", "/users/user7777"),
    ("Sessions", "/sessions"),
    ("Service tokens", "/tokens"),
    ("Audit log", "/audit"),
    ("Audit log of a rare kind", "/audit?kind=token_reused"),
    ("Audit log of a user", "/audit?user=user7777@example.test"),
    ("… as CSV", "/audit.csv?user=user7777"),
];

async fn fill(hall: &Hall) -> Result<()> {
    let (mut database, now) = (hall.database().await?, SystemClock.now().0);
    let users = "INSERT INTO hp_accounts (id, email, email_key, name, email_verified, disabled, grants, revision, proof_revision, created_at)
        SELECT 'user' || i, 'user' || i || '@example.test', 'user' || i || '@example.test', 'Name ' || i, 1, 0, '{}', 1, 0, 0 FROM n";
    let (at, user) = (
        format!("({now} - ({EVENTS} - i) * {EVENT_EVERY_MS})"),
        format!("'user' || (i / 10 * 7919 % {USERS})"),
    );
    let events = format!(
        "INSERT INTO hp_events SELECT printf('%014x0000000000', {at} * 1000), {at},
            CASE WHEN i % 100000 = 0 THEN 'token_reused' WHEN i % 10 = 0 THEN 'sign_in_failed' WHEN i % 10 < 4 THEN 'session_ended' ELSE 'sign_in' END,
            {user}, replace(body, user_id, {user}) FROM n, hp_events WHERE hp_events.rowid = 1"
    );
    for (insert, total) in [(users, USERS), (&events, EVENTS)] {
        for first in (0..total).step_by(BATCH) {
            let last = first + BATCH - 1;
            let batch = format!(
                "WITH RECURSIVE n(i) AS (SELECT {first} UNION ALL SELECT i + 1 FROM n WHERE i < {last}) {insert}"
            );
            sqlx::raw_sql(AssertSqlSafe(batch)).execute(&mut database).await?;
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    }
    Ok(database.close().await?)
}

pub(super) async fn run(report: &mut Report) -> Result<()> {
    let hall = Hall::start(None, None, "").await?;
    hall.tokens(BATCH).await?;
    hall.fill(USERS, false).await?;
    fill(&hall).await?;
    let staff = json!({"user_id": "staff", "delivery": "session", "scopes": ["admin"]});
    let (cookies, http) = (cookies_of(&hall.admin("sessions", staff).await?), http()?);
    let mut rows = Vec::new();
    for (name, path) in PAGES {
        let mut samples = Vec::new();
        for _ in 0..report.rounds {
            let (began, mut times) = (crate::now(), Vec::new());
            while times.len() < 5 {
                let sent = crate::now();
                let reply = http
                    .get(format!("{}/auth/admin{path}", hall.url))
                    .header("cookie", &cookies)
                    .send()
                    .await?;
                if !reply.url().path().starts_with("/auth/admin") {
                    return Err(format!("{name} led to {}", reply.url()).into());
                }
                reply.error_for_status()?.bytes().await?;
                times.push(crate::now() - sent);
            }
            samples.push(Sample::of(times, crate::now() - began));
        }
        rows.push(Row::new(name, samples));
    }
    let slowest = rows.iter().filter_map(Row::p99_ms).fold(0.0, f64::max);
    report.table(
        "The console, one page at a time, with a million users and ten million events",
        rows,
    );
    report.goal("The console's slowest page", Goal::AtMost(1000.0), slowest, " ms");
    Ok(())
}
