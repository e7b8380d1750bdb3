//! A password hash, parsed, and the work of computing one.

use std::num::NonZeroU32;

use argon2::{Argon2, Block, Params, Version};
use aws_lc_rs::{hmac, pbkdf2};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};

use super::formats::parse;
use crate::model::{InputError, Outage, random, same, sha256};

/// OWASP's recommended cost for Argon2id: 19 MiB, two passes, one lane.
const MEMORY_KIB: u32 = 19 * 1024;
const PASSES: u32 = 2;

/// What is done to the password before bcrypt, to get round its limit of 72 bytes.
#[derive(Clone, Debug)]
pub(super) enum Prehash {
    None,
    HexSha256,
    Base64Sha256,
    Base64Hmac(String),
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
    },
}

/// A hash that can be verified at a bearable cost.
#[derive(Clone)]
pub struct PasswordHash {
    pub(super) scheme: Scheme,
    pub(super) salt: Vec<u8>,
    pub(super) output: Vec<u8>,
}

impl PasswordHash {
    /// Reads any of the formats in `docs/accounts.md`.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let fault = |problem| InputError::field("the password hash", problem);
        let hash = parse(text).ok_or_else(|| {
            fault("is not bcrypt, Argon2, scrypt or PBKDF2 in a known format, or is cut short")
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
            Scheme::Scrypt { log_n, r, p } => {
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

    pub(super) fn matches(&self, password: &str, memory: &mut Vec<Block>) -> bool {
        let Scheme::Bcrypt { text, prehash, .. } = &self.scheme else {
            return self.derive(password, memory).is_some_and(|output| same(&output, &self.output));
        };
        let input = match prehash {
            Prehash::None => password.to_owned(),
            Prehash::HexSha256 => hex::encode(sha256(password)),
            Prehash::Base64Sha256 => STANDARD.encode(sha256(password)),
            Prehash::Base64Hmac(salt) => {
                let key = hmac::Key::new(hmac::HMAC_SHA256, salt.as_bytes());
                STANDARD.encode(hmac::sign(&key, password.as_bytes()))
            }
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
            Scheme::Scrypt { log_n, r, p } => {
                scrypt::scrypt(
                    password,
                    salt,
                    &scrypt::Params::new(log_n, r, p).ok()?,
                    &mut output,
                )
                .ok()?;
            }
            Scheme::Bcrypt { .. } => return None,
        }
        Some(output)
    }
}
