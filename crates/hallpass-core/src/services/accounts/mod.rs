//! Accounts: their changes, their devices and the mail that they get.

mod changes;
mod devices;
mod letters;

pub use changes::Accounts;
pub(crate) use devices::KnownDevices;
pub(crate) use letters::{AccountMail, CONTESTED};
