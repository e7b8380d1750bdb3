//! Changes to the key ring. Each is a compare-and-set, so it happens once however many nodes try.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::Change;
use serde_json::{Value, json};

use crate::model::{Algorithm, Client, Error, EventKind, InputError, Outage, Secret, Settings};
use crate::services::Services;
use crate::services::caller::{Admin, Viewer};
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::keys::{
    KeyInfo, KeyMaterial, KeyState, Ring, RingName, SigningKeys, StoredKey,
};
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, Document, Revocation};
use crate::{Clock, Timestamp};

const ACCESS: RingName = RingName::AccessTokens;

/// Publishes, rotates and withdraws signing keys.
pub struct KeyManager {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    keys: Arc<SigningKeys>,
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
}

impl KeyManager {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            keys: services.base.keys.clone(),
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
        }
    }

    /// The public keys, as JWKs.
    pub fn jwks(&self) -> Vec<Value> {
        self.keys.jwks()
    }

    /// How long the JWKS may be cached: well under the time for which a key is published unused.
    pub fn jwks_max_age(&self) -> Duration {
        (self.publication_time() / 3).min(Duration::from_secs(5 * 60))
    }

    /// Some gateways and libraries fetch a JWKS only on a schedule, of an hour or several.
    fn publication_time(&self) -> Duration {
        let usual = Duration::from_secs(24 * 3600);
        let rotation = self.settings.key_rotation;
        if rotation.is_zero() { usual } else { usual.min(rotation / 2) }
    }

    /// The keys for access tokens, oldest first, and then those for ID tokens.
    pub async fn list_keys(&self, _: &Viewer) -> Result<Vec<KeyInfo>, Error> {
        let mut all = Vec::new();
        for name in RingName::ALL {
            let keys = self.keys.read(name).await?.0.keys.into_iter();
            all.extend(keys.map(|key| KeyInfo { signs_id_tokens: name != ACCESS, ..key.info }));
        }
        Ok(all)
    }

    /// The secret of an HS256 key, for services that verify with a stock library.
    pub async fn shared_secret(&self, admin: &Admin, kid: &str) -> Result<Secret, Error> {
        let (ring, _) = self.keys.read(ACCESS).await?;
        let key = ring.find(kid).ok_or(InputError::NotFound("key"))?;
        let material: KeyMaterial = self.vault.open(Purpose::SigningKey, &key.material)?;
        let secret = material.shared_secret();
        let secret =
            secret.ok_or(InputError::Conflict("only an HS256 key has a secret to share"))?;
        self.audit
            .record(
                self.audit.admin_event(EventKind::KeyExported, admin).detail(json!({"kid": kid})),
            )
            .await;
        Ok(secret)
    }

    /// Publishes a new key, which signs once caches have had time to learn of it, or `now`.
    pub async fn rotate_key(
        &self,
        admin: &Admin,
        algorithm: Option<Algorithm>,
        now: bool,
    ) -> Result<KeyInfo, Error> {
        let current = self.keys.read(ACCESS).await?.0.newest_algorithm();
        let material = generate(algorithm.or(current).unwrap_or(self.settings.algorithm)).await?;
        self.import_key(admin, &material, None, now).await
    }

    /// [`Self::rotate_key`], with a key made elsewhere.
    pub async fn import_key(
        &self,
        admin: &Admin,
        material: &KeyMaterial,
        kid: Option<String>,
        now: bool,
    ) -> Result<KeyInfo, Error> {
        self.add_key(
            admin,
            ACCESS,
            StoredKey::new(material, kid, &self.vault, self.clock.now())?,
            now,
        )
        .await
    }

    async fn add_key(
        &self,
        admin: &Admin,
        name: RingName,
        key: StoredKey,
        now: bool,
    ) -> Result<KeyInfo, Error> {
        let kid = &key.info.kid;
        // Two steps even for `now`: every follower has the key before any node signs with it.
        let mut ring = self.edit_ring(name, None, |ring| self.publish(name, ring, &key)).await?;
        if now {
            ring =
                self.edit_ring(name, None, |ring| Ok(ring.activate(kid, self.clock.now()))).await?;
        }
        let detail = json!({"kid": kid, "algorithm": key.info.algorithm});
        self.audit
            .record(self.audit.admin_event(EventKind::KeyRotated, admin).detail(detail))
            .await;
        let info = ring.find(kid).map(|key| key.info.clone());
        Ok(info.ok_or(InputError::Conflict("another rotation replaced this key"))?)
    }

    /// Revokes every token that a key signed. Sessions go on: their clients refresh.
    pub async fn withdraw_key(&self, admin: &Admin, kid: &str) -> Result<(), Error> {
        let (name, ring) = self.ring_of(kid).await?;
        if ring.in_state(KeyState::Active).is_some_and(|active| active.kid == kid) {
            // A key that is pending already may have leaked along with this one.
            let key =
                self.new_key(ring.newest_algorithm().unwrap_or(self.settings.algorithm)).await?;
            self.add_key(admin, name, key, false).await?;
        }
        self.edit_ring(name, Some(kid), |ring| {
            Ok(ring.withdraw(kid, self.clock.now()).map(|()| true)?)
        })
        .await?;
        self.audit
            .record(
                self.audit.admin_event(EventKind::KeyWithdrawn, admin).detail(json!({"kid": kid})),
            )
            .await;
        Ok(())
    }

    async fn ring_of(&self, kid: &str) -> Result<(RingName, Ring), Error> {
        for name in RingName::ALL {
            let (ring, _) = self.keys.read(name).await?;
            if ring.knows(kid) {
                return Ok((name, ring));
            }
        }
        Err(InputError::NotFound("key").into())
    }

    /// Makes the first key, if there is none.
    pub(crate) async fn ensure_key(&self) -> Result<(), Error> {
        self.begin_ring(ACCESS, self.settings.algorithm).await
    }

    /// The same for the ID tokens of `client`.
    pub(crate) async fn ensure_id_key(&self, client: &Client) -> Result<(), Error> {
        let algorithm = client.id_token_algorithm.into();
        if client.signs_users_in() && !self.keys.can_sign_id_tokens(algorithm) {
            self.begin_ring(RingName::IdTokens(algorithm), algorithm).await?;
        }
        Ok(())
    }

    /// The same for every client.
    pub(crate) async fn ensure_id_keys(&self) -> Result<(), Error> {
        for client in self.clients.all() {
            self.ensure_id_key(&client).await?;
        }
        Ok(())
    }

    async fn begin_ring(&self, name: RingName, algorithm: Algorithm) -> Result<(), Error> {
        if self.keys.read(name).await?.0.keys.is_empty() {
            let key = self.new_key(algorithm).await?;
            self.edit_ring(name, None, |ring| {
                if !ring.keys.is_empty() {
                    return Ok(false);
                }
                ring.configured = Some(algorithm);
                Ok(self.publish(name, ring, &key)?
                    && ring.activate(&key.info.kid, self.clock.now()))
            })
            .await?;
        }
        Ok(self.keys.reload().await?)
    }

    /// Brings the ring into line with this node's settings, before the node signs anything.
    pub(crate) async fn adopt_key_settings(&self) -> Result<(), Error> {
        let wanted = self.settings.algorithm;
        let changed = |ring: &Ring| ring.configured != Some(wanted);
        let key = if changed(&self.keys.read(ACCESS).await?.0) {
            Some(self.new_key(wanted).await?)
        } else {
            None
        };
        self.edit_ring(ACCESS, None, |ring| {
            let mut edited = ring.allow_token_life(self.settings.access_ttl);
            if let Some(key) = key.as_ref().filter(|_| changed(ring)) {
                ring.configured = Some(wanted);
                edited =
                    ring.newest_algorithm() == Some(wanted) || self.publish(ACCESS, ring, key)?;
            }
            Ok(edited)
        })
        .await?;
        Ok(())
    }

    /// Takes the scheduled steps that are due. A key is dropped only if it was due at `past`.
    pub(crate) async fn advance_keys(&self, past: Timestamp) -> Result<(), Error> {
        let advance = |ring: &mut Ring| {
            let now = self.clock.now();
            Ok(ring.pull_back(now, self.publication_time()) | ring.advance(now, past))
        };
        self.ensure_id_keys().await?;
        let exists = |name: &RingName| match *name {
            RingName::AccessTokens => true,
            RingName::IdTokens(algorithm) => self.keys.can_sign_id_tokens(algorithm),
        };
        for name in RingName::ALL.into_iter().filter(exists) {
            let ring = self.edit_ring(name, None, advance).await?;
            if let Some(algorithm) = self.rotation_due(&ring) {
                let key = self.new_key(algorithm).await?;
                self.edit_ring(name, None, |ring| {
                    Ok(self.rotation_due(ring).is_some() && self.publish(name, ring, &key)?)
                })
                .await?;
            }
        }
        Ok(())
    }

    pub(crate) async fn reseal_keys(&self) -> Result<(), Error> {
        let reseal = |ring: &mut Ring| {
            let mut edited = false;
            for key in &mut ring.keys {
                edited |= self.vault.reseal(Purpose::SigningKey, &mut key.material)?;
            }
            Ok(edited)
        };
        for name in RingName::ALL {
            self.edit_ring(name, None, reseal).await?;
        }
        Ok(())
    }

    fn rotation_due(&self, ring: &Ring) -> Option<Algorithm> {
        let every = self.settings.key_rotation;
        let active = ring.in_state(KeyState::Active)?;
        let due = self.clock.now() + self.publication_time() >= active.state_at + every;
        (due && !every.is_zero() && ring.in_state(KeyState::Pending).is_none())
            .then_some(active.algorithm)
    }

    async fn new_key(&self, algorithm: Algorithm) -> Result<StoredKey, Error> {
        StoredKey::new(&generate(algorithm).await?, None, &self.vault, self.clock.now())
    }

    fn publish(&self, name: RingName, ring: &mut Ring, key: &StoredKey) -> Result<bool, Error> {
        // An ID token comes back as a hint for as long as its session lasts.
        let life = if name == ACCESS { self.settings.access_ttl } else { self.settings.max_ttl };
        ring.publish(key.clone(), self.clock.now() + self.publication_time(), life)?;
        Ok(true)
    }

    /// Applies `edit`, which says whether it changed anything, and waits for every follower.
    async fn edit_ring(
        &self,
        name: RingName,
        withdrawn: Option<&str>,
        edit: impl Fn(&mut Ring) -> Result<bool, Error>,
    ) -> Result<Ring, Error> {
        loop {
            let (mut ring, revision) = self.keys.read(name).await?;
            if !edit(&mut ring)? {
                return Ok(ring);
            }
            let body = serde_json::to_string(&ring)
                .map_err(|_| Outage::Broken("the ring cannot be written"))?;
            let change = withdrawn.map_or(Change::Keys, |kid| Change::Key { kid: kid.to_owned() });
            let revocation = self.revoker.pending_revocation(Revocation::Entries(vec![change]));
            let document = Document { revision: revision + 1, body };
            if self
                .account_store
                .swap_document(&name.document(), document, Some(revocation.clone()))
                .await?
            {
                let active = ring.in_state(KeyState::Active).map(|key| key.kid.as_str());
                let pending = ring.in_state(KeyState::Pending).map(|key| key.kid.as_str());
                tracing::info!(active, pending, withdrawn, "the key ring changed");
                self.revoker.complete(revocation).await?;
                return Ok(ring);
            }
        }
    }
}

async fn generate(algorithm: Algorithm) -> Result<KeyMaterial, Outage> {
    let made = tokio::task::spawn_blocking(move || KeyMaterial::generate(algorithm)).await;
    made.map_err(|_| Outage::Broken("making a key failed"))?
}
