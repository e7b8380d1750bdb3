//! A password that is being set.

use std::sync::Arc;

use super::{Hasher, check_new};
use crate::model::{Error, InputError, Outage, Secret};
use crate::store::ExternalServices;

/// Hashes a new password, if it is allowed.
pub(crate) struct NewPasswords {
    hasher: Arc<Hasher>,
    external: Arc<dyn ExternalServices>,
}

impl NewPasswords {
    pub(crate) fn new(hasher: &Arc<Hasher>, external: &Arc<dyn ExternalServices>) -> Self {
        Self { hasher: hasher.clone(), external: external.clone() }
    }

    pub(crate) async fn hash(&self, password: &Secret) -> Result<String, Error> {
        check_new(password)?;
        match self.external.is_breached(password).await {
            Ok(false) => Ok(self.hasher.reserve()?.hash(password).await?),
            Ok(true) => Err(InputError::Password(
                "is too common, or has been in a data breach; choose another",
            )
            .into()),
            Err(error) => {
                tracing::error!(%error, "a new password could not be looked up, and was refused");
                Err(Outage::Broken("the list of breached passwords is out of reach").into())
            }
        }
    }
}
