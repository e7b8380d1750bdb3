//! The names of sessions and users.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::InputError;
use super::secret::random;
use crate::Timestamp;

/// A session's id: 128 random bits, written in hex. It is not a secret.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(into = "String", try_from = "String")]
#[schemars(with = "String", inline)]
pub struct SessionId(pub(crate) [u8; 16]);

impl SessionId {
    /// A new id.
    pub fn generate() -> Self {
        Self(random())
    }
}

impl fmt::Display for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl fmt::Debug for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for SessionId {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        let mut id = [0; 16];
        hex::decode_to_slice(text, &mut id).map_err(|_| InputError::NotFound("session"))?;
        Ok(Self(id))
    }
}

impl TryFrom<String> for SessionId {
    type Error = InputError;

    fn try_from(text: String) -> Result<Self, InputError> {
        text.parse()
    }
}

impl From<SessionId> for String {
    fn from(id: SessionId) -> Self {
        id.to_string()
    }
}

/// The `sub` of service tokens starts with this, so no user's id may.
pub(crate) const SERVICE_PREFIX: &str = "service:";

/// A user's id: a UUID for an account made here, or whatever an app or an import calls the user.
#[derive(
    Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "String")]
#[schemars(with = "String", inline)]
pub struct UserId(String);

impl UserId {
    /// A version 7 UUID: ids made together lie together in an index, which keeps imports linear.
    pub fn generate(now: Timestamp) -> Self {
        let millis = now.0.try_into().unwrap_or(0);
        Self(uuid::Builder::from_unix_timestamp_millis(millis, &random()).into_uuid().to_string())
    }

    /// The id as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for UserId {
    type Error = InputError;

    /// The id travels in the `X-Auth-User` header, which can hold nothing else unchanged.
    fn try_from(id: String) -> Result<Self, InputError> {
        if !(1..=128).contains(&id.len()) || !id.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(InputError::field(
                "a user id",
                "must be 1 to 128 visible ASCII characters",
            ));
        }
        if id.starts_with(SERVICE_PREFIX) {
            return Err(InputError::field("a user id", "must not start with `service:`"));
        }
        Ok(Self(id))
    }
}

impl FromStr for UserId {
    type Err = InputError;

    fn from_str(id: &str) -> Result<Self, InputError> {
        id.to_owned().try_into()
    }
}

impl fmt::Display for UserId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
