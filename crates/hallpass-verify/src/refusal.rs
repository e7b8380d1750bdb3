//! Why a request is turned away, and how HTTP says so.

use std::time::Duration;

use http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, Response, StatusCode};

use crate::dpop::PROOF_ALGORITHMS;
use crate::payload::ACR_MFA;

/// Why a token was not accepted. The messages name the cause and never quote the token.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The request holds no token.
    #[error("no credential was sent; send an access token as `Authorization: Bearer <token>`")]
    Missing,
    /// The token cannot be read.
    #[error("the token is malformed: {0}")]
    Malformed(&'static str),
    /// The token says `alg: none`.
    #[error("the token is unsigned (alg is none)")]
    Unsigned,
    /// The token's header carries a key, or says where to get one.
    #[error("the token's header brings its own key (jwk, jku, x5u or x5c)")]
    EmbeddedKey,
    /// The token's `typ` is not that of an access token.
    #[error("the token's typ is not at+jwt, so it is not an access token")]
    WrongType,
    /// No known key has the token's `kid`.
    #[error("the token's kid names no current key of this issuer")]
    UnknownKey,
    /// The token's `alg` is not its key's.
    #[error("the token's alg is not the algorithm of its key")]
    WrongAlgorithm,
    /// The signature does not verify.
    #[error("the token's signature does not verify")]
    BadSignature,
    /// `iss` is not the expected one.
    #[error("the token is from another issuer")]
    WrongIssuer,
    /// `aud` does not include this service.
    #[error("the token is meant for another audience")]
    WrongAudience,
    /// `exp` passed this long ago, which is more than the leeway.
    #[error("the token expired {:.1} s ago", .0.as_secs_f64())]
    Expired(Duration),
    /// `nbf` or `iat` lies this far ahead, which is more than the leeway.
    #[error(
        "the token is not valid for another {:.1} s; compare this machine's clock with the issuer's",
        .0.as_secs_f64()
    )]
    NotYetValid(Duration),
    /// The token was good, and has been revoked.
    #[error("{0}")]
    Revoked(Revoked),
    /// The user lacks this role.
    #[error("this needs the role {0}")]
    MissingRole(String),
    /// The token lacks this scope.
    #[error("this needs the scope {0}")]
    MissingScope(String),
    /// The claim of this name lacks the value that is needed.
    #[error("this needs another value of the claim {0}")]
    MissingClaim(String),
    /// The user must sign in again: recently, with a second factor, or both (RFC 9470).
    #[error("this needs a {}sign-in{}",
        if max_age.is_some() { "more recent " } else { "" },
        if *mfa { " with a second factor" } else { "" })]
    #[non_exhaustive]
    StepUp {
        /// How old the sign-in may be.
        max_age: Option<Duration>,
        /// Whether it needs a second factor.
        mfa: bool,
    },
    /// The DPoP proof is missing or no good.
    #[error("{0}")]
    Proof(ProofFault),
    /// The verifier cannot tell right now. The token may well be good: try again.
    #[error("tokens cannot be checked until the session server is reachable again; retry shortly")]
    Unavailable,
}

/// What revoked a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Revoked {
    /// This token alone was revoked.
    #[error("the token was revoked")]
    Token,
    /// Its session ended.
    #[error("the token was revoked: its session has ended")]
    Session,
    /// The user's tokens were revoked, as when their roles change.
    #[error("the token was revoked: the user's access has changed; refresh it")]
    User,
    /// Its signing key was withdrawn.
    #[error("the token was revoked: its signing key was withdrawn; refresh it")]
    Key,
    /// It was issued before the current revocation log began.
    #[error("the token was revoked: it was not issued under the current revocation log")]
    Log,
}

