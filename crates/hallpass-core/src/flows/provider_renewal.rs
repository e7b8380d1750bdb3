//! Keeping identity providers' tokens fresh.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;

use crate::Clock;
use crate::model::{ClientInfo, EventKind, ProviderTokens, Session};
use crate::services::Services;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::services::sessions::SessionEnder;
use crate::services::vault::{Purpose, Vault};
use crate::store::{Amendment, ExternalError, ExternalServices, SessionStore, StoreResult};

const BATCH: usize = 32;
/// An attempt gets less time than its claim, so two nodes never spend one refresh token.
const ATTEMPT: Duration = Duration::from_secs(20);
const CLAIM: Duration = Duration::from_secs(45);

/// Renews the providers' tokens that sessions keep.
pub struct ProviderRenewal {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    external: Arc<dyn ExternalServices>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    session_ender: Arc<SessionEnder>,
}

impl ProviderRenewal {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            external: services.base.external.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            session_ender: services.session_ender.clone(),
        }
    }

    /// Renews the tokens that have lived half their life.
    pub async fn renew_upstream(&self) -> StoreResult<()> {
        loop {
            let due = self
                .session_store
                .claim_renewals(self.clock.now(), self.clock.now() + CLAIM, BATCH)
                .await?;
            let outcomes = join_all(due.iter().map(|session| self.renew(session))).await;
            outcomes.into_iter().collect::<StoreResult<()>>()?;
            if due.len() < BATCH {
                return Ok(());
            }
        }
    }

    async fn renew(&self, session: &Session) -> StoreResult<()> {
        let Some(sealed) = &session.provider_tokens else { return Ok(()) };
        let old: ProviderTokens = self.vault.open(Purpose::ProviderTokens, sealed)?;
        let outcome = tokio::time::timeout(ATTEMPT, self.external.renew(&old)).await;
        let (tokens, renew_at) = match outcome
            .unwrap_or_else(|_| Err(ExternalError::Failed("no answer in time".into())))
        {
            Ok(mut new) => {
                // A provider that does not rotate refresh tokens sends none.
                new.refresh_token = new.refresh_token.or(old.refresh_token);
                let renew_at = new.renew_at();
                (new, renew_at)
            }
            Err(ExternalError::Refused(cause)) => {
                tracing::info!(
                    provider = old.provider,
                    cause,
                    "a provider refused to renew a session's tokens"
                );
                let event = self
                    .audit
                    .event(EventKind::SessionEnded, ClientInfo::default())
                    .user(&session.user_id);
                return self
                    .session_ender
                    .end(session.id, Vec::new(), event.because("provider_refused"))
                    .await;
            }
            Err(ExternalError::Failed(cause)) => {
                tracing::warn!(
                    provider = old.provider,
                    cause,
                    "a provider's tokens could not be renewed; the session goes on"
                );
                let pause = (old.expires_at.since(old.obtained_at) / 20)
                    .clamp(Duration::from_secs(1), Duration::from_secs(60));
                (old, Some(self.clock.now() + pause))
            }
        };
        let amendment =
            Amendment::ProviderTokens(self.vault.seal(Purpose::ProviderTokens, &tokens)?, renew_at);
        if !self.session_store.amend(session.id, amendment, self.clock.now()).await? {
            // The session ended meanwhile, and its logout revoked only the old tokens.
            self.revoker.queue_revocations([tokens]).await?;
        }
        Ok(())
    }
}
