//! Rate limits, and proofs that can be used only once.

mod bursts;
mod dpop;
mod lockout;
mod rate;

pub(crate) use bursts::{Burst, BurstLimiter};
pub use dpop::DpopProof;
pub(crate) use dpop::{DpopProofs, same_key};
pub(crate) use lockout::{CodeAllowance, password_allowance};
pub(crate) use rate::{RateLimiter, Rule, network};
