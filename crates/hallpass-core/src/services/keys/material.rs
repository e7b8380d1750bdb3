//! Private keys: made, read from a file, and turned into what signs and what is published.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, Ed25519KeyPair, RsaKeyPair,
};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::EncodingKey;
use jsonwebtoken::jwk::{Jwk, ThumbprintHash};
use rustls_pki_types::PrivateKeyDer;
use rustls_pki_types::pem::PemObject;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::model::{Algorithm, InputError, Outage, Secret, random_text};

/// A private key or a shared secret.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeyMaterial {
    pub(crate) algorithm: Algorithm,
    /// In base64url: PKCS #8 for the curves, PKCS #1 for RSA, the secret itself for HMAC.
    bytes: Secret,
}

const UNUSABLE: Outage = Outage::Broken("a signing key cannot be used");

impl KeyMaterial {
    fn new(algorithm: Algorithm, bytes: impl AsRef<[u8]>) -> Self {
        Self { algorithm, bytes: URL_SAFE_NO_PAD.encode(bytes).into() }
    }

    /// A new key. RSA takes some tenths of a second.
    pub(crate) fn generate(algorithm: Algorithm) -> Result<Self, Outage> {
        let key = match algorithm {
            Algorithm::ES256 => {
                EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).ok().and_then(Self::p256)
            }
            Algorithm::EdDSA => Ed25519KeyPair::generate().ok().and_then(Self::ed25519),
            Algorithm::RS256 => RsaKeyPair::generate(KeySize::Rsa2048).ok().and_then(Self::rsa),
            // Text, since most libraries take an HMAC secret as a string.
            Algorithm::HS256 => Some(Self::new(algorithm, random_text::<48>())),
        };
        key.ok_or(UNUSABLE)
    }

    /// Reads an unencrypted PEM private key: P-256, Ed25519 or RSA.
    pub fn from_pem(text: &str) -> Result<Self, InputError> {
        let fault = |problem| InputError::field("the key", problem);
        if text.contains("ENCRYPTED") {
            return Err(fault("is encrypted; decrypt it with `openssl pkey -in FILE`"));
        }
        // Keys pasted from YAML or a web page come indented.
        let lines: Vec<_> = text.lines().map(str::trim).collect();
        let der = PrivateKeyDer::from_pem_slice(lines.join("\n").as_bytes())
            .map_err(|_| fault("is not PEM with a PRIVATE KEY block"))?;
        let der = der.secret_der();
        let p256 = EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_FIXED_SIGNING, der);
        (p256.ok().and_then(Self::p256))
            .or_else(|| Self::ed25519(Ed25519KeyPair::from_pkcs8_maybe_unchecked(der).ok()?))
            .or_else(|| {
                Self::rsa(RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der)).ok()?)
            })
            .ok_or_else(|| fault("is not P-256, Ed25519, or RSA of 2,048 to 8,192 bits"))
    }

    /// Takes text as an HS256 secret.
    pub fn from_shared_secret(secret: &Secret) -> Result<Self, InputError> {
        let text = secret.expose();
        if text.contains("-----BEGIN") {
            return Err(InputError::field(
                "the shared secret",
                "is PEM; a key must never be used as one",
            ));
        }
        if text.len() < 32 {
            return Err(InputError::field("the shared secret", "must be at least 32 bytes"));
        }
        Ok(Self::new(Algorithm::HS256, text))
    }

    fn p256(key: EcdsaKeyPair) -> Option<Self> {
        Some(Self::new(Algorithm::ES256, key.to_pkcs8v1().ok()?))
    }

    fn ed25519(key: Ed25519KeyPair) -> Option<Self> {
        Some(Self::new(Algorithm::EdDSA, key.to_pkcs8v1().ok()?))
    }

    fn rsa(key: RsaKeyPair) -> Option<Self> {
        // AWS-LC writes only PKCS #8, and `jsonwebtoken` reads only the PKCS #1 inside it.
        let wrapped = key.as_der().ok()?;
        let info = pkcs8::PrivateKeyInfoRef::try_from(wrapped.as_ref()).ok()?;
        Some(Self::new(Algorithm::RS256, info.private_key.as_bytes()))
    }

    fn raw(&self) -> Result<Vec<u8>, Outage> {
        URL_SAFE_NO_PAD.decode(self.bytes.expose()).map_err(|_| UNUSABLE)
    }

    pub(crate) fn shared_secret(&self) -> Option<Secret> {
        let bytes = self.raw().ok().filter(|_| self.algorithm == Algorithm::HS256)?;
        String::from_utf8(bytes).ok().map(Secret::from)
    }

    pub(crate) fn encoding_key(&self) -> Result<EncodingKey, Outage> {
        let bytes = self.raw()?;
        match self.algorithm {
            Algorithm::ES256 => Ok(EncodingKey::from_ec_der(&bytes)),
            Algorithm::EdDSA => Ok(EncodingKey::from_ed_der(&bytes)),
            Algorithm::RS256 => Ok(EncodingKey::from_rsa_der(&bytes)),
            Algorithm::HS256 => EncodingKey::from_secret(&bytes).map_err(|_| UNUSABLE),
        }
    }

    fn bare_jwk(&self) -> Result<Jwk, Outage> {
        Jwk::from_encoding_key(&self.encoding_key()?, self.algorithm.jose()).map_err(|_| UNUSABLE)
    }

    /// What verifies this key's signatures. For HS256 that is the secret itself.
    pub(crate) fn jwk(&self, kid: &str) -> Result<Value, Outage> {
        let mut jwk = serde_json::to_value(self.bare_jwk()?).map_err(|_| UNUSABLE)?;
        jwk["kid"] = kid.into();
        jwk["use"] = "sig".into();
        Ok(jwk)
    }

    pub(crate) fn thumbprint(&self) -> Result<String, Outage> {
        self.bare_jwk()?.thumbprint(ThumbprintHash::SHA256).map_err(|_| UNUSABLE)
    }
}
