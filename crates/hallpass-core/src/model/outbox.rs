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
    /// Why its last attempt failed.
    pub failure: Option<String>,
}

/// What a job does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "as in `OutboxJob`")]
pub enum JobKind {
    Mail,
    Webhook,
    ProviderRevocation,
    BackchannelLogout,
    /// It is sealed under a secret that this node lacks.
    Unreadable,
}

impl JobKind {
    /// Its name in a sentence.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Mail => "a mail",
            Self::Webhook => "a webhook",
            Self::ProviderRevocation => "a revocation at a provider",
            Self::BackchannelLogout => "a back-channel logout",
            Self::Unreadable => "an outbox job",
        }
    }
}

/// What an administrator may know of a job. It has no link, no token and no path of a URL.
#[derive(Clone, Debug)]
pub struct JobSummary {
    /// What it does.
    pub kind: JobKind,
    /// An address, an origin, or the name of a provider or a client.
    pub to: String,
    /// How often it has been tried.
    pub attempts: i64,
    /// When it is next tried.
    pub due_at: Timestamp,
    /// Why its last attempt failed.
    pub failure: Option<String>,
}

impl QueuedJob {
    /// `opened` is its job, if that could be unsealed.
    pub(crate) fn summary(&self, opened: Option<&OutboxJob>) -> JobSummary {
        let origin = |url: &str| Some(url::Url::parse(url).ok()?.origin().ascii_serialization());
        let (kind, to) = match opened {
            Some(OutboxJob::Mail { to, .. }) => (JobKind::Mail, to.clone()),
            Some(OutboxJob::Webhook { url, .. }) => {
                (JobKind::Webhook, origin(url).unwrap_or_default())
            }
            Some(OutboxJob::RevokeProviderTokens(tokens)) => {
                (JobKind::ProviderRevocation, tokens.provider.clone())
            }
            Some(OutboxJob::BackchannelLogout(logout)) => {
                (JobKind::BackchannelLogout, logout.client_id.clone())
            }
            None => (JobKind::Unreadable, String::new()),
        };
        JobSummary {
            kind,
            to,
            attempts: self.attempts,
            due_at: self.due_at,
            failure: self.failure.clone(),
        }
    }
}
