//! Hashes that start with a `{tag}`, as those of Spring Security and of LDAP servers do.

use super::formats::{self, base64, checked, pbkdf2, scrypt_of};
use super::hash::{PasswordHash, Scheme};
use super::legacy::{self, Digest, Legacy, Salting};

/// `text` is what follows the opening brace.
pub(super) fn parse(text: &str) -> Option<PasswordHash> {
    let (tag, rest) = text.split_once('}')?;
    let tag = tag.to_ascii_lowercase();
    let name = tag.trim_end_matches("@springsecurity_v5_8");
    match (name, &rest.split('$').collect::<Vec<_>>()[..]) {
        ("crypt", parts @ [_]) => legacy::crypt(rest, parts),
        ("bcrypt" | "argon2" | "crypt" | "ldap", _) => formats::parse(rest),
        ("scrypt", ["", cost, salt, output]) => {
            let cost = u32::from_str_radix(cost, 16).ok()?;
            let scheme = scrypt_of(cost >> 16, cost >> 8 & 0xff, cost & 0xff, None)?;
            checked(scheme, base64(salt)?, base64(output)?)
        }
        // Spring's cost is not in the hash. Its defaults since 5.8, and before, differ in the length of the salt.
        ("pbkdf2", [_]) if rest.len() == 96 => salt_first(pbkdf2("sha256", "310000")?, 16, rest),
        ("pbkdf2", [_]) => salt_first(pbkdf2("sha1", "185000")?, 8, rest),
        ("sha256", [_]) if rest.len() == 80 => {
            salt_first(Legacy::digest(name, Salting::Before, 1024, false)?, 8, rest)
        }
        (_, [_, _, _]) if name.starts_with("pbkdf2") => formats::parse(&format!("${name}${rest}")),
        _ => digest(&name.replace('-', ""), rest),
    }
}

/// Hexadecimal text, of a salt and then 32 bytes of output.
fn salt_first(scheme: Scheme, salt_length: usize, text: &str) -> Option<PasswordHash> {
    let mut salt = hex::decode(text).ok().filter(|bytes| bytes.len() == salt_length + 32)?;
    let output = salt.split_off(salt_length);
    checked(scheme, salt, output)
}

/// Spring writes a salt in braces and then hexadecimal. LDAP writes the output and then the salt, in base 64.
fn digest(name: &str, text: &str) -> Option<PasswordHash> {
    let name = name.strip_prefix('s').filter(|rest| Digest::named(rest).is_some()).unwrap_or(name);
    let length = Digest::named(name)?.length();
    let (salt, output) = text.split_at(text.rfind('}').map_or(0, |end| end + 1));
    let (salt, output) = match hex::decode(output) {
        Ok(output) => (salt.into(), output),
        Err(_) => {
            let both = base64(text)?;
            let (output, salt) = both.split_at_checked(length)?;
            (salt.into(), output.into())
        }
    };
    checked(Legacy::digest(name, Salting::After, 1, false)?, salt, output)
}
