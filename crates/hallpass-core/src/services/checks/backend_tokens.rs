//! What a service behind the gateway gets in its `Authorization` header.

use std::sync::Arc;

use hallpass_verify::Refusal;
use hallpass_verify::internal::Authorization;
use serde_json::{Map, Value};

use super::cache::CredentialCache;
use crate::Clock;
use crate::model::{Denial, Error, Outage};
use crate::services::base::Base;
use crate::services::caller::{BackendToken, Caller};
use crate::services::keys::SigningKeys;
use crate::services::node::NodeClock;

const MOST_AUDIENCES: usize = 16;

fn bearer(token: &str) -> Result<Authorization, Outage> {
    format!("Bearer {token}").try_into().map_err(|_| Outage::Broken("a token cannot be a header"))
}

/// Makes the tokens that stand for a caller at other services.
pub struct BackendTokens {
    clock: Arc<NodeClock>,
    keys: Arc<SigningKeys>,
    credential_cache: Arc<CredentialCache>,
}

impl BackendTokens {
    pub(crate) fn new(base: &Base, credential_cache: &Arc<CredentialCache>) -> Self {
        Self {
            clock: base.clock.clone(),
            keys: base.keys.clone(),
            credential_cache: credential_cache.clone(),
        }
    }

    /// `Bearer`, and a JWT that stands for the caller at a service with this audience. It is made
    /// once and reused, and keeps the caller's `jti` and signing key, so that whatever revokes the
    /// caller's credential revokes it too.
    pub fn backend_authorization(
        &self,
        caller: &Caller,
        audience: &str,
    ) -> Result<Authorization, Error> {
        let cached = match &caller.cached {
            Some(cached) => cached.clone(),
            None => self.credential_cache.entry_of_jwt(&caller.token)?,
        };
        let keys_revision = self.keys.revision();
        let find = |minted: &[BackendToken]| {
            let fits = minted
                .iter()
                .find(|m| *m.audience == *audience.as_bytes() && m.keys_revision == keys_revision);
            fits.map(|minted| minted.authorization.clone())
        };
        if let Some(authorization) = find(&cached.minted.read()) {
            return Ok(authorization);
        }
        let mut minted = cached.minted.write();
        if let Some(authorization) = find(&minted) {
            return Ok(authorization);
        }
        let mut claims: Map<String, Value> = cached.token.claims()?;
        claims.insert("aud".into(), audience.into());
        // The proof was for the gateway, and is spent: the service could not check one.
        claims.remove("cnf");
        let authorization = bearer(&self.keys.sign(&claims, caller.token.kid())?)?;
        minted.retain(|old| old.keys_revision == keys_revision);
        minted.truncate(MOST_AUDIENCES - 1);
        minted.push(BackendToken {
            audience: audience.as_bytes().into(),
            keys_revision,
            authorization: authorization.clone(),
        });
        Ok(authorization)
    }

    /// `Bearer`, and the provider's access token for the caller's session.
    pub fn provider_authorization(&self, caller: &Caller) -> Result<Authorization, Error> {
        let tokens = caller
            .provider_tokens()
            .ok_or(Denial::Forbidden("this needs a sign-in through an identity provider"))?;
        match (self.clock.now() < tokens.expires_at, &tokens.refresh_token) {
            (true, _) => Ok(bearer(tokens.access_token.expose())?),
            (false, Some(_)) => {
                Err(Outage::Broken("the identity provider has not renewed its token").into())
            }
            (false, None) => {
                Err(Refusal::Expired(self.clock.now().since(tokens.expires_at)).into())
            }
        }
    }
}
