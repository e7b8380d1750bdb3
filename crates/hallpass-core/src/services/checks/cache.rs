//! Cookies and API tokens, cached under the same promise as JWTs.
//!
//! What the store says of one is turned into claims, which expire as an access token's do. Every
//! use tests them against the replica, so the cache needs no invalidation of its own.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::Checker;
use hallpass_verify::{Refusal, Token};
use quick_cache::sync::Cache;

use crate::model::{Error, Outage, Settings, sha256};
use crate::services::base::Base;
use crate::services::caller::{CachedCredential, CredentialKind};
use crate::services::node::{Node, NodeClock};
use crate::store::StoreResult;
use crate::{Clock, Timestamp};

/// By the credential's SHA-256. An `Err` is a refusal, and until when it is repeated without asking.
pub(crate) type Entries = Cache<[u8; 32], Result<Arc<CachedCredential>, (Error, Timestamp)>>;

/// Short, since in a failover a read can miss a session that has just begun.
const REFUSAL_KEPT: Duration = Duration::from_secs(2);

/// Keeps what the store has said of cookies and API tokens.
pub(crate) struct CredentialCache {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    checker: Arc<Checker>,
    node: Arc<Node>,
    entries: Entries,
}

impl CredentialCache {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            checker: base.checker.clone(),

            node: base.node.clone(),
            entries: Entries::new(base.settings.cache_size as usize),
        }
    }

    /// What is known of a credential: from memory, or from `load` if that has none that is good.
    /// `load` gives its outer error for what must not be cached.
    pub(crate) async fn get_or_load<F>(
        &self,
        credential: &str,
        now: Timestamp,
        load: impl Fn() -> F,
    ) -> Result<Arc<CachedCredential>, Error>
    where
        F: Future<Output = Result<Result<CachedCredential, Error>, Error>>,
    {
        let key = sha256(credential);
        match self.entries.get(&key) {
            None => {}
            Some(Err((refusal, until))) if (until - REFUSAL_KEPT * 2..until).contains(&now) => {
                return Err(refusal);
            }
            Some(Err(_)) => drop(self.entries.remove(&key)),
            Some(Ok(cached)) => match self.checker.current(&cached.token, false) {
                Ok(()) if now < cached.fresh_until || self.is_in_outage_grace() => {
                    return Ok(cached);
                }
                Err(Refusal::Unavailable) => return Err(Refusal::Unavailable.into()),
                // The store knows more: a session whose roles changed lives on.
                _ => drop(self.entries.remove(&key)),
            },
        }
        // Boxed, so that the common case above does not carry this future's size around.
        Box::pin(self.load_entry(key, load)).await
    }

    /// What is in memory of a credential, however old.
    pub(crate) fn last_known(&self, credential: &str) -> Option<Arc<CachedCredential>> {
        self.entries.get(&sha256(credential))?.ok()
    }

    /// Whether the store is out of reach, and what is cached is to serve for as long as it is good.
    fn is_in_outage_grace(&self) -> bool {
        !self.settings.leases.outage_grace.is_zero()
            && (self.node.is_failing() || self.checker.lease_left().is_zero())
    }

    async fn load_entry<F>(
        &self,
        key: [u8; 32],
        load: impl Fn() -> F,
    ) -> Result<Arc<CachedCredential>, Error>
    where
        F: Future<Output = Result<Result<CachedCredential, Error>, Error>>,
    {
        let mut tries = 0;
        loop {
            let loading = async {
                load().await.map(|loaded| {
                    loaded
                        .map(Arc::new)
                        .map_err(|refusal| (refusal, self.clock.now() + REFUSAL_KEPT))
                })
            };
            let cached = self
                .entries
                .get_or_insert_async(&key, loading)
                .await?
                .map_err(|(refusal, _)| refusal)?;
            // A revocation may have been confirmed while the store's answer was on its way.
            let Err(refusal) = self.checker.current(&cached.token, false) else {
                return Ok(cached);
            };
            self.entries.remove(&key);
            tries += 1;
            if tries == 3 || refusal == Refusal::Unavailable {
                return Err(refusal.into());
            }
        }
    }

    /// The entry that holds the JWTs which are made in exchange for `token`.
    pub(super) fn entry_of_jwt(&self, token: &Token) -> Result<Arc<CachedCredential>, Error> {
        let payload = token.payload();
        let jti: StoreResult<_> =
            payload.jti.as_deref().ok_or(Outage::Broken("a token of ours has no jti"));
        // No credential holds a line break, so this key is no credential's.
        let key =
            sha256(&format!("\n{}\n{:?}\n{:?}\n{}", jti?, payload.exp, token.kid(), payload.ver));
        self.entries
            .get_or_insert_with(&key, || {
                Ok::<_, Error>(Ok(Arc::new(CachedCredential::new(
                    token.clone(),
                    CredentialKind::Other,
                ))))
            })?
            .map_err(|(refusal, _)| refusal)
    }
}
