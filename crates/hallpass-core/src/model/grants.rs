//! Roles, scopes and custom claims.

use hallpass_verify::internal::Payload;
use hallpass_verify::{Refusal, Token};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::error::InputError;

/// So that an access token fits a cookie's 4 KiB.
const MAX_BYTES: usize = 2048;

/// What a user's tokens say of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Grants {
    /// Roles, sorted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub roles: Vec<String>,
    /// Scopes, sorted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scopes: Vec<String>,
    /// Custom claims.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub claims: Map<String, Value>,
}

/// The parts of some grants that are to be replaced.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs, reason = "as in `Grants`")]
pub struct GrantsPatch {
    pub roles: Option<Vec<String>>,
    pub scopes: Option<Vec<String>>,
    pub claims: Option<Map<String, Value>>,
}

impl GrantsPatch {
    pub(crate) fn is_empty(&self) -> bool {
        self.roles.is_none() && self.scopes.is_none() && self.claims.is_none()
    }

    pub(crate) fn apply(&self, base: Grants) -> Result<Grants, InputError> {
        let Self { roles, scopes, claims } = self.clone();
        Grants {
            roles: roles.unwrap_or(base.roles),
            scopes: scopes.unwrap_or(base.scopes),
            claims: claims.unwrap_or(base.claims),
        }
        .checked()
    }
}

impl Grants {
    /// What a token says.
    pub(crate) fn of(token: &Token) -> Result<Self, Refusal> {
        let mut claims: Map<String, Value> = token.claims()?;
        claims.retain(|name, _| !Payload::RESERVED.contains(&name.as_str()));
        let (roles, scopes) = (token.roles().map(Into::into), token.scopes().map(Into::into));
        Ok(Self { roles: roles.collect(), scopes: scopes.collect(), claims })
    }

    /// The scopes of an OAuth `scope` parameter.
    pub(crate) fn of_scope(scope: &str) -> Self {
        Self { scopes: scope.split_ascii_whitespace().map(Into::into).collect(), ..Self::default() }
    }

    /// The part of these grants that `ceiling` has too. Whatever one credential makes of another
    /// passes through here, so that nothing widens.
    pub(crate) fn within(mut self, ceiling: &Self) -> Self {
        self.roles.retain(|role| ceiling.roles.contains(role));
        self.scopes.retain(|scope| ceiling.scopes.contains(scope));
        self.claims.retain(|name, value| ceiling.claims.get(name) == Some(value));
        self
    }

    /// Refuses a request for these roles and scopes, unless `ceiling` has them all.
    pub(crate) fn must_be_within(&self, ceiling: &Self) -> Result<(), Refusal> {
        let granted = self.clone().within(ceiling);
        let missing =
            |asked: &[String], has: &[String]| asked.iter().find(|a| !has.contains(a)).cloned();
        let role = missing(&self.roles, &granted.roles).map(Refusal::MissingRole);
        role.or(missing(&self.scopes, &granted.scopes).map(Refusal::MissingScope))
            .map_or(Ok(()), Err)
    }

    /// Sorted, and within the limits.
    pub fn checked(mut self) -> Result<Self, InputError> {
        for (field, words) in [("roles", &mut self.roles), ("scopes", &mut self.scopes)] {
            check_words(field, words)?;
            words.sort();
            words.dedup();
        }
        // `active` and `token_type` stand beside the claims in an introspection reply.
        let reserved = |name: &&String| {
            Payload::RESERVED.iter().chain(&["active", "token_type"]).any(|r| r == name)
        };
        if let Some(name) = self.claims.keys().find(reserved) {
            return Err(InputError::field(
                "claims",
                format!("cannot set `{name}`, which Hallpass sets itself"),
            ));
        }
        let size = serde_json::to_vec(&self).map_or(usize::MAX, |json| json.len());
        if size > MAX_BYTES {
            let problem = format!("take {size} bytes as JSON, and may take {MAX_BYTES}");
            return Err(InputError::field("roles, scopes and claims", problem));
        }
        Ok(self)
    }
}

/// Roles and scopes travel in headers and lists, where these characters would part or quote them.
pub(crate) fn check_words(field: &'static str, words: &[String]) -> Result<(), InputError> {
    let allowed = |byte: u8| byte.is_ascii_graphic() && !b",;\"\\".contains(&byte);
    if words.iter().all(|word| !word.is_empty() && word.bytes().all(allowed)) {
        return Ok(());
    }
    Err(InputError::field(
        field,
        "must each be visible ASCII, with no space, comma, semicolon, quote or backslash",
    ))
}
