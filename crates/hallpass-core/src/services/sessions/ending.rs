//! Ending a session, or all of a user's, with the audit event.

use std::sync::Arc;

use hallpass_verify::internal::Entry;

use crate::model::{
    ClientInfo, Denial, Error, Event, EventKind, OnReuse, Session, SessionId, Settings, UserId,
};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::{Burst, BurstLimiter};
use crate::services::revoker::Revoker;
use crate::store::{Ended, SessionStore, StoreResult, UserChange};

/// Ends sessions, and records why.
pub(crate) struct SessionEnder {
    settings: Arc<Settings>,
    session_store: Arc<dyn SessionStore>,
    burst_limiter: Arc<BurstLimiter>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
}

impl SessionEnder {
    pub(crate) fn new(
        base: &Base,
        burst_limiter: &Arc<BurstLimiter>,
        audit: &Arc<Audit>,
        revoker: &Arc<Revoker>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            session_store: base.session_store.clone(),
            burst_limiter: burst_limiter.clone(),
            audit: audit.clone(),
            revoker: revoker.clone(),
        }
    }

    /// Ends one session, records `event` if there was one to end, and waits for the followers.
    pub(crate) async fn end(
        &self,
        id: SessionId,
        also: Vec<Entry>,
        event: Event,
    ) -> StoreResult<()> {
        let flooding = event.user_id.as_ref().filter(|user| {
            event.actor.is_none() && self.burst_limiter.count_burst(Burst::Logouts(user)).is_err()
        });
        let ended = match flooding {
            // One entry then stands for them all, and the user's other tokens must be refreshed.
            Some(user) => {
                self.session_store.revoke_by_version(user, id, self.revoker.times()).await?
            }
            None => self.session_store.revoke(id, also, self.revoker.times()).await?,
        };
        let event = (!ended.sessions.is_empty()).then(|| event.session(id));
        let audit = async {
            if let Some(event) = event {
                self.audit.record(event).await;
            }
        };
        tokio::join!(self.revoker.finish_revocation(ended), audit).0
    }

    /// Ends these sessions, and waits for the followers once.
    pub(crate) async fn end_each(
        &self,
        ids: impl IntoIterator<Item = SessionId>,
    ) -> StoreResult<()> {
        let mut all = Ended {
            position: self.session_store.append(Vec::new(), self.revoker.times()).await?,
            ..Ended::default()
        };
        for id in ids {
            let ended = self.session_store.revoke(id, Vec::new(), self.revoker.times()).await?;
            all.sessions.extend(ended.sessions);
            all.position = ended.position;
        }
        self.revoker.finish_revocation(all).await
    }

    /// Ends a user's sessions, and says how many there were.
    pub(crate) async fn end_all(
        &self,
        user: &UserId,
        keep: Option<SessionId>,
        event: Event,
    ) -> StoreResult<usize> {
        let change = UserChange {
            user_id: user.clone(),
            revision: None,
            end: true,
            keep,
            grants: None,
            profile: None,
            // A new version would stop the access token of the session that is kept.
            new_version: keep.is_none(),
        };
        let ended = self.session_store.revoke_user(change, self.revoker.times()).await?;
        let count = ended.sessions.len();
        tokio::join!(self.revoker.finish_revocation(ended), self.audit.record(event))
            .0
            .map(|()| count)
    }

    pub(crate) async fn end_for_theft(&self, session: &Session, client: ClientInfo<'_>) -> Error {
        let event = self
            .audit
            .event(EventKind::TokenReused, client)
            .user(&session.user_id)
            .session(session.id);
        let ended = match self.settings.on_reuse {
            // Otherwise any app could sign its user out everywhere, by sending a token twice.
            OnReuse::User if session.origin.client().is_none() => {
                self.end_all(&session.user_id, None, event).await.map(drop)
            }
            _ => self.end(session.id, Vec::new(), event).await,
        };
        ended.map_or_else(Error::from, |()| Denial::TokenReused.into())
    }
}
