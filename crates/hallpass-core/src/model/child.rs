//! Child sessions: what a browser's sign-in lends to an OAuth client, or to a host on another domain.

use hallpass_verify::Token;
use serde::{Deserialize, Serialize};

use super::grants::Grants;
use crate::Timestamp;

/// The scopes of OpenID Connect. They open nothing but what is known of the user, so every user has them.
pub const IDENTITY_SCOPES: [&str; 4] = ["openid", "profile", "email", "offline_access"];

/// The values of the claim `hp_for`.
pub(crate) const FOR_CLIENT: &str = "client";
pub(crate) const FOR_HOST: &str = "host";

/// Whether `token` was issued to a registered client.
pub(crate) fn is_clients(token: &Token) -> bool {
    token.payload().hp_for.as_deref() == Some(FOR_CLIENT)
}

/// Whom a child session is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Child {
    /// The client that the session's `client_id` names.
    Client(Permit),
    /// The host of this name, which has a session cookie of its own.
    Host(String),
}

/// What a client's tokens may open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Permit {
    /// Scopes, sorted.
    pub scopes: Vec<String>,
    /// Audiences.
    pub audiences: Vec<String>,
    /// Scopes that were asked for and not given. Many clients name them again at each refresh.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub passed_over: Vec<String>,
    /// Tells its client from an earlier or later one with the same id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_created_at: Option<Timestamp>,
}

impl Permit {
    /// Whether it has `scope`.
    pub fn has(&self, scope: &str) -> bool {
        self.scopes.iter().any(|own| own == scope)
    }

    /// Less the scopes that a user with `grants` lacks.
    pub(crate) fn within(self, grants: &Grants) -> Self {
        let scopes = grants.scopes.iter().cloned().chain(IDENTITY_SCOPES.map(String::from));
        let ceiling = Grants { scopes: scopes.collect(), ..Grants::default() };
        let own = Grants { scopes: self.scopes.clone(), ..Grants::default() }.within(&ceiling);
        self.keeping(|scope| own.scopes.iter().any(|kept| kept == scope))
    }

    /// With only the scopes that pass `test`.
    pub(crate) fn keeping(mut self, test: impl Fn(&str) -> bool) -> Self {
        let dropped = self.scopes.extract_if(.., |scope| !test(scope));
        self.passed_over.extend(dropped.filter(|scope| scope.len() <= 100));
        self.passed_over.truncate(20);
        self
    }

    pub(crate) fn includes(&self, other: &Self) -> bool {
        other.scopes.iter().all(|scope| self.has(scope))
            && other.audiences.iter().all(|audience| self.audiences.contains(audience))
    }

    pub(crate) fn extend(&mut self, other: Self) {
        self.client_created_at = other.client_created_at;
        for (own, more) in
            [(&mut self.scopes, other.scopes), (&mut self.audiences, other.audiences)]
        {
            own.extend(more);
            own.sort();
            own.dedup();
        }
    }
}
