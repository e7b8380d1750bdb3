//! The algorithms that sign tokens.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::InputError;

/// How tokens are signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[allow(missing_docs, clippy::upper_case_acronyms, reason = "these are the JOSE names")]
pub enum Algorithm {
    ES256,
    EdDSA,
    RS256,
    HS256,
}

impl Algorithm {
    pub(crate) fn jose(self) -> jsonwebtoken::Algorithm {
        match self {
            Self::ES256 => jsonwebtoken::Algorithm::ES256,
            Self::EdDSA => jsonwebtoken::Algorithm::EdDSA,
            Self::RS256 => jsonwebtoken::Algorithm::RS256,
            Self::HS256 => jsonwebtoken::Algorithm::HS256,
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl FromStr for Algorithm {
    type Err = InputError;

    fn from_str(name: &str) -> Result<Self, InputError> {
        let mut all = [Self::ES256, Self::EdDSA, Self::RS256, Self::HS256].into_iter();
        all.find(|algorithm| algorithm.to_string().eq_ignore_ascii_case(name)).ok_or_else(|| {
            InputError::field("the algorithm", "must be ES256, EdDSA, RS256 or HS256")
        })
    }
}

/// How a client's ID tokens are signed. With HS256, every client could sign another's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[allow(missing_docs, clippy::upper_case_acronyms, reason = "these are the JOSE names")]
pub enum IdTokenAlgorithm {
    #[default]
    RS256,
    ES256,
    EdDSA,
}

impl From<IdTokenAlgorithm> for Algorithm {
    fn from(algorithm: IdTokenAlgorithm) -> Self {
        match algorithm {
            IdTokenAlgorithm::RS256 => Self::RS256,
            IdTokenAlgorithm::ES256 => Self::ES256,
            IdTokenAlgorithm::EdDSA => Self::EdDSA,
        }
    }
}

impl FromStr for IdTokenAlgorithm {
    type Err = InputError;

    fn from_str(name: &str) -> Result<Self, InputError> {
        let mut all = [Self::RS256, Self::ES256, Self::EdDSA].into_iter();
        all.find(|own| name.parse() == Ok(Algorithm::from(*own)))
            .ok_or_else(|| InputError::field("the algorithm", "must be RS256, ES256 or EdDSA"))
    }
}
