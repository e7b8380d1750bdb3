//! The stored key ring, and the steps in a key's life. Nothing here does I/O.

use std::time::Duration;

use hallpass_verify::internal::RETENTION_MARGIN;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::material::KeyMaterial;
use crate::Timestamp;
use crate::model::{Algorithm, Error, InputError, Sealed, random};
use crate::services::vault::{Purpose, Vault};

/// What a ring's keys sign. Those for clients are not on the feed, so no verifier takes what they
/// sign for an access token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RingName {
    AccessTokens,
    /// ID tokens and logout tokens. Such a ring is made when a client first needs it.
    IdTokens(Algorithm),
}

impl RingName {
    pub(crate) const ALL: [Self; 4] = [
        Self::AccessTokens,
        Self::IdTokens(Algorithm::RS256),
        Self::IdTokens(Algorithm::ES256),
        Self::IdTokens(Algorithm::EdDSA),
    ];

    pub(crate) fn document(self) -> String {
        match self {
            Self::AccessTokens => "key_ring".to_owned(),
            Self::IdTokens(algorithm) => format!("key_ring:id_tokens:{algorithm}"),
        }
    }
}

/// Where a key is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum KeyState {
    /// Published, and not yet signing.
    Pending,
    /// Signing. One key is.
    Active,
    /// Published until its last token has expired.
    Retired,
}

