//! Making a child of a browser's session, and keeping the two alive together.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::activity::Activity;
use super::ending::SessionEnder;
use crate::Clock;
use crate::model::{
    Child, Client, ClientInfo, Delivery, Denial, Device, Error, Outage, Permit, Session, SessionId,
    SessionOrigin, Settings, random_text, stored_hash,
};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::store::{Admission, Created, SessionStore, StoreResult};

/// For one client, or for all hosts together, under one parent. The least recently used make room.
const MOST_SIBLINGS: usize = 50;

const SIGNED_OUT: Denial = Denial::InvalidGrant("the user has signed out meanwhile; sign in again");
pub(crate) const NOT_ADMITTED: Denial =
    Denial::InvalidGrant("the user has none of the roles that this client is for");

/// A browser's session, as it was when its cookie asked for a child. A new cookie, such as a password
/// change gives it, voids what a copy of the old one has asked for.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Parent {
    pub(crate) id: SessionId,
    salt_hash: String,
}

impl Parent {
    pub(crate) fn of(session: &Session) -> Self {
        Self { id: session.id, salt_hash: stored_hash(&session.origin.salt) }
    }
}

/// The child that a flow asks for.
pub(crate) enum NewChild<'a> {
    Client { client: &'a Client, permit: Permit, jkt: Option<String> },
    Host { name: String, data: Option<String> },
}

/// Opens child sessions.
pub(crate) struct Children {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    revoker: Arc<Revoker>,
    activity: Arc<Activity>,
    session_ender: Arc<SessionEnder>,
}

impl Children {
    pub(crate) fn new(
        base: &Base,
        revoker: &Arc<Revoker>,
        activity: &Arc<Activity>,
        session_ender: &Arc<SessionEnder>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            revoker: revoker.clone(),
            activity: activity.clone(),
            session_ender: session_ender.clone(),
        }
    }

    async fn usable(&self, id: SessionId) -> StoreResult<Option<Session>> {
        let session = self.session_store.session(id).await?;
        Ok(session.filter(|session| session.is_live(self.clock.now()) && !session.held))
    }

    /// Starts a session under `parent`, for the device that `holder` describes.
    pub(crate) async fn open(
        &self,
        parent: &Parent,
        new: &NewChild<'_>,
        holder: ClientInfo<'_>,
    ) -> Result<Session, Error> {
        let admission = Admission {
            max: self.settings.max_per_user,
            on_limit: self.settings.on_limit,
            displaces: None,
        };
        // The store refuses it if the parent's grants or cookie have changed since it was read.
        for _ in 0..5 {
            let now = self
                .usable(parent.id)
                .await?
                .filter(|now| Parent::of(now).salt_hash == parent.salt_hash);
            let child = self.child_of(now.ok_or(SIGNED_OUT)?, new, holder)?;
            let created = self
                .session_store
                .create_within_limit(child.clone(), admission, self.revoker.times())
                .await?;
            if let Created::Session { .. } = created {
                self.keep_parent(&child).await?;
                self.make_room(&child).await?;
                return Ok(child);
            }
        }
        Err(Outage::Busy.into())
    }

    /// The child has its parent's grants, which follow the account as the parent's do. A client's
    /// permit narrows them in each token.
    fn child_of(
        &self,
        parent: Session,
        new: &NewChild<'_>,
        holder: ClientInfo<'_>,
    ) -> Result<Session, Denial> {
        let (child, delivery, client_id, jkt, data) = match new {
            NewChild::Client { client, .. } if !client.admits(&parent.grants) => {
                return Err(NOT_ADMITTED);
            }
            NewChild::Client { client, permit, jkt } => {
                let permit = permit.clone().within(&parent.grants);
                (
                    Child::Client(permit),
                    Delivery::Bearer,
                    Some(client.id.clone()),
                    jkt.clone(),
                    None,
                )
            }
            NewChild::Host { name, data } => (
                Child::Host(name.clone()),
                Delivery::Session,
                parent.origin.client_id.clone(),
                None,
                data.clone(),
            ),
        };
        let now = self.clock.now();
        // An app that never refreshes keeps its user all the same, and must be told of a later logout.
        let is_told = matches!(new, NewChild::Client { client, .. } if client.backchannel_logout_uri.is_some());
        Ok(Session {
            id: SessionId::generate(),
            parent: Some(parent.id),
            created_at: now,
            origin: SessionOrigin {
                salt: random_text::<16>(),
                delivery,
                client_id,
                child: Some(child),
                user_agent: holder.tidy_user_agent(),
                device: Device::of(holder),
                ..parent.origin
            },
            regranted: false,
            generation: 0,
            rotated_at: now,
            rotation_key: None,
            last_active_at: now,
            expires_at: if is_told {
                parent.ends_at
            } else {
                self.activity.slide(parent.ends_at, now)
            },
            ip: holder.ip,
            jkt,
            data,
            provider_tokens: None,
            renew_at: None,
            replaces: None,
            earlier_use: None,
            ..parent
        })
    }

    async fn make_room(&self, new: &Session) -> StoreResult<()> {
        let client = |session: &Session| session.origin.client().map(|(id, _)| id.to_owned());
        let mut siblings = self.session_store.sessions_of(&new.user_id, self.clock.now()).await?;
        siblings.retain(|other| {
            other.id != new.id && other.parent == new.parent && client(other) == client(new)
        });
        siblings.sort_by_key(|sibling| std::cmp::Reverse(sibling.last_active_at));
        let excess: Vec<_> =
            siblings.iter().skip(MOST_SIBLINGS - 1).map(|sibling| sibling.id).collect();
        if excess.is_empty() { Ok(()) } else { self.session_ender.end_each(excess).await }
    }

    /// The parent of `child`, unless that has expired, or a node that knows no children has ended it.
    pub(crate) async fn parent_of(&self, child: &Session) -> StoreResult<Option<Session>> {
        let Some(id) = child.parent else { return Ok(None) };
        if let Some(parent) = self.usable(id).await? {
            return Ok(Some(parent));
        }
        // A step-up may just have taken its place.
        match self.session_store.session(child.id).await?.and_then(|again| again.parent) {
            Some(heir) if heir != id => self.usable(heir).await,
            _ => Ok(None),
        }
    }

    /// A parent lasts as long as any of its children, so that there is always one logout for them all.
    pub(crate) async fn keep_parent(&self, child: &Session) -> StoreResult<()> {
        let (Some(parent), now) = (child.parent, self.clock.now()) else { return Ok(()) };
        let touch = self.activity.touch(child.id, child.ends_at, None, now);
        self.session_store.touch(vec![Activity::touch_of_parent(parent, touch)], now).await
    }
}
