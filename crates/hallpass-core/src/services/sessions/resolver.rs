//! Which session a request is for, even if that is on hold.

use std::sync::Arc;

use super::credentials::{Credentials, Kind, TWO_USERS, not_ours};
use super::ending::SessionEnder;
use super::handover::Handover;
use super::rotation::Rotator;
use crate::Clock;
use crate::model::{ClientInfo, Denial, ENDED, Error, Session};
use crate::services::base::Base;
use crate::services::caller::Caller;
use crate::services::node::NodeClock;
use crate::store::SessionStore;

/// What a request offers to show that a session is its own.
#[derive(Clone, Copy)]
pub enum SessionRef<'a> {
    /// A credential that has been checked in full.
    Caller(&'a Caller),
    /// Access tokens, which may be revoked already.
    AccessTokens(&'a [&'a str]),
    /// Refresh tokens.
    RefreshTokens(&'a [&'a str]),
    /// Session cookies.
    Cookies(&'a [&'a str]),
}

/// Finds the live session that a request refers to.
pub struct SessionResolver {
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    credentials: Arc<Credentials>,
    rotator: Arc<Rotator>,
    handover: Arc<Handover>,
    session_ender: Arc<SessionEnder>,
}

impl SessionResolver {
    pub(crate) fn new(
        base: &Base,
        credentials: &Arc<Credentials>,
        rotator: &Arc<Rotator>,
        handover: &Arc<Handover>,
        session_ender: &Arc<SessionEnder>,
    ) -> Self {
        Self {
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            credentials: credentials.clone(),
            rotator: rotator.clone(),
            handover: handover.clone(),
            session_ender: session_ender.clone(),
        }
    }

    /// The live session that `session_ref` is for, which may be on hold.
    pub async fn resolve(&self, session_ref: SessionRef<'_>) -> Result<Session, Error> {
        let mut session = self.named_session(session_ref).await?;
        if session.origin.client().is_some() {
            return Err(Denial::Forbidden("a client's session cannot act as the user's own").into());
        }
        self.handover.take_over(&mut session).await?;
        Ok(session)
    }

    async fn named_session(&self, session_ref: SessionRef<'_>) -> Result<Session, Error> {
        let ids = match session_ref {
            SessionRef::Caller(caller) => vec![caller.session()?],
            SessionRef::AccessTokens(texts) => self.credentials.signed_sessions(texts)?,
            SessionRef::RefreshTokens(texts) => {
                return self.current_session(Kind::RefreshToken, texts).await;
            }
            SessionRef::Cookies(texts) => return self.current_session(Kind::Cookie, texts).await,
        };
        let mut live = Vec::new();
        for (_, id) in ids {
            live.extend(
                self.session_store
                    .session(id)
                    .await?
                    .filter(|session| session.is_live(self.clock.now())),
            );
        }
        let newest = live.iter().max_by_key(|session| session.created_at).ok_or(ENDED)?;
        if live.iter().any(|session| session.user_id != newest.user_id) {
            return Err(TWO_USERS.into());
        }
        Ok(newest.clone())
    }

    async fn current_session(&self, kind: Kind, texts: &[&str]) -> Result<Session, Error> {
        let credentials = self.credentials.open_credentials(kind, texts);
        if credentials.is_empty() {
            return Err(not_ours(kind, texts));
        }
        let (credential, session) =
            self.credentials.live_session_among(&credentials).await?.ok_or(ENDED)?;
        // Nor can anyone without a client's secret end its session by a spent token.
        if session.origin.client().is_none()
            && self.rotator.is_reused(&credential, &session, self.clock.now())
        {
            return Err(self.session_ender.end_for_theft(&session, ClientInfo::default()).await);
        }
        Ok(session)
    }
}
