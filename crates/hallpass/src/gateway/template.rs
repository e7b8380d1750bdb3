//! The `headers` of a route.

use std::borrow::Cow;

use hallpass_core::Authority;
use hallpass_core::services::caller::Caller;
use http::{HeaderName, HeaderValue};

enum Part {
    Text(String),
    Id,
    Email,
    Name,
    Username,
    Roles,
    Claim(String),
}

/// One header, with placeholders in its value.
pub(super) struct Template {
    pub(super) name: HeaderName,
    parts: Vec<Part>,
}

/// About one connection, and so not passed on (RFC 9110 §7.6.1).
pub(super) fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "te"
            | "transfer-encoding"
            | "upgrade"
            | "proxy-connection"
            | "proxy-authenticate"
            | "proxy-authorization"
    )
}

impl Template {
    /// The value may be a secret, so no error quotes it.
    pub(super) fn parse(name: &str, value: &str) -> Result<Self, String> {
        let fault = |problem: &str| format!("`headers.{}` {problem}", name.escape_debug());
        let name = HeaderName::try_from(name).map_err(|_| fault("is not the name of a header"))?;
        if is_hop_by_hop(name.as_str())
            || matches!(name.as_str(), "host" | "content-length" | "cookie" | "expect" | "trailer")
        {
            return Err(fault("is the gateway's own to set"));
        }
        if value.contains(char::is_control) {
            return Err(fault("must be one line of text"));
        }
        let unknown = || {
            fault(
                "can hold {id}, {email}, {name}, {username}, {roles} and {claims.NAME}; write {{ for a brace",
            )
        };
        let (mut parts, mut rest) = (Vec::new(), value);
        while let Some((text, after)) = rest.split_once('{') {
            parts.push(Part::Text(text.replace("}}", "}")));
            if let Some(after) = after.strip_prefix('{') {
                parts.push(Part::Text("{".into()));
                rest = after;
                continue;
            }
            let (placeholder, after) = after.split_once('}').ok_or_else(unknown)?;
            parts.push(match placeholder {
                "id" => Part::Id,
                "email" => Part::Email,
                "name" => Part::Name,
                "username" => Part::Username,
                "roles" => Part::Roles,
                other => Part::Claim(
                    other
                        .strip_prefix("claims.")
                        .filter(|name| !name.is_empty())
                        .ok_or_else(unknown)?
                        .into(),
                ),
            });
            rest = after;
        }
        parts.push(Part::Text(rest.replace("}}", "}")));
        Ok(Self { name, parts })
    }

    /// Nothing, if a placeholder has no value: an app must not take what is left for a user.
    pub(super) fn fill(
        &self,
        authority: &Authority,
        caller: Option<&Caller>,
    ) -> Option<HeaderValue> {
        let profile =
            |index: usize| Some(authority.profiles.header_values(caller?)[index].as_bytes().into());
        let mut value = Vec::new();
        for part in &self.parts {
            let filled: Cow<'_, [u8]> = match part {
                Part::Text(text) => {
                    value.extend(text.as_bytes());
                    continue;
                }
                Part::Id => caller?.token().subject().as_bytes().into(),
                Part::Roles => caller?.token().identity()[2].as_bytes().into(),
                Part::Email => profile(0)?,
                Part::Name => profile(1)?,
                Part::Username => profile(2)?,
                Part::Claim(name) => {
                    Vec::from_iter(caller?.token().claim_values(name)).join(",").into_bytes().into()
                }
            };
            value.extend(Some(&*filled).filter(|filled| !filled.is_empty())?);
        }
        HeaderValue::from_bytes(&value).ok()
    }
}
