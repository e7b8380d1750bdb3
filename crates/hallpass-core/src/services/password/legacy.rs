//! Hashes that nobody should make any more. They are verified once, and replaced.

use aws_lc_rs::{digest, hmac};
use base64ct::{Base64ShaCrypt, Encoding};
use md5::{Digest as _, Md5};
use sha_crypt::{PasswordVerifier, ShaCrypt};

use super::formats::checked;
use super::hash::{PasswordHash, Scheme};
use crate::model::same;

const CRYPT_ALPHABET: &str = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

#[derive(Clone, Copy)]
pub(super) enum Digest {
    Md5,
    Sha(hmac::Algorithm),
}

/// Where the salt goes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Salting {
    Before,
    After,
    /// It is the key of an HMAC.
    Key,
}

#[derive(Clone)]
pub(super) enum Legacy {
    /// One of `crypt(3)`'s, which its library reads from the text.
    Crypt {
        text: String,
        rounds: u32,
    },
    Phpass {
        rounds: u32,
    },
    Digest {
        digest: Digest,
        salting: Salting,
        rounds: u32,
        is_utf16: bool,
    },
}

impl Digest {
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(Self::Sha(match name {
            "md5" => return Some(Self::Md5),
            "sha" | "sha1" => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
            "sha256" => hmac::HMAC_SHA256,
            "sha384" => hmac::HMAC_SHA384,
            "sha512" => hmac::HMAC_SHA512,
            _ => return None,
        }))
    }

    pub(super) fn length(self) -> usize {
        self.of(&[]).len()
    }

    fn of(self, parts: &[&[u8]]) -> Vec<u8> {
        match self {
            Self::Md5 => Md5::digest(parts.concat()).to_vec(),
            Self::Sha(sha) => {
                digest::digest(sha.digest_algorithm(), &parts.concat()).as_ref().into()
            }
        }
    }
}

impl Legacy {
    pub(super) fn digest(
        name: &str,
        salting: Salting,
        rounds: u32,
        is_utf16: bool,
    ) -> Option<Scheme> {
        let digest = Digest::named(name).filter(|_| name != "md5" || salting != Salting::Key)?;
        Some(Scheme::Legacy(Self::Digest { digest, salting, rounds, is_utf16 }))
    }

    pub(super) fn rounds(&self) -> u32 {
        let (Self::Crypt { rounds, .. } | Self::Phpass { rounds } | Self::Digest { rounds, .. }) =
            self;
        *rounds
    }

    pub(super) fn matches(&self, password: &str, salt: &[u8], output: &[u8]) -> bool {
        let bytes = password.as_bytes();
        let own = match *self {
            Self::Crypt { ref text, .. } if text.starts_with("$5$") || text.starts_with("$6$") => {
                // Its work is the password's length times the rounds. passlib and libxcrypt cut that off too.
                return bytes.len() <= 512
                    && ShaCrypt::default().verify_password(bytes, text.as_str()).is_ok();
            }
            Self::Crypt { ref text, .. } => return crypt3_rs::unix::verify(bytes, text),
            Self::Phpass { rounds } => {
                let first = Digest::Md5.of(&[salt, bytes]);
                (0..rounds).fold(first, |last, _| Digest::Md5.of(&[&last, bytes]))
            }
            Self::Digest { digest, salting, rounds, is_utf16 } => {
                let wide: Vec<_> = password.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let bytes = if is_utf16 { &wide } else { bytes };
                let first = match (salting, digest) {
                    (Salting::Key, Digest::Sha(sha)) => {
                        hmac::sign(&hmac::Key::new(sha, salt), bytes).as_ref().into()
                    }
                    (Salting::After, _) => digest.of(&[bytes, salt]),
                    _ => digest.of(&[salt, bytes]),
                };
                (1..rounds).fold(first, |last, _| digest.of(&[&last]))
            }
        };
        same(&own, output)
    }
}

/// WordPress hashes a password from a form after it has trimmed it and escaped its quotes.
pub(super) fn as_wordpress_got_it(password: &str) -> String {
    let trimmed = password.trim_matches([' ', '\t', '\n', '\r', '\x0b']);
    trimmed.replace('\\', r"\\").replace('\'', r"\'").replace('"', "\\\"")
}

/// What follows `$P$`: the logarithm of the rounds, eight characters of salt, and the output.
pub(super) fn phpass(rest: &str) -> Option<PasswordHash> {
    let (cost, rest) = rest.split_at_checked(1)?;
    let (salt, output) = rest.split_at_checked(8).filter(|(_, output)| output.len() == 22)?;
    let rounds = 1 << CRYPT_ALPHABET.find(cost).filter(|log| (7..=30).contains(log))?;
    let output = Base64ShaCrypt::decode_vec(output).ok()?;
    checked(Scheme::Legacy(Legacy::Phpass { rounds }), salt.into(), output)
}

/// `parts` are what lies between the `$` signs. A DES hash has none of those.
pub(super) fn crypt(text: &str, parts: &[&str]) -> Option<PasswordHash> {
    let sha_length = |id| if id == "5" { 43 } else { 86 };
    let (rounds, salt, output, length) = match *parts {
        // Its last character holds four bits, which tells it from most passwords in plain text.
        [output] if output.ends_with(|c| ".26AEIMQUYcgkosw".contains(c)) => (25, "", output, 13),
        ["1" | "apr1", salt, output] if salt.len() <= 8 => (1000, salt, output, 22),
        [id @ ("5" | "6"), salt, output] => (5000, salt, output, sha_length(id)),
        [id @ ("5" | "6"), rounds, salt, output] => {
            let rounds = rounds.strip_prefix("rounds=")?.parse().ok();
            (rounds.filter(|rounds| *rounds >= 1000)?, salt, output, sha_length(id))
        }
        _ => return None,
    };
    let is_whole = output.len() == length
        && salt.chars().chain(output.chars()).all(|c| CRYPT_ALPHABET.contains(c));
    let scheme = Scheme::Legacy(Legacy::Crypt { text: text.to_owned(), rounds });
    is_whole.then_some(PasswordHash { scheme, salt: Vec::new(), output: Vec::new() })
}
