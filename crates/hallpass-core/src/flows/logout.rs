//! Logout, and the other ways in which a credential is revoked on request.

use std::sync::Arc;

use hallpass_verify::internal::{Change, Checker, Entry, RETENTION_MARGIN};
use hallpass_verify::{ProofFault, Refusal, Revoked, Token};
use serde_json::json;

use super::api_tokens::ApiTokens;
use crate::Clock;
use crate::model::{
    ClientInfo, Error, Event, EventKind, FOR_HOST, InputError, SessionId, Settings, UserId,
    is_clients,
};
use crate::services::Services;
use crate::services::caller::session_of;
use crate::services::checks::{API_TOKEN_PREFIX, ApiTokenCheck, ClientCheck, ClientCredentials};
use crate::services::events::Audit;
use crate::services::limits::{Burst, BurstLimiter};
use crate::services::node::{Node, NodeClock};
use crate::services::revoker::Revoker;
use crate::services::sessions::{Credentials, Kind, SessionEnder, SessionRef, not_ours};
use crate::store::{SessionStore, UserChange};

/// Ends a session, or revokes a token, on request.
pub struct Logout {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    checker: Arc<Checker>,
    node: Arc<Node>,
    burst_limiter: Arc<BurstLimiter>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    credentials: Arc<Credentials>,
    session_ender: Arc<SessionEnder>,
    api_token_check: Arc<ApiTokenCheck>,
    client_check: Arc<ClientCheck>,
    api_tokens: Arc<ApiTokens>,
}

