//! The kinds of value that TOML has no type for.

use std::net::IpAddr;
use std::time::Duration;

use hallpass_core::model::Secret;
use ipnet::IpNet;
use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

/// A duration, as in `"15m"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, JsonSchema)]
#[schemars(with = "String", inline, description = "", extend("format" = "duration-text"))]
pub(crate) struct Span(pub(crate) Duration);

/// Far beyond any use, and far from overflowing.
const LONGEST: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

pub(crate) fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    // To `humantime`, "15M" is fifteen months, and twenty digits can overflow.
    let parsed = (text.len() < 20 && !text.contains('M'))
        .then(|| humantime::parse_duration(text.trim()).ok());
    parsed
        .flatten()
        .filter(|span| *span <= LONGEST)
        .ok_or("expected a duration such as 30s, 15m, 12h or 7d")
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let millis = self.0.as_millis();
        let units = [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000)];
        let fits = units
            .into_iter()
            .find(|(unit, size)| millis.is_multiple_of(*size) && (millis > 0 || *unit == "s"));
        let (unit, size) = fits.unwrap_or(("ms", 1));
        serializer.collect_str(&format_args!("{}{unit}", millis / size))
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer).ok();
        let span = text.and_then(|text| parse_duration(&text).ok());
        let span = span.map(Self);
        span.ok_or_else(|| {
            D::Error::custom(
                r#"expected a duration in quotes, such as "30s", "15m", "12h" or "7d""#,
            )
        })
    }
}

/// An address, or a range of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, JsonSchema)]
#[schemars(with = "String", inline, description = "")]
pub(crate) struct Cidr(pub(crate) IpNet);

pub(crate) fn parse_cidr(text: &str) -> Result<Cidr, &'static str> {
    let text = text.trim();
    let net = text
        .parse()
        .ok()
        .or_else(|| text.parse::<IpAddr>().ok().map(|ip| ip.to_canonical().into()));
    net.map(Cidr).ok_or("expected an address or a range, such as 10.0.0.0/8")
}

impl Serialize for Cidr {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for Cidr {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse_cidr(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}

/// A value that `config show` hides, and that `<key>_file` can read from a file.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline, description = "", extend("writeOnly" = true))]
pub(crate) struct Hidden(pub(crate) Secret);

impl Serialize for Hidden {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let text = self.0.expose();
        serializer.serialize_str(if matches!(text, "" | "sqlite" | "memory") {
            text
        } else {
            "[hidden]"
        })
    }
}

/// One text, or a list of them.
#[derive(Clone, Debug, Default, PartialEq, JsonSchema)]
#[schemars(with = "Value", inline, description = "", extend("type" = ["string", "array"], "items" = {"type": "string"}))]
pub(crate) struct OneOrMany(pub(crate) Vec<String>);

impl Serialize for OneOrMany {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [one] => one.serialize(serializer),
            many => many.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for OneOrMany {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(one) => Ok(Self(vec![one])),
            many => Vec::deserialize(many)
                .map(Self)
                .map_err(|_| D::Error::custom("expected text, or a list of texts")),
        }
    }
}

/// What a claim must be, as text.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[schemars(with = "Value", inline, description = "", extend("type" = ["string", "integer", "boolean"]))]
pub(crate) struct ClaimValue(pub(crate) String);

impl<'de> Deserialize<'de> for ClaimValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) if !text.is_empty() => Ok(Self(text)),
            other @ (Value::Number(_) | Value::Bool(_)) => Ok(Self(other.to_string())),
            _ => Err(D::Error::custom(
                "expected one value that is not empty; put a claim's name in quotes if it has a dot",
            )),
        }
    }
}

/// The value of a route's header. One with no placeholder may be the app's key, so it is hidden.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline, description = "")]
pub(crate) struct HeaderTemplate(pub(crate) Secret);

impl Serialize for HeaderTemplate {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let text = self.0.expose();
        serializer.serialize_str(if text.replace("{{", "").contains('{') {
            text
        } else {
            "[hidden]"
        })
    }
}
