//! A password hash, parsed, and the work of computing one.

use std::num::NonZeroU32;

use argon2::{Argon2, Block, Params, Version};
use aws_lc_rs::cipher::{AES_256, EncryptingKey, EncryptionContext, UnboundCipherKey};
use aws_lc_rs::{hmac, pbkdf2};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};

use super::formats::parse;
use super::legacy::{Legacy, as_wordpress_got_it};
use crate::model::{InputError, Outage, random, same, sha256};

/// OWASP's recommended cost for Argon2id: 19 MiB, two passes, one lane.
const MEMORY_KIB: u32 = 19 * 1024;
const PASSES: u32 = 2;

/// What is done to the password before bcrypt, mostly to get round its limit of 72 bytes.
#[derive(Clone)]
pub(super) enum Prehash {
    None,
    HexSha256,
    Base64Sha256,
    Base64Hmac(String),
    WordPress,
    Pepper(String),
}

#[derive(Clone)]
pub(super) enum Scheme {
    Argon2 {
        variant: argon2::Algorithm,
        version: Version,
        memory_kib: u32,
        passes: u32,
        lanes: u32,
    },
    Bcrypt {
        text: String,
        cost: u32,
        prehash: Prehash,
    },
    Pbkdf2 {
        prf: pbkdf2::Algorithm,
        rounds: NonZeroU32,
    },
    Scrypt {
        log_n: u8,
        r: u32,
        p: u32,
        /// Firebase's hash is this key of the project's, encrypted under scrypt's output.
        signer_key: Option<Vec<u8>>,
    },
    Legacy(Legacy),
}

/// A hash that can be verified at a bearable cost.
#[derive(Clone)]
pub struct PasswordHash {
    pub(super) scheme: Scheme,
    pub(super) salt: Vec<u8>,
    pub(super) output: Vec<u8>,
}

