//! TOTP seeds, as systems write them down.

use hallpass_core::model::TotpSeed;
use url::Url;

use super::hashes::from_base64;
use super::shape::{Facts, Field, squash};

fn from_base32(text: &str) -> Option<Vec<u8>> {
    let tidy = text.replace([' ', '-', '='], "").to_uppercase();
    base32::decode(base32::Alphabet::Rfc4648 { padding: false }, &tidy)
}

/// The seed whose secret is `secret`, or why it cannot be one. That never quotes it.
pub(super) fn seed(secret: &str, facts: &Facts) -> Result<TotpSeed, String> {
    let uri = Url::parse(secret)
        .ok()
        .filter(|uri| uri.scheme() == "otpauth" && uri.host_str() == Some("totp"));
    let setting = |name: &str, field| {
        let in_uri = uri.iter().flat_map(Url::query_pairs).find(|(own, _)| own == name);
        in_uri.map(|(_, value)| value.into_owned()).or_else(|| facts.text(field))
    };
    let secret = setting("secret", Field::TotpSecret).unwrap_or_default();
    let key = match facts.text(Field::TotpEncoding).map(|name| squash(&name)).as_deref() {
        None | Some("base32") => from_base32(&secret),
        Some("hex") => hex::decode(&secret).ok(),
        Some("text") => Some(secret.into()),
        Some("base32inbase64") => {
            from_base64(&secret).and_then(|text| from_base32(std::str::from_utf8(&text).ok()?))
        }
        Some(_) => None,
    };
    let key = key.ok_or("the TOTP seed is not base 32, and may be encrypted")?;
    let algorithm =
        setting("algorithm", Field::TotpAlgorithm).map_or("sha1".into(), |name| squash(&name));
    let digits = setting("digits", Field::TotpDigits).map_or(6, |n| n.parse().unwrap_or(0));
    let period = setting("period", Field::TotpPeriod).map_or(30, |n| n.parse().unwrap_or(0));
    TotpSeed::new(key, algorithm.trim_start_matches("hmac"), digits, period)
        .map_err(|fault| fault.to_string())
}
