//! Everything that is done with the server secret: MACs and encryption.

use std::fmt;

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use aws_lc_rs::{hkdf, hmac};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::{Outage, Sealed, Secret, same};

/// A MAC: HMAC-SHA-256, cut to 128 bits.
pub(crate) type Tag = [u8; 16];

/// What a MAC or a sealed value is for, so that one made for one use is no good for another.
/// The numbers are part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Purpose {
    RefreshToken = 1,
    SessionCookie = 2,
    CsrfToken = 3,
    FormToken = 4,
    SigningKey = 5,
    TotpSeed = 6,
    MfaToken = 7,
    OutboxJob = 8,
    ProviderTokens = 9,
    ProviderState = 10,
    RateBucket = 11,
    ProofNonce = 12,
    Renewal = 13,
    Profile = 14,
    PasskeyChallenge = 15,
    LoginToken = 16,
    Import = 17,
    AuthorizationRequest = 18,
    HostRequest = 19,
    AfterLogout = 20,
    ParentCookie = 21,
    FirstAdministrator = 22,
    ConsoleNotice = 23,
}

struct Derived {
    fingerprint: String,
    mac: hmac::Key,
    seal: RandomizedNonceKey,
}

/// The keys derived from the server secret, which makes new values, and from previous secrets,
/// which only check and open them.
pub struct Vault {
    current: Derived,
    previous: Vec<Derived>,
}

const BROKEN: Outage = Outage::Broken("the cryptographic library failed");

impl Derived {
    fn from(secret: &Secret) -> Result<Self, Outage> {
        let root =
            hkdf::Salt::new(hkdf::HKDF_SHA256, b"hallpass").extract(secret.expose().as_bytes());
        let derive = |label: &[u8]| {
            let mut key = [0; 32];
            let filled =
                root.expand(&[label], hkdf::HKDF_SHA256).and_then(|okm| okm.fill(&mut key));
            filled.map(|()| key).map_err(|_| BROKEN)
        };
        Ok(Self {
            fingerprint: hex::encode(&derive(b"fingerprint")?[..8]),
            mac: hmac::Key::new(hmac::HMAC_SHA256, &derive(b"mac")?),
            seal: RandomizedNonceKey::new(&AES_256_GCM, &derive(b"seal")?).map_err(|_| BROKEN)?,
        })
    }

    fn tag(&self, purpose: Purpose, parts: &[&[u8]]) -> Tag {
        let mut mac = hmac::Context::with_key(&self.mac);
        mac.update(&[purpose as u8]);
        for part in parts {
            mac.update(&(part.len() as u64).to_be_bytes());
            mac.update(part);
        }
        let mut tag = Tag::default();
        tag.copy_from_slice(&mac.sign().as_ref()[..size_of::<Tag>()]);
        tag
    }
}

impl Vault {
    /// Derives the keys.
    pub fn new(secret: &Secret, previous: &[Secret]) -> Result<Self, Outage> {
        Ok(Self {
            current: Derived::from(secret)?,
            previous: previous.iter().map(Derived::from).collect::<Result<_, _>>()?,
        })
    }

    fn all(&self) -> impl Iterator<Item = &Derived> {
        std::iter::once(&self.current).chain(&self.previous)
    }

    /// Tells the current secret from others, and gives nothing of it away.
    pub(crate) fn fingerprint(&self) -> &str {
        &self.current.fingerprint
    }

    /// Whether this is the fingerprint of one of its secrets.
    pub fn knows(&self, fingerprint: &str) -> bool {
        self.all().any(|keys| keys.fingerprint == fingerprint)
    }

    pub(crate) fn is_rotating(&self) -> bool {
        !self.previous.is_empty()
    }

    pub(crate) fn tag(&self, purpose: Purpose, parts: &[&[u8]]) -> Tag {
        self.current.tag(purpose, parts)
    }

    pub(crate) fn verifies(&self, purpose: Purpose, parts: &[&[u8]], tag: &[u8]) -> bool {
        self.all().any(|keys| same(&keys.tag(purpose, parts), tag))
    }

    /// A MAC of `message`, as text.
    pub fn sign(&self, purpose: Purpose, message: &[u8]) -> String {
        URL_SAFE_NO_PAD.encode(self.tag(purpose, &[message]))
    }

    /// Whether [`Vault::sign`] made `signature`.
    pub fn signed(&self, purpose: Purpose, message: &[u8], signature: &str) -> bool {
        URL_SAFE_NO_PAD.decode(signature).is_ok_and(|tag| self.verifies(purpose, &[message], &tag))
    }

    /// Encrypts `value`.
    pub fn seal<T: Serialize>(&self, purpose: Purpose, value: &T) -> Result<Sealed, Outage> {
        let mut bytes = serde_json::to_vec(value).map_err(|_| BROKEN)?;
        let nonce =
            self.current.seal.seal_in_place_append_tag(Aad::from([purpose as u8]), &mut bytes);
        let nonce = nonce.map_err(|_| BROKEN)?;
        let text = URL_SAFE_NO_PAD.encode([nonce.as_ref().as_slice(), &bytes].concat());
        Ok(Sealed(format!("{}.{text}", self.current.fingerprint)))
    }

    /// Decrypts what [`Vault::seal`] made.
    pub fn open<T: DeserializeOwned>(
        &self,
        purpose: Purpose,
        sealed: &Sealed,
    ) -> Result<T, Outage> {
        let opened = || {
            let (fingerprint, text) = sealed.0.split_once('.')?;
            let keys = self.all().find(|keys| keys.fingerprint == fingerprint)?;
            let mut bytes = URL_SAFE_NO_PAD.decode(text).ok()?;
            let (nonce, body) = bytes.split_at_mut_checked(NONCE_LEN)?;
            let nonce = Nonce::try_assume_unique_for_key(nonce).ok()?;
            let plain = keys.seal.open_in_place(nonce, Aad::from([purpose as u8]), body).ok()?;
            serde_json::from_slice(plain).ok()
        };
        opened()
            .ok_or(Outage::Broken("a stored value is sealed under a secret that this node lacks"))
    }

    /// Seals the value again if a previous secret sealed it, and says whether it did.
    pub(crate) fn reseal(&self, purpose: Purpose, sealed: &mut Sealed) -> Result<bool, Outage> {
        let stale = !sealed.0.starts_with(self.fingerprint());
        if stale {
            *sealed = self.seal(purpose, &self.open::<serde_json::Value>(purpose, sealed)?)?;
        }
        Ok(stale)
    }
}

impl fmt::Debug for Vault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Vault").field(&self.fingerprint()).finish()
    }
}
