//! The keys that may have signed a token, each with the one algorithm it verifies.

use jsonwebtoken::jwk::{AlgorithmParameters, EllipticCurve, Jwk, KeyOperations, PublicKeyUse};
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use serde_json::Value;

use crate::replica::Fingerprint;

pub(crate) struct Key {
    pub(crate) kid: Option<String>,
    pub(crate) algorithm: Algorithm,
    pub(crate) decoding: DecodingKey,
    pub(crate) validation: Validation,
    /// Covers the key material, so a new key under an old `kid` does not inherit cached tokens.
    pub(crate) print: Fingerprint,
}

/// An issuer's verification keys.
#[derive(Default)]
pub struct KeySet(Vec<Key>);

impl KeySet {
    /// The usable keys among `jwks`. As RFC 7517 §5 asks, the others are passed over.
    pub fn new<'a>(jwks: impl IntoIterator<Item = &'a Value>) -> Self {
        Self(jwks.into_iter().filter_map(Key::from_jwk).collect())
    }

    /// Like [`KeySet::new`], for a document that anyone can read: a symmetric key in it would let
    /// anyone sign, so it is passed over.
    pub fn published(jwks: &[Value]) -> Self {
        Self::new(jwks.iter().filter(|jwk| jwk["kty"] != "oct"))
    }

    /// A token without a `kid` can only mean an issuer's one key.
    pub(crate) fn find(&self, kid: Option<&str>) -> Option<&Key> {
        match (kid, self.0.as_slice()) {
            (None, [only]) => Some(only),
            (None, _) => None,
            (kid, keys) => keys.iter().find(|key| key.kid.as_deref() == kid),
        }
    }

    pub(crate) fn holds(&self, print: Fingerprint) -> bool {
        self.0.iter().any(|key| key.print == print)
    }

    /// Whether it has no usable key.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Key {
    fn from_jwk(json: &Value) -> Option<Self> {
        let jwk: Jwk = serde_json::from_value(json.clone()).ok()?;
        let common = &jwk.common;
        let signs = common.public_key_use.as_ref().is_none_or(|u| *u == PublicKeyUse::Signature)
            && common.key_operations.as_ref().is_none_or(|o| o.contains(&KeyOperations::Verify));
        let algorithm = match common.key_algorithm {
            Some(named) => named.try_into().ok()?,
            None => usual_algorithm(&jwk.algorithm)?,
        };
        let decoding = DecodingKey::from_jwk(&jwk).ok()?;
        (signs && decoding.family() == algorithm.family()).then(|| Self {
            kid: common.key_id.clone(),
            algorithm,
            decoding,
            validation: signature_only(algorithm),
            print: Fingerprint::of(b'j', &json.to_string()),
        })
    }
}

/// `alg` is optional in a JWK. The token still gets no say.
fn usual_algorithm(key: &AlgorithmParameters) -> Option<Algorithm> {
    match key {
        AlgorithmParameters::RSA(_) => Some(Algorithm::RS256),
        AlgorithmParameters::OctetKeyPair(_) => Some(Algorithm::EdDSA),
        AlgorithmParameters::OctetKey(_) => Some(Algorithm::HS256),
        AlgorithmParameters::EllipticCurve(key) => match key.curve {
            EllipticCurve::P256 => Some(Algorithm::ES256),
            EllipticCurve::P384 => Some(Algorithm::ES384),
            _ => None,
        },
        _ => None,
    }
}

/// Claims are tested separately: against an injected clock, and again on every cache hit.
fn signature_only(algorithm: Algorithm) -> Validation {
    let mut validation = Validation::new(algorithm);
    validation.required_spec_claims.clear();
    validation.validate_exp = false;
    validation.validate_aud = false;
    validation
}
