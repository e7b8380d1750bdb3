//! The rules of Hallpass: accounts, sessions, rotation, keys, revocation and risk.
//!
//! The crate has four layers, and each uses only those before it: [`model`], [`store`], [`services`]
//! and [`flows`]. [`Authority`] wires them together. It knows no HTTP and no SQL: it reaches storage and
//! other systems through the traits in [`store`], and the time through a [`Clock`].
//!
//! This crate is a part of the `hallpass` binary and has no stable interface of its own.

mod authority;
pub mod flows;
pub mod model;
pub mod services;
pub mod store;

pub use authority::{Authority, Parts};
pub use hallpass_verify::internal::{Clock, ManualClock, SystemClock, Timestamp};