/// What anyone may know of a key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeyInfo {
    /// Its id.
    pub kid: String,
    /// Its algorithm.
    pub algorithm: Algorithm,
    /// Its state.
    pub state: KeyState,
    /// When it was made.
    pub created_at: Timestamp,
    /// When a pending key will start to sign; for the others, when they entered their state.
    pub state_at: Timestamp,
    /// Whether it signs ID tokens, and not access tokens. That follows from its ring.
    #[serde(skip)]
    pub signs_id_tokens: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredKey {
    pub(crate) info: KeyInfo,
    thumbprint: String,
    pub(crate) material: Sealed,
    /// The longest `access_ttl` of any node that could sign with it. It tells how long revocations
    /// must be kept, even after the setting is lowered.
    pub(crate) longest_token_life: Duration,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Ring {
    /// Oldest first.
    pub(crate) keys: Vec<StoredKey>,
    /// The ids and thumbprints of withdrawn keys, which must never come back.
    withdrawn: Vec<String>,
    /// The setting as last seen, so that changing it rotates and `key rotate --algorithm` lasts.
    pub(crate) configured: Option<Algorithm>,
}

impl StoredKey {
    pub(crate) fn new(
        material: &KeyMaterial,
        kid: Option<String>,
        vault: &Vault,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let plain =
            |kid: &str| (1..=128).contains(&kid.len()) && kid.bytes().all(|b| b.is_ascii_graphic());
        if kid.as_deref().is_some_and(|kid| !plain(kid)) {
            return Err(
                InputError::field("kid", "must be 1 to 128 visible ASCII characters").into()
            );
        }
        Ok(Self {
            info: KeyInfo {
                kid: kid.unwrap_or_else(|| hex::encode(random::<8>())),
                algorithm: material.algorithm,
                state: KeyState::Pending,
                created_at: now,
                state_at: now,
                signs_id_tokens: false,
            },
            thumbprint: material.thumbprint()?,
            material: vault.seal(Purpose::SigningKey, material)?,
            longest_token_life: Duration::ZERO,
        })
    }
}

impl Ring {
    pub(crate) fn find(&self, kid: &str) -> Option<&StoredKey> {
        self.keys.iter().find(|key| key.info.kid == kid)
    }

    /// Whether it has the key `kid`, or had it until that was withdrawn.
    pub(crate) fn knows(&self, kid: &str) -> bool {
        self.find(kid).is_some() || self.withdrawn.iter().any(|name| name == kid)
    }

    pub(crate) fn in_state(&self, state: KeyState) -> Option<&KeyInfo> {
        self.keys.iter().map(|key| &key.info).find(|key| key.state == state)
    }

    /// The algorithm that the next key continues with.
    pub(crate) fn newest_algorithm(&self) -> Option<Algorithm> {
        self.in_state(KeyState::Pending)
            .or(self.in_state(KeyState::Active))
            .map(|key| key.algorithm)
    }

    /// Makes `key` the one pending key. An earlier one has signed nothing, and goes.
    pub(crate) fn publish(
        &mut self,
        mut key: StoredKey,
        signs_at: Timestamp,
        token_life: Duration,
    ) -> Result<(), InputError> {
        if self.withdrawn.iter().any(|name| *name == key.info.kid || *name == key.thumbprint) {
            return Err(InputError::Conflict(
                "this key or its id was withdrawn, and cannot come back",
            ));
        }
        if self
            .keys
            .iter()
            .any(|old| old.info.kid == key.info.kid || old.thumbprint == key.thumbprint)
        {
            return Err(InputError::Conflict("the ring has this key or its id already"));
        }
        // Other nodes may be set to a longer life than this one.
        let active = self.keys.iter().find(|key| key.info.state == KeyState::Active);
        key.longest_token_life =
            active.map_or(token_life, |k| k.longest_token_life.max(token_life));
        key.info.state_at = signs_at;
        self.keys.retain(|key| key.info.state != KeyState::Pending);
        self.keys.push(key);
        Ok(())
    }

    /// Makes the pending key `kid` the active one, and says whether it was pending.
    pub(crate) fn activate(&mut self, kid: &str, now: Timestamp) -> bool {
        if self.find(kid).is_none_or(|key| key.info.state != KeyState::Pending) {
            return false;
        }
        for key in self.keys.iter_mut().map(|key| &mut key.info) {
            (key.state, key.state_at) = match key.state {
                KeyState::Pending => (KeyState::Active, now),
                KeyState::Active => (KeyState::Retired, now),
                KeyState::Retired => continue,
            };
        }
        true
    }

    /// Mends the times that a clock which was days ahead has set, as they would hold rotation up.
    pub(crate) fn pull_back(&mut self, now: Timestamp, publication: Duration) -> bool {
        let signing = self.keys.iter_mut().map(|key| &mut key.info);
        let late = signing.filter(|key| key.state != KeyState::Retired).filter_map(|key| {
            let latest = if key.state == KeyState::Pending { now + publication } else { now };
            (key.state_at > latest + Duration::from_secs(24 * 3600)).then(|| key.state_at = latest)
        });
        late.count() > 0
    }

    /// Takes the steps that are due, and says whether any was. Keys are dropped by the time `past`.
    pub(crate) fn advance(&mut self, now: Timestamp, past: Timestamp) -> bool {
        let due = self.in_state(KeyState::Pending).filter(|key| key.state_at <= now);
        let activated = due.map(|key| key.kid.clone()).is_some_and(|kid| self.activate(&kid, now));
        let before = self.keys.len();
        self.keys.retain(|key| {
            key.info.state != KeyState::Retired
                || past < key.info.state_at + key.longest_token_life + RETENTION_MARGIN
        });
        activated || self.keys.len() < before
    }

    /// Removes a key for good. The pending key takes over from an active one.
    pub(crate) fn withdraw(&mut self, kid: &str, now: Timestamp) -> Result<(), InputError> {
        let Some(key) = self.find(kid).cloned() else {
            let again = self.withdrawn.iter().any(|name| name == kid);
            return if again { Ok(()) } else { Err(InputError::NotFound("key")) };
        };
        if key.info.state == KeyState::Active {
            let next = self.in_state(KeyState::Pending).map(|key| key.kid.clone());
            self.activate(
                &next.ok_or(InputError::Conflict("the ring changed meanwhile; try again"))?,
                now,
            );
        }
        self.keys.retain(|key| key.info.kid != kid);
        self.withdrawn.extend([key.info.kid, key.thumbprint]);
        Ok(())
    }

    /// Notes that tokens of this life may be signed, and says whether that is news.
    pub(crate) fn allow_token_life(&mut self, life: Duration) -> bool {
        let signing = self.keys.iter_mut().filter(|key| key.info.state != KeyState::Retired);
        let too_short = signing.filter(|key| key.longest_token_life < life);
        too_short.map(|key| key.longest_token_life = life).count() > 0
    }
}
