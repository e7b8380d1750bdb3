//! A credential goes in, and a value that only a check can make comes out.

mod api_token;
mod backend_tokens;
mod browser;
mod cache;
mod client;
mod code;
mod cookie;
mod mailed_code;
mod passkey;
mod passkey_ceremony;
mod password;
mod pending_mfa;
mod proved;
mod provider;
mod token;

pub use api_token::API_TOKEN_PREFIX;
pub use api_token::ApiTokenCheck;
pub use backend_tokens::BackendTokens;
pub(crate) use browser::{Browser, BrowserCheck};
pub(crate) use cache::CredentialCache;
pub use client::{ClientCheck, ClientCredentials, KnownClient};
pub(crate) use code::{CodeCheck, NO_FACTOR};
pub use cookie::CookieCheck;
pub(crate) use mailed_code::{MailedCodeCheck, PendingMail};
pub(crate) use passkey::PasskeyCheck;
pub(crate) use passkey_ceremony::PasskeyCeremonies;
pub use passkey_ceremony::{PasskeyAnswer, PasskeyOptions};
pub(crate) use password::PasswordCheck;
pub(crate) use pending_mfa::{PendingMfa, STALE_MFA_TOKEN, Step};
pub(crate) use proved::{Proved, Strength};
pub(crate) use provider::ProviderCheck;
pub use provider::ProviderSignIn;
pub use token::TokenCheck;
