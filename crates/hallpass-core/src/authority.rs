//! The value on which every operation is called.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::{Checker, Rules};
use quick_cache::sync::Cache;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::caller::Standings;
use crate::error::{Error, Outage};
use crate::events::{EventKind, Tally};
use crate::keys::Keys;
use crate::password::Hasher;
use crate::revocation::{Node, NodeClock, Witness};
use crate::risk::{Bursts, Limiter};
use crate::session::{Activity, Unanswered};
use crate::settings::Settings;
use crate::store::{AccountStore, Document, SessionStore, Stored};
use crate::{Clock, Outside, SessionId, Timestamp, Vault};

/// What an [`Authority`] is made of.
#[allow(missing_docs, reason = "the types say it")]
pub struct Parts {
    pub settings: Settings,
    pub vault: Arc<Vault>,
    pub accounts: Arc<dyn AccountStore>,
    pub sessions: Arc<dyn SessionStore>,
    pub outside: Arc<dyn Outside>,
    pub clock: Arc<dyn Clock>,
}

/// Why an [`Authority`] could not be opened or started.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    /// The database was set up under another secret.
    #[error(
        "this database belongs to another secret; give every node the same `secret`, and see the \
         manual's page on operations for how to rotate it"
    )]
    WrongSecret,
    /// The servers of this database keep their sessions elsewhere.
    #[error(
        "the servers of this database use another session store; give all the same `session_store`, \
         or to change it, stop every server and start one with the new setting"
    )]
    WrongSessionStore,
    /// Anything else.
    #[error(transparent)]
    Failed(#[from] Error),
}

impl From<Outage> for OpenError {
    fn from(outage: Outage) -> Self {
        Self::Failed(outage.into())
    }
}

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
    /// Mail, webhooks and upstream revocations not yet delivered.
    pub errands_waiting: Option<usize>,
    /// The events recorded by this process.
    pub events: BTreeMap<EventKind, u64>,
}

/// One Hallpass node, or the command line's view of its stores.
pub struct Authority {
    pub(crate) settings: Settings,
    pub(crate) vault: Arc<Vault>,
    pub(crate) accounts: Arc<dyn AccountStore>,
    pub(crate) sessions: Arc<dyn SessionStore>,
    pub(crate) outside: Arc<dyn Outside>,
    pub(crate) checker: Arc<Checker>,
    pub(crate) keys: Arc<Keys>,
    pub(crate) node: Arc<Node>,
    pub(crate) witness: Witness,
    pub(crate) hasher: Hasher,
    pub(crate) bursts: Bursts,
    pub(crate) unanswered: Unanswered,
    /// The sessions that this node has lately seen take another's place.
    pub(crate) taken_over: Cache<SessionId, ()>,
    pub(crate) limiter: Limiter,
    pub(crate) standings: Standings,
    pub(crate) activity: Activity,
    pub(crate) tally: Tally,
    pub(crate) tasks: TaskTracker,
    pub(crate) stopping: CancellationToken,
}

const SECRET: &str = "secret_fingerprint";

impl Authority {
    /// Joins the stores, making the first key if there is none. That is enough to administer them;
    /// to check or issue tokens, [`Authority::start`] must follow.
    pub async fn open(parts: Parts) -> Result<Arc<Self>, OpenError> {
        let Parts { settings, vault, accounts, sessions, outside, clock } = parts;
        let rules = Rules {
            issuer: settings.issuer.clone(),
            leeway: settings.leeway,
            accept_untyped: false,
            follows_log: true,
            cache_capacity: settings.cache_size as usize,
        };
        let clock = Arc::new(NodeClock::new(clock));
        let checker = Arc::new(Checker::new(rules, clock.clone()));
        let keys = Arc::new(Keys::new(accounts.clone(), vault.clone(), checker.clone()));
        let node = Arc::new(Node::new(
            sessions.clone(),
            checker.clone(),
            keys.clone(),
            clock,
            settings.leases,
        ));
        let authority = Self {
            witness: Witness::new(accounts.clone(), sessions.clone(), node.clone()),
            node,
            standings: Standings::new(settings.cache_size as usize),
            settings,
            vault,
            accounts,
            sessions,
            outside,
            checker,
            keys,
            hasher: Hasher::new(),
            limiter: Limiter::new(),
            bursts: Bursts::new(),
            unanswered: Unanswered::default(),
            taken_over: Cache::new(4096),
            activity: Activity::default(),
            tally: Tally::default(),
            tasks: TaskTracker::new(),
            stopping: CancellationToken::new(),
        };
        if !authority.vault.knows(&authority.recorded_secret().await?.body) {
            return Err(OpenError::WrongSecret);
        }
        authority.node.compare_clocks().await?;
        authority.witness.dismiss_stand_ins().await?;
        authority.ensure_key().await?;
        Ok(Arc::new(authority))
    }

