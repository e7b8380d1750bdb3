//! The apps that a user has signed in to, and cutting one off.

use std::sync::Arc;

use serde_json::json;

use crate::model::{Client, ClientInfo, Error, Event, EventKind, InputError, Permit, UserId};
use crate::services::Services;
use crate::services::caller::{Admin, Caller, Viewer};
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::sessions::{Consents, SessionEnder};
use crate::store::SessionStore;
use crate::{Clock, Timestamp};

/// A client that has a session of the user's, or their consent.
#[derive(Debug)]
pub struct App {
    /// The client.
    pub client: Arc<Client>,
    /// All that it may open.
    pub permit: Permit,
    /// How many live sessions it has.
    pub sessions: usize,
    /// When it last got a token, or failing that, the user's consent.
    pub last_active_at: Timestamp,
}

/// Lists a user's apps, and ends what one has.
pub struct Apps {
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    session_ender: Arc<SessionEnder>,
    consents: Arc<Consents>,
}

impl Apps {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            session_ender: services.session_ender.clone(),
            consents: services.consents.clone(),
        }
    }

    /// The caller's apps, the most recently used first.
    pub async fn own_apps(&self, caller: &Caller) -> Result<Vec<App>, Error> {
        self.apps_of(&caller.session()?.0).await
    }

    /// The same of any user.
    pub async fn list(&self, _: &Viewer, user: &UserId) -> Result<Vec<App>, Error> {
        self.apps_of(user).await
    }

    async fn apps_of(&self, user: &UserId) -> Result<Vec<App>, Error> {
        let clients = self.clients.all();
        if clients.is_empty() {
            return Ok(Vec::new());
        }
        let mut sessions = self.session_store.sessions_of(user, self.clock.now()).await?;
        let live: Vec<_> = sessions.iter().map(|session| session.id).collect();
        sessions.retain(|session| session.parent.is_some_and(|parent| live.contains(&parent)));
        let consents = self.consents.of(user).await?;
        let app = |client: Arc<Client>| {
            let (own, consent) = (
                sessions.iter().filter(|session| session.origin.is_of_client(&client.id)),
                consents.to(&client),
            );
            let last_use = own.clone().map(|session| session.last_active_at).max();
            let last_active_at = last_use.or(consent.map(|consent| consent.given_at))?;
            let mut permit = consent.map(|consent| consent.permit.clone()).unwrap_or_default();
            own.clone()
                .filter_map(|session| session.origin.client())
                .for_each(|(_, more)| permit.extend(more.clone()));
            Some(App { permit, sessions: own.count(), last_active_at, client })
        };
        let mut apps: Vec<_> = clients.into_iter().filter_map(app).collect();
        apps.sort_by_key(|app| std::cmp::Reverse(app.last_active_at));
        Ok(apps)
    }

    /// Ends the caller's sessions at one client, on every device, and forgets their consent to it.
    pub async fn cut_off(
        &self,
        caller: &Caller,
        client_id: &str,
        browser: ClientInfo<'_>,
    ) -> Result<(), Error> {
        self.end(&caller.session()?.0, client_id, self.audit.event(EventKind::AppRevoked, browser))
            .await
    }

    /// The same for any user.
    pub async fn revoke(&self, admin: &Admin, user: &UserId, client_id: &str) -> Result<(), Error> {
        self.end(user, client_id, self.audit.admin_event(EventKind::AppRevoked, admin)).await
    }

    async fn end(&self, user: &UserId, client_id: &str, event: Event) -> Result<(), Error> {
        let had_consent = self.consents.withdraw(user, client_id).await?;
        let mut sessions = self.session_store.sessions_of(user, self.clock.now()).await?;
        sessions.retain(|session| session.origin.is_of_client(client_id));
        // Also with none: to a caller who retries, "not found" means "ended".
        self.session_ender
            .end_each(sessions.iter().map(|session| session.id).collect::<Vec<_>>())
            .await?;
        if sessions.is_empty() && !had_consent {
            return Err(InputError::NotFound("app").into());
        }
        let name = self.clients.find(client_id).map(|client| client.name.clone());
        self.audit
            .record(event.user(user).detail(json!({"client_id": client_id, "name": name})))
            .await;
        Ok(())
    }
}
