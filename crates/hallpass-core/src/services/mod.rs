//! The parts that flows are made of. A service keeps its state private, and its fields show all that
//! it can touch. `docs/architecture.md` gives their order.

pub mod accounts;
pub(crate) mod base;
pub mod caller;
pub mod checks;
pub mod clients;
pub mod events;
pub mod keys;
pub mod limits;
pub mod node;
pub mod password;
pub mod permissions;
pub mod profiles;
pub(crate) mod revoker;
pub mod sessions;
pub mod vault;
mod wiring;

pub(crate) use wiring::Services;
