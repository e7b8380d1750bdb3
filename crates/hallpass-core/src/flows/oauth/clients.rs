//! Adding and removing stored clients. Each change has reached every node when it returns.

use std::sync::Arc;

use hallpass_verify::internal::Change;
use serde_json::json;

use super::service_grant::subject_of;
use crate::Clock;
use crate::flows::keys::KeyManager;
use crate::model::{Client, Error, EventKind, InputError, Outage, Secret, Settings};
use crate::services::Services;
use crate::services::caller::{Admin, Viewer};
use crate::services::clients::{CLIENTS, Clients};
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::services::sessions::SessionEnder;
use crate::store::{AccountStore, Document, Revocation, SessionStore};

const SECRET_PREFIX: &str = "hpc_";
/// Every node holds them all in memory.
const MOST_STORED: usize = 1000;

const UNKNOWN: InputError = InputError::NotFound("client");

/// Manages the stored clients.
pub struct ClientManager {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    session_ender: Arc<SessionEnder>,
    key_manager: Arc<KeyManager>,
}

impl ClientManager {
    pub(crate) fn new(services: &Services, key_manager: &Arc<KeyManager>) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            session_ender: services.session_ender.clone(),
            key_manager: key_manager.clone(),
        }
    }

    /// Every client, those of the configuration first.
    pub async fn list(&self, _: &Viewer) -> Result<Vec<Arc<Client>>, Error> {
        self.clients.reload().await?;
        Ok(self.clients.all())
    }

    /// One client.
    pub async fn find(&self, _: &Viewer, id: &str) -> Result<Arc<Client>, Error> {
        self.clients.reload().await?;
        Ok(self.clients.find(id).ok_or(UNKNOWN)?)
    }

    /// A client as it was given, without the audiences that follow from the rest. It is not one of the configuration.
    pub async fn stored(&self, _: &Viewer, id: &str) -> Result<Client, Error> {
        Ok(self
            .clients
            .read()
            .await?
            .0
            .into_iter()
            .find(|client| client.id == id)
            .ok_or(UNKNOWN)?)
    }

    /// Stores a client. Unless it is public, it gets a secret, which is returned this once.
    pub async fn add(
        &self,
        admin: &Admin,
        mut client: Client,
        is_public: bool,
    ) -> Result<(Arc<Client>, Option<Secret>), Error> {
        let secret = (!is_public).then(|| Secret::generate(SECRET_PREFIX));
        secret.iter().try_for_each(|secret| client.set_secret(secret))?;
        let client =
            Client { created_at: Some(self.clock.now()), ..client.checked(&self.settings)? };
        self.key_manager.ensure_id_key(&client).await?;
        self.edit(&client.id, |all| {
            if all.iter().any(|other| other.id == client.id) {
                return Err(InputError::Conflict("a client has this id already"));
            }
            if all.len() >= MOST_STORED {
                return Err(InputError::Conflict(
                    "there can be 1,000 stored clients; remove one first",
                ));
            }
            all.push(client.clone());
            Ok(())
        })
        .await?;
        self.record(EventKind::ClientAdded, admin, &client.id).await;
        Ok((self.find(admin, &client.id).await?, secret))
    }

    /// Replaces a client's settings. Its secret and its users' sessions stay.
    pub async fn replace(
        &self,
        admin: &Admin,
        client: Client,
        is_public: bool,
    ) -> Result<Arc<Client>, Error> {
        self.key_manager.ensure_id_key(&client).await?;
        self.edit(&client.id, |all| {
            let old = all.iter_mut().find(|old| old.id == client.id).ok_or(UNKNOWN)?;
            if old.is_confidential() == is_public {
                return Err(InputError::Conflict(
                    "a client cannot become public or cease to be; remove it, and add it again",
                ));
            }
            *old = Client {
                secret_hash: old.secret_hash.clone(),
                created_at: old.created_at,
                ..client.clone()
            }
            .checked(&self.settings)?;
            Ok(())
        })
        .await?;
        self.record(EventKind::ClientChanged, admin, &client.id).await;
        self.find(admin, &client.id).await
    }

    /// Gives a client a new secret. The old one stops working, and so do the tokens that the client got for itself.
    pub async fn rotate_secret(
        &self,
        admin: &Admin,
        id: &str,
    ) -> Result<(Arc<Client>, Secret), Error> {
        let secret = Secret::generate(SECRET_PREFIX);
        self.edit(id, |all| {
            match all.iter_mut().find(|client| client.id == id).ok_or(UNKNOWN)? {
                client if client.is_confidential() => client.set_secret(&secret),
                _ => Err(InputError::Conflict("this client is public, and so has no secret")),
            }
        })
        .await?;
        self.record(EventKind::ClientSecretRotated, admin, id).await;
        Ok((self.find(admin, id).await?, secret))
    }

    /// Removes a client, and ends its sessions and tokens. It does that too for one that is gone
    /// already, such as from the configuration.
    pub async fn remove(&self, admin: &Admin, id: &str) -> Result<(), Error> {
        let stored = self.clients.read().await?.0.into_iter().find(|client| client.id == id);
        let plausible = id.len() <= 100 && id.bytes().all(|byte| byte.is_ascii_graphic());
        plausible.then_some(()).ok_or(UNKNOWN)?;
        // While it is still known, so that it is told of each session.
        if stored.as_ref().is_some_and(|client| client.backchannel_logout_uri.is_some())
            && !self.clients.is_configured(id)
        {
            self.end_sessions_of(id).await?;
        }
        self.edit(id, |all| {
            all.retain(|client| client.id != id);
            Ok(())
        })
        .await?;
        let had_sessions = self.end_sessions_of(id).await?;
        (had_sessions || stored.is_some()).then_some(()).ok_or(UNKNOWN)?;
        self.record(EventKind::ClientRemoved, admin, id).await;
        Ok(())
    }

    /// Says whether there were any.
    async fn end_sessions_of(&self, id: &str) -> Result<bool, Error> {
        let (mut from, mut ids) = (None, Vec::new());
        loop {
            let page = self.session_store.all_sessions(from, 1000, self.clock.now()).await?;
            let own = page.items.iter().filter(|session| session.origin.is_of_client(id));
            ids.extend(own.map(|session| session.id));
            let Some(next) = page.next else { break };
            from = Some(next);
        }
        let had_any = !ids.is_empty();
        self.session_ender.end_each(ids).await?;
        Ok(had_any)
    }

    async fn record(&self, kind: EventKind, admin: &Admin, id: &str) {
        self.audit
            .record(self.audit.admin_event(kind, admin).detail(json!({ "client_id": id })))
            .await;
    }

    /// Applies a change that concerns the client `id`, and stops the tokens that this got for itself before.
    async fn edit(
        &self,
        id: &str,
        edit: impl Fn(&mut Vec<Client>) -> Result<(), InputError>,
    ) -> Result<(), Error> {
        if self.clients.is_configured(id) {
            return Err(InputError::Conflict(
                "a client with this id is in the configuration; change it there",
            )
            .into());
        }
        loop {
            let (mut all, revision) = self.clients.read().await?;
            edit(&mut all)?;
            let body = serde_json::to_string(&all)
                .map_err(|_| Outage::Broken("the clients cannot be written"))?;
            let changes =
                vec![Change::Keys, Change::User { sub: subject_of(id), ver: revision + 1 }];
            let pending = self.revoker.pending_revocation(Revocation::Entries(changes));
            let document = Document { revision: revision + 1, body };
            if self.account_store.swap_document(CLIENTS, document, Some(pending.clone())).await? {
                self.clients.reload().await?;
                return Ok(self.revoker.complete(pending).await?);
            }
        }
    }
}
