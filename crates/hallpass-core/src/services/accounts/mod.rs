//! Accounts: their changes, their factors, their devices and the mail that they get.

mod account_mail;
mod changes;
mod devices;
mod effects;
mod recovery;
mod second_factors;
pub(crate) mod setup_links;

pub(crate) use account_mail::{AccountMail, CONTESTED};
pub use changes::Accounts;
pub(crate) use devices::{KnownDevices, unlinked_mark};
pub(crate) use effects::Effects;
pub(crate) use recovery::Recovery;
pub use second_factors::TotpSetup;
pub(crate) use second_factors::{NewFactor, SecondFactors, recovery_codes};
