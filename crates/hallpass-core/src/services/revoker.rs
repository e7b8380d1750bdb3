//! Revocations, from the change that calls for one until the followers have it. One that spans both
//! stores is first noted in the account store, so that any node can complete it after a crash.

use std::sync::Arc;

use hallpass_verify::internal::{MAX_LEEWAY, RETENTION_MARGIN};

use super::base::Base;
use super::clients::Clients;
use super::vault::{Purpose, Vault};
use crate::model::{
    BackchannelLogout, OutboxJob, ProviderTokens, Settings, WriteBatch, pair_key, random_text,
};
use crate::services::events::{Audit, Outbox};
use crate::services::keys::SigningKeys;
use crate::services::node::{Node, NodeClock};
use crate::store::{
    AccountStore, Ended, EndedSession, Lookup, PendingRevocation, Revocation, RevocationTimes,
    SessionStore, StoreResult,
};
use crate::{Clock, Timestamp};

/// Carries revocations into the log, and waits for the followers.
pub(crate) struct Revoker {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    keys: Arc<SigningKeys>,
    clients: Arc<Clients>,
    node: Arc<Node>,
    outbox: Arc<Outbox>,
    audit: Arc<Audit>,
}

impl Revoker {
    pub(crate) fn new(base: &Base, outbox: &Arc<Outbox>, audit: &Arc<Audit>) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            session_store: base.session_store.clone(),
            keys: base.keys.clone(),
            clients: base.clients.clone(),
            node: base.node.clone(),
            outbox: outbox.clone(),
            audit: audit.clone(),
        }
    }

    pub(crate) fn pending_revocation(&self, revocation: Revocation) -> PendingRevocation {
        PendingRevocation { id: random_text::<16>(), at: self.clock.now(), revocation }
    }

    pub(crate) fn times(&self) -> RevocationTimes {
        let now = self.clock.now();
        let longest = self.keys.longest_token_life().max(self.settings.access_ttl);
        RevocationTimes { now, until: now + longest + RETENTION_MARGIN }
    }

    /// Completes a pending revocation, and returns when the promise holds.
    pub(crate) async fn complete(&self, pending: PendingRevocation) -> StoreResult<()> {
        let ended = self.apply(pending).await?;
        self.finish_revocation(ended).await
    }

    /// Completes the revocations that the calls which made them have left pending.
    pub(crate) async fn complete_overdue(&self, before: Timestamp) -> StoreResult<()> {
        for pending in self.account_store.pending_revocations(before, 1000).await? {
            tracing::info!("completing a revocation that was interrupted");
            let ended = self.apply(pending).await?;
            self.tell_others(&ended).await;
        }
        Ok(())
    }

    /// Completes every pending revocation, also one that a node whose clock is ahead has just noted.
    pub(crate) async fn complete_all(&self) -> StoreResult<()> {
        self.complete_overdue(self.clock.now() + MAX_LEEWAY).await
    }

    async fn apply(&self, pending: PendingRevocation) -> StoreResult<Ended> {
        let times = self.times();
        let ended = match pending.revocation {
            Revocation::User(change) => self.session_store.revoke_user(change, times).await?,
            Revocation::Entries(changes) => {
                let entries = changes.into_iter().map(|change| times.entry(change)).collect();
                Ended {
                    position: self.session_store.append(entries, times).await?,
                    ..Ended::default()
                }
            }
        };
        self.account_store.remove_pending_revocation(&pending.id).await?;
        Ok(ended)
    }

    /// The last step of every revoking operation.
    pub(crate) async fn finish_revocation(&self, ended: Ended) -> StoreResult<()> {
        self.tell_others(&ended).await;
        self.node.confirm(ended.position).await
    }

    /// For a caller who finds what they would revoke gone already: the call that removed it may not
    /// have got as far as the log.
    pub(crate) async fn complete_and_confirm(&self) -> StoreResult<()> {
        self.complete_all().await?;
        self.confirm_all().await
    }

    /// For a caller whom the store has just told that a session is gone. It says that only of what
    /// a failover cannot undo, so a plain read of the head will do.
    pub(crate) async fn confirm_head(&self) -> StoreResult<()> {
        self.node.confirm(self.session_store.read_log(i64::MAX, 1).await?.head).await
    }

    /// Waits until the followers have all that the log holds now.
    pub(crate) async fn confirm_all(&self) -> StoreResult<()> {
        self.node.confirm(self.session_store.append(Vec::new(), self.times()).await?).await
    }

    async fn tell_others(&self, ended: &Ended) {
        self.revoke_provider_tokens(ended).await;
        self.tell_clients(&ended.sessions).await;
    }

    /// Queues a back-channel logout for each of these sessions whose client takes one.
    pub(crate) async fn tell_clients(&self, ended: &[EndedSession]) {
        let jobs = ended.iter().filter_map(|session| {
            let client = self.clients.find(session.client_id.as_ref()?)?;
            Some(OutboxJob::BackchannelLogout(BackchannelLogout {
                client_id: client.id.clone(),
                uri: client.backchannel_logout_uri.clone()?,
                algorithm: client.id_token_algorithm,
                user: session.user_id.clone(),
                session: session.id,
            }))
        });
        if let Err(error) = self.queue(jobs.collect()).await {
            tracing::warn!(%error, "a client will not be told of a logout");
        }
    }

    async fn queue(&self, jobs: Vec<OutboxJob>) -> StoreResult<()> {
        let mut batch = WriteBatch::default();
        for job in &jobs {
            self.outbox.queue(&mut batch, job)?;
        }
        if jobs.is_empty() { Ok(()) } else { self.audit.write(batch).await }
    }

    /// Has the providers revoke the tokens of sessions that have ended.
    async fn revoke_provider_tokens(&self, ended: &Ended) {
        let sealed = ended.sessions.iter().filter_map(|session| session.provider_tokens.as_ref());
        let mut tokens = Vec::new();
        for one in sealed.filter_map(|sealed| self.vault.open(Purpose::ProviderTokens, sealed).ok())
        {
            if !self.is_grant_in_use(&one).await.unwrap_or(false) {
                tokens.push(one);
            }
        }
        if let Err(error) = self.queue_revocations(tokens).await {
            tracing::warn!(%error, "a provider's tokens will not be revoked there");
        }
    }

    /// Tabs that sign in together make several sessions here from one at the provider, and revoking the
    /// tokens of one can kill those of all.
    async fn is_grant_in_use(&self, tokens: &ProviderTokens) -> StoreResult<bool> {
        let (Some((issuer, subject)), Some(sid)) = (&tokens.notes.user, &tokens.notes.session)
        else {
            return Ok(false);
        };
        let Some(account) =
            self.account_store.account(Lookup::Identity(&pair_key(issuer, subject))).await?
        else {
            return Ok(false);
        };
        let live = self.session_store.sessions_of(&account.id, self.clock.now()).await?;
        Ok(live.iter().map(|session| &session.origin).any(|origin| {
            origin.provider.as_ref() == Some(&tokens.provider)
                && origin.provider_session.as_ref() == Some(sid)
        }))
    }

    pub(crate) async fn queue_revocations(
        &self,
        tokens: impl IntoIterator<Item = ProviderTokens>,
    ) -> StoreResult<()> {
        self.queue(tokens.into_iter().map(OutboxJob::RevokeProviderTokens).collect()).await
    }
}
