//! The handle that a service holds.

use std::fmt;
use std::sync::Arc;

use http::Request;

use crate::builder::Builder;
use crate::checker::Checker;
use crate::dpop::{Presented, Proof, ProofTarget, Scheme, SeenProofs};
use crate::refusal::{ProofFault, Refusal};
#[cfg(feature = "client")]
use crate::remote::Remote;
use crate::require::Require;
use crate::token::Token;

/// Checks one issuer's access tokens. Clones share one cache and one connection to the server.
#[derive(Clone)]
pub struct Verifier(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub(crate) checker: Arc<Checker>,
    pub(crate) audience: String,
    pub(crate) public_url: Option<String>,
    pub(crate) fail_open: bool,
    pub(crate) seen: SeenProofs,
    #[cfg(feature = "client")]
    pub(crate) remote: Option<Remote>,
}

impl Verifier {
    /// Starts to describe a verifier for the tokens of `issuer`: a Hallpass server's `public_url`,
    /// or another issuer's `iss`.
    pub fn builder(issuer: impl Into<String>) -> Builder {
        Builder::new(issuer.into())
    }

    /// Checks a bearer token, without I/O. A token that is bound by DPoP is refused, since it needs
    /// its request: see [`Verifier::authorize`].
    pub fn verify(&self, token: &str) -> Result<Token, Refusal> {
        self.verify_with(token, &Require::new())
    }

    /// [`Verifier::verify`], with requirements.
    pub fn verify_with(&self, token: &str, require: &Require) -> Result<Token, Refusal> {
        let token = self.check(token, require)?;
        Scheme::Bearer.binding(&token)?;
        require.test(&token, || self.0.checker.clock().now())?;
        Ok(token)
    }

    /// Checks the token in a request's `Authorization` header, and its DPoP proof if it is bound.
    ///
    /// A verifier that follows a feed waits here, for a second at most, only if its lease has just
    /// lapsed. One that reads a JWKS waits for a fetch when it meets a key that it does not know.
    pub async fn authorize<B>(
        &self,
        request: &Request<B>,
        require: &Require,
    ) -> Result<Token, Refusal> {
        match self.authorize_now(request, require, false) {
            Err(refusal) if self.may_be_behind(&refusal) => {
                self.catch_up().await;
                self.authorize_now(request, require, false)
            }
            outcome => outcome,
        }
    }

    /// Resolves when `token` is revoked, so that a socket or a stream can close. Unless the
    /// verifier fails open, it also resolves, with [`Refusal::Unavailable`], when the lease is lost.
    /// It does not resolve at [`Token::expires_at`]: a connection may outlast the token that opened it.
    ///
    /// ```no_run
    /// # async fn run(verifier: hallpass_verify::Verifier, token: hallpass_verify::Token) {
    /// # let chat = async {};
    /// tokio::select! {
    ///     why = verifier.revoked(&token) => println!("closing: {why}"),
    ///     () = chat => {}
    /// }
    /// # }
    /// ```
    pub fn revoked(&self, token: &Token) -> impl Future<Output = Refusal> + Send + use<> {
        let (shared, token) = (self.0.clone(), token.clone());
        async move { shared.checker.revoked(&token, shared.fail_open).await }
    }

    /// Whether checks can be answered now, for a readiness probe.
    pub fn is_ready(&self) -> bool {
        let checker = &self.0.checker;
        self.has_keys() && (!checker.rules().follows_log || !checker.trust_left().is_zero())
    }

    /// Stops following and gives the lease back, so that logouts do not wait for this verifier.
    /// Call it before the process exits.
    pub async fn shutdown(&self) {
        #[cfg(feature = "client")]
        if let Some(remote) = &self.0.remote {
            remote.stop().await;
        }
    }

    pub(crate) fn authorize_now<B>(
        &self,
        request: &Request<B>,
        require: &Require,
        proof_spent: bool,
    ) -> Result<Token, Refusal> {
        let presented = Presented::from_headers(request.headers())?.ok_or(Refusal::Missing)?;
        let token = self.check(presented.token, require)?;
        if let Some(key) = presented.scheme.binding(&token)? {
            let base = self.0.public_url.as_deref().ok_or(ProofFault::NoPublicUrl)?;
            let target = ProofTarget {
                method: request.method().as_str(),
                url: &format!("{base}{}", original_path(request)),
                access_token: Some(presented.token),
                bound_to: Some(key),
            };
            let now = self.0.checker.clock().now();
            let proof = Presented::proof(request.headers())?.ok_or(ProofFault::Missing)?;
            let proof = Proof::verify(proof, target, now)?;
            if !proof_spent {
                self.0.seen.spend(&proof, now)?;
            }
        }
        require.test(&token, || self.0.checker.clock().now())?;
        Ok(token)
    }

    fn check(&self, token: &str, require: &Require) -> Result<Token, Refusal> {
        if !self.has_keys() {
            return Err(Refusal::Unavailable);
        }
        self.0.checker.check(token, Some(&self.0.audience), self.0.fail_open || require.fail_open)
    }
}

#[cfg(feature = "client")]
impl Verifier {
    fn has_keys(&self) -> bool {
        self.0.remote.as_ref().and_then(Remote::jwks).is_none_or(|jwks| jwks.is_usable())
    }

    pub(crate) fn may_be_behind(&self, refusal: &Refusal) -> bool {
        match refusal {
            Refusal::UnknownKey => self.0.remote.as_ref().and_then(Remote::jwks).is_some(),
            refusal => *refusal == Refusal::Unavailable,
        }
    }

    pub(crate) async fn catch_up(&self) {
        match self.0.remote.as_ref().and_then(Remote::jwks) {
            Some(jwks) => jwks.fetch_unless_cooling().await,
            None => drop(self.0.checker.await_lease().await),
        }
    }
}

#[cfg(not(feature = "client"))]
impl Verifier {
    fn has_keys(&self) -> bool {
        true
    }

    pub(crate) fn may_be_behind(&self, _: &Refusal) -> bool {
        false
    }

    pub(crate) async fn catch_up(&self) {}
}

/// A nested axum router sees the path with its prefix cut off.
fn original_path<B>(request: &Request<B>) -> &str {
    #[cfg(feature = "axum")]
    if let Some(original) = request.extensions().get::<axum::extract::OriginalUri>() {
        return original.path();
    }
    request.uri().path()
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier")
            .field("issuer", &self.0.checker.rules().issuer)
            .field("audience", &self.0.audience)
            .finish_non_exhaustive()
    }
}
