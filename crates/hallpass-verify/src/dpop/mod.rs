//! DPoP (RFC 9449): tokens that are of no use without a private key.

mod presented;
mod proof;
mod seen;

pub use presented::{Authorization, Presented, Scheme};
pub use proof::{PROOF_ALGORITHMS, Proof, ProofTarget};
pub(crate) use seen::SeenProofs;
