//! Authorization codes, device requests and consents.

use async_trait::async_trait;

use super::StoreResult;
use crate::Timestamp;
use crate::model::UserId;

/// One of them, which only the core can read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AuthorizationRecord {
    /// The hash that it is found by.
    pub key: String,
    /// The user with whose account it is deleted.
    pub user_id: Option<UserId>,
    /// Counts its changes, from 1.
    pub revision: i64,
    /// When it is forgotten.
    pub expires_at: Timestamp,
    /// Its JSON.
    pub body: String,
}

/// Small records that expire. [`EventStore::sweep_events`](super::EventStore::sweep_events) removes them.
#[async_trait]
pub trait AuthorizationStore: Send + Sync {
    /// The unexpired record with this key.
    async fn authorization(
        &self,
        key: &str,
        now: Timestamp,
    ) -> StoreResult<Option<AuthorizationRecord>>;

    /// Compare-and-set: stores `record` if the stored revision is one less than its own. A record
    /// that is absent or has expired counts as zero.
    async fn swap_authorization(
        &self,
        record: AuthorizationRecord,
        now: Timestamp,
    ) -> StoreResult<bool>;
}
