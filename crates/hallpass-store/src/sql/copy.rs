//! Copying every table to another database, which then goes on as the first would have.
//!
//! The tables are read from the schema, so a new one needs nothing here.

use std::sync::Arc;
use std::time::Duration;

use hallpass_core::store::StoreResult;

use super::query::{Query, Row, Tx};
use super::{Engine, Lane, SqlStore};
use crate::fields::{Field, Fields};
use crate::{Database, Options, StoreError};

const PAGE: usize = 2000;
const ROWS_PER_INSERT: usize = 100;
/// A database has rows in these as soon as it has been opened.
const NEVER_EMPTY: [&str; 3] = ["hp_log_head", "hp_watermarks", "hp_followers"];
/// A node that is running writes at least once in this time.
const QUIET: Duration = Duration::from_secs(5);
/// It changes with whatever a node or a command does.
const STAMP: &str = "SELECT concat((SELECT sum(revision) FROM hp_documents), ' ', (SELECT max(id) FROM hp_events), ' ',
    (SELECT head FROM hp_log_head)) AS stamp WHERE EXISTS (SELECT 1 FROM hp_documents)";

struct Table {
    name: String,
    /// Each with whether it holds text.
    columns: Vec<(String, bool)>,
    /// The positions of its primary key's columns.
    key: Vec<usize>,
}

/// A statement of names from our own schema. There are a few for each table, in a process that then ends.
fn statement(text: String) -> &'static str {
    text.leak()
}

fn placeholders(first: usize, count: usize) -> String {
    format!(
        "({})",
        Vec::from_iter((first..first + count).map(|n| format!("${}", n + 1))).join(", ")
    )
}

/// In the order in which they were made, so each comes after those that it refers to.
async fn tables() -> Result<Vec<Table>, StoreError> {
    let model = SqlStore::open(&Database::Memory, Options::default()).await?;
    let text = "SELECT m.name AS owner, c.name, c.type, c.pk FROM sqlite_master m, pragma_table_info(m.name) c
        WHERE m.type = 'table' AND m.name <> 'hp_migrations' ORDER BY m.rowid, c.cid";
    let mut tables: Vec<Table> = Vec::new();
    for row in model.read(query!(text)).await? {
        let name = row.text("owner")?.to_owned();
        let mut table = tables.pop_if(|last| last.name == name).unwrap_or(Table {
            name,
            columns: Vec::new(),
            key: Vec::new(),
        });
        table.key.extend((row.int("pk")? > 0).then_some(table.columns.len()));
        table.columns.push((row.text("name")?.into(), row.text("type")? == "TEXT"));
        tables.push(table);
    }
    model.close().await;
    Ok(tables)
}

impl Table {
    fn names(&self, positions: impl Iterator<Item = usize>) -> String {
        Vec::from_iter(positions.map(|at| self.columns[at].0.as_str())).join(", ")
    }

    fn values(&self, row: &Row) -> StoreResult<Vec<Field>> {
        let value = |(name, is_text): &(String, bool)| match is_text {
            true => row.maybe_text(name).map(Field::from),
            false => row.maybe_int(name).map(Field::from),
        };
        self.columns.iter().map(value).collect()
    }

    async fn copy(
        &self,
        from: &SqlStore,
        tx: &mut Tx,
        progress: &impl Fn(&str, u64),
    ) -> StoreResult<()> {
        let (name, width) = (&self.name, self.columns.len());
        let (all, key) = (self.names(0..width), self.names(self.key.iter().copied()));
        let select = |filter| {
            statement(format!("SELECT {all} FROM {name} {filter} ORDER BY {key} LIMIT {PAGE}"))
        };
        let after = select(format!("WHERE ({key}) > {}", placeholders(0, self.key.len())));
        let insert = |rows| {
            let lists = Vec::from_iter((0..rows).map(|row| placeholders(row * width, width)));
            statement(format!("INSERT INTO {name} ({all}) VALUES {}", lists.join(", ")))
        };
        let (one, many) = (insert(1), insert(ROWS_PER_INSERT));

        let mut next = query!(select(String::new()));
        loop {
            let rows = from
                .read(next)
                .await?
                .iter()
                .map(|row| self.values(row))
                .collect::<StoreResult<Vec<_>>>()?;
            let Some(last) = rows.last() else { return Ok(()) };
            next = Query {
                text: after,
                params: self.key.iter().map(|at| last[*at].clone()).collect(),
            };
            let (whole, rest) = rows.as_chunks::<ROWS_PER_INSERT>();
            let whole = whole.iter().map(|rows| Query { text: many, params: rows.concat() });
            for insert in Vec::from_iter(
                whole.chain(rest.iter().map(|row| Query { text: one, params: row.clone() })),
            ) {
                tx.run(insert).await?;
            }
            progress(name, rows.len() as u64);
        }
    }
}

async fn stamp(store: &SqlStore) -> StoreResult<Option<String>> {
    store.read(query!(STAMP)).await?.first().map(|row| row.parsed("stamp")).transpose()
}

/// Copies all rows of `from` into the empty database `to`, or none. Nothing else may be using either.
/// `progress` is told of each page: its table, and how many rows it had.
pub async fn copy(
    from: Arc<SqlStore>,
    to: &SqlStore,
    progress: impl Fn(&str, u64) + Send + Sync + 'static,
) -> Result<(), StoreError> {
    let unsuitable = |why: &str| StoreError::Unsuitable(why.into());
    let tables = tables().await?;
    let before = stamp(&from).await?.ok_or(unsuitable(
        "the configured database has never been used, so there is nothing to copy",
    ))?;
    // A file is locked instead.
    let is_shared = matches!(from.engine, Engine::Postgres(_));
    let quiet = tokio::time::sleep(if is_shared { QUIET } else { Duration::ZERO });
    let work = async move |tx: &mut Tx| {
        if tx.is_postgres() {
            tx.script("SET LOCAL idle_in_transaction_session_timeout = 60000; LOCK hp_documents")
                .await?;
        }
        for Table { name, .. } in &tables {
            if NEVER_EMPTY.contains(&name.as_str()) {
                tx.run(query!(statement(format!("DELETE FROM {name}")))).await?;
            } else if tx.found(query!(statement(format!("SELECT 1 FROM {name} LIMIT 1")))).await? {
                return tx.abandon(Err("the database to copy to is not empty; make a new one, and start no server on it first"));
            }
        }
        for table in &tables {
            table.copy(&from, tx, &progress).await?;
        }
        // Or it would be taken for a restored dump, which signs everyone out.
        tx.run(query!("UPDATE hp_log_head SET home = {home}")).await?;
        quiet.await;
        if stamp(&from).await? != Some(before) {
            return tx.abandon(Err("the database changed while it was copied, so nothing was kept; stop every server first"));
        }
        Ok(Ok(()))
    };
    let outcome = match &to.engine {
        Engine::Sqlite(sqlite) => {
            sqlite.transaction(move |tx| Box::pin(async move { work(tx).await })).await
        }
        Engine::Postgres(postgres) => {
            let patience = Duration::from_secs(24 * 3600);
            postgres
                .transaction(Lane::Log, move |tx| Box::pin(async move { work(tx).await }), patience)
                .await
        }
    };
    outcome?.map_err(unsuitable)
}