impl PasswordHash {
    /// Reads any of the formats in `docs/moving-in.md`.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let fault = |problem| InputError::field("the password hash", problem);
        let hash = parse(text).ok_or_else(|| {
            fault("is not bcrypt, Argon2, scrypt, PBKDF2 or another known format; it may be cut short, or a password in plain text")
        })?;
        hash.excess().map_or(Ok(hash), |excess| Err(fault(excess)))
    }

    /// The bounds are several times what any library recommends, and a few seconds of work.
    fn excess(&self) -> Option<&'static str> {
        const MIB: u128 = 1024 * 1024;
        let (excessive, bound) = match self.scheme {
            Scheme::Bcrypt { cost, .. } => (cost > 16, "has a bcrypt cost over 16"),
            Scheme::Pbkdf2 { prf, rounds } => {
                let block = if prf == pbkdf2::PBKDF2_HMAC_SHA512 {
                    64
                } else if prf == pbkdf2::PBKDF2_HMAC_SHA384 {
                    48
                } else if prf == pbkdf2::PBKDF2_HMAC_SHA256 {
                    32
                } else {
                    20
                };
                let work = u64::from(rounds.get()) * self.output.len().div_ceil(block) as u64;
                (work > 10_000_000, "has over 10 million PBKDF2 rounds")
            }
            Scheme::Argon2 { memory_kib, passes, .. } => {
                let bytes = u128::from(memory_kib) * 1024;
                (
                    bytes > 256 * MIB || bytes * u128::from(passes) > 2048 * MIB,
                    "needs over 256 MiB, or over 2 GiB in all its passes",
                )
            }
            Scheme::Legacy(ref legacy) => {
                (legacy.rounds() > 1 << 20, "has over a million rounds of MD5 or SHA")
            }
            Scheme::Scrypt { log_n, r, p, .. } => {
                let block = 128 * u128::from(r);
                let bytes = block << log_n;
                (
                    bytes.max(block * u128::from(p)) > 256 * MIB
                        || bytes * u128::from(p) > 2048 * MIB,
                    "needs over 256 MiB, or over 2 GiB in all its passes",
                )
            }
        };
        excessive.then_some(bound)
    }

    /// A hash at our own cost that no password has.
    pub(super) fn decoy() -> Self {
        let scheme = Scheme::Argon2 {
            variant: argon2::Algorithm::Argon2id,
            version: Version::V0x13,
            memory_kib: MEMORY_KIB,
            passes: PASSES,
            lanes: 1,
        };
        Self { scheme, salt: random::<16>().into(), output: random::<32>().into() }
    }

    /// Hashes `password` anew, in the PHC format.
    pub(super) fn create(password: &str, memory: &mut Vec<Block>) -> Result<String, Outage> {
        let fresh = Self::decoy();
        let output = fresh.derive(password, memory).ok_or(Outage::Broken("hashing failed"))?;
        let (salt, output) = (STANDARD_NO_PAD.encode(fresh.salt), STANDARD_NO_PAD.encode(output));
        Ok(format!("$argon2id$v=19$m={MEMORY_KIB},t={PASSES},p=1${salt}${output}"))
    }

    /// Whether `text` is a hash such as we make.
    pub(crate) fn is_ours(text: &str) -> bool {
        Self::parse(text).is_ok_and(|hash| hash.is_at_our_cost())
    }

    pub(super) fn is_at_our_cost(&self) -> bool {
        matches!(
            self.scheme,
            Scheme::Argon2 {
                variant: argon2::Algorithm::Argon2id,
                version: Version::V0x13,
                memory_kib: MEMORY_KIB,
                passes: PASSES,
                lanes: 1
            }
        )
    }

    /// Whether it takes so little time that a wrong password would show that the account exists.
    pub(super) fn is_quick(&self) -> bool {
        matches!(self.scheme, Scheme::Legacy(_) | Scheme::Bcrypt { cost: ..8, .. })
    }

    fn is_from_wordpress(&self) -> bool {
        matches!(
            self.scheme,
            Scheme::Legacy(Legacy::Phpass { .. })
                | Scheme::Bcrypt { prehash: Prehash::WordPress, .. }
        )
    }

    /// Whether `password` may have matched with a stray space, which must not become a part of it.
    pub(super) fn forgives(&self, password: &str) -> bool {
        self.is_from_wordpress() && password.trim_ascii() != password
    }

    pub(super) fn matches(&self, password: &str, memory: &mut Vec<Block>) -> bool {
        let other = self.is_from_wordpress().then(|| as_wordpress_got_it(password));
        let other = other.as_deref().filter(|other| *other != password);
        [password].into_iter().chain(other).any(|form| self.matches_exactly(form, memory))
    }

    fn matches_exactly(&self, password: &str, memory: &mut Vec<Block>) -> bool {
        let (text, prehash) = match &self.scheme {
            Scheme::Bcrypt { text, prehash, .. } => (text, prehash),
            Scheme::Legacy(legacy) => return legacy.matches(password, &self.salt, &self.output),
            _ => return self.derive(password, memory).is_some_and(|own| same(&own, &self.output)),
        };
        let mac = |algorithm, key: &str| {
            let key = hmac::Key::new(algorithm, key.as_bytes());
            STANDARD.encode(hmac::sign(&key, password.as_bytes()))
        };
        let input = match prehash {
            Prehash::None => password.to_owned(),
            Prehash::HexSha256 => hex::encode(sha256(password)),
            Prehash::Base64Sha256 => STANDARD.encode(sha256(password)),
            Prehash::Base64Hmac(salt) => mac(hmac::HMAC_SHA256, salt),
            Prehash::WordPress => mac(hmac::HMAC_SHA384, "wp-sha384"),
            Prehash::Pepper(pepper) => format!("{password}{pepper}"),
        };
        bcrypt::verify(input, text).unwrap_or(false)
    }

    fn derive(&self, password: &str, memory: &mut Vec<Block>) -> Option<Vec<u8>> {
        let (password, salt) = (password.as_bytes(), &self.salt);
        let mut output = vec![0; self.output.len()];
        match self.scheme {
            Scheme::Argon2 { variant, version, memory_kib, passes, lanes } => {
                let params = Params::new(memory_kib, passes, lanes, Some(output.len())).ok()?;
                let blocks = params.block_count();
                let argon2 = Argon2::new(variant, version, params);
                if blocks <= MEMORY_KIB as usize {
                    // Fresh pages from the system would cost a fifth of the hash again.
                    memory.resize(MEMORY_KIB as usize, Block::default());
                    argon2
                        .hash_password_into_with_memory(password, salt, &mut output, memory)
                        .ok()?;
                } else {
                    argon2.hash_password_into(password, salt, &mut output).ok()?;
                }
            }
            Scheme::Pbkdf2 { prf, rounds } => {
                pbkdf2::derive(prf, rounds, salt, password, &mut output)
            }
            Scheme::Scrypt { log_n, r, p, ref signer_key } => {
                let params = scrypt::Params::new(log_n, r, p).ok()?;
                output.resize(if signer_key.is_some() { 32 } else { output.len() }, 0);
                scrypt::scrypt(password, salt, &params, &mut output).ok()?;
                if let Some(signer_key) = signer_key {
                    let key = UnboundCipherKey::new(&AES_256, &output).ok()?;
                    let zero = EncryptionContext::Iv128([0; 16].into());
                    output.clone_from(signer_key);
                    EncryptingKey::ctr(key).ok()?.less_safe_encrypt(&mut output, zero).ok()?;
                }
            }
            Scheme::Bcrypt { .. } | Scheme::Legacy(_) => return None,
        }
        Some(output)
    }
}