/// What is wrong with a request's use of DPoP (RFC 9449).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofFault {
    /// The token is bound to a key, and was sent as a plain bearer token.
    #[error("the token is bound to a key; send it as `Authorization: DPoP` with a proof")]
    BoundToken,
    /// A bound token was needed, and this one is not.
    #[error("this needs a token that is bound to a key by DPoP")]
    UnboundToken,
    /// There is no `DPoP` header, or more than one.
    #[error("the request needs exactly one DPoP header")]
    Missing,
    /// The proof cannot be read, or its signature does not verify.
    #[error("the DPoP proof is malformed: {0}")]
    Malformed(&'static str),
    /// `htm` is not the request's method.
    #[error("the DPoP proof is for another method (htm)")]
    WrongMethod,
    /// `htu` is not the request's public URL.
    #[error("the DPoP proof is for another URL (htu)")]
    WrongUrl,
    /// `iat` is this far from now.
    #[error("the DPoP proof's iat is {} s away from this machine's clock", .0.as_secs())]
    Stale(Duration),
    /// `ath` is not the hash of the token.
    #[error("the DPoP proof is for another access token (ath)")]
    WrongToken,
    /// The proof was made with a key other than the one the token is bound to.
    #[error("the DPoP proof was made with another key than the credential is bound to")]
    WrongKey,
    /// The proof has been used before.
    #[error("the DPoP proof has been used before")]
    Replayed,
    /// The server wants this nonce in the proof. A verifier never does.
    #[doc(hidden)]
    #[error("the DPoP proof needs the nonce in this reply's DPoP-Nonce header")]
    Nonce(String),
    /// The verifier was built without the service's public URL.
    #[error("this service does not know its public URL, so it cannot check DPoP proofs")]
    NoPublicUrl,
}

impl From<ProofFault> for Refusal {
    fn from(fault: ProofFault) -> Self {
        Self::Proof(fault)
    }
}

impl Refusal {
    /// 401 if the credential is no good, 403 if it is not enough, 503 if the caller should retry.
    pub fn status(&self) -> StatusCode {
        match self {
            Self::MissingRole(_) | Self::MissingScope(_) | Self::MissingClaim(_) => {
                StatusCode::FORBIDDEN
            }
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::UNAUTHORIZED,
        }
    }

    /// The stable error code, from RFC 6750, 9449 or 9470 where they have one.
    pub fn code(&self) -> &'static str {
        use ProofFault::{BoundToken, Nonce, UnboundToken, WrongKey};
        match self {
            Self::Missing => "missing_token",
            Self::MissingRole(_) | Self::MissingScope(_) | Self::MissingClaim(_) => {
                "insufficient_scope"
            }
            Self::StepUp { .. } => "insufficient_user_authentication",
            Self::Proof(BoundToken | UnboundToken | WrongKey) => "invalid_token",
            Self::Proof(Nonce(_)) => "use_dpop_nonce",
            Self::Proof(_) => "invalid_dpop_proof",
            Self::Unavailable => "temporarily_unavailable",
            _ => "invalid_token",
        }
    }

    /// The whole HTTP answer: status, `WWW-Authenticate` or `Retry-After`, and a JSON body.
    pub fn to_response<B: From<String>>(&self) -> Response<B> {
        let body = serde_json::json!({"error": self.code(), "error_description": self.to_string()});
        let mut response = Response::new(B::from(body.to_string()));
        *response.status_mut() = self.status();
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if *self == Self::Unavailable {
            headers.insert(RETRY_AFTER, HeaderValue::from_static("1"));
        } else if let Ok(challenge) = self.challenge().try_into() {
            headers.insert(WWW_AUTHENTICATE, challenge);
        }
        if let Self::Proof(ProofFault::Nonce(nonce)) = self
            && let Ok(nonce) = nonce.try_into()
        {
            headers.insert("dpop-nonce", nonce);
        }
        response
    }

    fn challenge(&self) -> String {
        // RFC 6750 §3.1: a request with no credential gets no error code.
        if *self == Self::Missing {
            return "Bearer".to_owned();
        }
        let mut scheme = "Bearer";
        let mut params =
            vec![("error", self.code().into()), ("error_description", self.to_string())];
        match self {
            Self::MissingScope(scope) => params.push(("scope", scope.clone())),
            Self::StepUp { max_age, mfa } => {
                params.extend(mfa.then(|| ("acr_values", ACR_MFA.into())));
                params.extend(max_age.map(|age| ("max_age", age.as_secs().to_string())));
            }
            Self::Proof(_) => {
                scheme = "DPoP";
                params.push(("algs", PROOF_ALGORITHMS.join(" ")));
            }
            _ => {}
        }
        let allowed = |c: &char| matches!(c, ' '..='~') && !matches!(c, '"' | '\\');
        let quoted = params.iter().map(|(name, value)| {
            format!("{name}=\"{}\"", value.chars().filter(allowed).collect::<String>())
        });
        format!("{scheme} {}", quoted.collect::<Vec<_>>().join(", "))
    }
}
