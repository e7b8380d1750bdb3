//! What is stored of a session.

use std::net::IpAddr;

use hallpass_verify::{Refusal, Revoked};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::child::{Child, Permit};
use super::device::Device;
use super::grants::Grants;
use super::ids::{SessionId, UserId};
use super::profile::ProfileCopy;
use super::secret::Sealed;
use crate::Timestamp;

pub(crate) const ENDED: Refusal = Refusal::Revoked(Revoked::Session);

/// Which credentials the client holds, and where.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Delivery {
    /// Access and refresh token in the body.
    #[default]
    Bearer,
    /// Access token in the body, refresh token in a cookie.
    Split,
    /// Both in cookies.
    Cookies,
    /// One opaque cookie.
    Session,
}

/// How a session began. Only its salt ever changes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SessionOrigin {
    /// Goes into the MAC of its credentials, so the server secret alone mints none.
    pub salt: String,
    /// Its delivery.
    pub delivery: Delivery,
    /// The OAuth client that signed in, if it named itself.
    pub client_id: Option<String>,
    /// When the user proved who they are.
    pub auth_time: Timestamp,
    /// How, in RFC 8176's words.
    pub amr: Vec<String>,
    /// The user agent, as sent.
    pub user_agent: Option<String>,
    /// The device.
    pub device: Device,
    /// The name of the identity provider that signed the user in.
    pub provider: Option<String>,
    /// That provider's id for its own session.
    pub provider_session: Option<String>,
    /// That provider cannot be made to ask the user again.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub cannot_reauthenticate: bool,
    /// Whom it is for, if it was made of a browser's session.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub child: Option<Child>,
}

impl SessionOrigin {
    /// The registered client whose session this is, and what it may open.
    pub fn client(&self) -> Option<(&str, &Permit)> {
        match (&self.client_id, &self.child) {
            (Some(id), Some(Child::Client(permit))) => Some((id, permit)),
            _ => None,
        }
    }

    pub(crate) fn is_of_client(&self, id: &str) -> bool {
        self.client().is_some_and(|(own, _)| own == id)
    }

    /// The host on another domain whose session this is.
    pub fn host(&self) -> Option<&str> {
        match &self.child {
            Some(Child::Host(name)) => Some(name),
            _ => None,
        }
    }

    pub(crate) fn had_mfa(&self) -> bool {
        self.amr.iter().any(|method| method == "mfa")
    }
}

/// When and where a session was used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Use {
    /// When.
    pub at: Timestamp,
    /// From where.
    pub ip: Option<IpAddr>,
}

/// A session, which is also the family of its refresh tokens.
#[derive(Clone, Debug, PartialEq)]
pub struct Session {
    /// Its id.
    pub id: SessionId,
    /// Its user.
    pub user_id: UserId,
    /// When it began.
    pub created_at: Timestamp,
    /// When it ends, however much it is used.
    pub ends_at: Timestamp,
    /// The account's revision at sign-in; zero for a user with no account.
    pub account_revision: i64,
    /// How it began.
    pub origin: SessionOrigin,
    /// What its tokens say of the user. They are copied here so that a refresh reads one store.
    pub grants: Grants,
    /// The account's revision that the grants are from; zero if an app gave them.
    pub grants_revision: i64,
    /// The grants have changed since the last rotation, so a session cookie is due for a new value.
    pub regranted: bool,
    /// The user's token version.
    pub version: i64,
    /// The generation of the one good refresh token or cookie.
    pub generation: i64,
    /// When that generation began.
    pub rotated_at: Timestamp,
    /// The hash of the idempotency key of the call that began it.
    pub rotation_key: Option<String>,
    /// When it was last used.
    pub last_active_at: Timestamp,
    /// When it ends unless it is used.
    pub expires_at: Timestamp,
    /// Where it was last used from.
    pub ip: Option<IpAddr>,
    /// The thumbprint of the DPoP key to which it is bound.
    pub jkt: Option<String>,
    /// It is good for nothing but reauthenticating and signing out.
    pub held: bool,
    /// The app's JSON value.
    pub data: Option<String>,
    /// The provider's tokens.
    pub provider_tokens: Option<Sealed>,
    /// When those are next renewed.
    pub renew_at: Option<Timestamp>,
    /// The session that it was stepped up from, which ends once this one's credentials have arrived.
    pub replaces: Option<SessionId>,
    /// What its user's list shows while the last refresh can still be repeated.
    pub earlier_use: Option<Use>,
    /// Its account's address and names.
    pub profile: ProfileCopy,
    /// The browser's session with which it ends.
    pub parent: Option<SessionId>,
}

impl Session {
    /// Whether it has yet to expire.
    pub fn is_live(&self, now: Timestamp) -> bool {
        now < self.expires_at
    }
}

/// How a client has asked to be signed in, once that is validated.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SessionOptions {
    pub(crate) delivery: Delivery,
    pub(crate) client_id: Option<String>,
    pub(crate) jkt: Option<String>,
}
