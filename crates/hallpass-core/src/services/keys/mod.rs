//! Signing keys: pending (published), active (signing), retired (still published), gone.

mod loaded;
mod material;
mod ring;

pub(crate) use loaded::SigningKeys;
pub use material::KeyMaterial;
pub use ring::{KeyInfo, KeyState};
pub(crate) use ring::{Ring, RingName, StoredKey};
