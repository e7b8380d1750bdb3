//! What is stored of an account's passkeys.

use serde::{Deserialize, Serialize};
use uuid::Uuid;
use webauthn_rs::prelude::Credential;

use super::error::InputError;
use super::profile::parse_name;
use super::secret::stored_hash;
use crate::Timestamp;

pub(crate) const MOST_PASSKEYS: usize = 20;

/// Whom passkeys are made for.
#[derive(Clone, Debug)]
pub struct RelyingParty {
    /// The domain that they are bound to.
    pub id: String,
    /// The origins whose pages may use them, all within that domain.
    pub origins: Vec<String>,
}

/// An account's passkeys.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Passkeys {
    /// WebAuthn's user handle, by which a passkey names its account.
    pub handle: Option<Uuid>,
    /// Oldest first.
    pub keys: Vec<Passkey>,
}

/// One passkey. It holds no secret.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Passkey {
    /// What its owner calls it.
    pub name: String,
    /// When it was added.
    pub created_at: Timestamp,
    /// When it last signed in.
    pub last_used_at: Option<Timestamp>,
    /// It may be an intruder's, so it is only a second factor until it has been used as one.
    #[serde(default)]
    pub is_suspended: bool,
    pub(crate) credential: Credential,
}

impl Passkey {
    /// A short id, for URLs. A credential's own can be a kilobyte long.
    pub fn id(&self) -> String {
        stored_hash(&hex::encode(&self.credential.cred_id)).chars().take(22).collect()
    }

    /// Whether its authenticator has copied it to the user's other devices.
    pub fn is_synced(&self) -> bool {
        self.credential.backup_state
    }
}

impl PartialEq for Passkey {
    fn eq(&self, other: &Self) -> bool {
        serde_json::to_value(self).ok() == serde_json::to_value(other).ok()
    }
}

impl Passkeys {
    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub(crate) fn any_signs_in(&self) -> bool {
        self.keys.iter().any(|key| !key.is_suspended)
    }

    pub(crate) fn with_id(&mut self, id: &str) -> Result<&mut Passkey, InputError> {
        self.keys.iter_mut().find(|key| key.id() == id).ok_or(InputError::NotFound("passkey"))
    }

    /// Adds the one that `new` holds.
    pub(crate) fn add(&mut self, new: Self) -> Result<(), InputError> {
        if self.keys.len() >= MOST_PASSKEYS {
            return Err(InputError::Conflict("this account has as many passkeys as it can have"));
        }
        if new.keys.iter().any(|key| self.keys.iter().any(|old| old.id() == key.id())) {
            return Err(InputError::Conflict("this device has a passkey for the account already"));
        }
        if !self.is_empty() && self.handle != new.handle {
            return Err(InputError::Conflict("another passkey was added meanwhile; try again"));
        }
        self.handle = new.handle;
        self.keys.extend(new.keys);
        Ok(())
    }

    /// For passkeys from a file.
    pub(crate) fn checked(self) -> Result<Self, InputError> {
        let is_named = |key: &Passkey| parse_name(&key.name).is_ok_and(|name| name.is_some());
        let is_whole = self.keys.len() <= MOST_PASSKEYS
            && self.keys.iter().all(is_named)
            && (self.is_empty() || self.handle.is_some());
        is_whole
            .then_some(self)
            .ok_or(InputError::field("passkeys", "are not as an export has them"))
    }
}
