//! What the API, the pages and the gateway have in common: reading a request, and refusing one.

pub(crate) mod address;
mod app;
mod basic_auth;
pub(crate) mod brand;
mod browser_sign_in;
mod call;
mod context;
mod cookies;
mod error;
pub(crate) mod frame;
mod guard;
mod identity;
pub(crate) mod jar;
mod observe;
mod origins;
mod passkey;
mod qr_code;
mod slots;
mod token_form;

pub(crate) use app::{AUTHORIZE, App, DEVICE, DISCOVERY, END_SESSION, METADATA, Site};
pub(crate) use basic_auth::basic_credentials;
use brand::Brand;
pub(crate) use browser_sign_in::BrowserSignIn;
pub(crate) use call::{Call, parse_form, read_body};
pub(crate) use context::RequestContext;
pub(crate) use cookies::Cookies;
pub(crate) use error::{ApiError, ErrorBody};
pub(crate) use guard::{Demands, Guard, redirect, with_query};
pub(crate) use identity::{backend_authorization, identity_headers};
pub(crate) use observe::{REQUEST_ID, observe, to_the_end};
pub(crate) use origins::Origins;
pub(crate) use passkey::{PasskeyChallenge, PasskeyReply};
pub(crate) use qr_code::qr_code;
pub(crate) use slots::{Slot, Slots};
pub(crate) use token_form::allowed_cidrs;

use hallpass_core::Timestamp;

/// As JSON and the command line show a time.
pub(crate) fn rfc3339(time: Timestamp) -> String {
    humantime::format_rfc3339_seconds(time.into()).to_string()
}

/// The same, rounded up, for a time by which something will have happened.
pub(crate) fn rfc3339_at_latest(time: Timestamp) -> String {
    rfc3339(Timestamp::from_secs(time.secs() + 1))
}
