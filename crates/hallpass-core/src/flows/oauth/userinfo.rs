//! The userinfo endpoint.

use std::sync::Arc;

use hallpass_verify::Refusal;
use hallpass_verify::internal::Presented;
use serde_json::{Map, Value};

use crate::model::{ClientInfo, Error, Grants, is_clients};
use crate::services::Services;
use crate::services::caller::session_of;
use crate::services::checks::TokenCheck;
use crate::services::limits::DpopProof;
use crate::services::sessions::ClientTokens;

/// Tells a client about the user whose token it has.
pub struct Userinfo {
    client_tokens: Arc<ClientTokens>,
    token_check: Arc<TokenCheck>,
}

impl Userinfo {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            client_tokens: services.client_tokens.clone(),
            token_check: services.token_check.clone(),
        }
    }

    /// The claims that the token's scopes allow. It may be for any audience.
    pub async fn claims(
        &self,
        presented: Presented<'_>,
        proof: Option<&DpopProof>,
        sender: ClientInfo<'_>,
    ) -> Result<Map<String, Value>, Error> {
        let caller =
            self.token_check.authenticate_for_any_audience(presented, proof, sender).await?;
        let token = caller.token();
        let has = |scope: &str| token.scopes().any(|own| own == scope);
        if !is_clients(token) || !has("openid") {
            return Err(Refusal::MissingScope("openid".to_owned()).into());
        }
        Ok(self.client_tokens.user_claims(&session_of(token)?.0, Grants::of(token)?, has).await?)
    }
}
