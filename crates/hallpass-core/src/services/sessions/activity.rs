//! Uses of cookies and API tokens, gathered in memory and written in batches.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::model::{Session, SessionId, Settings};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, SessionStore, StoreResult, Touch};
use crate::{Clock, Timestamp};

const BATCH: usize = 256;

/// Notes when sessions and API tokens are used.
pub struct Activity {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    sessions: Mutex<HashMap<SessionId, Touch>>,
    api_tokens: Mutex<HashMap<String, Timestamp>>,
}

impl Activity {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            session_store: base.session_store.clone(),
            sessions: Mutex::default(),
            api_tokens: Mutex::default(),
        }
    }

    pub(crate) fn session_used(&self, touch: Touch) {
        self.sessions.lock().insert(touch.id, touch);
    }

    pub(crate) fn api_token_used(&self, id: &str, at: Timestamp) {
        self.api_tokens.lock().insert(id.to_owned(), at);
    }

    /// The expiry of a session that is used `now`.
    pub(crate) fn slide(&self, ends_at: Timestamp, now: Timestamp) -> Timestamp {
        ends_at.min(now + self.settings.idle_ttl)
    }

    /// When a session's tokens stop working unless it is used. A client's session can be kept beyond that.
    pub(crate) fn usable_until(&self, session: &Session) -> Timestamp {
        match session.origin.client() {
            Some(_) => self.slide(session.expires_at, session.last_active_at),
            None => session.expires_at,
        }
    }

    pub(crate) fn touch(
        &self,
        id: SessionId,
        ends_at: Timestamp,
        ip: Option<IpAddr>,
        now: Timestamp,
    ) -> Touch {
        Touch { id, at: now, expires_at: self.slide(ends_at, now), ip }
    }

    /// What keeps a parent for as long as `touch` keeps its child. It is not shown as a use.
    pub(crate) fn touch_of_parent(parent: SessionId, touch: Touch) -> Touch {
        Touch { id: parent, at: Timestamp(0), ip: None, ..touch }
    }

    /// Keeps the parent of a session that has been used, unless it has a use of its own to be written.
    pub(crate) fn child_used(&self, parent: SessionId, touch: Touch) {
        let mut waiting = self.sessions.lock();
        let own = waiting.entry(parent).or_insert(Self::touch_of_parent(parent, touch));
        own.expires_at = own.expires_at.max(touch.expires_at);
    }

    /// Writes the uses so far. What fails is dropped: the next use says the same and more.
    pub async fn flush_activity(&self) -> StoreResult<()> {
        let touches: Vec<_> = std::mem::take(&mut *self.sessions.lock()).into_values().collect();
        for batch in touches.chunks(BATCH) {
            self.session_store.touch(batch.to_vec(), self.clock.now()).await?;
        }
        let uses: Vec<_> = std::mem::take(&mut *self.api_tokens.lock()).into_iter().collect();
        for batch in uses.chunks(BATCH) {
            self.account_store.touch_api_tokens(batch.to_vec()).await?;
        }
        Ok(())
    }
}
