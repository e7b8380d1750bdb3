//! Finding users, and how they sign in.

use std::sync::Arc;

use crate::model::{Account, Error, Identity, UserId};
use crate::services::Services;
use crate::services::caller::Viewer;
use crate::store::{AccountStore, Lookup};

/// What a user can sign in with, beyond what their [`Account`] says.
#[derive(Clone, Debug)]
pub struct WaysIn {
    /// Their identities at providers.
    pub identities: Vec<Identity>,
    /// How many recovery codes are unused.
    pub recovery_codes: usize,
}

/// Looks users up for the console.
pub struct Directory {
    account_store: Arc<dyn AccountStore>,
}

impl Directory {
    pub(crate) fn new(services: &Services) -> Self {
        Self { account_store: services.base.account_store.clone() }
    }

    /// Accounts whose address, user name or name starts with `prefix`.
    pub async fn search(
        &self,
        _: &Viewer,
        prefix: &str,
        limit: usize,
    ) -> Result<Vec<Account>, Error> {
        Ok(self.account_store.accounts_starting_with(prefix, limit).await?)
    }

    /// The account with this very id. An app's id for one user may be another's address.
    pub async fn account(&self, _: &Viewer, user: &UserId) -> Result<Option<Account>, Error> {
        Ok(self.account_store.account(Lookup::Id(user)).await?)
    }

    /// A user's identities and recovery codes.
    pub async fn ways_in(&self, _: &Viewer, user: &UserId) -> Result<WaysIn, Error> {
        Ok(WaysIn {
            identities: self.account_store.identities(user).await?,
            recovery_codes: self.account_store.recovery_codes_left(user).await?,
        })
    }
}
