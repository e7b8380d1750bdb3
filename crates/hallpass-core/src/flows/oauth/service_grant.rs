//! The client credentials grant: a service gets a token that stands for itself.

use std::sync::Arc;

use hallpass_verify::internal::{Confirmation, Payload};

use super::redemption::{Granted, TokenRequest};
use crate::Clock;
use crate::model::{Error, FOR_CLIENT, GrantType, IDENTITY_SCOPES, OAuthCode, SERVICE_PREFIX};
use crate::services::Services;
use crate::services::limits::DpopProofs;
use crate::services::node::NodeClock;
use crate::services::sessions::Issuer;

/// The `sub` of a client's own tokens, which no user can have.
pub(super) fn subject_of(client_id: &str) -> String {
    format!("{SERVICE_PREFIX}{client_id}")
}

/// Issues tokens to services. It stores nothing.
pub struct ServiceGrant {
    clock: Arc<NodeClock>,
    dpop: Arc<DpopProofs>,
    issuer: Arc<Issuer>,
}

impl ServiceGrant {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            clock: services.base.clock.clone(),
            dpop: services.dpop.clone(),
            issuer: services.issuer.clone(),
        }
    }

    /// A token with the scopes that are asked for, or with none named, all of the client's.
    pub async fn grant(&self, request: TokenRequest<'_>) -> Result<Granted, Error> {
        let (client, asked) = (request.client, request.parameters.words("scope")?);
        client.must_use(GrantType::ClientCredentials)?;
        if !asked.iter().all(|scope| client.may_have(scope)) {
            return Err(OAuthCode::InvalidScope
                .because("a scope is not among the client's `scopes`")
                .into());
        }
        let mut scopes = client.scopes.clone();
        scopes.retain(|scope| {
            !IDENTITY_SCOPES.contains(&scope.as_str())
                && (asked.is_empty() || asked.contains(scope))
        });
        let aud = request.parameters.resources_among(&client.audiences)?;
        let jkt = self.dpop.offered_key(request.proof.as_ref()).await?;
        let (log, now) = (self.issuer.current_log().await?, self.clock.now());
        let payload = Payload {
            aud,
            client_id: Some(client.id.clone()),
            // Removing the client, or rotating its secret, logs a higher one.
            ver: client.version,
            scope: scopes.join(" "),
            cnf: jkt.map(|jkt| Confirmation { jkt }),
            hp_for: Some(FOR_CLIENT.into()),
            ..self.issuer.payload(subject_of(&client.id), log, now, None)
        };
        Ok(Granted {
            access: self.issuer.sign(payload, None, now)?,
            refresh_token: None,
            id_token: None,
            session_id: None,
        })
    }
}
