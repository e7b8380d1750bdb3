//! Opening the two stores as a pair.

use std::path::PathBuf;
use std::sync::Arc;

use hallpass_core::model::{LeaseTerms, Outage, Secret};
use hallpass_core::store::SessionStore;

use crate::{RedisStore, SqlStore};

/// Where accounts are kept.
#[derive(Clone, Debug)]
pub enum Database {
    /// Nowhere but in this process.
    Memory,
    /// In this SQLite file.
    Sqlite(PathBuf),
    /// In PostgreSQL, at this URL.
    Postgres(Secret),
}

/// How the stores are to be used.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// What followers can be granted.
    pub leases: LeaseTerms,
    /// The most connections to PostgreSQL; at least two.
    pub connections: usize,
    /// Whether an older schema may be brought up to date.
    pub may_migrate: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { leases: LeaseTerms::default(), connections: 17, may_migrate: true }
    }
}

/// Why a store could not be opened. No message holds a password.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// The settings, ours or the server's, cannot work.
    #[error("{0}")]
    Unsuitable(String),
    /// The server or the file failed.
    #[error(transparent)]
    Failed(#[from] Outage),
}

/// The accounts store, and the session store that goes with it.
#[derive(Clone)]
pub struct Stores {
    /// The accounts store.
    pub accounts: Arc<SqlStore>,
    /// The session store.
    pub sessions: Arc<dyn SessionStore>,
}

impl Stores {
    /// Connects, and brings the schema up to date.
    pub async fn open(
        database: &Database,
        redis: Option<&Secret>,
        options: Options,
    ) -> Result<Self, StoreError> {
        let accounts = Arc::new(SqlStore::open(database, options).await?);
        let sessions: Arc<dyn SessionStore> = match redis {
            Some(url) => Arc::new(RedisStore::open(url, options.leases).await?),
            None => accounts.clone(),
        };
        Ok(Self { accounts, sessions })
    }
}
