//! Users who have an account here: how they get one, prove it is theirs, change it and lose it.

mod change;
mod email;
mod factor_origin;
mod grants;
mod import;
mod lockout;
mod login;
mod manage;
mod model;
mod password;
mod register;
mod totp;

pub use email::Email;
pub use factor_origin::FactorOrigin;
pub(crate) use grants::check_words;
pub use grants::{Grants, GrantsPatch};
pub use import::{ImportOutcome, ImportRow};
pub use login::Reproof;
pub use manage::{NewUser, UserPatch};
pub use model::Account;
pub use register::Registered;
pub use totp::TotpSetup;