    /// Follows the log and does the periodic work. Returns once the node holds a lease.
    pub async fn start(self: &Arc<Self>) -> Result<(), OpenError> {
        self.witness.join(self.stamp()).await?;
        self.adopt_key_settings().await?;
        self.settle_overdue(self.now() + Duration::from_secs(1)).await?;
        let (node, stopping) = (self.node.clone(), self.stopping.clone());
        self.tasks.spawn(async move { node.run(stopping).await });
        self.node.catch_up(Duration::from_secs(120)).await?;
        Ok(self.spawn_upkeep().await?)
    }

    /// For a command: refuses a session store other than the servers'.
    pub async fn check_session_store(&self) -> Result<(), OpenError> {
        self.witness.check().await
    }

    /// The first step of a stop, which may then take as long as `draining`. If this is the last node
    /// and it has verifiers, it grants them parting leases from now on, and says so.
    pub async fn part(&self, draining: Duration) -> bool {
        let parting = async {
            let is_last = self.node.announce_stop().await?;
            if is_last {
                self.witness.note_parting(draining).await?;
                self.node.part().await;
            }
            Stored::Ok(is_last)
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
        if let Err(error) = self.flush_activity().await {
            tracing::warn!(%error, "the last activity of sessions was not written");
        }
        if was_running && let Err(error) = self.witness.note_stop().await {
            tracing::warn!(%error, "the stop was not noted in the database");
        }
    }

    /// Whether this node can do its work: it has a lease, and the stores answer. With an outage
    /// grace it is enough that it can answer checks, or a balancer would undo that grace.
    pub async fn ready(&self) -> Result<(), Outage> {
        if !self.settings.leases.outage_grace.is_zero() && !self.checker.trust_left().is_zero() {
            return Ok(());
        }
        self.current_log().await?;
        self.accounts.document(SECRET).await?;
        self.sessions.read_log(i64::MAX, 1).await.map(drop)
    }

    /// Waits briefly for a lease that has just lapsed, and says whether there is one.
    pub async fn await_lease(&self) -> bool {
        self.checker.await_lease().await
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The keys derived from the server secret.
    pub fn vault(&self) -> &Vault {
        &self.vault
    }

    /// This node as a follower, for followers inside the process.
    pub fn node(&self) -> &Arc<Node> {
        &self.node
    }

    /// The present.
    pub fn now(&self) -> Timestamp {
        self.checker.clock().now()
    }

    /// The node's state. What a store cannot tell now is left out.
    pub async fn gauges(&self) -> Gauges {
        let log = async {
            let head = self.sessions.read_log(i64::MAX, 1).await?.head;
            Stored::Ok((head, self.sessions.followers().await?.live))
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
            errands_waiting: self.accounts.errands_waiting().await.ok(),
            events: self.tally.counts(),
        }
    }

    /// The log under which tokens are issued. A node without a lease issues none: its keys may be
    /// out of date. Read it *before* the session, so that a session from a lost store can never
    /// get a token under the log that replaced it.
    pub(crate) async fn current_log(&self) -> Stored<String> {
        if self.checker.lease_left().is_zero() {
            Box::pin(self.checker.await_lease()).await;
        }
        let now = self.checker.clock().moment();
        let replica = self.checker.replica().filter(|replica| !replica.lease_left(now).is_zero());
        replica.map(|replica| replica.log().to_owned()).ok_or(Outage::NoLease)
    }

    /// The fingerprint of the database's secret. The first node to look records its own.
    async fn recorded_secret(&self) -> Stored<Document> {
        loop {
            if let Some(recorded) = self.accounts.document(SECRET).await? {
                return Ok(recorded);
            }
            self.record_secret(1).await?;
        }
    }

    async fn record_secret(&self, revision: i64) -> Stored<bool> {
        let body = self.vault.fingerprint().to_owned();
        self.accounts.swap_document(SECRET, Document { revision, body }, None).await
    }

    /// Moves what previous secrets have sealed under the current one, which every node must know by then.
    pub async fn adopt_secret(&self) -> Result<(), Error> {
        if self.vault.is_rotating() {
            self.reseal_keys().await?;
            self.reseal_factors().await?;
            let recorded = self.recorded_secret().await?;
            if recorded.body != self.vault.fingerprint() {
                self.record_secret(recorded.revision + 1).await?;
                tracing::info!("keys and second factors are now sealed under the new secret");
            }
        }
        Ok(())
    }
}
