//! Sharing a route's load among its upstreams, and skipping those that are down.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use super::pool::{Connector, Pool};
use super::route::Backend;

const PROBE_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Member {
    pub(super) backend: Backend,
    pub(super) pool: Pool,
    is_down: AtomicBool,
}

/// Takes the upstreams in turn.
pub(super) struct Balancer {
    pub(super) members: Vec<Arc<Member>>,
    turn: AtomicUsize,
}

impl Balancer {
    pub(super) fn new(backends: &[Backend], connector: &Connector) -> Self {
        let member = |backend: &Backend| {
            Arc::new(Member {
                backend: backend.clone(),
                pool: Pool::new(connector.clone(), backend.address.clone()),
                is_down: AtomicBool::new(false),
            })
        };
        Self { members: backends.iter().map(member).collect(), turn: AtomicUsize::new(0) }
    }

    /// The next upstream for a request that has failed at those `tried`. One that is down comes last.
    pub(super) fn next(&self, tried: &[&Arc<Member>]) -> Option<&Arc<Member>> {
        if let [only] = &self.members[..] {
            return tried.is_empty().then_some(only);
        }
        let mut left =
            self.members.iter().filter(|member| !tried.iter().any(|old| Arc::ptr_eq(old, member)));
        let mut up = left.clone().filter(|member| !member.is_down.load(Ordering::Relaxed));
        let turn = self.turn.fetch_add(1, Ordering::Relaxed).checked_rem(up.clone().count());
        turn.and_then(|turn| up.nth(turn)).or_else(|| left.next())
    }

    /// Skips `member` for `rest`, and then until it takes a connection, so that no request waits to find out.
    pub(super) fn set_aside(&self, member: &Arc<Member>, rest: Duration, cause: &str) {
        if self.members.len() > 1 && !member.is_down.swap(true, Ordering::Relaxed) {
            tracing::warn!(upstream = %member.backend, cause, "an upstream is down, and is skipped");
            tokio::spawn(watch(Arc::downgrade(member), rest));
        }
    }
}

async fn watch(member: Weak<Member>, rest: Duration) {
    sleep(rest).await;
    // It is gone once a reload has replaced its route.
    while let Some(member) = member.upgrade() {
        let address = &member.backend.address;
        let port = address.port_u16().unwrap_or(if member.backend.is_https() { 443 } else { 80 });
        let connecting =
            TcpStream::connect((address.host().unwrap_or_default().trim_matches(['[', ']']), port));
        if let Ok(Ok(_)) = timeout(PROBE_EVERY * 5, connecting).await {
            tracing::info!(upstream = %member.backend, "an upstream takes connections again");
            return member.is_down.store(false, Ordering::Relaxed);
        }
        sleep(PROBE_EVERY).await;
    }
}
