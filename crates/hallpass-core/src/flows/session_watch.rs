//! Waiting for a session to end, for streams and sockets that must end with it.

use std::sync::Arc;

use hallpass_verify::internal::Checker;

use crate::Clock;
use crate::model::Settings;
use crate::services::Services;
use crate::services::caller::{Caller, session_of};
use crate::services::node::NodeClock;
use crate::store::SessionStore;

/// Tells when a credential that has passed its check stops being good.
pub struct SessionWatch {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    checker: Arc<Checker>,
}

impl SessionWatch {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            checker: services.base.checker.clone(),
        }
    }

    /// Resolves when the caller's session or API token ends, or this node can no longer tell.
    pub async fn until_ended(&self, caller: &Caller) {
        tokio::select! {
            _ = self.checker.revoked(caller.token(), false) => {}
            () = self.expired(caller) => {}
        }
    }

    /// Expiry writes nothing to the log, so the store is asked each time that it could have come.
    async fn expired(&self, caller: &Caller) {
        let mut good_until = caller.token().payload().exp;
        while let Some(end) = good_until.filter(|end| self.clock.now() < *end) {
            tokio::time::sleep(end.since(self.clock.now())).await;
            good_until = match (session_of(caller.token()), caller.api_token_expiry()) {
                (Ok((_, id)), _) => {
                    self.session_store.session(id).await.ok().flatten().map(|s| s.expires_at)
                }
                (_, Some(expires_at)) => {
                    Some(expires_at.unwrap_or(self.clock.now() + self.settings.max_ttl))
                }
                _ => None,
            };
        }
    }
}
