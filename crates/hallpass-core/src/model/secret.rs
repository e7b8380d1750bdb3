//! Text that must not be printed, and the randomness that it is made of.

use std::fmt;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use schemars::JsonSchema;
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A password, token or key. It does not print, compares in constant time, and is wiped on drop.
/// It does serialise: that is how it reaches its owner, or a sealed record.
#[derive(Clone, JsonSchema)]
#[schemars(with = "String", inline, description = "")]
pub struct Secret(SecretString);

impl Secret {
    /// The text.
    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    /// 256 random bits after a prefix that tells people and secret scanners what it is.
    pub fn generate(prefix: &str) -> Self {
        format!("{prefix}{}", random_text::<32>()).into()
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        same(&sha256(self.expose()), &sha256(other.expose()))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[secret]")
    }
}

impl Serialize for Secret {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.expose())
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // serde's own message would quote a password that was sent as a number.
        let text = String::deserialize(deserializer);
        text.map(Self::from).map_err(|_| serde::de::Error::custom("expected a string"))
    }
}

#[allow(clippy::expect_used, reason = "AWS-LC aborts rather than return without randomness")]
pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has no source of randomness");
    bytes
}

/// `N` random bytes in base64url.
pub fn random_text<const N: usize>() -> String {
    URL_SAFE_NO_PAD.encode(random::<N>())
}

pub(crate) fn sha256(text: &str) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest(&SHA256, text.as_bytes()).as_ref());
    hash
}

/// How a secret with plenty of randomness is stored: it can be recognised, and not recovered.
pub(crate) fn stored_hash(text: &str) -> String {
    URL_SAFE_NO_PAD.encode(sha256(text))
}

/// Compares in constant time.
pub(crate) fn same(a: &[u8], b: &[u8]) -> bool {
    aws_lc_rs::constant_time::verify_slices_are_equal(a, b).is_ok()
}

/// An encrypted value: the secret's fingerprint, a dot, then nonce and AES-256-GCM ciphertext.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Sealed(pub String);

/// One key for a provider and its name for a user or a session. It is hashed, so that no length or
/// character of a provider's can trouble a store.
pub(crate) fn pair_key(first: &str, second: &str) -> String {
    stored_hash(&serde_json::json!([first, second]).to_string())
}
