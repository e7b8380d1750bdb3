//! The value that only a successful check makes.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::HeaderValue;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::clock::Timestamp;
use crate::payload::Payload;
use crate::refusal::Refusal;
use crate::replica::{Fingerprint, Marks};
use crate::text::Text;

/// A token that passed a check. It is cheap to clone.
#[derive(Clone)]
pub struct Token(pub(crate) Arc<Verified>);

/// What each check reads comes first, so that it takes few cache lines.
#[repr(C)]
pub(crate) struct Verified {
    pub(crate) text: Text,
    pub(crate) starts_at: Timestamp,
    pub(crate) expires_at: Timestamp,
    pub(crate) marks: Marks,
    /// The key that verified the signature; none for a token that the server vouches for.
    pub(crate) key: Option<Fingerprint>,
    is_bound: bool,
    profile: OnceLock<Option<Box<[HeaderValue; 3]>>>,
    payload: Payload,
    kid: Option<Box<str>>,
    /// Those of a token that the server vouches for. A JWT has its own in its text.
    custom: Option<Box<Map<String, Value>>>,
    /// All claims, once a route has asked for one by name.
    by_name: OnceLock<Box<Map<String, Value>>>,
}

/// A token for a credential that the server looked up itself, such as a session cookie, so that it
/// is tested against the log exactly as a JWT is.
pub fn vouch(payload: Payload, custom: Map<String, Value>) -> Result<Token, Refusal> {
    let custom = (!custom.is_empty()).then(|| Box::new(custom));
    Ok(Token(Arc::new(Verified { custom, ..Verified::new(payload, "", None)? })))
}

impl Verified {
    pub(crate) fn new(
        payload: Payload,
        signed: &str,
        key: Option<(Fingerprint, &str)>,
    ) -> Result<Self, Refusal> {
        let expires_at = payload.exp.ok_or(Refusal::Malformed("it has no exp"))?;
        if payload.sub.is_none() {
            return Err(Refusal::Malformed("it has no sub"));
        }
        let marks = Marks::of(&payload, key.map(|(_, kid)| kid));
        let (key, kid) = key.map(|(print, kid)| (print, kid.into())).unzip();
        Ok(Self {
            text: Text::of(&payload, signed),
            starts_at: payload.nbf.max(payload.iat).unwrap_or(Timestamp(i64::MIN)),
            expires_at,
            marks,
            key,
            is_bound: payload.cnf.is_some(),
            payload,
            kid,
            custom: None,
            profile: OnceLock::new(),
            by_name: OnceLock::new(),
        })
    }
}

impl Token {
    /// The user's id (`sub`).
    pub fn subject(&self) -> &str {
        self.0.text.subject()
    }

    /// The session's id (`sid`). Tokens that stand for an API token have none.
    pub fn session_id(&self) -> Option<&str> {
        self.0.payload.sid.as_deref()
    }

    /// The user's roles.
    pub fn roles(&self) -> impl Iterator<Item = &str> {
        self.0.payload.roles.iter().map(String::as_str)
    }

    /// The token's scopes.
    pub fn scopes(&self) -> impl Iterator<Item = &str> {
        self.0.payload.scope.split_ascii_whitespace()
    }

    /// When the token expires (`exp`).
    pub fn expires_at(&self) -> SystemTime {
        self.0.expires_at.into()
    }

    /// When the user last proved who they are (`auth_time`).
    pub fn auth_time(&self) -> Option<SystemTime> {
        self.0.payload.auth_time.map(Into::into)
    }

    /// The whole payload, custom claims included, as a type of yours.
    ///
    /// ```
    /// #[derive(serde::Deserialize)]
    /// struct Tenant {
    ///     org: String,
    /// }
    ///
    /// fn org(token: &hallpass_verify::Token) -> Option<String> {
    ///     token.claims::<Tenant>().ok().map(|tenant| tenant.org)
    /// }
    /// ```
    pub fn claims<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        let json = match self.0.text.signed().split_once('.') {
            Some((_, claims)) => URL_SAFE_NO_PAD.decode(claims).ok(),
            None => serde_json::to_vec(&self.0.payload.with(self.0.custom.as_deref())).ok(),
        };
        serde_json::from_slice(&json.unwrap_or_default())
            .map_err(|_| Refusal::Malformed("its claims are not those that this service expects"))
    }

    /// The subject, the session and the roles, as headers carry them.
    #[doc(hidden)]
    pub fn identity(&self) -> [&str; 3] {
        [self.0.text.subject(), self.0.text.session(), self.0.text.roles()]
    }

    /// The verified address, the name and the user name, which `open` reads from `hp_profile` once.
    #[doc(hidden)]
    pub fn profile(
        &self,
        open: impl FnOnce(&str) -> Option<[HeaderValue; 3]>,
    ) -> Option<&[HeaderValue; 3]> {
        let opened = || open(self.0.payload.hp_profile.as_deref()?).map(Box::new);
        self.0.profile.get_or_init(opened).as_deref()
    }

    /// The values of a claim as text: its own, or those of its list. Objects and nulls have none.
    #[doc(hidden)]
    pub fn claim_values(&self, name: &str) -> impl Iterator<Item = Cow<'_, str>> {
        let claims = self.0.by_name.get_or_init(|| self.claims().unwrap_or_default());
        let values = match claims.get(name) {
            Some(Value::Array(values)) => values.as_slice(),
            other => other.map(std::slice::from_ref).unwrap_or_default(),
        };
        values.iter().filter_map(|value| match value {
            Value::String(text) => Some(text.into()),
            Value::Number(_) | Value::Bool(_) => Some(value.to_string().into()),
            _ => None,
        })
    }

    #[doc(hidden)]
    pub fn is_for(&self, audience: &str) -> bool {
        self.0.text.first_audience() == Some(audience)
            || self.0.payload.aud.iter().any(|aud| aud == audience)
    }

    /// The thumbprint of the key to which the token is bound.
    #[doc(hidden)]
    pub fn bound_to(&self) -> Option<&str> {
        self.0.is_bound.then(|| self.0.payload.cnf.as_ref().map(|key| key.jkt.as_str())).flatten()
    }

    #[doc(hidden)]
    pub fn kid(&self) -> Option<&str> {
        self.0.kid.as_deref()
    }

    #[doc(hidden)]
    pub fn payload(&self) -> &Payload {
        &self.0.payload
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Token")
            .field("subject", &self.subject())
            .field("session_id", &self.session_id())
            .finish_non_exhaustive()
    }
}
