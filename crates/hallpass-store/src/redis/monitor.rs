//! Connections to the current primary, kept up through restarts and failovers.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::StreamExt;
use hallpass_core::SystemClock;
use hallpass_core::model::{LeaseTerms, Outage};
use hallpass_core::store::StoreResult;
use parking_lot::{Mutex, RwLock};
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, InfoDict, RedisResult};
use serde_json::{Value, json};
use tokio::sync::{Notify, watch};
use tokio_util::task::AbortOnDropHandle;

use super::address::Address;
use super::replicas::{Progress, PromotableReplicas};
use super::sentinels::Sentinels;
use crate::fields::millis;
use crate::{PATIENCE, StoreError, new_log_id};

/// `WAIT` holds up its connection, so writes are spread over several, and reads have their own.
const WRITERS: usize = 4;
pub(super) const LOOK_EVERY: Duration = Duration::from_millis(500);

/// What a client is for.
pub(super) struct ScriptRole {
    /// One Lua script, whose first argument names an operation and whose second is JSON.
    pub(super) script: &'static str,
    /// One of the keys that it uses.
    pub(super) key: &'static str,
    pub(super) leases: LeaseTerms,
    /// The channel on which the script announces new entries, if it does.
    pub(super) channel: Option<&'static str>,
}

impl ScriptRole {
    pub(super) fn call(&self, script_hash: &str, operation: &str, arguments: Value) -> redis::Cmd {
        let mut call = redis::cmd("EVALSHA");
        let LeaseTerms { lease, outage_grace, .. } = self.leases;
        call.arg(script_hash)
            // Some hosted services refuse a script that names no key.
            .arg(1)
            .arg(self.key)
            .arg(operation)
            .arg(arguments.to_string())
            .arg(millis(lease))
            .arg(new_log_id())
            .arg(self.leases.parting_lease().map_or(0, millis))
            .arg(millis(outage_grace));
        call
    }
}

pub(super) struct Primary {
    host: String,
    pub(super) reader: MultiplexedConnection,
    writers: Vec<MultiplexedConnection>,
    next_writer: AtomicUsize,
    pub(super) script_hash: String,
    pub(super) promotable: Arc<Mutex<PromotableReplicas>>,
    broken: AtomicBool,
    _subscription: Option<AbortOnDropHandle<()>>,
}

impl Primary {
    pub(super) fn writer(&self) -> MultiplexedConnection {
        self.writers[self.next_writer.fetch_add(1, Ordering::Relaxed) % WRITERS].clone()
    }

    pub(super) fn note(&self, info: &str) -> Progress {
        let progress = Progress::read(info);
        self.promotable.lock().hear_from_primary(&progress, SystemClock.monotonic());
        progress
    }
}

pub(super) struct PrimaryMonitor {
    pub(super) address: Address,
    pub(super) role: ScriptRole,
    primary: RwLock<StoreResult<Arc<Primary>>>,
    /// The primary that was last named, and its promotable replicas, which outlast a lost connection.
    succession: Mutex<(String, Arc<Mutex<PromotableReplicas>>)>,
    trouble: Notify,
    pub(super) appended: watch::Sender<()>,
}

pub(super) fn failed(error: impl std::fmt::Display) -> Outage {
    Outage::Store(format!("Redis: {error}"))
}

pub(super) async fn connect(
    client: RedisResult<Client>,
    patience: Duration,
) -> RedisResult<MultiplexedConnection> {
    let config = AsyncConnectionConfig::new()
        .set_connection_timeout(Some(patience))
        .set_response_timeout(Some(patience));
    client?.get_multiplexed_async_connection_with_config(&config).await
}

impl PrimaryMonitor {
    /// Connects, and keeps watch for as long as the handle is held.
    pub(super) async fn start(
        address: Address,
        role: ScriptRole,
    ) -> Result<(Arc<Self>, AbortOnDropHandle<()>), StoreError> {
        let monitor = Arc::new(Self {
            address,
            role,
            primary: RwLock::new(Err(failed("not connected"))),
            succession: Mutex::default(),
            trouble: Notify::new(),
            appended: watch::Sender::default(),
        });
        let mut sentinels = Sentinels::of(&monitor.address);
        monitor.look(&mut sentinels).await?;
        let watching = tokio::spawn(monitor.clone().supervise(sentinels));
        Ok((monitor, AbortOnDropHandle::new(watching)))
    }

    pub(super) fn primary(&self) -> StoreResult<Arc<Primary>> {
        self.primary.read().clone()
    }

    pub(super) fn noting_trouble<T>(
        &self,
        primary: &Primary,
        outcome: RedisResult<T>,
    ) -> StoreResult<T> {
        outcome.map_err(|error| {
            primary.broken.store(true, Ordering::Relaxed);
            self.trouble.notify_one();
            failed(error)
        })
    }

    async fn supervise(self: Arc<Self>, mut sentinels: Sentinels) {
        loop {
            let _ = tokio::time::timeout(LOOK_EVERY, self.trouble.notified()).await;
            if let Err(error) = self.look(&mut sentinels).await {
                *self.primary.write() = Err(match error {
                    StoreError::Failed(outage) => outage,
                    StoreError::Unsuitable(problem) => Outage::Store(problem),
                });
                self.trouble.notify_one();
            }
            tokio::time::sleep(LOOK_EVERY / 5).await;
        }
    }

