//! The ways in which libraries write password hashes down.

use argon2::Version;
use aws_lc_rs::pbkdf2;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::hash::{PasswordHash, Prehash, Scheme};
use super::legacy::{self, Legacy, Salting};
use super::tagged;

pub(super) fn parse(text: &str) -> Option<PasswordHash> {
    if text.len() > 1024 || !text.is_ascii() {
        return None;
    }
    if let Some(tagged) = text.strip_prefix('{') {
        return tagged::parse(tagged);
    }
    let parts: Vec<_> = text.split('$').collect();
    let (scheme, salt, output) = match parts[..] {
        // bcrypt: plain, Django's two, and passlib's two.
        ["", "2a" | "2b" | "2y", _, _] => return bcrypt(text, Prehash::None),
        // Clerk puts a pepper after it.
        ["", "2a" | "2b" | "2y", _, _, _, ..] => {
            let (hash, pepper) = text.split_at_checked(60)?;
            return bcrypt(hash, Prehash::Pepper(pepper.strip_prefix('$')?.into()));
        }
        ["", "wp", "2y", _, _] => return bcrypt(text.strip_prefix("$wp")?, Prehash::WordPress),
        ["", "P" | "H", rest] => return legacy::phpass(rest),
        ["", "1" | "apr1" | "5" | "6", ..] => return legacy::crypt(text, &parts[1..]),
        ["bcrypt", "", ..] => return bcrypt(text.split_once('$')?.1, Prehash::None),
        ["bcrypt_sha256", "", ..] => return bcrypt(text.split_once('$')?.1, Prehash::HexSha256),
        ["", "bcrypt-sha256", settings, salt, output] => {
            let (variant, cost, prehash) = match settings.strip_prefix("v=2,") {
                Some(rest) => {
                    (setting(rest, "t")?, setting(rest, "r")?, Prehash::Base64Hmac(salt.into()))
                }
                None => {
                    settings.split_once(',').map(|(v, cost)| (v, cost, Prehash::Base64Sha256))?
                }
            };
            return bcrypt(&format!("${variant}${cost:0>2}${salt}{output}"), prehash);
        }
        // Argon2 in the PHC format, which Django prefixes.
        ["" | "argon2", variant, version, settings, salt, output] => {
            (argon2(variant, version, settings)?, base64(salt)?, base64(output)?)
        }
        ["" | "argon2", variant @ ("argon2i" | "argon2d" | "argon2id"), settings, salt, output] => {
            (argon2(variant, "v=16", settings)?, base64(salt)?, base64(output)?)
        }
        // PHC and passlib.
        ["", "scrypt", settings, salt, output] => {
            let n = 1u64.checked_shl(setting(settings, "ln")?.parse().ok()?)?;
            (
                scrypt(n, setting(settings, "r")?, setting(settings, "p")?)?,
                base64(salt)?,
                base64(output)?,
            )
        }
        // Firebase's, with the project's salt separator and signer key among the settings.
        ["", "fbscrypt", settings, salt, output] => {
            let number = |name| setting(settings, name)?.parse().ok();
            let (log_n, r, p) = (number("n")?, number("r")?, number("p")?);
            let (key, output) = (base64(setting(settings, "sk")?)?, base64(output)?);
            let signer_key = Some(Some(key).filter(|key| key.len() == output.len())?);
            let salt = [base64(salt)?, base64(setting(settings, "ss")?)?].concat();
            (scrypt_of(log_n, r, p, signer_key)?, salt, output)
        }
        // What an import makes of a digest that came in parts.
        ["", "digest", settings, salt, output] => {
            let salting = match setting(settings, "salt")? {
                "before" => Salting::Before,
                "after" => Salting::After,
                "key" => Salting::Key,
                _ => return None,
            };
            let is_utf16 = setting(settings, "text") == Some("utf16le");
            let digest = Legacy::digest(setting(settings, "h")?, salting, 1, is_utf16)?;
            (digest, base64(salt)?, base64(output)?)
        }
        ["", name, settings, salt, output] => {
            let digest = if name == "pbkdf2" { "sha1" } else { name.strip_prefix("pbkdf2-")? };
            (
                pbkdf2(digest, setting(settings, "i").unwrap_or(settings))?,
                base64(salt)?,
                base64(output)?,
            )
        }
        // Django, whose salts are text.
        ["scrypt", n, salt, r, p, output] => {
            (scrypt(n.parse().ok()?, r, p)?, salt.into(), base64(output)?)
        }
        [name, rounds, salt, output] => {
            (pbkdf2(name.strip_prefix("pbkdf2_")?, rounds)?, salt.into(), base64(output)?)
        }
        // Werkzeug.
        [method, salt, output] => {
            let scheme = match method.split(':').collect::<Vec<_>>()[..] {
                ["scrypt", n, r, p] => scrypt(n.parse().ok()?, r, p)?,
                ["pbkdf2", digest, rounds] => pbkdf2(digest, rounds)?,
                _ => return None,
            };
            (scheme, salt.into(), hex::decode(output).ok()?)
        }
        [whole] if !whole.contains(':') => aspnet(&base64(whole)?)?,
        // Better Auth, whose cost is fixed.
        [whole] => {
            let (salt, output) =
                whole.split_once(':').filter(|(s, o)| (s.len(), o.len()) == (32, 128))?;
            (scrypt(16384, "16", "1")?, salt.into(), hex::decode(output).ok()?)
        }
        _ => return None,
    };
    checked(scheme, salt, output)
}

