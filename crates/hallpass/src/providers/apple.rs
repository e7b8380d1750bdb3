//! Apple's client secret, which is a JWT that the client signs.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hallpass_core::model::Secret;
use hallpass_core::{Clock, SystemClock};
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::pki_types::pem::PemObject;
use serde_json::json;

use crate::config::{ProviderConfig, ProviderKind};

pub(super) struct AppleKey(EcdsaKeyPair);

impl AppleKey {
    /// None if the secret is a JWT that was made elsewhere.
    pub(super) fn of(config: &ProviderConfig) -> Result<Option<Self>, &'static str> {
        let pem = config
            .client_secret
            .as_ref()
            .map(|secret| secret.0.expose())
            .filter(|text| text.contains("PRIVATE KEY"));
        match (config.kind, pem, &config.team_id, &config.key_id) {
            (ProviderKind::Apple, Some(pem), Some(_), Some(_)) => {
                let der =
                    PrivatePkcs8KeyDer::from_pem_slice(pem.replace("\\n", "\n").as_bytes()).ok();
                let key = der.and_then(|der| {
                    EcdsaKeyPair::from_pkcs8(
                        &ECDSA_P256_SHA256_FIXED_SIGNING,
                        der.secret_pkcs8_der(),
                    )
                    .ok()
                });
                key.map(|key| Some(Self(key)))
                    .ok_or("`client_secret` is not the text of a .p8 key from Apple")
            }
            (_, None, None, None) => Ok(None),
            _ => Err(
                "`kind = \"apple\"`, a private key as `client_secret`, `team_id` and `key_id` go together",
            ),
        }
    }

    pub(super) fn client_secret(&self, config: &ProviderConfig) -> Option<Secret> {
        let now = SystemClock.now().secs();
        let header = json!({"alg": "ES256", "kid": config.key_id});
        let claims = json!({"iss": config.team_id, "sub": config.client_id, "aud": config.issuer, "iat": now - 60, "exp": now + 300});
        let signed =
            [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signature = self.0.sign(&SystemRandom::new(), signed.as_bytes()).ok()?;
        Some(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature)).into())
    }
}
