//! DPoP on the server: the verifier's tests, with replay memory and nonces that all nodes share.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::ProofFault;
use hallpass_verify::internal::{MAX_LEEWAY, Proof, ProofTarget};

use crate::Clock;
use crate::model::{Error, Settings};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::SessionStore;

/// A nonce is good in the period in which it was made, and in the next.
const NONCE_PERIOD: Duration = Duration::from_secs(120);

/// A proof, and the request that it came with.
#[derive(Clone, Debug)]
pub struct DpopProof {
    /// The `DPoP` header.
    pub proof: String,
    /// The request's method.
    pub method: String,
    /// The request's public URL.
    pub url: String,
}

/// Checks DPoP proofs, and spends each once.
pub(crate) struct DpopProofs {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
}

impl DpopProofs {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
        }
    }

    /// Verifies a proof and spends it. Returns the thumbprint of its key.
    pub(crate) async fn spend_proof(
        &self,
        offer: &DpopProof,
        access_token: Option<&str>,
        bound_to: Option<&str>,
    ) -> Result<String, Error> {
        let now = self.clock.now();
        let target = ProofTarget { method: &offer.method, url: &offer.url, access_token, bound_to };
        let proof = Proof::verify(&offer.proof, target, now)?;
        if self.settings.dpop_nonces {
            let period = now.secs() / NONCE_PERIOD.as_secs().cast_signed();
            let nonce = proof.nonce.unwrap_or_default();
            // The next period too: another node's clock may be ahead.
            let made_in =
                |period: i64| self.vault.signed(Purpose::ProofNonce, &period.to_be_bytes(), &nonce);
            if !(period - 1..=period + 1).any(made_in) {
                return Err(ProofFault::Nonce(
                    self.vault.sign(Purpose::ProofNonce, &period.to_be_bytes()),
                )
                .into());
            }
        }
        let seen = self
            .session_store
            .count(&format!("proof:{}", proof.id), 1, proof.expires_at + MAX_LEEWAY, now)
            .await?;
        if seen.value > 1 {
            return Err(ProofFault::Replayed.into());
        }
        Ok(proof.jkt)
    }

    /// The key to which a login or a refresh asks to be bound.
    pub(crate) async fn offered_key(
        &self,
        offer: Option<&DpopProof>,
    ) -> Result<Option<String>, Error> {
        match offer {
            Some(offer) => self.spend_proof(offer, None, None).await.map(Some),
            None => Ok(None),
        }
    }
}

pub(crate) fn same_key(
    bound: Option<String>,
    offered: Option<String>,
) -> Result<Option<String>, ProofFault> {
    match (bound, offered) {
        (Some(_), None) => Err(ProofFault::Missing),
        (Some(bound), Some(offered)) if bound != offered => Err(ProofFault::WrongKey),
        (_, offered) => Ok(offered),
    }
}
