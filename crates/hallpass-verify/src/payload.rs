//! The claims that Hallpass itself reads and writes.

use std::fmt;

use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Map, Value};

use crate::clock::Timestamp;

/// The `acr` of a sign-in with one factor.
pub const ACR_SINGLE: &str = "urn:hallpass:acr:single";
/// The `acr` of a sign-in with a second factor.
pub const ACR_MFA: &str = "urn:hallpass:acr:mfa";

/// The registered claims of an access token. Those that other issuers may leave out are optional.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs, reason = "RFC 9068 and docs/tokens.md define the claims")]
pub struct Payload {
    pub iss: Option<String>,
    pub sub: Option<String>,
    #[serde(serialize_with = "one_or_many", deserialize_with = "strings")]
    pub aud: Vec<String>,
    #[serde(with = "numeric_date")]
    pub exp: Option<Timestamp>,
    #[serde(with = "numeric_date")]
    pub nbf: Option<Timestamp>,
    #[serde(with = "numeric_date")]
    pub iat: Option<Timestamp>,
    pub jti: Option<String>,
    pub client_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sid: Option<String>,
    #[serde(deserialize_with = "version")]
    pub ver: i64,
    /// The revocation log under which the token was issued.
    pub log: Option<String>,
    #[serde(with = "numeric_date", skip_serializing_if = "Option::is_none")]
    pub auth_time: Option<Timestamp>,
    #[serde(deserialize_with = "strings")]
    pub amr: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acr: Option<String>,
    #[serde(deserialize_with = "strings")]
    pub roles: Vec<String>,
    #[serde(deserialize_with = "scope", skip_serializing_if = "String::is_empty")]
    pub scope: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cnf: Option<Confirmation>,
    /// The user's address and names, encrypted for the server alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hp_profile: Option<String>,
    /// Who holds the token, if not the user's own sign-in: `client` or `host`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hp_for: Option<Box<str>>,
}

impl Payload {
    /// The names that custom claims cannot take.
    pub const RESERVED: [&str; 19] = [
        "iss",
        "sub",
        "aud",
        "exp",
        "nbf",
        "iat",
        "jti",
        "client_id",
        "sid",
        "ver",
        "log",
        "auth_time",
        "amr",
        "acr",
        "roles",
        "scope",
        "cnf",
        "hp_profile",
        "hp_for",
    ];

    /// These claims, and beside them custom ones that have none of the reserved names.
    pub fn with<'a>(&'a self, custom: Option<&'a Map<String, Value>>) -> impl Serialize {
        #[derive(Serialize)]
        struct All<'a> {
            #[serde(flatten)]
            payload: &'a Payload,
            #[serde(flatten)]
            custom: Option<&'a Map<String, Value>>,
        }
        All { payload: self, custom }
    }
}

/// The key to which a token is bound. `jkt` is required: a token bound in a way that this crate
/// cannot test must not pass as unbound.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Confirmation {
    /// The key's RFC 7638 thumbprint.
    pub jkt: String,
}

fn one_or_many<S: Serializer>(values: &[String], serializer: S) -> Result<S::Ok, S::Error> {
    match values {
        [one] => one.serialize(serializer),
        many => many.serialize(serializer),
    }
}

fn strings<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    struct Strings;
    impl<'de> Visitor<'de> for Strings {
        type Value = Vec<String>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a string or a list of strings")
        }

        fn visit_str<E: de::Error>(self, value: &str) -> Result<Self::Value, E> {
            Ok(vec![value.to_owned()])
        }

        fn visit_seq<A: SeqAccess<'de>>(self, seq: A) -> Result<Self::Value, A::Error> {
            Vec::deserialize(de::value::SeqAccessDeserializer::new(seq))
        }
    }
    deserializer.deserialize_any(Strings)
}

/// Some issuers send `scope` as a list.
fn scope<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    strings(deserializer).map(|scopes| scopes.join(" "))
}

/// Other issuers use `ver` for their own ends (`"2.0"`). Anything but an integer counts as the
/// lowest version, which any revocation of the user refuses.
fn version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i64, D::Error> {
    Ok(serde_json::Value::deserialize(deserializer)?.as_i64().unwrap_or(0))
}

/// RFC 7519's NumericDate: any JSON number, in seconds.
pub(crate) mod numeric_date {
    use super::{Deserialize, Deserializer, Serialize, Serializer, Timestamp};

    pub(crate) fn serialize<S: Serializer>(
        time: &Option<Timestamp>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        time.map(Timestamp::secs).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Timestamp>, D::Error> {
        Ok(Some(Timestamp((f64::deserialize(deserializer)? * 1000.0) as i64)))
    }
}
