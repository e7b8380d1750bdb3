//! Rotating the server secret.

use std::sync::Arc;

use super::factors::Factors;
use super::keys::KeyManager;
use crate::model::Error;
use crate::services::Services;
use crate::services::vault::Vault;
use crate::store::{AccountStore, Document, StoreResult};

/// The document that says which secret the database has.
pub const SECRET_FINGERPRINT: &str = "secret_fingerprint";

/// Knows which secret the database has, and moves it to a new one.
pub struct SecretRotation {
    vault: Arc<Vault>,
    account_store: Arc<dyn AccountStore>,
    factors: Arc<Factors>,
    key_manager: Arc<KeyManager>,
}

impl SecretRotation {
    pub(crate) fn new(
        services: &Services,
        factors: &Arc<Factors>,
        key_manager: &Arc<KeyManager>,
    ) -> Self {
        Self {
            vault: services.base.vault.clone(),
            account_store: services.base.account_store.clone(),
            factors: factors.clone(),
            key_manager: key_manager.clone(),
        }
    }

    /// The fingerprint of the database's secret. The first node to look records its own.
    pub(crate) async fn recorded_secret(&self) -> StoreResult<Document> {
        loop {
            if let Some(recorded) = self.account_store.document(SECRET_FINGERPRINT).await? {
                return Ok(recorded);
            }
            self.record_secret(1).await?;
        }
    }

    async fn record_secret(&self, revision: i64) -> StoreResult<bool> {
        let body = self.vault.fingerprint().to_owned();
        self.account_store
            .swap_document(SECRET_FINGERPRINT, Document { revision, body }, None)
            .await
    }

    /// Moves what previous secrets have sealed under the current one, which every node must know by then.
    pub async fn adopt_secret(&self) -> Result<(), Error> {
        if self.vault.is_rotating() {
            self.key_manager.reseal_keys().await?;
            self.factors.reseal_factors().await?;
            let recorded = self.recorded_secret().await?;
            if recorded.body != self.vault.fingerprint() {
                self.record_secret(recorded.revision + 1).await?;
                tracing::info!("keys and second factors are now sealed under the new secret");
            }
        }
        Ok(())
    }
}
