//! No text but the one that was minted is a refresh token or a session cookie.
#![no_main]

use std::sync::LazyLock;

use hallpass_core::services::sessions::{Credential, Kind};
use hallpass_core::services::vault::Vault;

/// The seed, which was minted under this secret.
const MINTED: &str = include_str!("../seeds/refresh_token/minted");
static VAULT: LazyLock<Vault> =
    LazyLock::new(|| Vault::new(&"the secret of the fuzz target, 32 bytes".into(), &[]).unwrap());

libfuzzer_sys::fuzz_target!(|text: &str| {
    assert_eq!(Credential::open(&VAULT, Kind::RefreshToken, text).is_some(), text == MINTED);
    assert!(Credential::open(&VAULT, Kind::Cookie, &text.replace("hpr_", "hps_")).is_none());
});