pub(super) fn checked(scheme: Scheme, salt: Vec<u8>, output: Vec<u8>) -> Option<PasswordHash> {
    let fits = match &scheme {
        Scheme::Argon2 { .. } => salt.len() >= argon2::MIN_SALT_LEN,
        Scheme::Legacy(Legacy::Digest { digest, .. }) => output.len() == digest.length(),
        _ => true,
    };
    // A short output would match wrong passwords by chance.
    ((16..=128).contains(&output.len()) && fits).then_some(PasswordHash { scheme, salt, output })
}

/// ASP.NET Identity's version 2 has a fixed cost. Version 3 starts with its function, rounds and length of salt.
fn aspnet(bytes: &[u8]) -> Option<(Scheme, Vec<u8>, Vec<u8>)> {
    let (scheme, salt_length, rest) = match bytes.split_first()? {
        (0, rest) if rest.len() == 48 => (pbkdf2("sha1", "1000")?, 16, rest),
        (1, rest) => {
            let (header, rest) = rest.split_at_checked(12)?;
            let number = |at: usize| u32::from_be_bytes(header.as_chunks().0[at]) as usize;
            let digest = ["sha1", "sha256", "sha512"].get(number(0))?;
            (pbkdf2(digest, &number(1).to_string())?, number(2), rest)
        }
        _ => return None,
    };
    let (salt, output) = rest.split_at_checked(salt_length)?;
    Some((scheme, salt.into(), output.into()))
}

fn setting<'a>(settings: &'a str, name: &str) -> Option<&'a str> {
    settings.split(',').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
}

/// With or without padding, and with passlib's `.` for `+`.
pub(super) fn base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(text.trim_end_matches('=').replace('.', "+")).ok()
}

fn bcrypt(text: &str, prehash: Prehash) -> Option<PasswordHash> {
    let cost = text.parse::<bcrypt::HashParts>().ok()?.get_cost();
    let scheme = Scheme::Bcrypt { text: text.to_owned(), cost, prehash };
    (cost >= 4).then_some(PasswordHash { scheme, salt: Vec::new(), output: Vec::new() })
}

fn argon2(variant: &str, version: &str, settings: &str) -> Option<Scheme> {
    let number = |name| setting(settings, name)?.parse::<u32>().ok();
    let (memory_kib, passes, lanes) = (number("m")?, number("t")?, number("p")?);
    // Any further setting is a key id or associated data, without which the hash cannot match.
    // Authelia's `k` is only the length of the output.
    if settings.split(',').filter(|pair| !pair.starts_with("k=")).count() != 3 || lanes > 255 {
        return None;
    }
    argon2::Params::new(memory_kib, passes, lanes, None).ok()?;
    let version = Version::try_from(setting(version, "v")?.parse::<u32>().ok()?).ok()?;
    Some(Scheme::Argon2 { variant: variant.parse().ok()?, version, memory_kib, passes, lanes })
}

fn scrypt(n: u64, r: &str, p: &str) -> Option<Scheme> {
    let log_n = n.checked_ilog2().filter(|_| n.is_power_of_two())?;
    scrypt_of(log_n, r.parse().ok()?, p.parse().ok()?, None)
}

pub(super) fn scrypt_of(log_n: u32, r: u32, p: u32, signer_key: Option<Vec<u8>>) -> Option<Scheme> {
    let log_n = log_n.try_into().ok().filter(|log| (1..48).contains(log))?;
    (r > 0 && p > 0).then_some(Scheme::Scrypt { log_n, r, p, signer_key })
}

pub(super) fn pbkdf2(digest: &str, rounds: &str) -> Option<Scheme> {
    let prf = match digest {
        "sha1" => pbkdf2::PBKDF2_HMAC_SHA1,
        "sha256" => pbkdf2::PBKDF2_HMAC_SHA256,
        "sha384" => pbkdf2::PBKDF2_HMAC_SHA384,
        "sha512" => pbkdf2::PBKDF2_HMAC_SHA512,
        _ => return None,
    };
    Some(Scheme::Pbkdf2 { prf, rounds: rounds.parse().ok()? })
}
