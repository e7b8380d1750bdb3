//! Typed values in the store's records of authorizations.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::{Outage, UserId, pair_key};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, AuthorizationRecord, StoreResult};
use crate::{Clock, Timestamp};

/// A value, and the revision at which it was read.
pub(crate) struct Record<T> {
    key: String,
    revision: i64,
    pub(crate) value: T,
}

impl<T> Record<T> {
    /// One that is not stored yet. Only a hash of `name` will be.
    pub(super) fn new(kind: &str, name: &str, value: T) -> Self {
        Self { key: pair_key(kind, name), revision: 0, value }
    }
}

pub(super) struct Records {
    clock: Arc<NodeClock>,
    store: Arc<dyn AccountStore>,
}

impl Records {
    pub(super) fn new(base: &Base) -> Self {
        Self { clock: base.clock.clone(), store: base.account_store.clone() }
    }

    pub(super) async fn read<T: DeserializeOwned>(
        &self,
        kind: &str,
        name: &str,
    ) -> StoreResult<Option<Record<T>>> {
        self.read_key(&pair_key(kind, name)).await
    }

    pub(super) async fn read_again<T: DeserializeOwned>(
        &self,
        record: &Record<T>,
    ) -> StoreResult<Option<Record<T>>> {
        self.read_key(&record.key).await
    }

    async fn read_key<T: DeserializeOwned>(&self, key: &str) -> StoreResult<Option<Record<T>>> {
        let Some(stored) = self.store.authorization(key, self.clock.now()).await? else {
            return Ok(None);
        };
        let value = serde_json::from_str(&stored.body)
            .map_err(|_| Outage::Broken("a stored authorization is unreadable"))?;
        Ok(Some(Record { key: stored.key, revision: stored.revision, value }))
    }

    /// Stores the record's value, unless another has been stored since it was read.
    pub(super) async fn write<T: Serialize>(
        &self,
        record: &Record<T>,
        user: Option<&UserId>,
        expires_at: Timestamp,
    ) -> StoreResult<bool> {
        let body = serde_json::to_string(&record.value)
            .map_err(|_| Outage::Broken("an authorization cannot be written"))?;
        let (key, revision) = (record.key.clone(), record.revision + 1);
        let stored =
            AuthorizationRecord { key, user_id: user.cloned(), revision, expires_at, body };
        self.store.swap_authorization(stored, self.clock.now()).await
    }
}
