//! Accounts: their changes, their devices and the mail that they get.

mod account_mail;
mod changes;
mod devices;

pub(crate) use account_mail::{AccountMail, CONTESTED};
pub use changes::Accounts;
pub(crate) use changes::Effects;
pub(crate) use devices::KnownDevices;
