//! Refresh token rotation, the retry window and reuse detection.

use std::sync::Arc;
use std::time::Duration;

use super::activity::Activity;
use super::credentials::{Credential, Kind};
use super::unanswered::Unanswered;
use crate::model::{ClientInfo, Error, Session, Settings, Use};
use crate::services::base::Base;
use crate::services::node::{Node, NodeClock, StoreWatchdog};
use crate::store::{Amendment, Rotation, SessionStore, StoreResult};
use crate::{Clock, Timestamp};

/// What a credential's generation is to its session.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Generation {
    Current,
    /// The call that spent it is being repeated, or raced.
    Repeated,
    Spent,
}

/// Moves a session to its next generation, and tells a retry from reuse.
pub(crate) struct Rotator {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    node: Arc<Node>,
    watchdog: Arc<StoreWatchdog>,
    activity: Arc<Activity>,
    unanswered: Unanswered,
}

impl Rotator {
    pub(crate) fn new(base: &Base, activity: &Arc<Activity>) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            node: base.node.clone(),
            watchdog: base.watchdog.clone(),
            activity: activity.clone(),
            unanswered: Unanswered::default(),
        }
    }

    /// Whether a credential that is shown, and not traded for the next, no longer works.
    pub(crate) fn is_spent(
        &self,
        credential: &Credential,
        session: &Session,
        now: Timestamp,
    ) -> bool {
        let window = match credential.kind {
            Kind::RefreshToken => self.settings.retry_window,
            // Requests with a cookie's old value may be under way when its new one is first seen.
            Kind::Cookie => self.settings.retry_window.max(Duration::from_secs(10)),
        };
        self.classify(credential.generation, session, None, window, now) == Generation::Spent
    }

    /// Whether showing it is a sign of theft. A refresh token that is one generation old is none,
    /// however late: it may belong to a client whose reply was lost.
    pub(crate) fn is_reused(
        &self,
        credential: &Credential,
        session: &Session,
        now: Timestamp,
    ) -> bool {
        let is_last = credential.kind == Kind::RefreshToken
            && credential.generation + 1 == session.generation;
        !is_last && self.is_spent(credential, session, now)
    }

    /// The table of `docs/tokens.md`.
    pub(crate) fn classify(
        &self,
        generation: i64,
        session: &Session,
        key: Option<&str>,
        window: Duration,
        now: Timestamp,
    ) -> Generation {
        // Only we can have signed a later generation: the store has lost a write in a failover.
        if generation >= session.generation {
            return Generation::Current;
        }
        let in_window = self.is_in_window(session, window, now);
        let same_call = key.is_some() && key == session.rotation_key.as_deref();
        if generation + 1 == session.generation && (in_window || same_call) {
            Generation::Repeated
        } else {
            Generation::Spent
        }
    }

    /// Whether the last rotation can still be repeated. It can be stored and still be answered with
    /// 503, so the window waits out an outage.
    fn is_in_window(&self, session: &Session, window: Duration, now: Timestamp) -> bool {
        let mut outages = [self.node.last_outage(), self.watchdog.downtime()];
        outages.sort();
        // One that ends in the future was noted by a wrong clock.
        let latest = self.clock.now() + Duration::from_secs(5);
        let opened = outages.into_iter().fold(session.rotated_at, |opened, (down, up)| {
            if down <= opened + window && up <= latest { opened.max(up) } else { opened }
        });
        !window.is_zero() && now <= opened + window
    }

    /// The use that the session's user is shown. If the list told when a refresh is made, a thief
    /// with both tokens would know when to repeat it.
    pub(crate) fn listed_use(&self, session: &Session) -> Use {
        let repeatable = self.is_in_window(session, self.settings.retry_window, self.clock.now());
        let latest = Use { at: session.last_active_at, ip: session.ip };
        session.earlier_use.filter(|_| repeatable).unwrap_or(latest)
    }

    /// Tells the other nodes of the rotations that got 503 here.
    pub(crate) async fn flush_unanswered(&self) -> StoreResult<()> {
        self.unanswered.flush(&*self.session_store, self.clock.now()).await
    }

    /// If the last rotation's client got 503, its window begins only now.
    pub(crate) async fn excuse_unanswered(
        &self,
        generation: i64,
        session: &mut Session,
        now: Timestamp,
    ) -> StoreResult<()> {
        let rotation = (session.id, session.generation, session.rotated_at);
        if generation + 1 == session.generation
            && self.unanswered.holds(&*self.session_store, rotation, now).await?
        {
            self.session_store
                .amend(session.id, Amendment::RotatedAt(session.generation, now), now)
                .await?;
            session.rotated_at = now;
        }
        Ok(())
    }

    pub(crate) async fn advance(
        &self,
        credential: Credential,
        session: &Session,
        key: Option<String>,
        jkt: Option<String>,
        client: ClientInfo<'_>,
    ) -> Result<Option<Session>, Error> {
        let touch = self.activity.touch(session.id, session.ends_at, client.ip, self.clock.now());
        let (from, to) = (session.generation, credential.generation + 1);
        let rotation =
            Rotation { from, to, key, jkt, touch, earlier_use: Some(self.listed_use(session)) };
        let rotated = self.session_store.rotate(rotation).await;
        Ok(rotated.inspect_err(|_| self.unanswered.note((session.id, to, touch.at)))?)
    }
}
