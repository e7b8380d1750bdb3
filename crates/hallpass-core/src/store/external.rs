//! The systems that the rules need and do not speak to themselves.

use std::net::IpAddr;

use async_trait::async_trait;

use crate::model::{Location, OutboxJob, ProviderTokens, Renewed};

/// Why another system did not do as asked.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ExternalError {
    /// It said no, and would again.
    #[error("refused: {0}")]
    Refused(String),
    /// It may work later.
    #[error("failed: {0}")]
    Failed(String),
}

/// Mail servers, webhook receivers, identity providers and the location database.
#[async_trait]
pub trait ExternalServices: Send + Sync {
    /// Where an address is, if that is known.
    fn locate(&self, ip: IpAddr) -> Option<Location>;

    /// Sends a mail or a webhook, or revokes a provider's token.
    async fn run(&self, job: &OutboxJob) -> Result<(), ExternalError>;

    /// Trades a provider's refresh token for new tokens, and asks it about the user again.
    async fn renew(&self, tokens: &ProviderTokens) -> Result<Renewed, ExternalError>;
}
