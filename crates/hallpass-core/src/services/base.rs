//! What the services are built on.

use std::sync::Arc;

use async_trait::async_trait;
use hallpass_verify::internal::{Checker, FeedKeys};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::clients::Clients;
use super::vault::Vault;
use crate::model::Settings;
use crate::services::keys::SigningKeys;
use crate::services::node::{Node, NodeClock, NodeKeys, StoreWatchdog};
use crate::services::password::Hasher;
use crate::store::{AccountStore, ExternalServices, SessionStore, StoreResult};

/// Each service takes from this only what it uses.
pub(crate) struct Base {
    pub(crate) settings: Arc<Settings>,
    pub(crate) vault: Arc<Vault>,
    pub(crate) clock: Arc<NodeClock>,
    pub(crate) account_store: Arc<dyn AccountStore>,
    pub(crate) session_store: Arc<dyn SessionStore>,
    pub(crate) external: Arc<dyn ExternalServices>,
    pub(crate) checker: Arc<Checker>,
    pub(crate) keys: Arc<SigningKeys>,
    pub(crate) clients: Arc<Clients>,
    pub(crate) node: Arc<Node>,
    pub(crate) watchdog: Arc<StoreWatchdog>,
    pub(crate) hasher: Arc<Hasher>,
    pub(crate) tasks: TaskTracker,
    pub(crate) stopping: CancellationToken,
}

/// What a node keeps current as it follows the log.
pub(crate) struct KeysAndClients(pub(crate) Arc<SigningKeys>, pub(crate) Arc<Clients>);

#[async_trait]
impl NodeKeys for KeysAndClients {
    async fn reload(&self) -> StoreResult<()> {
        self.0.reload().await?;
        self.1.reload().await
    }

    fn for_feed(&self, with_shared: bool) -> Arc<FeedKeys> {
        self.0.for_feed(with_shared)
    }
}
