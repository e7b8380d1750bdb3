//! Jobs for other systems: mail, webhooks, revocations at a provider, and logouts at a client.

use serde::{Deserialize, Serialize};

use super::algorithm::IdTokenAlgorithm;
use super::ids::{SessionId, UserId};
use super::provider_tokens::ProviderTokens;
use super::secret::{Sealed, Secret};
use crate::Timestamp;

/// One piece of work.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "the names say it")]
pub enum OutboxJob {
    Mail {
        to: String,
        subject: String,
        body: Secret,
        /// A mail that release 0.1.0 queued has only the text.
        #[serde(default)]
        html: Option<Secret>,
        is_alert: bool,
    },
    Webhook {
        url: String,
        id: String,
        body: String,
    },
    #[serde(rename = "revoke_upstream")]
    RevokeProviderTokens(ProviderTokens),
    /// Its token is signed at each try, so that it is fresh.
    BackchannelLogout(BackchannelLogout),
}

/// All that is needed to tell a client of a logout, also after that client has been removed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the names say it")]
pub struct BackchannelLogout {
    pub client_id: String,
    pub uri: String,
    pub algorithm: IdTokenAlgorithm,
    pub user: UserId,
    pub session: SessionId,
}

/// A job in the outbox.
#[derive(Clone, Debug)]
pub struct QueuedJob {
    /// Its id.
    pub id: String,
    /// When it is next tried.
    pub due_at: Timestamp,
    /// How often it has been claimed.
    pub attempts: i64,
    /// The job, sealed, as mail holds live links.
    pub job: Sealed,
}