impl Logout {
    pub(crate) fn new(services: &Services, api_tokens: &Arc<ApiTokens>) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            checker: services.base.checker.clone(),
            node: services.base.node.clone(),
            burst_limiter: services.burst_limiter.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            credentials: services.credentials.clone(),
            session_ender: services.session_ender.clone(),
            api_token_check: services.api_token_check.clone(),
            client_check: services.client_check.clone(),
            api_tokens: api_tokens.clone(),
        }
    }

    /// Ends the session that a credential belongs to. Repeating it is no error, and waits as the
    /// first call does: either may be the one whose return the client sees.
    pub async fn logout(
        &self,
        session_ref: SessionRef<'_>,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        self.end(
            session_ref,
            &ClientCredentials { ip: client.ip, ..ClientCredentials::default() },
            client,
        )
        .await
    }

    async fn end(
        &self,
        session_ref: SessionRef<'_>,
        shown: &ClientCredentials,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let event = |user: &UserId| {
            self.audit.event(EventKind::SessionEnded, client).user(user).because("logout")
        };
        let (kind, texts) = match session_ref {
            SessionRef::Caller(caller) => {
                let also = caller.is_access_token().then(|| token_entry(caller.token())).flatten();
                return self.end_by_token(caller.token(), also, shown, event).await;
            }
            SessionRef::AccessTokens(texts) => {
                return self.logout_tokens(texts, shown, event).await;
            }
            SessionRef::RefreshTokens(texts) => (Kind::RefreshToken, texts),
            SessionRef::Cookies(texts) => (Kind::Cookie, texts),
        };
        let credentials = self.credentials.open_credentials(kind, texts);
        if credentials.is_empty() {
            return Err(not_ours(kind, texts));
        }
        for credential in credentials {
            // One from before a renewal counts too: it may be a copy that renewed the session.
            match self.session_store.session(credential.session).await? {
                Some(session) => {
                    if let Some((owner, _)) = session.origin.client() {
                        self.client_check.owner(owner, shown)?;
                    }
                    match session.origin.host() {
                        Some(_) => {
                            self.end_from_host(session.id, || event(&session.user_id)).await?
                        }
                        None => {
                            self.session_ender
                                .end(session.id, Vec::new(), event(&session.user_id))
                                .await?
                        }
                    }
                }
                None => self.revoker.confirm_head().await?,
            }
        }
        Ok(())
    }

    /// RFC 7009 §2.1: a client's token is revoked by that client alone.
    fn must_be_owner(&self, token: &Token, shown: &ClientCredentials) -> Result<(), Error> {
        if let Some(owner) = token.payload().client_id.as_deref().filter(|_| is_clients(token)) {
            self.client_check.owner(owner, shown)?;
        }
        Ok(())
    }

    async fn end_by_token(
        &self,
        token: &Token,
        also: Option<Entry>,
        shown: &ClientCredentials,
        event: impl Fn(&UserId) -> Event,
    ) -> Result<(), Error> {
        let (user, id) = session_of(token)?;
        self.must_be_owner(token, shown)?;
        if token.payload().hp_for.as_deref() == Some(FOR_HOST) {
            return self.end_from_host(id, || event(&user)).await;
        }
        Ok(self.session_ender.end(id, also.into_iter().collect(), event(&user)).await?)
    }

    /// A host on another domain signs the whole browser out. Its session can pass to another parent
    /// meanwhile, by a step-up, so this goes on until that is gone.
    async fn end_from_host(&self, id: SessionId, event: impl Fn() -> Event) -> Result<(), Error> {
        let mut last = None;
        while let Some(child) = self.session_store.session(id).await? {
            let target = child.parent.filter(|parent| Some(*parent) != last).unwrap_or(id);
            self.session_ender.end(target, Vec::new(), event()).await?;
            last = Some(target);
        }
        Ok(self.revoker.confirm_head().await?)
    }

    async fn logout_tokens(
        &self,
        texts: &[&str],
        shown: &ClientCredentials,
        event: impl Fn(&UserId) -> Event,
    ) -> Result<(), Error> {
        for text in texts {
            let token = self.credentials.unexpired_access_token(text)?;
            session_of(&token)?;
            match self.checker.current(&token, false) {
                Err(Refusal::Revoked(Revoked::Session)) if token.bound_to().is_some() => {
                    self.revoker.confirm_all().await?
                }
                _ if token.bound_to().is_some() => return Err(ProofFault::BoundToken.into()),
                Ok(()) => self.end_by_token(&token, token_entry(&token), shown, &event).await?,
                // The token is dead, and its session may not be.
                Err(Refusal::Revoked(Revoked::User | Revoked::Token | Revoked::Session)) => {
                    self.end_by_token(&token, None, shown, &event).await?;
                }
                Err(refusal) => return Err(refusal.into()),
            }
        }
        Ok(())
    }

    /// RFC 7009: revokes an access token, or the whole session of a refresh token. A token that is
    /// no good is no error, since the caller's aim is met.
    pub async fn revoke_token(
        &self,
        text: &str,
        shown: &ClientCredentials,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        self.client_check.refuse_wrong_secret(shown)?;
        let text = text.trim();
        if self.api_token_check.is_admin_token(text) {
            return Err(InputError::field(
                "admin_token",
                "can be revoked only by changing the configuration",
            )
            .into());
        }
        let texts = [text];
        let claims = [
            (Kind::RefreshToken, SessionRef::RefreshTokens(&texts)),
            (Kind::Cookie, SessionRef::Cookies(&texts)),
        ];
        if let Some((_, session_ref)) = claims
            .into_iter()
            .find(|(kind, _)| !self.credentials.open_credentials(*kind, &texts).is_empty())
        {
            return self.end(session_ref, shown, client).await;
        }
        if text.starts_with(API_TOKEN_PREFIX) {
            return self.api_tokens.revoke_presented_api_token(text, client).await;
        }
        let token = match self.checker.authentic(text, false) {
            Err(Refusal::Unavailable) => return Err(Refusal::Unavailable.into()),
            // A verifier may allow more leeway than this server does.
            Ok(token)
                if token_entry(&token).is_some_and(|entry| self.clock.now() < entry.until) =>
            {
                token
            }
            _ => return Ok(()),
        };
        self.must_be_owner(&token, shown)?;
        // Its log may be a new one, which this node has yet to see.
        if self.checker.current(&token, false) == Err(Refusal::Revoked(Revoked::Log)) {
            self.node.catch_up(self.settings.leases.lease / 4).await?;
        }
        // Another call may have revoked it, and still be waiting for the followers.
        if let Err(Refusal::Revoked(_)) = self.checker.current(&token, false) {
            return Ok(self.revoker.confirm_all().await?);
        }
        if is_clients(&token) && token.session_id().is_none() {
            self.burst_limiter.count_burst(Burst::RevokedServiceTokens(token.subject()))?;
            let position = self
                .session_store
                .append(token_entry(&token).into_iter().collect(), self.revoker.times())
                .await?;
            let detail = json!({"client_id": token.payload().client_id});
            self.audit
                .record(self.audit.event(EventKind::TokenRevoked, client).detail(detail))
                .await;
            return Ok(self.node.confirm(position).await?);
        }
        let (user, id) = session_of(&token).map_err(|_| {
            InputError::field("this JWT", "stands for an API token; revoke that token instead")
        })?;
        let position = match self.burst_limiter.count_burst(Burst::RevokedTokens(&user)) {
            Ok(()) => {
                self.session_store
                    .append(token_entry(&token).into_iter().collect(), self.revoker.times())
                    .await?
            }
            // One entry then stands for them all, and the user's other tokens must be refreshed.
            Err(_) => {
                self.session_store
                    .revoke_user(UserChange::new_version(&user), self.revoker.times())
                    .await?
                    .position
            }
        };
        self.audit
            .record(self.audit.event(EventKind::TokenRevoked, client).user(&user).session(id))
            .await;
        Ok(self.node.confirm(position).await?)
    }
}

fn token_entry(token: &Token) -> Option<Entry> {
    let payload = token.payload();
    Some(Entry {
        change: Change::Token { jti: payload.jti.clone()? },
        until: payload.exp? + RETENTION_MARGIN,
    })
}
