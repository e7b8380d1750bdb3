//! What the console needs beyond the flows of the admin API.

mod access;
mod directory;
mod first_administrator;
mod overview;

pub use access::{ConsoleAccess, Staff};
pub use directory::{Directory, WaysIn};
pub use first_administrator::FirstAdministrator;
pub use overview::{FollowerState, Overview};
