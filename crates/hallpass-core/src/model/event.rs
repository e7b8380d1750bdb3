//! One line of the audit log.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::de::IntoDeserializer;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::account::Account;
use super::error::InputError;
use super::ids::{SessionId, UserId};
use super::location::Location;
use crate::Timestamp;

/// What happened.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "docs/risk.md lists them")]
pub enum EventKind {
    SignIn,
    SignInFailed,
    SignInMailed,
    SecondFactorFailed,
    NewDevice,
    NewCountry,
    SessionEnded,
    SessionsEnded,
    SessionHeld,
    TokenRevoked,
    TokenReused,
    RefreshRepeated,
    DeviceChanged,
    Anomalies,
    Disowned,
    UserCreated,
    UserInvited,
    InvitationWithdrawn,
    UsersImported,
    UsersExported,
    UserDisabled,
    UserEnabled,
    UserUnlocked,
    UserDeleted,
    GrantsChanged,
    ProfileChanged,
    EmailVerified,
    EmailChangeRequested,
    EmailChanged,
    PasswordChanged,
    PasswordResetRequested,
    PasswordReset,
    FactorAdded,
    FactorRemoved,
    PasskeyAdded,
    PasskeyRemoved,
    RecoveryCodesReplaced,
    ProviderLinked,
    ProviderUnlinked,
    ApiTokenCreated,
    ApiTokenRevoked,
    KeyRotated,
    KeyWithdrawn,
    KeyExported,
    AppSignIn,
    AppRefused,
    AppRevoked,
    ClientAdded,
    ClientChanged,
    ClientRemoved,
    ClientSecretRotated,
    DeliveryFailed,
}

impl EventKind {
    /// The events of which the owner is told by mail.
    pub const ALERTS: [Self; 12] = [
        Self::NewDevice,
        Self::NewCountry,
        Self::TokenReused,
        Self::SecondFactorFailed,
        Self::PasswordChanged,
        Self::PasswordReset,
        Self::FactorAdded,
        Self::FactorRemoved,
        Self::PasskeyAdded,
        Self::PasskeyRemoved,
        Self::RecoveryCodesReplaced,
        Self::ProviderLinked,
    ];
}

impl fmt::Display for EventKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl FromStr for EventKind {
    type Err = InputError;

    fn from_str(name: &str) -> Result<Self, InputError> {
        Self::deserialize(name.into_deserializer()).map_err(|error: serde::de::value::Error| {
            InputError::field("the kind of event", format!("is an {error}"))
        })
    }
}

/// Something that happened.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    /// Ids sort by time.
    pub id: String,
    /// When. The API shows it in RFC 3339.
    #[schemars(with = "String")]
    pub at: Timestamp,
    /// What.
    pub kind: EventKind,
    /// To whom.
    pub user_id: Option<UserId>,
    /// To which session.
    pub session_id: Option<SessionId>,
    /// The administrator who did it, if one did.
    pub actor: Option<String>,
    /// The address that it came from.
    pub ip: Option<IpAddr>,
    /// Where that is.
    pub location: Option<Location>,
    /// The browser and system that it came from.
    pub device: Option<String>,
    /// What else there is to say.
    pub detail: Value,
    /// A short hash of the id of the device that it came from. It is not stored.
    #[serde(skip)]
    pub device_tag: Option<String>,
}

impl Event {
    /// What the id of an event starts with: its time in microseconds.
    pub(crate) fn id_prefix(microseconds: i64) -> String {
        format!("{microseconds:014x}")
    }

    /// It sorts before the ids of all events from `time` on, and after those of earlier ones.
    pub fn first_id_at(time: Timestamp) -> String {
        Self::id_prefix(time.0.clamp(0, (1 << 56) / 1000) * 1000)
    }

    pub(crate) fn user(self, user: &UserId) -> Self {
        Self { user_id: Some(user.clone()), ..self }
    }

    pub(crate) fn session(self, id: SessionId) -> Self {
        Self { session_id: Some(id), ..self }
    }

    pub(crate) fn detail(self, detail: Value) -> Self {
        Self { detail, ..self }
    }

    pub(crate) fn because(self, reason: &str) -> Self {
        self.detail(serde_json::json!({ "reason": reason }))
    }

    /// For the removal of a factor: notes if `account` has another.
    pub(crate) fn leaving(mut self, account: &Account) -> Self {
        if account.has_second_factor() {
            self.detail["mfa_stays_on"] = true.into();
        }
        self
    }

    /// The event as the API, the command line and webhooks show it.
    pub fn to_json(&self) -> Value {
        let mut json = serde_json::to_value(self).unwrap_or_default();
        json["at"] = humantime::format_rfc3339_millis(self.at.into()).to_string().into();
        json
    }
}
