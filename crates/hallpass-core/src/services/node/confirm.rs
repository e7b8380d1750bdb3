//! The wait that makes a revoking call mean what it says.

use std::cell::Cell;
use std::time::Duration;

use super::follow::Node;
use super::tally;
use crate::model::{FollowerKind, FollowerRecord};
use crate::store::StoreResult;
use crate::{Clock, Timestamp};

/// A follower that is in its grace tries the server again within about this long.
const RECONNECT: Duration = Duration::from_millis(1500);

tokio::task_local! {
    static EFFECTIVE_AT: Cell<Option<Timestamp>>;
}

/// Runs `operation`. If a follower in its outage grace may still accept something that it revoked,
/// this also gives the time at which that ends. Every revocation passes through [`Node::confirm`],
/// which reports here, so no operation can forget to.
pub async fn with_effective_time<T>(operation: impl Future<Output = T>) -> (T, Option<Timestamp>) {
    EFFECTIVE_AT.scope(Cell::new(None), async { (operation.await, effective_time()) }).await
}

/// What [`with_effective_time`] would give if its operation ended now.
pub fn effective_time() -> Option<Timestamp> {
    EFFECTIVE_AT.try_with(Cell::get).ok().flatten()
}

fn longest(followers: &[FollowerRecord], time: impl Fn(&FollowerRecord) -> Duration) -> Duration {
    followers.iter().map(time).max().unwrap_or_default()
}

impl Node {
    /// Returns once each follower has acknowledged the log up to `position`, or the lease that it
    /// held at the time has ended. What is then left of a grace goes to [`with_effective_time`].
    pub async fn confirm(&self, position: i64) -> StoreResult<()> {
        if !tally::is_wanted() {
            return self.wait_for_followers(position).await;
        }
        let count = async {
            let asked = self.followers().await?.live;
            self.wait_for_followers(position).await?;
            let after = self.followers().await.map(|after| after.live);
            tally::note(&asked, &after.unwrap_or_default(), position);
            Ok(())
        };
        Box::pin(count).await
    }

    async fn wait_for_followers(&self, position: i64) -> StoreResult<()> {
        let mut written = self.recorder.written.subscribe();
        // Every lease and grace that is granted later without the entry ends with one of these.
        let behind = self.behind(position).await?;
        if behind.is_empty() {
            return Ok(());
        }
        let trusted_for = longest(&behind, |f| f.lease + f.grace);
        let wait =
            longest(&behind, |f| f.lease).max(RECONNECT.min(self.terms.lease)).min(trusted_for);

        let mut last_seen = behind;
        let acknowledged = async {
            let mut pause = Duration::from_millis(2);
            loop {
                // Other nodes' records arrive without a signal.
                let _ = tokio::time::timeout(pause, written.changed()).await;
                pause = Duration::from_millis(50).min(pause * 3 / 2);
                match self.behind(position).await {
                    Ok(behind) if behind.is_empty() => return,
                    Ok(behind) => last_seen = behind,
                    Err(_) => {}
                }
            }
        };
        let explained = async {
            tokio::time::sleep(self.terms.lease * 5 / 4).await;
            tracing::warn!(
                ?wait,
                "a revocation waits for a lease that was granted before a restart or a restore"
            );
            std::future::pending().await
        };
        let began = self.clock.machine().monotonic;
        let all_acknowledged = tokio::select! {
            biased;
            () = acknowledged => true,
            () = tokio::time::sleep(wait) => false,
            () = explained => false,
        };

        let now = self.clock.machine().monotonic;
        if now > began + wait / 2 && now > began + self.terms.lease / 4 {
            self.name_the_slow(&last_seen, now);
        }
        if !all_acknowledged && trusted_for > wait {
            let mut still = self.behind(position).await.unwrap_or(last_seen);
            still.retain(|f| !f.grace.is_zero());
            let left = longest(&still, |f| f.lease + f.grace).min(trusted_for - wait);
            if !left.is_zero() {
                let effective_at = Some(self.clock.now() + left);
                let _ = EFFECTIVE_AT.try_with(|latest| latest.set(latest.get().max(effective_at)));
            }
        }
        Ok(())
    }

    /// These followers were the last that a revocation waited for, and for most of a lease.
    fn name_the_slow(&self, followers: &[FollowerRecord], now: Duration) {
        for follower in followers {
            let token = match &follower.kind {
                FollowerKind::Verifier(token) => Some(token),
                _ => None,
            };
            tracing::warn!(
                follower = follower.id,
                token,
                "a follower did not acknowledge a revocation, so its lease was waited out"
            );
            token.into_iter().for_each(|token| self.acknowledgements.missed(token, now));
        }
    }

    async fn behind(&self, position: i64) -> StoreResult<Vec<FollowerRecord>> {
        let mut followers = self.followers().await?.live;
        followers.extend(self.jumps.lock().stand_in(self.terms));
        followers.retain(|follower| follower.cursor < position);
        Ok(followers)
    }
}
