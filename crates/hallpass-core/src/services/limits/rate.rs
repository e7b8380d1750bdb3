//! Rate limits, counted in the session store so that all nodes share them.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use quick_cache::sync::Cache;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::model::{Denial, Error, Outage, RateLimits, Settings};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::SessionStore;
use crate::{Clock, Timestamp};

/// Names are hashed into this many counters a rule, which bounds the store's size whatever is
/// thrown at it. The hash is keyed, so nobody can aim at another's counter.
const BUCKETS: u32 = 1 << 18;
const DAY: Duration = Duration::from_secs(24 * 3600);
const GATES: usize = 256;
/// How long a node refuses without asking the store again.
const BLOCK_KEPT: Duration = Duration::from_secs(5);

/// What is counted.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule<'a> {
    /// Wrong passwords for an account, or for one known device of it.
    Passwords(&'a str),
    /// Wrong second factors for an account, or for its known devices.
    Codes(&'a str),
    /// Wrong mailed codes for an email address, over a day.
    MailedCodes(&'a str),
    /// Wrong passwords from an address.
    Failures(Option<IpAddr>),
    /// Mails to an address.
    Mails(&'a str),
    /// Alerts to an address.
    Alerts(&'a str),
    /// Sign-ups and requests for mail from an address.
    Requests(Option<IpAddr>),
    /// Devices that begin to sign in from an address.
    Devices(Option<IpAddr>),
    /// Wrong codes of devices that a user has typed.
    UserCodes(&'a str),
}

impl Rule<'_> {
    /// The rule's letter, whom it counts, and its limit.
    fn terms(self, limits: &RateLimits) -> Option<(char, String, u32)> {
        Some(match self {
            Self::Passwords(name) => ('p', name.to_owned(), limits.failures_per_account),
            Self::Codes(name) => ('c', name.to_owned(), limits.codes_per_account),
            Self::MailedCodes(name) => {
                ('d', name.to_owned(), limits.codes_per_account.saturating_mul(4))
            }
            Self::Failures(ip) => ('f', network(ip?), limits.failures_per_address),
            Self::Mails(name) => ('m', name.to_owned(), limits.mails_per_account),
            Self::Alerts(name) => {
                ('a', name.to_owned(), limits.mails_per_account.saturating_mul(2))
            }
            Self::Requests(ip) => ('r', network(ip?), limits.requests_per_address),
            Self::Devices(ip) => ('t', network(ip?), limits.requests_per_address.saturating_mul(4)),
            Self::UserCodes(name) => ('u', name.to_owned(), limits.failures_per_account),
        })
    }
}

/// One subscriber has a whole /64.
pub(crate) fn network(ip: IpAddr) -> String {
    match ip.to_canonical() {
        IpAddr::V4(ip) => ip.to_string(),
        IpAddr::V6(ip) => format!("{:x}", ip.to_bits() >> 64),
    }
}

/// Its line is short too, or one caller's could take every place in the hashing queue.
struct Gate {
    inside: Semaphore,
    inside_or_waiting: Semaphore,
}

impl Gate {
    fn new(inside: usize, inside_or_waiting: usize) -> Self {
        Self {
            inside: Semaphore::new(inside),
            inside_or_waiting: Semaphore::new(inside_or_waiting),
        }
    }

    async fn admit(&self) -> Result<[SemaphorePermit<'_>; 2], Outage> {
        let in_line = self.inside_or_waiting.try_acquire().map_err(|_| Outage::Busy)?;
        Ok([self.inside.acquire().await.map_err(|_| Outage::Busy)?, in_line])
    }
}

#[derive(Clone, Copy)]
struct Block {
    ask_again_at: Timestamp,
    resets_at: Timestamp,
}

/// A rule's counter for one name.
struct Counted {
    key: String,
    bucket: u32,
    limit: u32,
    window: Duration,
}

/// A try that has been counted.
pub(crate) struct Attempt<'a> {
    counted: Option<(String, Timestamp)>,
    _gate: Option<[SemaphorePermit<'a>; 2]>,
}

/// Counts attempts in the session store, and remembers who is blocked.
pub(crate) struct RateLimiter {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    /// Spares the store a write for each try that is sure to be refused.
    blocked: Cache<String, Block>,
    /// Tries are counted before they are made, so that parallel guesses gain nothing. Only a few
    /// are under way for one name, so that parallel *right* passwords do not reach the limit.
    address_gates: [Gate; GATES],
    account_gates: [Gate; GATES],
}

impl RateLimiter {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            blocked: Cache::new(4096),
            address_gates: std::array::from_fn(|_| Gate::new(16, 64)),
            account_gates: std::array::from_fn(|_| Gate::new(4, 32)),
        }
    }

    /// Counts a try, and refuses it if it is one too many. Take an address's before an account's.
    pub(crate) async fn attempt(&self, rule: Rule<'_>) -> Result<Attempt<'_>, Error> {
        let Some(Counted { key, bucket, limit, window }) = self.counter_of(rule) else {
            return Ok(Attempt { counted: None, _gate: None });
        };
        let gate = match rule {
            Rule::Failures(_) => Some(self.address_gates[bucket as usize % GATES].admit().await?),
            Rule::Passwords(_) | Rule::Codes(_) | Rule::MailedCodes(_) | Rule::UserCodes(_) => {
                Some(self.account_gates[bucket as usize % GATES].admit().await?)
            }
            Rule::Mails(_) | Rule::Alerts(_) | Rule::Requests(_) | Rule::Devices(_) => None,
        };

        let now = self.clock.now();
        let holds =
            |block: &Block| (block.ask_again_at - BLOCK_KEPT..block.ask_again_at).contains(&now);
        if let Some(block) = self.blocked.get(&key).filter(holds) {
            return Err(Denial::RateLimited(block.resets_at.since(now)).into());
        }
        let counter = self.session_store.count(&key, 1, now + window, now).await?;
        let resets_at = counter.resets_at;
        if counter.value > i64::from(limit) {
            let ask_again_at = resets_at.min(now + BLOCK_KEPT);
            self.blocked.insert(key, Block { ask_again_at, resets_at });
            return Err(Denial::RateLimited(resets_at.since(now)).into());
        }
        Ok(Attempt { counted: Some((key, resets_at)), _gate: gate })
    }

    fn counter_of(&self, rule: Rule<'_>) -> Option<Counted> {
        let limits = self.settings.rate_limits.as_ref()?;
        let (letter, name, limit) = rule.terms(limits)?;
        let [a, b, c, d, ..] = self.vault.tag(Purpose::RateBucket, &[name.as_bytes()]);
        let bucket = u32::from_be_bytes([a, b, c, d]) % BUCKETS;
        Some(Counted {
            key: format!("rate:{letter}:{bucket:x}"),
            bucket,
            limit,
            window: if let Rule::MailedCodes(_) = rule {
                limits.window.max(DAY)
            } else {
                limits.window
            },
        })
    }

    /// Forgets all tries. Other nodes may go on refusing for a few seconds.
    pub(crate) async fn lift(&self, rule: Rule<'_>) -> Result<(), Outage> {
        if let Some(Counted { key, window, .. }) = self.counter_of(rule) {
            self.session_store
                .count(&key, i32::MIN.into(), self.clock.now() + window, self.clock.now())
                .await?;
            self.blocked.remove(&key);
        }
        Ok(())
    }

    /// Takes back a try that turned out to be honest. If the store fails, it stays counted.
    pub(crate) async fn forgive(&self, attempt: Attempt<'_>) {
        if let Some((key, resets_at)) = &attempt.counted {
            let _ = self.session_store.count(key, -1, *resets_at, self.clock.now()).await;
        }
    }
}
