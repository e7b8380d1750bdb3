//! One sign-in on one device, from its first tokens to its end.

mod activity;
mod anomalies;
mod children;
mod client_tokens;
mod codes;
mod consents;
mod credentials;
mod ending;
mod handover;
mod issuer;
mod records;
mod renewal;
mod resolver;
mod rotation;
mod unanswered;

pub use activity::Activity;
pub(crate) use anomalies::{Anomalies, Anomaly};
pub(crate) use children::{Children, NewChild, Parent};
pub(crate) use client_tokens::{ClientTokens, IdTokenHint};
pub(crate) use codes::{Code, CodeState, CodeTerms, Codes, STALE_CODE};
pub(crate) use consents::Consents;
pub use credentials::{Credential, Kind};
pub(crate) use credentials::{
    Credentials, FORGED_COOKIE, TWO_USERS, not_a_refresh_token, not_ours,
};
pub(crate) use ending::SessionEnder;
pub(crate) use handover::Handover;
pub(crate) use issuer::Issuer;
pub use issuer::{Access, Issued};
pub(crate) use records::Record;
pub(crate) use renewal::CookieRenewal;
pub use resolver::{SessionRef, SessionResolver};
pub(crate) use rotation::{Generation, Rotator};
