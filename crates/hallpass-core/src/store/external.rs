//! The systems that the rules need and do not speak to themselves.

use std::net::IpAddr;

use async_trait::async_trait;

use crate::model::{
    ComposedMail, Languages, Location, Mail, OutboxJob, ProviderTokens, Renewed, Secret,
};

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

/// Mail servers, webhook receivers, identity providers, clients, the location database and the lists of passwords.
#[async_trait]
pub trait ExternalServices: Send + Sync {
    /// Where an address is, if that is known.
    fn locate(&self, ip: IpAddr) -> Option<Location>;

    /// Puts a mail into words, with its `link`, in the best of `languages` that there is a catalogue for.
    fn compose(
        &self,
        mail: Mail<'_>,
        link: Option<&Secret>,
        languages: Option<&Languages>,
    ) -> ComposedMail;

    /// Whether a password is on one of the operator's lists.
    async fn is_breached(&self, password: &Secret) -> Result<bool, ExternalError>;

    /// Sends a mail or a webhook, or revokes a provider's token.
    async fn run(&self, job: &OutboxJob) -> Result<(), ExternalError>;

    /// Posts a logout token to a client's `backchannel_logout_uri`.
    async fn post_logout_token(&self, uri: &str, token: &Secret) -> Result<(), ExternalError>;

    /// Trades a provider's refresh token for new tokens, and asks it about the user again.
    async fn renew(&self, tokens: &ProviderTokens) -> Result<Renewed, ExternalError>;
}
