//! What the services are built on.

use std::sync::Arc;

use hallpass_verify::internal::Checker;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::vault::Vault;
use crate::model::Settings;
use crate::services::keys::SigningKeys;
use crate::services::node::{Node, NodeClock, StoreWatchdog};
use crate::services::password::Hasher;
use crate::store::{AccountStore, ExternalServices, SessionStore};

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
    pub(crate) node: Arc<Node>,
    pub(crate) watchdog: Arc<StoreWatchdog>,
    pub(crate) hasher: Arc<Hasher>,
    pub(crate) tasks: TaskTracker,
    pub(crate) stopping: CancellationToken,
}
