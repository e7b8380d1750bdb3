//! How sessions, users, invitations, clients, keys and API tokens are shown, by the API and by `--json` alike.

use hallpass_core::Authority;
use hallpass_core::model::{
    Account, Algorithm, ApiToken, Client, Delivery, GrantType, Grants, IdTokenAlgorithm,
    Invitation, Location, Passkey, Secret, Session, SessionId, UserId,
};
use hallpass_core::services::keys::{KeyInfo, KeyState};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::web::rfc3339;

/// A session. Times are RFC 3339.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Session")]
pub(crate) struct SessionView {
    pub(crate) id: SessionId,
    /// Whether it is the caller's own.
    pub(crate) current: bool,
    pub(crate) user_id: UserId,
    pub(crate) delivery: Delivery,
    /// For a child session: the browser's session with which it ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) parent_id: Option<SessionId>,
    /// For a child session: the registered client that it is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) client_id: Option<String>,
    /// For a child session: the host on another domain that it is for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) host: Option<String>,
    /// Browser and system by name, as in "Firefox on Linux".
    pub(crate) device: String,
    pub(crate) user_agent: Option<String>,
    /// Where it was last used from.
    pub(crate) ip: Option<String>,
    pub(crate) location: Option<Location>,
    pub(crate) created_at: String,
    pub(crate) last_active_at: String,
    /// When it ends unless it is used.
    pub(crate) expires_at: String,
}

impl SessionView {
    pub(crate) fn new(authority: &Authority, session: Session, current: Option<SessionId>) -> Self {
        Self {
            id: session.id,
            current: current == Some(session.id),
            user_id: session.user_id,
            delivery: session.origin.delivery,
            parent_id: session.parent,
            client_id: session.origin.client().map(|(id, _)| id.to_owned()),
            host: session.origin.host().map(Into::into),
            device: session.origin.device.name().unwrap_or_else(|| "Unknown device".to_owned()),
            user_agent: session.origin.user_agent,
            ip: session.ip.map(|ip| ip.to_string()),
            location: authority.audit.locate(session.ip),
            created_at: rfc3339(session.created_at),
            last_active_at: rfc3339(session.last_active_at),
            expires_at: rfc3339(session.expires_at),
        }
    }
}

/// An account.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "User")]
pub(crate) struct UserView {
    pub(crate) id: UserId,
    pub(crate) email: Option<String>,
    pub(crate) email_verified: bool,
    pub(crate) name: Option<String>,
    pub(crate) username: Option<String>,
    pub(crate) disabled: bool,
    pub(crate) has_password: bool,
    /// Whether it has an authenticator app.
    pub(crate) totp: bool,
    /// How many passkeys it has.
    pub(crate) passkeys: usize,
    pub(crate) roles: Vec<String>,
    pub(crate) scopes: Vec<String>,
    pub(crate) claims: Map<String, Value>,
    pub(crate) created_at: String,
}

impl From<Account> for UserView {
    fn from(account: Account) -> Self {
        Self {
            id: account.id,
            email: account.email,
            email_verified: account.email_verified,
            name: account.name,
            username: account.username.map(|name| name.as_str().to_owned()),
            disabled: account.disabled,
            has_password: account.password_hash.is_some(),
            totp: account.totp.is_some(),
            passkeys: account.passkeys.keys.len(),
            roles: account.grants.roles,
            scopes: account.grants.scopes,
            claims: account.grants.claims,
            created_at: rfc3339(account.created_at),
        }
    }
}

/// A passkey.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Passkey")]
pub(crate) struct PasskeyView {
    id: String,
    name: String,
    /// Whether its authenticator has copied it to other devices.
    synced: bool,
    /// Since the account was recovered, it signs in only as a second factor. One such use lifts that.
    suspended: bool,
    created_at: String,
    last_used_at: Option<String>,
}

impl From<Passkey> for PasskeyView {
    fn from(key: Passkey) -> Self {
        Self {
            id: key.id(),
            synced: key.is_synced(),
            name: key.name,
            suspended: key.is_suspended,
            created_at: rfc3339(key.created_at),
            last_used_at: key.last_used_at.map(rfc3339),
        }
    }
}

/// An invitation that has not been accepted.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Invitation")]
pub(crate) struct InvitationView {
    /// The account will have this id too.
    pub(crate) id: UserId,
    pub(crate) email: String,
    pub(crate) roles: Vec<String>,
    pub(crate) scopes: Vec<String>,
    pub(crate) claims: Map<String, Value>,
    pub(crate) invited_by: String,
    pub(crate) sent_at: String,
    pub(crate) expires_at: String,
    /// What was mailed, if the server sends mail. It is shown only when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) link: Option<Secret>,
}

