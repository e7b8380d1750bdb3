//! The authorization code grant, with PKCE.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::redemption::{Approval, Granted, Redemption, TokenRequest};
use crate::model::{Denial, Error, GrantType, Permit, same, stored_hash};
use crate::services::Services;
use crate::services::limits::{DpopProofs, same_key};
use crate::services::sessions::{CodeTerms, Codes, STALE_CODE};

/// What an authorization code stands for.
#[derive(Serialize, Deserialize)]
pub(super) struct Authorization {
    pub(super) client_id: String,
    pub(super) redirect_uri: String,
    /// Whether the request did, so that the token request must too.
    pub(super) names_redirect_uri: bool,
    pub(super) challenge: Option<String>,
    pub(super) nonce: Option<String>,
    pub(super) dpop_jkt: Option<String>,
    pub(super) permit: Permit,
}

impl CodeTerms for Authorization {
    const KIND: &'static str = "authorization";
}

impl Authorization {
    fn check_verifier(&self, verifier: Option<&str>) -> Result<(), Denial> {
        let is_well_formed = |text: &str| {
            (43..=128).contains(&text.len())
                && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
        };
        Err(Denial::InvalidGrant(match (&self.challenge, verifier) {
            (None, None) => return Ok(()),
            // RFC 9700 §4.8: someone may have taken the challenge out of the request.
            (None, Some(_)) => {
                "there is a `code_verifier`, and the authorization request had no `code_challenge`"
            }
            (Some(_), None) => "`code_verifier` is missing",
            (Some(_), Some(verifier)) if !is_well_formed(verifier) => {
                "`code_verifier` must be 43 to 128 letters, digits and - . _ ~"
            }
            (Some(challenge), Some(verifier))
                if same(challenge.as_bytes(), stored_hash(verifier).as_bytes()) =>
            {
                return Ok(());
            }
            (Some(_), Some(_)) => "`code_verifier` does not fit the `code_challenge`",
        }))
    }
}

/// Trades an authorization code for tokens.
pub struct CodeGrant {
    dpop: Arc<DpopProofs>,
    codes: Arc<Codes>,
    redemption: Arc<Redemption>,
}

impl CodeGrant {
    pub(crate) fn new(services: &Services, redemption: &Arc<Redemption>) -> Self {
        Self {
            dpop: services.dpop.clone(),
            codes: services.codes.clone(),
            redemption: redemption.clone(),
        }
    }

    /// The tokens for the request's `code`.
    pub async fn grant(&self, request: TokenRequest<'_>) -> Result<Granted, Error> {
        let form = request.parameters;
        request.client.must_use(GrantType::AuthorizationCode)?;
        let text = form.need("code", "`code` is missing")?;
        let offered = self.dpop.offered_key(request.proof.as_ref()).await?;
        let code = self.codes.find::<Authorization>(text).await?.ok_or(STALE_CODE)?;
        let terms = &code.value.terms;
        if terms.client_id != request.client.id {
            return Err(Denial::InvalidGrant("the code was issued to another client").into());
        }
        if form
            .get("redirect_uri")?
            .map_or(terms.names_redirect_uri, |uri| uri != terms.redirect_uri)
        {
            return Err(Denial::InvalidGrant(
                "`redirect_uri` must be the one of the authorization request",
            )
            .into());
        }
        terms.check_verifier(form.get("code_verifier")?)?;
        let jkt = same_key(terms.dpop_jkt.clone(), offered)?;
        let approval = Approval { permit: terms.permit.clone(), nonce: terms.nonce.clone(), jkt };
        self.redemption.redeem(code, approval, &request).await
    }
}
