//! Hashes that a system keeps in parts, or without saying what they are, as the one text that an account holds.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde::Deserialize;
use serde_json::Value;

use super::shape::{Facts, Field, squash, unpacked};
use super::values::text;

/// Whose way of writing hashes down a file has.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Hashes {
    #[default]
    Whole,
    Auth0,
    Clerk,
    Django,
    Firebase,
    Htpasswd,
    Keycloak,
    Spring,
    Wordpress,
}

/// A Firebase project's password hash parameters, as the settings of a hash.
#[derive(Clone)]
pub(super) struct FirebaseParameters(String);

const INCOMPLETE: &str = "the password hash lacks a part, or has one that cannot be read";

/// Either alphabet, with or without padding.
pub(super) fn from_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD
        .decode(text.trim().trim_end_matches('=').replace('-', "+").replace('_', "/"))
        .ok()
}

fn base64(bytes: impl AsRef<[u8]>) -> String {
    STANDARD_NO_PAD.encode(bytes)
}

fn digest(name: &str, salt_is: &str, salt: &[u8], output: &[u8]) -> String {
    format!("$digest$h={name},salt={salt_is}${}${}", base64(salt), base64(output))
}

fn member(value: &Value) -> Option<String> {
    text(value).ok()?
}

impl FirebaseParameters {
    /// Reads what the console shows, or the `hashConfig` of the Admin API.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let value = |names: [&str; 2]| {
            let pairs = text.split([',', '\n', '{', '}']).filter_map(|pair| pair.split_once(':'));
            let mut named =
                pairs.filter(|(name, _)| names.iter().any(|own| squash(own) == squash(name)));
            let value = named.next().map(|(_, value)| value.trim().trim_matches(['"', '\'']));
            value.ok_or(format!("it has no `{}`", names[0]))
        };
        let bytes = |names: [&str; 2]| {
            from_base64(value(names)?).map(base64).ok_or(format!("`{}` is not base 64", names[0]))
        };
        let number = |names: [&str; 2]| {
            value(names)?.parse::<u8>().map_err(|_| format!("`{}` is not a small number", names[0]))
        };
        let key = bytes(["base64_signer_key", "signerKey"])?;
        let separator = bytes(["base64_salt_separator", "saltSeparator"])?;
        let (rounds, cost) = (number(["rounds", "rounds"])?, number(["mem_cost", "memoryCost"])?);
        Ok(Self(format!("v=1,n={cost},r={rounds},p=1,ss={separator},sk={key}")))
    }
}

impl Hashes {
    /// `hash` is the value of the password's own column, and `facts` has what stands beside it.
    pub(super) fn whole(
        self,
        hash: &Value,
        facts: &Facts,
        firebase: Option<&FirebaseParameters>,
    ) -> Result<String, String> {
        let parts = unpacked(hash);
        let whole = match (self, &*parts) {
            (Self::Auth0, Value::Object(_)) => auth0(&parts),
            (Self::Keycloak, Value::Object(_)) => keycloak(&parts),
            _ => {
                let hash = member(hash).ok_or("password_hash must be text")?;
                return Ok(self.completed(&hash, facts, firebase)?.unwrap_or(hash));
            }
        };
        whole.ok_or_else(|| INCOMPLETE.to_owned())?
    }

    /// None if `hash` can stand as it is.
    fn completed(
        self,
        hash: &str,
        facts: &Facts,
        firebase: Option<&FirebaseParameters>,
    ) -> Result<Option<String>, String> {
        let bare = |name| Some(digest(name, "after", &[], &hex::decode(hash).ok()?));
        Ok(match (self, &hash.split('$').collect::<Vec<_>>()[..]) {
            // "REDACTED"
            (Self::Firebase, ["UkVEQUNURUQ="]) => {
                return Err("Firebase has withheld the hash; export with the permission firebaseauth.configs.getHashConfig".into());
            }
            (Self::Firebase, [_]) => {
                let part = |text: &str| from_base64(text).map(base64).ok_or(INCOMPLETE);
                let salt = part(&facts.text(Field::Salt).ok_or(INCOMPLETE)?)?;
                Some(format!("$fbscrypt${}${salt}${}", firebase.ok_or(INCOMPLETE)?.0, part(hash)?))
            }
            // An encoder that stands alone writes no tag.
            (Self::Spring, [_]) if hash.len() == 96 => Some(format!("{{pbkdf2}}{hash}")),
            (Self::Spring, ["", cost, _, _])
                if cost.len() > 4 && hex::decode(format!("{cost:0>8}")).is_ok() =>
            {
                Some(format!("{{scrypt}}{hash}"))
            }
            (Self::Wordpress, [_]) => bare("md5"),
            (Self::Htpasswd, [_]) if hash.len() == 13 => Some(format!("{{CRYPT}}{hash}")),
            (Self::Django, [name @ ("md5" | "sha1"), salt, output]) => hex::decode(output)
                .ok()
                .map(|output| digest(name, "before", salt.as_bytes(), &output)),
            (Self::Clerk, parts) => {
                match (facts.text(Field::Hasher).unwrap_or_default().as_str(), parts) {
                    ("md5", [_]) => bare("md5"),
                    ("sha256", [_]) => bare("sha256"),
                    (hasher, _) => clerk(hasher, parts),
                }
            }
            _ => None,
        })
    }
}

