//! What a route asks of a token beyond its being good.

use std::time::Duration;

use crate::clock::Timestamp;
use crate::payload::ACR_MFA;
use crate::refusal::{ProofFault, Refusal};
use crate::token::Token;

/// What a route asks of a token. Every condition that you add must hold.
///
/// ```
/// # use std::time::Duration;
/// let payments = hallpass_verify::Require::new()
///     .role("finance")
///     .scope("payments:write")
///     .max_auth_age(Duration::from_secs(300));
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Require {
    roles: Vec<String>,
    any_roles: Vec<Vec<String>>,
    scopes: Vec<String>,
    claims: Vec<(String, String)>,
    max_auth_age: Option<Duration>,
    mfa: bool,
    dpop: bool,
    pub(crate) fail_open: bool,
}

impl Require {
    /// Any good token.
    pub fn new() -> Self {
        Self::default()
    }

    /// The user has this role.
    pub fn role(mut self, role: impl Into<String>) -> Self {
        self.roles.push(role.into());
        self
    }

    /// The user has at least one of these roles. An empty list lets nobody in.
    pub fn any_role(mut self, roles: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.any_roles.push(roles.into_iter().map(Into::into).collect());
        self
    }

    /// The token's claim `name` equals `value`, or is a list that holds it. A number or a boolean
    /// is compared as JSON writes it.
    pub fn claim(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.claims.push((name.into(), value.into()));
        self
    }

    /// The token has this scope.
    pub fn scope(mut self, scope: impl Into<String>) -> Self {
        self.scopes.push(scope.into());
        self
    }

    /// The user signed in at most this long ago.
    pub fn max_auth_age(mut self, age: Duration) -> Self {
        self.max_auth_age = Some(age);
        self
    }

    /// The user signed in with a second factor.
    pub fn mfa(mut self) -> Self {
        self.mfa = true;
        self
    }

    /// The token is bound to a key by DPoP.
    pub fn dpop(mut self) -> Self {
        self.dpop = true;
        self
    }

    /// While the server is unreachable, trust signature and expiry instead of answering 503.
    /// **A token that is revoked during the outage is then accepted** until it expires or the
    /// verifier catches up. Revocations that it already knows of still count.
    pub fn fail_open(mut self) -> Self {
        self.fail_open = true;
        self
    }

    #[doc(hidden)]
    pub fn test(&self, token: &Token, now: impl FnOnce() -> Timestamp) -> Result<(), Refusal> {
        let payload = token.payload();
        if self.dpop && token.bound_to().is_none() {
            return Err(ProofFault::UnboundToken.into());
        }
        // Before step-up, so that nobody is asked to sign in again for what they cannot have.
        if let Some(role) = self.roles.iter().find(|role| !payload.roles.contains(role)) {
            return Err(Refusal::MissingRole(role.clone()));
        }
        let lacks_all =
            |roles: &&Vec<String>| !roles.iter().any(|role| payload.roles.contains(role));
        if let Some(roles) = self.any_roles.iter().find(lacks_all) {
            return Err(Refusal::MissingRole(roles.join(" or ")));
        }
        let lacks =
            |(name, value): &&(String, String)| !token.claim_values(name).any(|has| has == *value);
        if let Some((name, _)) = self.claims.iter().find(lacks) {
            return Err(Refusal::MissingClaim(name.clone()));
        }
        if let Some(scope) = self.scopes.iter().find(|s| !token.scopes().any(|has| has == *s)) {
            return Err(Refusal::MissingScope(scope.clone()));
        }
        // `auth_time` has whole seconds, so the age is counted in them too.
        let too_old = self.max_auth_age.is_some_and(|max| {
            payload.auth_time.is_none_or(|at| now().since(at).as_secs() > max.as_secs())
        });
        let one_factor = self.mfa
            && payload.acr.as_deref() != Some(ACR_MFA)
            && !payload.amr.iter().any(|method| method == "mfa");
        if too_old || one_factor {
            return Err(Refusal::StepUp { max_age: self.max_auth_age, mfa: self.mfa });
        }
        Ok(())
    }
}
