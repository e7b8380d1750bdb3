//! The seed of an authenticator app.

use serde::{Deserialize, Serialize};
use totp_rs::{Algorithm, Builder, Totp};

use super::error::InputError;

const USUAL_PERIOD: u32 = 30;

/// A key and the settings that its codes are made with.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct TotpSeed(Stored);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    /// Six digits, 30 seconds and SHA-1: what every app does, and what is set up here.
    Usual(Vec<u8>),
    Other {
        key: Vec<u8>,
        hash_bits: u16,
        digits: u8,
        period: u32,
    },
}

impl TotpSeed {
    pub(crate) fn usual(key: [u8; 20]) -> Self {
        Self(Stored::Usual(key.into()))
    }

    /// A seed from another system. `algorithm` is `sha1`, `sha256` or `sha512`.
    pub fn new(key: Vec<u8>, algorithm: &str, digits: u8, period: u32) -> Result<Self, InputError> {
        let fault = |problem| Err(InputError::field("the TOTP seed", problem));
        let hash_bits = match algorithm {
            "sha1" => 160,
            "sha256" => 256,
            "sha512" => 512,
            _ => return fault("must be for SHA-1, SHA-256 or SHA-512"),
        };
        // RFC 4226 asks for 128 bits, but many systems have handed out 80.
        if !(10..=128).contains(&key.len()) {
            return fault("must be 10 to 128 bytes");
        }
        if !(6..=8).contains(&digits) || !(10..=300).contains(&period) {
            return fault("must be for 6 to 8 digits, and a period of 10 to 300 seconds");
        }
        Ok(Self(match (hash_bits, digits, period) {
            (160, 6, USUAL_PERIOD) => Stored::Usual(key),
            _ => Stored::Other { key, hash_bits, digits, period },
        }))
    }

    pub(crate) fn to_base32(&self) -> String {
        self.totp().secret().to_base32()
    }

    /// The step that `code` is right for, within one of the present. Steps are counted in the usual
    /// period, so that those of two seeds can be compared.
    pub(crate) fn step_of(&self, code: &str, now_secs: u64) -> Option<u64> {
        let totp = self.totp();
        Some(totp.check(code, now_secs)? * totp.step() / u64::from(USUAL_PERIOD))
    }

    fn totp(&self) -> Totp {
        let (key, hash_bits, digits, period) = match self.0.clone() {
            Stored::Usual(key) => (key, 160, 6, USUAL_PERIOD),
            Stored::Other { key, hash_bits, digits, period } => (key, hash_bits, digits, period),
        };
        let algorithm = match hash_bits {
            256 => Algorithm::SHA256,
            512 => Algorithm::SHA512,
            _ => Algorithm::SHA1,
        };
        let builder = Builder::new().with_secret(key).with_algorithm(algorithm).with_digits(digits);
        builder.with_step_duration(period.into()).with_skew(1).build_noncompliant()
    }
}