fn clerk(hasher: &str, parts: &[&str]) -> Option<String> {
    match (hasher, parts) {
        ("scrypt_firebase", [output, salt, key, separator, rounds, cost]) => Some(format!(
            "$fbscrypt$v=1,n={cost},r={rounds},p=1,ss={separator},sk={key}${salt}${output}"
        )),
        ("scrypt_werkzeug", ["", rest @ ..]) => Some(rest.join("$")),
        ("pbkdf2_sha256", [_, rounds, salt, output]) => {
            Some(format!("$pbkdf2-sha256${rounds}${salt}${output}"))
        }
        ("pbkdf2_sha1" | "pbkdf2_sha512" | "pbkdf2_sha512_hex", [_, rounds, salt, output, ..]) => {
            let decoded = hex::decode(salt).ok().filter(|_| hasher != "pbkdf2_sha512");
            let (salt, output) =
                (base64(decoded.unwrap_or((*salt).into())), base64(hex::decode(output).ok()?));
            Some(format!("$pbkdf2-{}${rounds}${salt}${output}", hasher.split('_').nth(1)?))
        }
        _ => None,
    }
}

/// A `custom_password_hash`. It is none if a part is missing.
fn auth0(custom: &Value) -> Option<Result<String, String>> {
    let bytes = |part: &Value| match (part["value"].as_str()?, part["encoding"].as_str()) {
        (value, Some("hex")) => hex::decode(value).ok(),
        (value, Some("base64")) => from_base64(value),
        (value, _) => Some(value.into()),
    };
    let (hash, algorithm) = (&custom["hash"], custom["algorithm"].as_str()?);
    let salt = if custom["salt"].is_null() { Vec::new() } else { bytes(&custom["salt"])? };
    let salt_is = if custom["salt"]["position"] == "suffix" { "after" } else { "before" };
    let is_wide = matches!(custom["password"]["encoding"].as_str(), Some("utf16le" | "ucs2"));
    let wide = |salt_is| format!("{salt_is}{}", if is_wide { ",text=utf16le" } else { "" });
    Some(Ok(match algorithm {
        "md5" | "sha1" | "sha256" | "sha512" => digest(algorithm, &wide(salt_is), &salt, &bytes(hash)?),
        "hmac" if salt.is_empty() => {
            digest(hash["digest"].as_str()?, &wide("key"), &bytes(&hash["key"])?, &bytes(hash)?)
        }
        "argon2" | "bcrypt" | "ldap" | "pbkdf2" if salt.is_empty() && !is_wide => member(&hash["value"])?,
        "bcrypt" if salt_is == "after" && !is_wide => {
            format!("{}${}", member(&hash["value"])?, String::from_utf8(salt).ok()?)
        }
        "scrypt" if !is_wide => {
            let setting = |name: &str, default| custom[name].as_u64().unwrap_or(default);
            let log_n = Some(setting("cost", 16384)).filter(|n| n.is_power_of_two())?.ilog2();
            let (r, p) = (setting("blockSize", 8), setting("parallelization", 1));
            format!("$scrypt$ln={log_n},r={r},p={p}${}${}", base64(salt), base64(bytes(hash)?))
        }
        _ => return Some(Err("the password hash has an algorithm, or a salt or encoding with it, that is not supported".into())),
    }))
}

/// A credential of the type `password`. Before Keycloak 8 its parts were members of its own.
fn keycloak(credential: &Value) -> Option<Result<String, String>> {
    let (secret, data) =
        (unpacked(&credential["secretData"]), unpacked(&credential["credentialData"]));
    let (output, secret, data) = match secret.is_null() {
        true if credential["value"].is_string() => {
            return Some(Err("the password is in plain text, and not a hash; export the realm from a running Keycloak".into()));
        }
        true => (&credential["hashedSaltedValue"], credential, credential),
        false => (&secret["value"], &*secret, &*data),
    };
    let (output, algorithm) = (member(output)?, data["algorithm"].as_str()?);
    if algorithm == "bcrypt" {
        return Some(Ok(output));
    }
    let (salt, rounds) = (member(&secret["salt"])?, member(&data["hashIterations"])?);
    if algorithm != "argon2" {
        return Some(Ok(format!("${algorithm}${rounds}${salt}${output}")));
    }
    let setting = |name: &str| member(&data["additionalParameters"][name]);
    let version = if setting("version")? == "1.0" { 16 } else { 19 };
    let (variant, memory, lanes) = (setting("type")?, setting("memory")?, setting("parallelism")?);
    Some(Ok(format!(
        "$argon2{variant}$v={version}$m={memory},t={rounds},p={lanes}${salt}${output}"
    )))
}
