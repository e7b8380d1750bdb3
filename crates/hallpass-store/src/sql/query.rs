//! A query, a row and a transaction that are the same for both databases.

use hallpass_core::model::Outage;
use hallpass_core::store::StoreResult;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row as _, SqlSafeStr, SqlStr, SqliteConnection};

use crate::fields::{Field, Fields, unreadable};

/// Fixed text and its `$n` parameters. Only literals can be the text, so none of a user's is.
macro_rules! query {
    ($text:expr $(, $param:expr)* $(,)?) => {
        $crate::sql::query::Query { text: $text, params: vec![$($param.into()),*] }
    };
}

/// Runs a block in a transaction, moving what it uses into it.
macro_rules! transaction {
    ($store:expr, |$tx:ident| $body:expr) => {
        transaction!($store, $crate::sql::Lane::Requests, |$tx| $body)
    };
    ($store:expr, $lane:expr, |$tx:ident| $body:expr) => {
        $store.transaction($lane, move |$tx| Box::pin(async move { $body })).await
    };
}

pub(super) struct Query {
    pub(super) text: &'static str,
    pub(super) params: Vec<Field>,
}

/// What is read of a session as it is deleted.
const ENDED: &str = "id, user_id, origin, upstream";

/// The few things that the two say differently: the placeholder, SQLite's words, PostgreSQL's.
/// SQLite has one writer at a time, so it needs no locks.
const DIALECTS: [(&str, &str, &str); 9] = [
    (
        "{now}",
        "CAST(unixepoch('subsec') * 1000 AS BIGINT)",
        "CAST(extract(epoch FROM clock_timestamp()) * 1000 AS BIGINT)",
    ),
    ("{ended}", ENDED, ENDED),
    ("{bytewise}", "", "COLLATE \"C\""),
    ("{greatest}", "max", "greatest"),
    ("{least}", "min", "least"),
    ("{skip_locked}", "", "FOR UPDATE SKIP LOCKED"),
    ("{for_update}", "", "FOR UPDATE"),
    ("{for_share}", "", "FOR SHARE"),
    // Replication and `pg_upgrade` keep a table's id and a row's transaction id. A dump keeps neither.
    ("{home}", "''", "(SELECT concat(tableoid, '.', xmin) FROM hp_migrations WHERE version = 1)"),
];

macro_rules! bound {
    ($query:ident, $postgres:expr) => {
        $query.params.into_iter().fold(
            sqlx::query(in_dialect($query.text, $postgres)),
            |query, param| match param {
                Field::Int(value) => query.bind(value),
                Field::Text(value) => query.bind(value),
            },
        )
    };
}

pub(super) fn in_dialect(text: &'static str, postgres: bool) -> SqlStr {
    if !text.contains('{') {
        return text.into_sql_str();
    }
    let translate = |text: String, (name, a, b): &(&str, &str, &str)| {
        text.replace(name, if postgres { b } else { a })
    };
    AssertSqlSafe(DIALECTS.iter().fold(text.to_owned(), translate)).into_sql_str()
}

impl Query {
    pub(super) async fn on_sqlite(
        self,
        connection: &mut SqliteConnection,
    ) -> StoreResult<Vec<Row>> {
        let rows = bound!(self, false).fetch_all(connection).await.map_err(failed)?;
        Ok(rows.into_iter().map(Row::Sqlite).collect())
    }
}

/// The server's detail line, which can quote a row, is left out.
pub(super) fn failed(error: sqlx::Error) -> Outage {
    Outage::Store(error.to_string())
}

/// The SQLSTATE.
pub(super) fn error_code(error: &sqlx::Error) -> Option<String> {
    Some(error.as_database_error()?.code()?.into_owned())
}

pub(super) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Fields for Row {
    fn maybe_int(&self, name: &str) -> StoreResult<Option<i64>> {
        match self {
            Self::Sqlite(row) => row.try_get(name),
            Self::Postgres(row) => row.try_get(name),
        }
        .map_err(|_| unreadable(name))
    }

    fn maybe_text(&self, name: &str) -> StoreResult<Option<&str>> {
        match self {
            Self::Sqlite(row) => row.try_get(name),
            Self::Postgres(row) => row.try_get(name),
        }
        .map_err(|_| unreadable(name))
    }
}

pub(super) enum Connection {
    Sqlite(SqliteConnection),
    /// `prepare` is false behind a pooler, where a named statement could be another client's.
    Postgres {
        connection: Box<PgConnection>,
        prepare: bool,
    },
}

/// A connection, inside a transaction.
pub(super) struct Tx {
    pub(super) connection: Connection,
    /// Readers of the log are to be woken after the commit.
    pub(super) appended: bool,
    pub(super) abandoned: bool,
    /// The code with which PostgreSQL last refused a statement.
    pub(super) refused_with: Option<String>,
}

impl Tx {
    pub(super) fn new(connection: Connection) -> Self {
        Self { connection, appended: false, abandoned: false, refused_with: None }
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self.connection, Connection::Postgres { .. })
    }

    pub(super) async fn run(&mut self, query: Query) -> StoreResult<Vec<Row>> {
        match &mut self.connection {
            Connection::Sqlite(connection) => query.on_sqlite(connection).await,
            Connection::Postgres { connection, prepare } => {
                let rows =
                    bound!(query, true).persistent(*prepare).fetch_all(&mut **connection).await;
                self.postgres_rows(rows)
            }
        }
    }

    fn postgres_rows(&mut self, rows: sqlx::Result<Vec<PgRow>>) -> StoreResult<Vec<Row>> {
        self.refused_with = rows.as_ref().err().and_then(error_code);
        Ok(rows.map_err(failed)?.into_iter().map(Row::Postgres).collect())
    }

    /// Whether the statement returned a row.
    pub(super) async fn found(&mut self, query: Query) -> StoreResult<bool> {
        Ok(!self.run(query).await?.is_empty())
    }

    /// The named integer of the one row that the statement returns.
    pub(super) async fn int(&mut self, query: Query, name: &str) -> StoreResult<i64> {
        self.run(query).await?.first().ok_or_else(|| unreadable(name))?.int(name)
    }

    /// Statements without parameters.
    pub(super) async fn script(&mut self, text: impl SqlSafeStr) -> StoreResult<Vec<Row>> {
        let script = sqlx::raw_sql(text);
        match &mut self.connection {
            Connection::Sqlite(connection) => {
                let rows = connection.fetch_all(script).await.map_err(failed)?;
                Ok(rows.into_iter().map(Row::Sqlite).collect())
            }
            Connection::Postgres { connection, .. } => {
                let rows = connection.fetch_all(script).await;
                self.postgres_rows(rows)
            }
        }
    }

    /// Undoes the transaction, which still has this outcome.
    pub(super) fn abandon<T>(&mut self, outcome: T) -> StoreResult<T> {
        self.abandoned = true;
        Ok(outcome)
    }
}
