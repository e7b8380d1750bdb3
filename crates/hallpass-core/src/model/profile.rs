//! What apps are told of a user beside their id: an address, a name and a user name.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::email::is_invisible;
use super::error::InputError;
use super::secret::Sealed;

/// An account's profile. The names of its fields are short, as it travels in tokens.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Profile {
    /// Only a verified one.
    #[serde(rename = "e", skip_serializing_if = "Option::is_none")]
    pub(crate) email: Option<String>,
    #[serde(rename = "n", skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
    #[serde(rename = "u", skip_serializing_if = "Option::is_none")]
    pub(crate) username: Option<String>,
}

/// A session's copy of its account's profile, so that a refresh reads one store.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProfileCopy {
    /// The account's revision that it is from; zero if the session has no copy.
    pub revision: i64,
    /// The profile, unless it is empty.
    pub sealed: Option<Sealed>,
}

/// A part of the profile that access tokens show in the clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "OpenID Connect defines them")]
pub enum ProfileClaim {
    Email,
    Name,
    PreferredUsername,
}

/// A name to sign in with, which apps trust to stand for one user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Username(String);

impl Username {
    /// It has no `@`, so it cannot pass for anyone's address, here or in an app.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let text = text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c));
        let name: String = text.chars().take(256).nfkc().collect();
        let allowed = |c: char| c.is_alphanumeric() || "._-+".contains(c);
        if !(1..=64).contains(&name.len()) || !name.chars().all(allowed) {
            let problem = "must be 1 to 64 bytes of letters, digits, dots, dashes, underscores and plus signs";
            return Err(InputError::field("the user name", problem));
        }
        Ok(Self(name))
    }

    /// For a name that is being given, which must not pass for another user's name or id.
    fn parse_new(text: &str) -> Result<Self, InputError> {
        let Self(name) = Self::parse(text)?;
        let is_greek_or_cyrillic = |c: char| matches!(c, '\u{370}'..='\u{52f}');
        if name.contains(is_greek_or_cyrillic) && name.contains(|c: char| c.is_ascii_alphabetic()) {
            return Err(InputError::field(
                "the user name",
                "must not mix Latin letters with Greek or Cyrillic ones",
            ));
        }
        if name.len() == 36 && uuid::Uuid::try_parse(&name).is_ok() {
            return Err(InputError::field("the user name", "must not be a UUID, as ids are"));
        }
        Ok(Self(name))
    }

    /// A name that is being given. Blank text means none.
    pub fn parse_optional(text: &str) -> Result<Option<Self>, InputError> {
        (!text.trim().is_empty()).then(|| Self::parse_new(text)).transpose()
    }

    /// The name as it was given.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// What two spellings of one name have in common.
    pub fn key(&self) -> String {
        self.0.to_lowercase()
    }
}

impl std::str::FromStr for Username {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        Self::parse(text)
    }
}

/// A person's name as it is stored. Blank text means none.
pub(crate) fn parse_name(text: &str) -> Result<Option<String>, InputError> {
    let name = text.trim();
    // These would end a header's line, or turn the text around the name backwards.
    let breaks_out =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if name.len() > 200 || name.contains(breaks_out) {
        return Err(InputError::field("the name", "must be at most 200 bytes on one line"));
    }
    Ok((!name.is_empty()).then(|| name.to_owned()))
}
