//! A token as a request presents it: as a bearer token, or with a proof.

use http::HeaderMap;
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};

use crate::refusal::{ProofFault, Refusal};
use crate::token::Token;

/// The scheme of an `Authorization` header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// RFC 6750.
    Bearer,
    /// RFC 9449.
    Dpop,
}

/// A whole `Authorization` header. A clone is cheap, and is not tested for bad bytes again.
pub type Authorization = http::HeaderValue;

/// The token in a request's `Authorization` header.
#[derive(Clone, Copy)]
pub struct Presented<'a> {
    /// How it was sent.
    pub scheme: Scheme,
    /// The token.
    pub token: &'a str,
}

impl<'a> Presented<'a> {
    /// Reads the header. Another scheme, such as Basic, counts as no token.
    pub fn from_headers(headers: &'a HeaderMap) -> Result<Option<Self>, Refusal> {
        let mut values = headers.get_all(AUTHORIZATION).iter();
        let Some(value) = values.next() else { return Ok(None) };
        if values.next().is_some() {
            return Err(Refusal::Malformed("there is more than one Authorization header"));
        }
        // Unlike `HeaderValue::to_str`, this does not go byte by byte.
        let value =
            str::from_utf8(value.as_bytes()).map_err(|_| Refusal::Malformed("it is not text"))?;
        let (scheme, token) = value.split_once(' ').unwrap_or((value, ""));
        let scheme = match scheme {
            _ if scheme.eq_ignore_ascii_case("bearer") => Scheme::Bearer,
            _ if scheme.eq_ignore_ascii_case("dpop") => Scheme::Dpop,
            _ => return Ok(None),
        };
        Ok(Some(Self { scheme, token: token.trim_ascii() }))
    }

    /// The request's `DPoP` header, if it has any.
    pub fn proof(headers: &HeaderMap) -> Result<Option<&str>, ProofFault> {
        let mut values = headers.get_all("dpop").iter();
        match (values.next(), values.next()) {
            (None, _) => Ok(None),
            (Some(one), None) => {
                one.to_str().map(Some).map_err(|_| ProofFault::Malformed("it is not text"))
            }
            _ => Err(ProofFault::Missing),
        }
    }
}

impl Scheme {
    /// Puts a response's challenge on the scheme that the request used, as RFC 9449 §7.1 asks.
    pub fn address_challenge(self, response: &mut HeaderMap) {
        let params = response
            .get(WWW_AUTHENTICATE)
            .and_then(|value| value.as_bytes().strip_prefix(b"Bearer "));
        if let (Self::Dpop, Some(params)) = (self, params)
            && let Ok(challenge) = [b"DPoP ", params].concat().try_into()
        {
            response.insert(WWW_AUTHENTICATE, challenge);
        }
    }

    /// The scheme of a request's `Authorization` header.
    pub fn of(request: &HeaderMap) -> Self {
        let start = request.get(AUTHORIZATION).and_then(|value| value.as_bytes().get(..5));
        if start.is_some_and(|start| start.eq_ignore_ascii_case(b"dpop ")) {
            Self::Dpop
        } else {
            Self::Bearer
        }
    }

    /// The thumbprint of the key that must have made the request's proof, if `token` is bound.
    pub fn binding(self, token: &Token) -> Result<Option<&str>, ProofFault> {
        match (self, token.bound_to()) {
            (Self::Bearer, None) => Ok(None),
            (Self::Bearer, Some(_)) => Err(ProofFault::BoundToken),
            (Self::Dpop, None) => Err(ProofFault::UnboundToken),
            (Self::Dpop, Some(key)) => Ok(Some(key)),
        }
    }
}