    /// Finds the primary, connects if need be, and makes sure that it is still fit.
    async fn look(&self, sentinels: &mut Sentinels) -> Result<(), StoreError> {
        let mut current = self.primary().ok();
        let (host, replicas) = match &self.address.group {
            None => (self.address.hosts[0].clone(), None),
            Some(group) => match (sentinels.ask(&self.address, group).await, &current) {
                (Ok((host, replicas)), _) => (host, Some(replicas)),
                // If they are failing over out of our sight, the replicas that we know hold up our writes.
                (Err(_), Some(primary)) => (primary.host.clone(), None),
                (Err(error), None) => return Err(error.into()),
            },
        };
        if current.take_if(|primary| primary.host != host).is_some() {
            *self.primary.write() = Err(failed("a failover is under way"));
        }
        let promotable = self.heirs_of(&host);
        if let Some(replicas) = replicas {
            promotable.lock().hear_from_sentinel(&replicas);
        }
        if let Some(primary) = current.filter(|primary| !primary.broken.load(Ordering::Relaxed)) {
            primary.note(&self.examine(&mut primary.reader.clone()).await?);
            return Ok(());
        }
        let primary = self.join(host, promotable).await?;
        *self.primary.write() = Ok(Arc::new(primary));
        Ok(())
    }

    fn heirs_of(&self, host: &str) -> Arc<Mutex<PromotableReplicas>> {
        let mut succession = self.succession.lock();
        if succession.0 != host {
            *succession = (host.to_owned(), Arc::default());
        }
        succession.1.clone()
    }

    /// The server's `INFO`, if that shows it fit.
    async fn examine(&self, connection: &mut MultiplexedConnection) -> Result<String, StoreError> {
        let text: String = redis::cmd("INFO").query_async(connection).await.map_err(failed)?;
        let info = InfoDict::new(&text);
        if info.get::<String>("role").as_deref() != Some("master") {
            return Err(failed("the server is a replica, not the primary").into());
        }
        match info.get::<String>("maxmemory_policy") {
            Some(policy) if policy != "noeviction" => Err(StoreError::Unsuitable(format!(
                "Redis has `maxmemory-policy {policy}`, so it may drop revocations; set it to `noeviction`"
            ))),
            _ => Ok(text),
        }
    }

    async fn join(
        &self,
        host: String,
        promotable: Arc<Mutex<PromotableReplicas>>,
    ) -> Result<Primary, StoreError> {
        let open = async || connect(self.address.server(&host), PATIENCE).await.map_err(failed);
        let mut reader = open().await?;
        let info = InfoDict::new(&self.examine(&mut reader).await?);
        let script_hash: String = redis::cmd("SCRIPT")
            .arg("LOAD")
            .arg(self.role.script)
            .query_async(&mut reader)
            .await
            .map_err(failed)?;
        let run = info.get::<String>("run_id").unwrap_or_else(new_log_id);
        let newer: Option<String> = self
            .role
            .call(&script_hash, "join", json!({ "run": run }))
            .query_async(&mut reader)
            .await
            .map_err(failed)?;
        if let Some(layout) = newer {
            return Err(StoreError::Unsuitable(format!(
                "Redis holds layout {layout}, which is newer than this Hallpass; upgrade Hallpass"
            )));
        }
        let mut writers = Vec::new();
        for _ in 0..WRITERS {
            writers.push(open().await?);
        }
        let subscription = self.role.channel.map(|channel| {
            warn_of_weak_settings(reader.clone(), info);
            AbortOnDropHandle::new(tokio::spawn(subscribe(
                self.address.server(&host),
                channel,
                self.appended.clone(),
            )))
        });
        tracing::debug!(host, "connected to Redis");
        Ok(Primary {
            host,
            reader,
            writers,
            next_writer: AtomicUsize::new(0),
            script_hash,
            promotable,
            broken: AtomicBool::new(false),
            _subscription: subscription,
        })
    }
}

fn warn_of_weak_settings(mut connection: MultiplexedConnection, info: InfoDict) {
    tokio::spawn(async move {
        let fsync = redis::cmd("CONFIG")
            .arg("GET")
            .arg("appendfsync")
            .query_async::<(String, String)>(&mut connection)
            .await;
        let weakness = match (info.get::<u8>("aof_enabled"), fsync) {
            (Some(1), Ok((_, policy))) if policy == "always" => return,
            (Some(1), Ok(_)) => "does not have `appendfsync always`",
            (Some(1), Err(_)) => "does not say whether it has `appendfsync always`",
            _ => "does not have `appendonly yes`",
        };
        tracing::warn!("Redis {weakness}, so a crash can undo logouts that were acknowledged");
    });
}

/// If this connection dies, nodes fall back on polling until it is made again.
async fn subscribe(
    client: RedisResult<Client>,
    channel: &'static str,
    appended: watch::Sender<()>,
) {
    let Ok(client) = client else { return };
    loop {
        if let Ok(mut subscription) = client.get_async_pubsub().await
            && subscription.subscribe(channel).await.is_ok()
        {
            let mut messages = subscription.on_message();
            while messages.next().await.is_some() {
                appended.send_replace(());
            }
        }
        tokio::time::sleep(LOOK_EVERY).await;
    }
}
