//! Limits that no honest client comes near. Each node counts for itself, so they cost no I/O.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use foldhash::quality::RandomState;
use hallpass_verify::internal::Checker;
use parking_lot::Mutex;
use quick_cache::sync::Cache;

use crate::model::{Denial, SessionId, Settings, UserId};
use crate::services::base::Base;

const MINUTE: Duration = Duration::from_secs(60);

/// What is counted. A user's bound the entries that they can put into every replica.
#[derive(Clone, Copy, Hash)]
pub(crate) enum Burst<'a> {
    Refreshes(SessionId),
    RevokedTokens(&'a UserId),
    Logouts(&'a UserId),
    SignIns(&'a UserId),
    Renames(&'a UserId),
    Authorizations(&'a UserId),
    /// Tokens that a client has got for itself, and revokes.
    RevokedServiceTokens(&'a str),
    /// For one client, from one network.
    WrongClientSecrets(&'a str, Option<&'a str>),
    /// Events that anyone can cause, with no credential and at no cost.
    StrayCallbacks,
}

/// Counts what one user or session does, in this node's memory.
pub(crate) struct BurstLimiter {
    settings: Arc<Settings>,
    checker: Arc<Checker>,
    /// Each with the end of its window on the monotonic clock. Those in use stay in the cache.
    counts: Cache<u64, Arc<Mutex<(u32, Duration)>>>,
    hasher: RandomState,
}

impl BurstLimiter {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            checker: base.checker.clone(),
            counts: Cache::new(8192),
            hasher: RandomState::default(),
        }
    }

    /// Counts one more, and refuses it if it is one too many.
    pub(crate) fn count_burst(&self, burst: Burst<'_>) -> Result<(), Denial> {
        self.add(burst, 1)
    }

    /// Refuses if there have been too many, and counts nothing.
    pub(crate) fn test_burst(&self, burst: Burst<'_>) -> Result<(), Denial> {
        self.add(burst, 0)
    }

    fn add(&self, burst: Burst<'_>, more: u32) -> Result<(), Denial> {
        let (limit, window) = match (burst, &self.settings.rate_limits) {
            (Burst::RevokedTokens(_) | Burst::Renames(_), _) => (50, MINUTE * 15),
            (Burst::StrayCallbacks, _) => (100, MINUTE),
            (_, None) => return Ok(()),
            (Burst::Refreshes(_), Some(limits)) => (limits.refreshes_per_session, MINUTE),
            (Burst::Logouts(_), _) => (200, MINUTE * 15),
            (Burst::SignIns(_) | Burst::Authorizations(_) | Burst::RevokedServiceTokens(_), _) => {
                (2000, MINUTE * 15)
            }
            (Burst::WrongClientSecrets(..), Some(limits)) => {
                (limits.failures_per_address, limits.window)
            }
        };
        let (key, now) = (self.hasher.hash_one(burst), self.checker.clock().moment().monotonic);
        let count = self.counts.get_or_insert_with(&key, || Ok::<_, Denial>(Arc::default()))?;
        let (count, ends) = &mut *count.lock();
        if now >= *ends {
            (*count, *ends) = (0, now + window);
        }
        *count = count.saturating_add(more);
        if *count <= limit { Ok(()) } else { Err(Denial::RateLimited(*ends - now)) }
    }
}
