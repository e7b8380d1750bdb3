//! Followers that poll and never acknowledge. Each lease that one gets costs a logout that long.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;
use quick_cache::sync::Cache;

/// How many new followers of one token get a lease with their first reply, in each period. The
/// others get it with their second, so one that draws a new id for each poll soon gets none.
const NEW_FOLLOWERS: u32 = 8;
const PERIOD: Duration = Duration::from_secs(10 * 60);
const WARN_EVERY: Duration = Duration::from_secs(60);

#[derive(Default)]
struct OfToken {
    new_followers: u32,
    period_ends: Duration,
    unacknowledged: u64,
    quiet_until: Duration,
}

/// Times are on the monotonic clock.
pub(super) struct Acknowledgements {
    /// By follower: the old cursor that it last polled with, and since when.
    behind: Cache<String, (i64, Duration)>,
    tokens: Mutex<BTreeMap<String, OfToken>>,
    lease: Duration,
}

impl Acknowledgements {
    pub(super) fn new(lease: Duration) -> Self {
        Self { behind: Cache::new(4096), tokens: Mutex::default(), lease }
    }

    /// Whether a follower whose cursor is old gets a lease before it has acknowledged a newer one.
    pub(super) fn trusts(&self, token: &str, follower: &str, cursor: i64, now: Duration) -> bool {
        let earlier = self.behind.get(follower);
        if let Some((_, since)) = earlier.filter(|(known, _)| cursor <= *known) {
            if now > since + self.lease {
                self.missed(token, now);
            }
            return false;
        }
        self.behind.insert(follower.to_owned(), (cursor, now));
        if earlier.is_some() {
            return true;
        }
        let mut tokens = self.tokens.lock();
        let of_token = tokens.entry(token.to_owned()).or_default();
        if now >= of_token.period_ends {
            (of_token.new_followers, of_token.period_ends) = (0, now + PERIOD);
        }
        of_token.new_followers = of_token.new_followers.saturating_add(1);
        of_token.new_followers <= NEW_FOLLOWERS
    }

    /// A follower with this token has let a lease pass without acknowledging.
    pub(super) fn missed(&self, token: &str, now: Duration) {
        let mut tokens = self.tokens.lock();
        let of_token = tokens.entry(token.to_owned()).or_default();
        of_token.unacknowledged += 1;
        if now >= of_token.quiet_until {
            of_token.quiet_until = now + WARN_EVERY;
            tracing::warn!(
                token,
                "a verifier does not acknowledge revocations, and gets no lease until it does"
            );
        }
    }

    /// How often that has happened, by token.
    pub(super) fn counts(&self) -> Vec<(String, u64)> {
        let tokens = self.tokens.lock();
        let counts = tokens.iter().map(|(token, of)| (token.clone(), of.unacknowledged));
        counts.filter(|(_, count)| *count > 0).collect()
    }
}
