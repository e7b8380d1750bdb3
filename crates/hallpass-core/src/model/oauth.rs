//! The parameters of an OAuth request, and the codes with which one is refused.

use serde::{Deserialize, Serialize};
use url::Url;

use super::error::Denial;

/// An `error` of RFC 6749, RFC 8628, RFC 8707 or OpenID Connect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "those define them")]
pub enum OAuthCode {
    InvalidRequest,
    InvalidClient,
    UnauthorizedClient,
    InvalidScope,
    InvalidTarget,
    UnsupportedResponseType,
    AccessDenied,
    LoginRequired,
    ConsentRequired,
    RequestNotSupported,
    RequestUriNotSupported,
    RegistrationNotSupported,
    AuthorizationPending,
    SlowDown,
    ExpiredToken,
}

impl OAuthCode {
    /// As it is sent.
    pub fn name(self) -> &'static str {
        match self {
            Self::InvalidRequest => "invalid_request",
            Self::InvalidClient => "invalid_client",
            Self::UnauthorizedClient => "unauthorized_client",
            Self::InvalidScope => "invalid_scope",
            Self::InvalidTarget => "invalid_target",
            Self::UnsupportedResponseType => "unsupported_response_type",
            Self::AccessDenied => "access_denied",
            Self::LoginRequired => "login_required",
            Self::ConsentRequired => "consent_required",
            Self::RequestNotSupported => "request_not_supported",
            Self::RequestUriNotSupported => "request_uri_not_supported",
            Self::RegistrationNotSupported => "registration_not_supported",
            Self::AuthorizationPending => "authorization_pending",
            Self::SlowDown => "slow_down",
            Self::ExpiredToken => "expired_token",
        }
    }

    /// A refusal with this code. RFC 6749 allows only ASCII in `why`, with no double quote or backslash.
    pub const fn because(self, why: &'static str) -> Denial {
        Denial::OAuth(self, why)
    }
}

/// A query or a form. RFC 6749 §3.1: a parameter with no value counts as left out, one that is unknown
/// is ignored, and none may come twice.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    /// Reads `application/x-www-form-urlencoded`.
    pub fn parse(encoded: &[u8]) -> Self {
        let pairs = url::form_urlencoded::parse(encoded).filter(|(_, value)| !value.is_empty());
        Self(pairs.map(|(name, value)| (name.into_owned(), value.into_owned())).collect())
    }

    /// As a query.
    pub fn encode(&self) -> String {
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish()
    }

    fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// The value of `name`. Some clients repeat one word for word, which leaves no doubt.
    pub fn get(&self, name: &str) -> Result<Option<&str>, Denial> {
        let first = self.all(name).next();
        match self.all(name).all(|value| Some(value) == first) {
            true => Ok(first),
            false => {
                Err(OAuthCode::InvalidRequest
                    .because("a parameter comes twice, with different values"))
            }
        }
    }

    /// The value of `name`, which `missing` says is needed.
    pub fn need(&self, name: &str, missing: &'static str) -> Result<&str, Denial> {
        self.get(name)?.ok_or(OAuthCode::InvalidRequest.because(missing))
    }

    pub(crate) fn words(&self, name: &str) -> Result<Vec<String>, Denial> {
        Ok(self.get(name)?.unwrap_or_default().split_ascii_whitespace().map(Into::into).collect())
    }

    /// RFC 8707: those of `audiences` that `resource` names, or all if it names none. Clients that
    /// parse a URL and write it again add a slash after its host.
    pub(crate) fn resources_among(&self, audiences: &[String]) -> Result<Vec<String>, Denial> {
        let is_same = |own: &str, asked: &str| {
            own == asked || Url::parse(own).is_ok_and(|own| Url::parse(asked) == Ok(own))
        };
        if !self.all("resource").all(|asked| audiences.iter().any(|own| is_same(own, asked))) {
            return Err(OAuthCode::InvalidTarget
                .because("a resource is not among the audiences that the client may have"));
        }
        let names_none = self.all("resource").next().is_none();
        let is_named =
            |own: &&String| names_none || self.all("resource").any(|asked| is_same(own, asked));
        Ok(audiences.iter().filter(is_named).cloned().collect())
    }
}

/// Codes and secrets are among them.
impl std::fmt::Debug for Parameters {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.0.iter().map(|(name, _)| name)).finish()
    }
}
