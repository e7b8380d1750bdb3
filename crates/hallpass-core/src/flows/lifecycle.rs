//! Start, readiness, metrics and stop.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::Checker;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::keys::KeyManager;
use super::secret_rotation::{SECRET_FINGERPRINT, SecretRotation};
use super::upkeep::Upkeep;
use crate::Clock;
use crate::model::{EventKind, OpenError, Outage, Settings};
use crate::services::Services;
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::node::{Node, NodeClock, StoreWatchdog};
use crate::services::password::Hasher;
use crate::services::revoker::Revoker;
use crate::services::sessions::{Activity, Issuer};
use crate::services::vault::Vault;
use crate::store::{AccountStore, SessionStore, StoreResult};

/// The node's state, for metrics.
#[derive(Clone, Debug)]
pub struct Gauges {
    /// What is left of this node's lease.
    pub lease_left: Duration,
    /// Entries in this node's replica.
    pub replica_entries: usize,
    /// Passwords being hashed or waiting to be.
    pub hashes_waiting: usize,
    /// Followers with a live lease, and how many of them have not acknowledged the head.
    pub followers: Option<(usize, usize)>,
    /// How far the slowest follower's cursor is behind the head, in the log's time.
    pub follower_lag: Duration,
    /// By API token, how often its followers have let a lease pass without acknowledging.
    pub unacknowledged: Vec<(String, u64)>,
    /// Mail, webhooks, logouts at clients and revocations at providers not yet delivered.
    pub jobs_waiting: Option<usize>,
    /// The events recorded by this process.
    pub events: BTreeMap<EventKind, u64>,
}

/// Starts and stops a node, and reports its state.
pub struct Lifecycle {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    checker: Arc<Checker>,
    node: Arc<Node>,
    watchdog: Arc<StoreWatchdog>,
    hasher: Arc<Hasher>,
    tasks: TaskTracker,
    stopping: CancellationToken,
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    activity: Arc<Activity>,
    issuer: Arc<Issuer>,
    key_manager: Arc<KeyManager>,
    secret_rotation: Arc<SecretRotation>,
    upkeep: Arc<Upkeep>,
}

impl Lifecycle {
    pub(crate) fn new(
        services: &Services,
        key_manager: &Arc<KeyManager>,
        secret_rotation: &Arc<SecretRotation>,
        upkeep: &Arc<Upkeep>,
    ) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            checker: services.base.checker.clone(),
            node: services.base.node.clone(),
            watchdog: services.base.watchdog.clone(),
            hasher: services.base.hasher.clone(),
            tasks: services.base.tasks.clone(),
            stopping: services.base.stopping.clone(),
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            activity: services.activity.clone(),
            issuer: services.issuer.clone(),
            key_manager: key_manager.clone(),
            secret_rotation: secret_rotation.clone(),
            upkeep: upkeep.clone(),
        }
    }

    /// Tests the secret and the clock, and makes the first key if there is none.
    pub(crate) async fn join_stores(&self) -> Result<(), OpenError> {
        if !self.vault.knows(&self.secret_rotation.recorded_secret().await?.body) {
            return Err(OpenError::WrongSecret);
        }
        self.node.compare_clocks().await?;
        self.watchdog.dismiss_stand_ins().await?;
        self.clients.reload().await?;
        Ok(self.key_manager.ensure_key().await?)
    }

    /// Follows the log and does the periodic work. Returns once the node holds a lease.
    pub async fn start(&self) -> Result<(), OpenError> {
        self.watchdog.join(self.revoker.times()).await?;
        self.key_manager.adopt_key_settings().await?;
        self.key_manager.ensure_id_keys().await?;
        self.revoker.complete_overdue(self.clock.now() + Duration::from_secs(1)).await?;
        let (node, stopping) = (self.node.clone(), self.stopping.clone());
        self.tasks.spawn(async move { node.run(stopping).await });
        self.node.catch_up(Duration::from_secs(120)).await?;
        Ok(self.upkeep.spawn_upkeep().await?)
    }

    /// For a command: refuses a session store other than the servers'.
    pub async fn check_session_store(&self) -> Result<(), OpenError> {
        self.watchdog.check().await
    }

    /// Whether the database is a restored copy, whose sessions the next server will end.
    pub async fn is_restored(&self) -> StoreResult<bool> {
        self.watchdog.is_restored().await
    }

    /// The first step of a stop, which may then take as long as `draining`. If this is the last node
    /// and it has verifiers, it grants them parting leases from now on, and says so.
    pub async fn begin_shutdown(&self, draining: Duration) -> bool {
        let parting = async {
            let is_last = self.node.announce_stop().await?;
            if is_last {
                self.watchdog.note_parting(draining).await?;
                self.node.part().await;
            }
            StoreResult::Ok(is_last)
        };
        parting.await.unwrap_or_else(|error| {
            tracing::warn!(%error, "verifiers get no parting lease");
            false
        })
    }

    /// Writes what is pending, and gives the lease back.
    pub async fn stop(&self) {
        let was_running = !self.tasks.is_empty() && !self.node.is_failing();
        self.stopping.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        if let Err(error) = self.activity.flush_activity().await {
            tracing::warn!(%error, "the last activity of sessions was not written");
        }
        if was_running && let Err(error) = self.watchdog.note_stop().await {
            tracing::warn!(%error, "the stop was not noted in the database");
        }
    }

    /// Whether this node can do its work: it has a lease, and the stores answer. With an outage
    /// grace it is enough that it can answer checks, or a balancer would undo that grace.
    pub async fn ready(&self) -> Result<(), Outage> {
        if !self.settings.leases.outage_grace.is_zero() && !self.checker.trust_left().is_zero() {
            return Ok(());
        }
        self.issuer.current_log().await?;
        self.account_store.document(SECRET_FINGERPRINT).await?;
        self.session_store.read_log(i64::MAX, 1).await.map(drop)
    }

    /// Waits briefly for a lease that has just lapsed, and says whether there is one.
    pub async fn await_lease(&self) -> bool {
        self.checker.await_lease().await
    }

    /// The node's state. What a store cannot tell now is left out.
    pub async fn gauges(&self) -> Gauges {
        let log = async {
            let head = self.session_store.read_log(i64::MAX, 1).await?.head;
            StoreResult::Ok((head, self.session_store.followers().await?.live))
        };
        let log = log.await.ok();
        let lags: Option<Vec<_>> = log.map(|(head, all)| {
            all.iter().filter(|f| !f.lease.is_zero()).map(|f| head - f.cursor).collect()
        });
        let longest = lags.iter().flatten().max().and_then(|lag| u64::try_from(*lag).ok());
        Gauges {
            lease_left: self.checker.lease_left(),
            replica_entries: self.checker.replica().map_or(0, |replica| replica.entries()),
            hashes_waiting: self.hasher.waiting(),
            followers: lags.map(|lags| (lags.len(), lags.iter().filter(|lag| **lag > 0).count())),
            follower_lag: Duration::from_micros(longest.unwrap_or(0)),
            unacknowledged: self.node.unacknowledged(),
            jobs_waiting: self.account_store.jobs_waiting().await.ok(),
            events: self.audit.event_counts(),
        }
    }
}
