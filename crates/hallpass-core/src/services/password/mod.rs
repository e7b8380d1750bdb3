//! Passwords: their normal form, their hashes, and the threads that compute them.

mod formats;
mod hash;
mod hasher;
mod legacy;
mod new;
mod tagged;

pub use hash::PasswordHash;
pub(crate) use hasher::{HashPermit, Hasher, Verdict};
pub(crate) use new::NewPasswords;

use unicode_normalization::UnicodeNormalization;

use crate::model::{InputError, Secret};

const MIN_CHARACTERS: usize = 8;
const MAX_BYTES: usize = 1024;

/// NFKC: one password, whether the keyboard sends `é` as one character or two, or `ａ` for `a`.
fn normal_form(password: &str) -> Secret {
    password.nfkc().collect::<String>().into()
}

/// The limit on a password that is being checked. One from an import may be shorter than ours.
pub(crate) fn check_length(password: &Secret) -> Result<(), InputError> {
    if password.expose().len() > MAX_BYTES {
        return Err(InputError::Password("must be at most 1,024 bytes"));
    }
    Ok(())
}

/// The limits on a password that is being set.
pub(crate) fn check_new(password: &Secret) -> Result<(), InputError> {
    check_length(password)?;
    if password.expose().nfc().count() < MIN_CHARACTERS {
        return Err(InputError::Password("must be at least 8 characters"));
    }
    Ok(())
}
