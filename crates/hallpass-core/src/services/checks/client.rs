//! Checking a registered client's id and secret.

use std::net::IpAddr;
use std::sync::Arc;

use crate::model::{Client, Denial, OAuthCode, Secret};
use crate::services::base::Base;
use crate::services::clients::Clients;
use crate::services::limits::{Burst, BurstLimiter, network};

const UNKNOWN: Denial =
    OAuthCode::InvalidClient.because("the client is unknown, or its secret is wrong");
const NO_SECRET: Denial = OAuthCode::InvalidClient.because(
    "this client must send its secret, by HTTP Basic authentication or as `client_secret`",
);

/// What a request says of its client.
#[derive(Clone, Debug, Default)]
pub struct ClientCredentials {
    /// Its id.
    pub id: Option<String>,
    /// Its secret, in each way that it can be read: clients differ in what they encode.
    pub secrets: Vec<Secret>,
    /// Where the request is from.
    pub ip: Option<IpAddr>,
}

/// A registered client that has shown its secret, or has none.
#[derive(Clone, Debug)]
pub struct KnownClient {
    client: Arc<Client>,
    /// The revision of the list that it was found in.
    pub(crate) version: i64,
}

impl std::ops::Deref for KnownClient {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

/// Authenticates clients.
pub struct ClientCheck {
    clients: Arc<Clients>,
    burst_limiter: Arc<BurstLimiter>,
}

impl ClientCheck {
    pub(crate) fn new(base: &Base, burst_limiter: &Arc<BurstLimiter>) -> Self {
        Self { clients: base.clients.clone(), burst_limiter: burst_limiter.clone() }
    }

    /// The client that sends a request.
    pub fn authenticate(&self, shown: &ClientCredentials) -> Result<KnownClient, Denial> {
        let version = self.clients.revision();
        let id = shown
            .id
            .as_deref()
            .ok_or(OAuthCode::InvalidClient.because("`client_id` is missing"))?;
        let client = self.clients.find(id).ok_or(UNKNOWN)?;
        match (client.is_confidential(), shown.secrets.is_empty()) {
            // RFC 8252 §8.5: a secret that is built into an app proves nothing, and some send one anyway.
            (false, _) => {}
            (true, true) => return Err(NO_SECRET),
            (true, false) => {
                let network = shown.ip.map(network);
                let guesses = Burst::WrongClientSecrets(id, network.as_deref());
                self.burst_limiter.test_burst(guesses)?;
                if !shown.secrets.iter().any(|secret| client.has_secret(secret)) {
                    tracing::warn!(
                        client = id,
                        ip = shown.ip.map(tracing::field::display),
                        "a client has sent a wrong secret"
                    );
                    self.burst_limiter.count_burst(guesses)?;
                    return Err(UNKNOWN);
                }
            }
        }
        Ok(KnownClient { client, version })
    }

    /// Refuses a registered client's wrong secret, whatever else the request has.
    pub(crate) fn refuse_wrong_secret(&self, shown: &ClientCredentials) -> Result<(), Denial> {
        let is_registered = shown.id.as_deref().is_some_and(|id| self.clients.find(id).is_some());
        if is_registered && !shown.secrets.is_empty() {
            self.authenticate(shown).map(drop)
        } else {
            Ok(())
        }
    }

    /// The client `owner`, to which a token was issued, if `shown` may act for it. A public client
    /// need not name itself. One that has been removed gives nothing.
    pub(crate) fn owner(
        &self,
        owner: &str,
        shown: &ClientCredentials,
    ) -> Result<Option<KnownClient>, Denial> {
        if shown.id.as_deref().is_some_and(|id| id != owner) {
            return Err(Denial::InvalidGrant("the token was issued to another client"));
        }
        let named = ClientCredentials { id: Some(owner.to_owned()), ..shown.clone() };
        self.clients.find(owner).map(|_| self.authenticate(&named)).transpose()
    }
}
