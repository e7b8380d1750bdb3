//! One key for an address, however it was typed or pasted.

use unicode_normalization::UnicodeNormalization;

use super::error::InputError;

/// An email address, as typed and as compared.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Email {
    typed: String,
    key: String,
}

/// Characters that have no width, and come along when an address is copied from a page or a chat.
pub(super) fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

impl Email {
    /// Dots and `+tags` are kept: what they mean is up to the address's own server.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        if text.len() > 1024 {
            return Err(InputError::Email("is too long"));
        }
        // An input method may have typed the `@` at full width, and a phone curled an apostrophe.
        let visible: String = text.chars().filter(|c| !is_invisible(*c)).collect();
        let typed = visible
            .trim()
            .replace('＠', "@")
            .replace(['‘', '’'], "'")
            .replace(['‐', '‑', '–'], "-");
        let (local, domain) = typed.rsplit_once('@').ok_or(InputError::Email("has no @"))?;

        let local: String = local.nfkc().collect::<String>().to_lowercase().nfkc().collect();
        let quoted = local.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let allowed = |c: char| match quoted {
            Some(_) => !c.is_control() && !matches!(c, '"' | '\\' | '\u{2028}' | '\u{2029}'),
            None => !c.is_control() && !c.is_whitespace() && !"\"(),:;<>@[\\]".contains(c),
        };
        let name = quoted.unwrap_or(&local);
        if name.is_empty() || !name.chars().all(allowed) {
            return Err(InputError::Email(
                "has nothing, or a character that is not allowed, before the @",
            ));
        }

        let ascii = idna::domain_to_ascii_cow(domain.as_bytes(), idna::AsciiDenyList::STD3).ok();
        let domain = ascii.as_deref().map(|domain| domain.strip_suffix('.').unwrap_or(domain));
        let domain =
            domain.filter(|domain| domain.split('.').all(|label| (1..=63).contains(&label.len())));
        let key = format!(
            "{local}@{}",
            domain.ok_or(InputError::Email("has no valid domain after the @"))?
        );
        if local.len() > 64 || key.len() > 254 {
            return Err(InputError::Email("is too long"));
        }
        Ok(Self { typed, key })
    }

    /// For a new account. A few old providers gave out addresses with stray dots, so those can be
    /// imported and signed in with, but today they are typing slips that no mail would reach.
    pub fn parse_new(text: &str) -> Result<Self, InputError> {
        let email = Self::parse(text)?;
        let stray_dot =
            email.key.starts_with('.') || email.key.contains("..") || email.key.contains(".@");
        if stray_dot && !email.key.starts_with('"') {
            Err(InputError::Email("has a dot out of place before the @"))
        } else {
            Ok(email)
        }
    }

    /// The address as typed, less what surrounded it.
    pub fn typed(&self) -> &str {
        &self.typed
    }

    /// What two spellings of one address have in common.
    pub fn key(&self) -> &str {
        &self.key
    }
}
