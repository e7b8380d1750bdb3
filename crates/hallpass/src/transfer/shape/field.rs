//! What a column can mean.

use serde::Deserialize;
use serde::de::IntoDeserializer;

/// The names that `--map` offers. The others serve the shapes.
pub(in crate::transfer) const OURS: &str = "id, email, password_hash, email_verified, disabled, enabled, \
    disabled_until, enabled_until, roles, scopes, claims, name, first_name, last_name, username, language, \
    created_at, totp_secret, totp_enabled, mfa, skip, role:NAME, claim:NAME, link:PROVIDER, provider:NAME and ignore";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::transfer) enum Field {
    Id,
    /// One that side records may know the user by.
    OtherId,
    Email,
    #[serde(alias = "password")]
    PasswordHash,
    /// Parts of the hash that some systems keep beside it.
    Salt,
    Hasher,
    #[serde(alias = "verified")]
    EmailVerified,
    /// An address that is verified, and may or may not be the account's.
    VerifiedAddress,
    #[serde(alias = "banned")]
    Disabled,
    #[serde(alias = "active")]
    Enabled,
    DisabledUntil,
    EnabledUntil,
    Roles,
    /// Roles by the ids that a table of their own gives them.
    RoleIds,
    RoleId,
    Scopes,
    Claims,
    Name,
    FirstName,
    LastName,
    Username,
    Language,
    Passkeys,
    CreatedAt,
    #[serde(alias = "totp")]
    TotpSecret,
    TotpEncoding,
    TotpAlgorithm,
    TotpDigits,
    TotpPeriod,
    /// False for a seed that was never confirmed.
    TotpEnabled,
    /// The user has a second factor of some kind.
    Mfa,
    /// The record is not a person's.
    Skip,
    /// Nothing but the id is left of the user.
    Erased,
    /// What the operator should know of the user.
    Note,
    Provider,
    Subject,
    /// A provider and a subject, with `|` between them.
    Identity,
    /// The user that a side record is about.
    OwnerId,
    OwnerName,
    #[serde(skip)]
    Role(String),
    #[serde(skip)]
    Claim(String),
    #[serde(skip)]
    Link(String),
}

impl Field {
    pub(in crate::transfer) fn named(name: &str) -> Option<Self> {
        match name.split_once(':').filter(|(_, rest)| !rest.is_empty()) {
            Some(("role", rest)) => Some(Self::Role(rest.into())),
            Some(("claim", rest)) => Some(Self::Claim(rest.into())),
            Some(("link", rest)) => Some(Self::Link(rest.into())),
            _ => {
                let name = name.to_lowercase().replace('-', "_");
                let field: Result<_, serde::de::value::Error> =
                    Self::deserialize(name.into_deserializer());
                field.ok()
            }
        }
    }

    /// Whether it is one of the forms of "may not sign in".
    pub(in crate::transfer) fn bars(&self) -> bool {
        matches!(self, Self::Disabled | Self::Enabled | Self::DisabledUntil | Self::EnabledUntil)
    }

    /// Whether a second column adds to it. Otherwise a mapped one takes the place of the shape's.
    pub(in crate::transfer) fn adds_up(&self) -> bool {
        self.bars() || matches!(self, Self::Roles | Self::Role(_) | Self::Mfa | Self::Skip)
    }
}
