//! Telling thieves from owners: devices, places, proofs, rates and anomalies.

mod anomaly;
mod bursts;
mod device;
mod familiar;
mod proofs;
mod rate;

pub(crate) use anomaly::Anomaly;
pub(crate) use bursts::{Burst, Bursts};
pub use device::{Client, Device};
pub(crate) use device::{TAG_LENGTH, source_tags};
pub use familiar::Location;
pub use proofs::ProofOffer;
pub(crate) use rate::{Limiter, Rule};
