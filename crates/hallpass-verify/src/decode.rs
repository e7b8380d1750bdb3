//! The tests of a token that never change their answer: form, signature and issuer.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::Algorithm;
use jsonwebtoken::crypto::{CryptoProvider, aws_lc};
use jsonwebtoken::errors::ErrorKind;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::value::RawValue;

use crate::checker::Rules;
use crate::keys::{Key, KeySet};
use crate::payload::Payload;
use crate::refusal::Refusal;
use crate::token::{Token, Verified};

/// The longest token or DPoP proof that is read.
pub const MAX_TOKEN_BYTES: usize = 8 * 1024;

/// `jsonwebtoken` panics when a program enables both of its back ends and chooses neither.
pub fn install_crypto() {
    if CryptoProvider::try_get_default().is_none() {
        // Losing a race to install one is as good.
        let _ = aws_lc::DEFAULT_PROVIDER.install_default();
    }
}

/// Read before the signature is, to choose the key and to name what is wrong.
#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    typ: Option<String>,
    crit: Option<IgnoredAny>,
    jwk: Option<IgnoredAny>,
    jku: Option<IgnoredAny>,
    x5u: Option<IgnoredAny>,
    x5c: Option<IgnoredAny>,
}

pub(crate) fn peek_header<H: DeserializeOwned>(jwt: &str) -> Result<H, &'static str> {
    let (header, _) = jwt.split_once('.').ok_or("it is not a JWT")?;
    let json = URL_SAFE_NO_PAD.decode(header).map_err(|_| "its header is not base64url")?;
    serde_json::from_slice(&json).map_err(|_| "its header is not a JOSE header")
}

/// The JSON object that one of `keys` has signed, if `fits` accepts the JWT's `typ`.
fn open<'k>(
    jwt: &str,
    keys: &'k KeySet,
    fits: impl FnOnce(Option<&str>) -> bool,
) -> Result<(Box<str>, &'k Key), Refusal> {
    let header: Header = peek_header(jwt).map_err(Refusal::Malformed)?;
    if header.alg.eq_ignore_ascii_case("none") {
        return Err(Refusal::Unsigned);
    }
    if header.jwk.or(header.jku).or(header.x5u).or(header.x5c).is_some() {
        return Err(Refusal::EmbeddedKey);
    }
    if header.crit.is_some() {
        return Err(Refusal::Malformed("its header names critical extensions"));
    }
    if !fits(header.typ.as_deref()) {
        return Err(Refusal::WrongType);
    }
    let key = keys.find(header.kid.as_deref()).ok_or(Refusal::UnknownKey)?;
    if header.alg.parse::<Algorithm>().ok() != Some(key.algorithm) {
        return Err(Refusal::WrongAlgorithm);
    }

    let signed = jsonwebtoken::decode::<Box<RawValue>>(jwt, &key.decoding, &key.validation);
    let json: Box<str> = match signed.map_err(jsonwebtoken::errors::Error::into_kind) {
        Ok(data) => data.claims.into(),
        Err(ErrorKind::InvalidSignature) => return Err(Refusal::BadSignature),
        Err(ErrorKind::Json(_)) => return Err(BAD_CLAIMS),
        Err(_) => return Err(Refusal::Malformed("it is not three parts in base64url")),
    };
    // serde would also read a struct from a JSON array.
    if json.starts_with('{') { Ok((json, key)) } else { Err(BAD_CLAIMS) }
}

/// The claims of any JWT that one of `keys` has signed. None of them is tested.
pub fn signed_claims(jwt: &str, keys: &KeySet) -> Result<(Payload, Box<str>), Refusal> {
    let (json, _) = open(jwt, keys, |_| true)?;
    Ok((serde_json::from_str(&json).map_err(|_| BAD_CLAIMS)?, json))
}

pub(crate) fn signed_and_signature(jwt: &str) -> (&str, &str) {
    jwt.rsplit_once('.').unwrap_or((jwt, ""))
}

pub(crate) fn decode(jwt: &str, keys: &KeySet, rules: &Rules) -> Result<Token, Refusal> {
    if jwt.starts_with("hpr_") {
        return Err(Refusal::Malformed("it is a refresh token, not an access token"));
    }
    let (json, key) = open(jwt, keys, |typ| is_access_token(typ, rules.accept_untyped))?;
    let payload: Payload = serde_json::from_str(&json).map_err(|_| BAD_CLAIMS)?;
    if payload.iss.as_deref() != Some(&rules.issuer) {
        return Err(Refusal::WrongIssuer);
    }
    Verified::new(
        payload,
        signed_and_signature(jwt).0,
        Some((key.print, key.kid.as_deref().unwrap_or_default())),
    )
    .map(|verified| Token(verified.into()))
}

const BAD_CLAIMS: Refusal =
    Refusal::Malformed("a claim has the wrong type; exp, nbf and iat must be numbers");

/// RFC 7515 §4.1.9: `typ` is a media type, so it ignores case and may leave out `application/`.
pub(crate) fn has_type(typ: &str, expected: &str) -> bool {
    let subtype = typ.split_once('/').filter(|(kind, _)| kind.eq_ignore_ascii_case("application"));
    subtype.map_or(typ, |(_, subtype)| subtype).eq_ignore_ascii_case(expected)
}

fn is_access_token(typ: Option<&str>, accept_untyped: bool) -> bool {
    typ.map_or(accept_untyped, |typ| {
        has_type(typ, "at+jwt") || (accept_untyped && has_type(typ, "jwt"))
    })
}
