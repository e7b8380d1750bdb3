//! The revocation feed's wire format. `docs/feed.md` specifies it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::clock::Timestamp;

/// The version of the format.
pub const FEED_VERSION: u32 = 1;

/// The most leeway that a verifier may allow.
pub const MAX_LEEWAY: Duration = Duration::from_secs(60);

/// How long an entry outlives the last token that it can affect: the greatest leeway, and as much
/// again for clocks that disagree and tokens that were being signed during the revocation.
pub const RETENTION_MARGIN: Duration = Duration::from_secs(120);

/// What an entry of the log says.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[allow(missing_docs, reason = "the fields are the claims of the same names")]
pub enum Change {
    /// One token is revoked.
    Token { jti: String },
    /// A session has ended.
    Session { sid: String },
    /// A user's tokens below this version are revoked.
    User { sub: String, ver: i64 },
    /// A signing key is withdrawn.
    Key { kid: String },
    /// The key set has changed.
    Keys,
}

/// One entry of the log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    /// What changed.
    #[serde(flatten)]
    pub change: Change,
    /// When no token that it affects can be accepted any more.
    pub until: Timestamp,
}

/// A follower's poll.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FeedRequest {
    /// [`FEED_VERSION`].
    pub version: u32,
    /// The follower's id, new with each replica.
    pub follower: String,
    /// The log that the replica copies; none while it is empty.
    #[serde(default)]
    pub log: Option<String>,
    /// The position up to which the replica is complete.
    #[serde(default)]
    pub cursor: i64,
    /// The tag of the key set that the follower holds.
    #[serde(default)]
    pub keys: Option<String>,
    /// How long the server may wait for news.
    #[serde(default)]
    pub wait_ms: u64,
    /// The follower has stopped answering and gives its lease back.
    #[serde(default)]
    pub release: bool,
    /// The follower honours [`FeedReply::grace_ms`], so revokers must reckon with that.
    #[serde(default)]
    pub grace: bool,
}

/// The answer to a poll.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FeedReply {
    /// [`FEED_VERSION`].
    pub version: u32,
    /// The issuer whose tokens the log is about.
    pub issuer: String,
    /// The log's identity.
    pub log: String,
    /// The follower's replica cannot be continued: it must start anew.
    pub reset: bool,
    /// The entries after the follower's cursor, oldest first.
    pub entries: Vec<Entry>,
    /// The follower's cursor once it has applied them.
    pub cursor: i64,
    /// The lease, counted from when the request was sent; zero while there is more to fetch.
    pub lease_ms: u64,
    /// How long the follower may go on answering after that lease, if it gets no other.
    #[serde(default)]
    pub grace_ms: u64,
    /// The latest `until` among the entries that the log has dropped.
    #[serde(default)]
    pub forgotten: Timestamp,
    /// The key set, if the follower holds another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keys: Option<FeedKeys>,
}

/// A key set, and a tag that changes when it does.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FeedKeys {
    /// The tag.
    pub tag: String,
    /// The keys, as JWKs.
    pub keys: Vec<Value>,
}
