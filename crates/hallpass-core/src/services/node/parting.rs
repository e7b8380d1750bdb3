//! The last node's stop: it leaves the verifiers leases that outlast a restart.

use std::time::Duration;

use super::follow::Node;
use crate::model::{FollowerKind, FollowerRecord};
use crate::store::StoreResult;

/// How long a stop waits for the verifiers to poll. One that is alive does so within a second.
const PATIENCE: Duration = Duration::from_millis(1500);

/// How far a node is on its way out.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Phase {
    #[default]
    Running,
    Stopping,
    /// It is the last node, and grants parting leases.
    Parting,
}

fn is_verifier(follower: &FollowerRecord) -> bool {
    matches!(follower.kind, FollowerKind::Verifier(_)) && !follower.lease.is_zero()
}

impl Node {
    /// Tells the other nodes that this one is stopping. Says whether it should then
    /// [part](Node::part): there are verifiers, and no other node stays to serve them.
    pub async fn announce_stop(&self) -> StoreResult<bool> {
        if self.terms.parting_lease().is_none() || *self.phase.lock() != Phase::Running {
            return Ok(false);
        }
        *self.phase.lock() = Phase::Stopping;
        // Record first, read second: of nodes that stop together, at least one sees itself the last.
        self.catch_up(PATIENCE).await?;
        let followers = self.followers().await?.live;
        let stays = |f: &FollowerRecord| {
            matches!(f.kind, FollowerKind::Node { stopping: false, .. }) && !f.lease.is_zero()
        };
        Ok(followers.iter().any(is_verifier) && !followers.iter().any(stays))
    }

    /// From now on grants parting leases. Returns when each verifier has asked for one, or has had time to.
    pub async fn part(&self) {
        *self.phase.lock() = Phase::Parting;
        self.moved.send_replace(());
        let ordinary = self.terms.lease + self.terms.lease / 50;
        let waits = |f: &FollowerRecord| is_verifier(f) && f.lease <= ordinary;
        let granted = async {
            while !self.followers().await.is_ok_and(|all| !all.live.iter().any(waits)) {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        let _ = tokio::time::timeout(PATIENCE, granted).await;
    }

    /// The lease that this node grants as it stops, once it does.
    pub(super) fn parting_lease(&self) -> Option<Duration> {
        self.terms.parting_lease().filter(|_| *self.phase.lock() == Phase::Parting)
    }
}
