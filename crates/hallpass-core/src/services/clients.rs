//! The registered clients, as a node holds them in memory.

use std::sync::Arc;

use arc_swap::ArcSwap;

use super::caller::Scope;
use crate::model::{Client, Outage, Settings, USERINFO};
use crate::store::{AccountStore, StoreResult};

/// The name of the document that lists the stored clients.
pub(crate) const CLIENTS: &str = "clients";

/// The clients of the configuration, and those that are stored.
pub struct Clients {
    issuer: String,
    store: Arc<dyn AccountStore>,
    configured: ArcSwap<Vec<Arc<Client>>>,
    /// With the document's revision.
    stored: ArcSwap<(Vec<Arc<Client>>, i64)>,
    /// Held from read to swap, so that a slow read cannot put an older list over a newer one.
    loading: tokio::sync::Mutex<()>,
}

impl Clients {
    pub(crate) fn new(settings: &Settings, store: Arc<dyn AccountStore>) -> Self {
        let clients = Self {
            issuer: settings.issuer.clone(),
            store,
            configured: ArcSwap::default(),
            stored: ArcSwap::default(),
            loading: Default::default(),
        };
        clients.configure(settings.clients.clone());
        clients
    }

    /// Replaces the clients of the configuration.
    pub fn configure(&self, clients: Vec<Client>) {
        self.configured.store(Arc::new(self.in_effect(clients)));
    }

    /// Fills in the audiences that follow from the issuer. A client that may have one of Hallpass's own scopes has Hallpass among its audiences.
    fn in_effect(&self, clients: Vec<Client>) -> Vec<Arc<Client>> {
        let complete = |mut client: Client| {
            if client.audiences.is_empty() {
                client.audiences.push(format!("{}{USERINFO}", self.issuer));
            }
            if Scope::ALL.iter().any(|scope| client.may_have(scope.name()))
                && !client.audiences.contains(&self.issuer)
            {
                client.audiences.push(self.issuer.clone());
            }
            Arc::new(client)
        };
        clients.into_iter().map(complete).collect()
    }

    /// The stored clients as they are now, and the revision of their list.
    pub(crate) async fn read(&self) -> StoreResult<(Vec<Client>, i64)> {
        let Some(document) = self.store.document(CLIENTS).await? else {
            return Ok(Default::default());
        };
        let clients = serde_json::from_str(&document.body);
        Ok((
            clients.map_err(|_| Outage::Broken("the stored clients are unreadable"))?,
            document.revision,
        ))
    }

    pub(crate) async fn reload(&self) -> StoreResult<()> {
        let _loading = self.loading.lock().await;
        let (clients, revision) = self.read().await?;
        self.stored.store(Arc::new((self.in_effect(clients), revision)));
        Ok(())
    }

    /// The revision of the list that is in memory.
    pub(crate) fn revision(&self) -> i64 {
        self.stored.load().1
    }

    pub(crate) fn is_configured(&self, id: &str) -> bool {
        self.configured.load().iter().any(|client| client.id == id)
    }

    /// Of two with one id, the configuration's counts.
    pub fn find(&self, id: &str) -> Option<Arc<Client>> {
        self.first(|client| client.id == id)
    }

    pub(crate) fn first(&self, test: impl Fn(&Client) -> bool) -> Option<Arc<Client>> {
        let (configured, stored) = (self.configured.load(), self.stored.load());
        configured.iter().chain(&stored.0).find(|client| test(client)).cloned()
    }

    /// Every client, those of the configuration first.
    pub(crate) fn all(&self) -> Vec<Arc<Client>> {
        let stored = self.stored.load();
        let stored = stored.0.iter().filter(|client| !self.is_configured(&client.id));
        self.configured.load().iter().chain(stored).cloned().collect()
    }

    /// Whether a page at `origin` could be one of the public clients.
    pub fn one_runs_at(&self, origin: &str) -> bool {
        self.first(|client| client.runs_at(origin)).is_some()
    }
}
