//! The key ring as a node holds it in memory.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use hallpass_verify::internal::{Checker, FeedKeys, KeySet, signed_claims};
use jsonwebtoken::{EncodingKey, Header};
use serde::Serialize;
use serde_json::Value;

use super::material::KeyMaterial;
use super::ring::{KeyState, Ring, RingName};
use crate::model::{Algorithm, Outage, stored_hash};
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, StoreResult};

#[derive(Default)]
struct Loaded {
    revision: i64,
    signers: Vec<(KeyState, Header, EncodingKey)>,
    public: Arc<FeedKeys>,
    with_shared: Arc<FeedKeys>,
    longest_token_life: Duration,
    /// The active key of each ring for ID tokens, and its id.
    id_signers: Vec<(Algorithm, String, EncodingKey)>,
    id_jwks: Vec<Value>,
    id_keys: KeySet,
}

pub(crate) struct SigningKeys {
    store: Arc<dyn AccountStore>,
    vault: Arc<Vault>,
    checker: Arc<Checker>,
    loaded: ArcSwap<Loaded>,
    /// Held from read to swap, so that a slow read cannot put an older ring over a newer one.
    loading: tokio::sync::Mutex<()>,
}

impl SigningKeys {
    pub(crate) fn new(
        store: Arc<dyn AccountStore>,
        vault: Arc<Vault>,
        checker: Arc<Checker>,
    ) -> Self {
        Self { store, vault, checker, loaded: ArcSwap::default(), loading: Default::default() }
    }

    /// The stored ring and its revision.
    pub(crate) async fn read(&self, name: RingName) -> StoreResult<(Ring, i64)> {
        let Some(document) = self.store.document(&name.document()).await? else {
            return Ok(Default::default());
        };
        let ring = serde_json::from_str(&document.body);
        Ok((
            ring.map_err(|_| Outage::Broken("the stored key ring is unreadable"))?,
            document.revision,
        ))
    }

    /// Changes whenever the ring does.
    pub(crate) fn revision(&self) -> i64 {
        self.loaded.load().revision
    }

    pub(crate) fn longest_token_life(&self) -> Duration {
        self.loaded.load().longest_token_life
    }

    /// With the key `kid`, or with none named the active one.
    pub(crate) fn sign(&self, claims: &impl Serialize, kid: Option<&str>) -> StoreResult<String> {
        let loaded = self.loaded.load();
        let wanted = |(state, header, _): &&(_, Header, _)| {
            if kid.is_some() { header.kid.as_deref() == kid } else { *state == KeyState::Active }
        };
        let (_, header, key) =
            loaded.signers.iter().find(wanted).ok_or(Outage::Broken("the signing key is gone"))?;
        jsonwebtoken::encode(header, claims, key).map_err(|_| Outage::Broken("signing failed"))
    }

    pub(crate) fn can_sign_id_tokens(&self, algorithm: Algorithm) -> bool {
        self.loaded.load().id_signers.iter().any(|(own, ..)| *own == algorithm)
    }

    /// Signs an ID token or a logout token.
    pub(crate) fn sign_for_client(
        &self,
        algorithm: Algorithm,
        typ: &str,
        claims: &impl Serialize,
    ) -> StoreResult<String> {
        let loaded = self.loaded.load();
        let signer = loaded.id_signers.iter().find(|(own, ..)| *own == algorithm);
        let (_, kid, key) = signer.ok_or(Outage::Broken("there is no key for ID tokens yet"))?;
        let mut header = Header::new(algorithm.jose());
        (header.typ, header.kid) = (Some(typ.to_owned()), Some(kid.clone()));
        jsonwebtoken::encode(&header, claims, key).map_err(|_| Outage::Broken("signing failed"))
    }

    /// The claims of what [`Self::sign_for_client`] has signed, however long ago.
    pub(crate) fn read_for_client(&self, jwt: &str) -> Option<Value> {
        serde_json::from_str(&signed_claims(jwt, &self.loaded.load().id_keys).ok()?.1).ok()
    }

    /// Every public key. Those for access tokens come first.
    pub(crate) fn jwks(&self) -> Vec<Value> {
        let loaded = self.loaded.load();
        [loaded.public.keys.as_slice(), &loaded.id_jwks].concat()
    }

    /// The set for a follower, with or without the symmetric keys.
    pub(crate) fn for_feed(&self, with_shared: bool) -> Arc<FeedKeys> {
        let loaded = self.loaded.load();
        if with_shared { loaded.with_shared.clone() } else { loaded.public.clone() }
    }

    pub(crate) async fn reload(&self) -> StoreResult<()> {
        let _loading = self.loading.lock().await;
        let [access, for_clients @ ..] = RingName::ALL;
        let (ring, revision) = self.read(access).await?;
        let mut loaded = self.unseal(&ring, revision)?;
        for name in for_clients {
            self.unseal_id_keys(&self.read(name).await?.0, &mut loaded)?;
        }
        loaded.id_keys = KeySet::new(&loaded.id_jwks);
        // The checker first: this node must know a key before it signs with it.
        self.checker.set_keys(KeySet::new(&loaded.with_shared.keys));
        self.loaded.store(Arc::new(loaded));
        Ok(())
    }

    fn unseal_id_keys(&self, ring: &Ring, loaded: &mut Loaded) -> StoreResult<()> {
        for key in ring.keys.iter().rev() {
            let material: KeyMaterial = self.vault.open(Purpose::SigningKey, &key.material)?;
            loaded.id_jwks.push(material.jwk(&key.info.kid)?);
            if key.info.state == KeyState::Active {
                loaded.id_signers.push((
                    material.algorithm,
                    key.info.kid.clone(),
                    material.encoding_key()?,
                ));
            }
        }
        Ok(())
    }

    fn unseal(&self, ring: &Ring, revision: i64) -> StoreResult<Loaded> {
        let mut loaded = Loaded { revision, ..Loaded::default() };
        let mut jwks = Vec::new();
        // Newest first: some libraries take the first key that fits.
        for key in ring.keys.iter().rev() {
            let material: KeyMaterial = self.vault.open(Purpose::SigningKey, &key.material)?;
            jwks.push(material.jwk(&key.info.kid)?);
            loaded.longest_token_life = loaded.longest_token_life.max(key.longest_token_life);
            let mut header = Header::new(material.algorithm.jose());
            header.typ = Some("at+jwt".to_owned());
            header.kid = Some(key.info.kid.clone());
            loaded.signers.push((key.info.state, header, material.encoding_key()?));
        }
        loaded.public = tagged(jwks.iter().filter(|jwk| jwk["kty"] != "oct").cloned().collect());
        loaded.with_shared = tagged(jwks);
        Ok(loaded)
    }
}

fn tagged(keys: Vec<Value>) -> Arc<FeedKeys> {
    Arc::new(FeedKeys { tag: stored_hash(&Value::from(keys.clone()).to_string()), keys })
}
