//! Codes that people type.

use unicode_normalization::UnicodeNormalization;

use super::ids::UserId;
use super::secret::{Secret, stored_hash};

/// A code as it was meant, whatever spaces, dashes, capitals or look-alikes it was typed with.
pub(crate) fn tidy_code(code: &Secret) -> Secret {
    let plain = code.expose().nfkc().filter(char::is_ascii_alphanumeric).map(|c| {
        match c.to_ascii_lowercase() {
            'o' => '0',
            'i' | 'l' => '1',
            other => other,
        }
    });
    plain.take(64).collect::<String>().into()
}

/// Salted by the user, so that one guess cannot be tried against a whole stolen table.
pub(crate) fn recovery_hash(user: &UserId, tidy: &Secret) -> String {
    stored_hash(&format!("{user}\n{}", tidy.expose()))
}
