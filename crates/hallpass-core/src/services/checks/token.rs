//! Checking what a request has in its `Authorization` header, or in an access cookie.

use std::sync::Arc;

use hallpass_verify::internal::{Checker, Presented, Scheme};
use hallpass_verify::{ProofFault, Refusal, Token};

use super::api_token::ApiTokenCheck;
use super::cookie::prefer;
use crate::model::{ClientInfo, Error, Settings};
use crate::services::base::Base;
use crate::services::caller::{Caller, session_of};
use crate::services::limits::{DpopProof, DpopProofs};
use crate::services::sessions::{Anomalies, Anomaly, Handover, Kind};

/// Checks the token in a header or an access cookie.
pub struct TokenCheck {
    settings: Arc<Settings>,
    checker: Arc<Checker>,
    dpop: Arc<DpopProofs>,
    handover: Arc<Handover>,
    anomalies: Arc<Anomalies>,
    api_token_check: Arc<ApiTokenCheck>,
}

impl TokenCheck {
    pub(crate) fn new(
        base: &Base,
        dpop: &Arc<DpopProofs>,
        handover: &Arc<Handover>,
        anomalies: &Arc<Anomalies>,
        api_token_check: &Arc<ApiTokenCheck>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            checker: base.checker.clone(),
            dpop: dpop.clone(),
            handover: handover.clone(),
            anomalies: anomalies.clone(),
            api_token_check: api_token_check.clone(),
        }
    }

    /// Checks an access token, an API token or `admin_token`. A JWT must be for the server's
    /// audience or for `audience`.
    pub async fn authenticate_token(
        &self,
        presented: Presented<'_>,
        proof: Option<&DpopProof>,
        audience: Option<&str>,
        client: ClientInfo<'_>,
    ) -> Result<Caller, Error> {
        if presented.scheme == Scheme::Bearer
            && self.api_token_check.is_service_credential(presented.token)
        {
            return self.api_token_check.authenticate_api_token(presented.token, client).await;
        }
        let token = self.check_jwt(presented.token, audience)?;
        self.admit(token, presented, proof, client).await
    }

    /// Checks an access token that may be for any audience.
    pub(crate) async fn authenticate_for_any_audience(
        &self,
        presented: Presented<'_>,
        proof: Option<&DpopProof>,
        client: ClientInfo<'_>,
    ) -> Result<Caller, Error> {
        self.admit(self.checker.check(presented.token, None, false)?, presented, proof, client)
            .await
    }

    async fn admit(
        &self,
        token: Token,
        presented: Presented<'_>,
        proof: Option<&DpopProof>,
        client: ClientInfo<'_>,
    ) -> Result<Caller, Error> {
        if !matches!(presented.scheme.binding(&token), Ok(None)) {
            Box::pin(self.check_binding(&token, presented, proof, client)).await?;
        }
        self.handover.token_arrived(&token).await;
        Ok(Caller { token, cached: None })
    }

    /// Checks the access cookies of a request: a browser can send the name more than once.
    pub async fn authenticate_access_cookies(
        &self,
        cookies: &[&str],
        audience: Option<&str>,
    ) -> Result<Caller, Error> {
        let caller =
            cookies.iter().try_fold(Err(Refusal::Missing.into()), |outcome, cookie| {
                let checked = self.check_jwt(cookie, audience).and_then(|token| {
                    Scheme::Bearer.binding(&token)?;
                    Ok(Caller { token, cached: None })
                });
                prefer(outcome, checked.map_err(Error::from))
            })??;
        self.handover.token_arrived(&caller.token).await;
        Ok(caller)
    }

    /// Whether `token` is, or was, a credential of ours, and so no app's business.
    pub fn is_ours(&self, token: &str) -> bool {
        self.api_token_check.is_service_credential(token)
            || token.starts_with(Kind::RefreshToken.prefix())
            || self.checker.authentic(token, true).is_ok()
    }

    fn check_jwt(&self, jwt: &str, audience: Option<&str>) -> Result<Token, Refusal> {
        match self.checker.check(jwt, Some(&self.settings.audience), false) {
            Err(Refusal::WrongAudience) if audience.is_some() => {
                self.checker.check(jwt, audience, false)
            }
            outcome => outcome,
        }
    }

    async fn check_binding(
        &self,
        token: &Token,
        presented: Presented<'_>,
        proof: Option<&DpopProof>,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let outcome = async {
            let key = presented.scheme.binding(token)?;
            self.dpop
                .spend_proof(proof.ok_or(ProofFault::Missing)?, Some(presented.token), key)
                .await
        };
        let Err(error) = outcome.await else { return Ok(()) };
        // The other faults are those of an honest client with a wrong clock or URL.
        use ProofFault::{BoundToken, Malformed, Missing, Replayed, WrongKey, WrongToken};
        if let Error::Token(Refusal::Proof(
            BoundToken | Missing | Malformed(_) | WrongKey | WrongToken | Replayed,
        )) = error
            && let Ok((user, session)) = session_of(token)
        {
            self.anomalies.count_anomaly(&user, session, Anomaly::Proof, client).await?;
        }
        Err(error)
    }
}
