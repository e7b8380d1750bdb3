//! An API token, as it is stored.

use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::ids::UserId;
use crate::Timestamp;

/// What is stored of an API token, beside its hash.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ApiToken {
    /// Its id, which is also the `jti` of JWTs that stand for it.
    pub id: String,
    /// What its maker calls it.
    pub name: String,
    /// Its owner; none for a service's.
    pub user_id: Option<UserId>,
    /// Its roles, as far as its owner still has them.
    pub roles: Vec<String>,
    /// Its scopes, likewise.
    pub scopes: Vec<String>,
    /// The most of its owner's claims that it has, if the session that made it did not have them all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claims: Option<Map<String, Value>>,
    /// Where it may be used from; anywhere if empty.
    pub allowed_cidrs: Vec<IpNet>,
    /// When it was made.
    pub created_at: Timestamp,
    /// When it stops working.
    pub expires_at: Option<Timestamp>,
    /// When it was last used, to the minute.
    #[serde(skip)]
    pub last_used_at: Option<Timestamp>,
}