impl From<Invitation> for InvitationView {
    fn from(invitation: Invitation) -> Self {
        let Invitation { id, email, grants, invited_by, sent_at, expires_at, .. } = invitation;
        let (Grants { roles, scopes, claims }, sent_at, expires_at) =
            (grants, rfc3339(sent_at), rfc3339(expires_at));
        Self { id, email, roles, scopes, claims, invited_by, sent_at, expires_at, link: None }
    }
}

impl From<(Invitation, Secret)> for InvitationView {
    fn from((invitation, link): (Invitation, Secret)) -> Self {
        Self { link: Some(link), ..invitation.into() }
    }
}

/// An OAuth client.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Client")]
pub(crate) struct ClientView {
    pub(crate) id: String,
    pub(crate) name: String,
    /// It has no secret.
    pub(crate) public: bool,
    pub(crate) redirect_uris: Vec<String>,
    pub(crate) grant_types: Vec<GrantType>,
    scopes: Vec<String>,
    audiences: Vec<String>,
    any_roles: Option<Vec<String>>,
    consent: Option<bool>,
    post_logout_redirect_uris: Vec<String>,
    backchannel_logout_uri: Option<String>,
    id_token_algorithm: IdTokenAlgorithm,
    /// Null for a client of the configuration, which only that can change.
    pub(crate) created_at: Option<String>,
    /// Shown only when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) secret: Option<Secret>,
}

impl ClientView {
    pub(crate) fn new(client: &Client, secret: Option<Secret>) -> Self {
        let (public, client) = (!client.is_confidential(), client.clone());
        Self {
            id: client.id,
            name: client.name,
            public,
            redirect_uris: client.redirect_uris,
            grant_types: client.grant_types,
            scopes: client.scopes,
            audiences: client.audiences,
            any_roles: client.any_roles,
            consent: client.consent,
            post_logout_redirect_uris: client.post_logout_redirect_uris,
            backchannel_logout_uri: client.backchannel_logout_uri,
            id_token_algorithm: client.id_token_algorithm,
            created_at: client.created_at.map(rfc3339),
            secret,
        }
    }
}

/// A signing key.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Key")]
pub(crate) struct KeyView {
    pub(crate) kid: String,
    pub(crate) algorithm: Algorithm,
    /// `access_tokens`, or `id_tokens`.
    pub(crate) signs: &'static str,
    pub(crate) state: KeyState,
    pub(crate) created_at: String,
    /// When a pending key will start to sign.
    pub(crate) signs_at: Option<String>,
}

impl From<KeyInfo> for KeyView {
    fn from(key: KeyInfo) -> Self {
        let signs_at = (key.state == KeyState::Pending).then(|| rfc3339(key.state_at));
        Self {
            kid: key.kid,
            algorithm: key.algorithm,
            signs: if key.signs_id_tokens { "id_tokens" } else { "access_tokens" },
            state: key.state,
            created_at: rfc3339(key.created_at),
            signs_at,
        }
    }
}

/// An API token.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ApiToken")]
pub(crate) struct ApiTokenView {
    pub(crate) id: String,
    pub(crate) name: String,
    /// Its owner; null for a service's.
    pub(crate) user_id: Option<UserId>,
    pub(crate) roles: Vec<String>,
    pub(crate) scopes: Vec<String>,
    pub(crate) allowed_cidrs: Vec<String>,
    pub(crate) created_at: String,
    pub(crate) expires_at: Option<String>,
    pub(crate) last_used_at: Option<String>,
    /// The token itself, shown only when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) token: Option<Secret>,
}

impl From<ApiToken> for ApiTokenView {
    fn from(token: ApiToken) -> Self {
        Self {
            id: token.id,
            name: token.name,
            user_id: token.user_id,
            roles: token.roles,
            scopes: token.scopes,
            allowed_cidrs: token.allowed_cidrs.iter().map(ToString::to_string).collect(),
            created_at: rfc3339(token.created_at),
            expires_at: token.expires_at.map(rfc3339),
            last_used_at: token.last_used_at.map(rfc3339),
            token: None,
        }
    }
}

impl From<(ApiToken, Secret)> for ApiTokenView {
    fn from((token, secret): (ApiToken, Secret)) -> Self {
        Self { token: Some(secret), ..token.into() }
    }
}
