//! Keeping identity providers' tokens fresh, and asking them whether their users may stay.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde_json::json;

use super::provider_login::ProviderLogin;
use crate::Clock;
use crate::model::{
    ClientInfo, Denial, Error, EventKind, ProviderTokens, ProviderVerdict, Renewed, Session, random,
};
use crate::services::Services;
use crate::services::checks::ProviderCheck;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::services::sessions::SessionEnder;
use crate::services::vault::{Purpose, Vault};
use crate::store::{
    AccountStore, Amendment, ExternalError, ExternalServices, Lookup, SessionStore, UserChange,
};

const BATCH: usize = 32;
/// An attempt gets less time than its claim, so two nodes never spend one refresh token.
const ATTEMPT: Duration = Duration::from_secs(20);
const CLAIM: Duration = Duration::from_secs(45);
const LONGEST_PAUSE: Duration = Duration::from_secs(15 * 60);

/// Renews the providers' tokens that sessions keep.
pub struct ProviderRenewal {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    external: Arc<dyn ExternalServices>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    session_ender: Arc<SessionEnder>,
    account_store: Arc<dyn AccountStore>,
    provider_check: Arc<ProviderCheck>,
    provider_login: Arc<ProviderLogin>,
}

impl ProviderRenewal {
    pub(crate) fn new(services: &Services, provider_login: &Arc<ProviderLogin>) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            external: services.base.external.clone(),
            account_store: services.base.account_store.clone(),
            provider_check: services.provider_check.clone(),
            provider_login: provider_login.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            session_ender: services.session_ender.clone(),
        }
    }

    /// Renews the tokens whose time has come.
    pub async fn renew_due(&self) -> Result<(), Error> {
        loop {
            let due = self
                .session_store
                .claim_renewals(self.clock.now(), self.clock.now() + CLAIM, BATCH)
                .await?;
            let outcomes = join_all(due.iter().map(|session| self.renew(session))).await;
            outcomes.into_iter().collect::<Result<(), Error>>()?;
            if due.len() < BATCH {
                return Ok(());
            }
        }
    }

    async fn renew(&self, session: &Session) -> Result<(), Error> {
        let Some(sealed) = &session.provider_tokens else { return Ok(()) };
        let old: ProviderTokens = self.vault.open(Purpose::ProviderTokens, sealed)?;
        let outcome = tokio::time::timeout(ATTEMPT, self.external.renew(&old)).await;
        let Renewed { mut tokens, verdict } = match outcome
            .unwrap_or_else(|_| Err(ExternalError::Failed("no answer in time".into())))
        {
            Ok(renewed) => renewed,
            Err(ExternalError::Refused(cause)) => {
                return self.end(session, "provider_refused", &cause).await;
            }
            Err(ExternalError::Failed(cause)) => {
                Renewed { tokens: old.clone(), verdict: ProviderVerdict::Failed(cause) }
            }
        };
        tokens.notes.failures = 0;
        if let ProviderVerdict::Failed(cause) = &verdict {
            tokens.notes.failures = old.notes.failures.saturating_add(1);
            let pause = pause_after(&tokens);
            tracing::warn!(
                provider = old.provider,
                cause,
                ?pause,
                "a provider's tokens could not be renewed; the session goes on"
            );
            tokens.notes.renew_at = Some(self.clock.now() + pause);
        }
        let amendment = Amendment::ProviderTokens(
            self.vault.seal(Purpose::ProviderTokens, &tokens)?,
            tokens.renew_at(),
        );
        if !self.session_store.amend(session.id, amendment, self.clock.now()).await? {
            // The session ended meanwhile, and its logout revoked only the old tokens.
            return Ok(self.revoker.queue_revocations([tokens]).await?);
        }
        if tokens.notes.session_scopes != old.notes.session_scopes {
            let ended = self
                .session_store
                .revoke_user(UserChange::new_version(&session.user_id), self.revoker.times())
                .await?;
            self.revoker.finish_revocation(ended).await?;
        }
        self.apply(session, verdict).await
    }

    async fn apply(&self, session: &Session, verdict: ProviderVerdict) -> Result<(), Error> {
        let (user, refusal) = match &verdict {
            ProviderVerdict::Allowed(user) => (user, None),
            ProviderVerdict::Refused(refusal) => match &refusal.user {
                Some(user) => (&**user, Some(refusal)),
                None => return self.end(session, refusal.reason, &refusal.why).await,
            },
            ProviderVerdict::Untold | ProviderVerdict::Failed(_) => return Ok(()),
        };
        let account = self.account_store.account(Lookup::Identity(&user.key())).await?;
        let Some(account) = account.filter(|account| account.id == session.user_id) else {
            return self
                .end(
                    session,
                    "provider_unlinked",
                    "the provider's user is not linked to this account",
                )
                .await;
        };
        let applied = match refusal {
            Some(refusal) => {
                tracing::warn!(provider = user.provider, user = %account.id, reason = refusal.reason, why = refusal.why, "a provider's rule no longer lets a user in");
                self.provider_login.withdraw_access(account, user, refusal).await
            }
            None => {
                self.provider_check.update(account, user, ClientInfo::default()).await.map(drop)
            }
        };
        match applied {
            // The account has changed meanwhile, and that change has dealt with its sessions.
            Err(Error::Denied(Denial::InvalidCredentials)) if refusal.is_none() => Ok(()),
            Err(error @ (Error::Denied(_) | Error::Input(_))) => {
                self.end(session, "provider_refused", &error.to_string()).await
            }
            outcome => outcome,
        }
    }

    async fn end(&self, session: &Session, reason: &str, why: &str) -> Result<(), Error> {
        let provider = &session.origin.provider;
        tracing::warn!(provider, user = %session.user_id, why, "a provider no longer stands behind a session");
        let event =
            self.audit.event(EventKind::SessionEnded, ClientInfo::default()).user(&session.user_id);
        let detail = json!({"reason": reason, "provider": provider, "why": why});
        Ok(self.session_ender.end(session.id, Vec::new(), event.detail(detail)).await?)
    }
}

/// It doubles with each failure, and is spread by a quarter so that sessions do not try together.
fn pause_after(tokens: &ProviderTokens) -> Duration {
    let first = Duration::from_secs((tokens.notes.period / 10).clamp(1, 60));
    let pause = (first * (1 << tokens.notes.failures.saturating_sub(1).min(10))).min(LONGEST_PAUSE);
    let [spread] = random();
    pause + pause * u32::from(spread) / 1024
}
