//! Telling from a column's name that it may bar a user, or hold a second factor.

use std::sync::LazyLock;

use serde::Deserialize;
use serde_json::Value;

use super::rule::{items, squash};

#[derive(Deserialize)]
struct Suspects {
    fragments: Vec<String>,
    words: Vec<String>,
    weak_words: Vec<String>,
    harmless: Vec<String>,
    vague_words: Vec<String>,
    values: Vec<String>,
}

static SUSPECTS: LazyLock<Suspects> =
    LazyLock::new(|| super::built_in(include_str!("suspects.toml")));

/// How a name looks.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(in crate::transfer) enum Suspicion {
    None,
    /// It depends on what the column holds.
    ByValue,
    /// In a table of users, though not in any table.
    Weak,
    Strong,
}

/// The words of `is_active`, `isActive` and `Is Active`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, c) in std::iter::once(' ').chain(name.chars()).zip(name.chars()) {
        spaced.extend((before.is_lowercase() && c.is_uppercase()).then_some(' '));
        spaced.extend(c.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).map(Into::into).collect()
}

impl Suspicion {
    pub(in crate::transfer) fn of(name: &str) -> Self {
        let (whole, words) = (squash(name), words(name));
        let has = |list: &[String]| words.iter().any(|word| list.contains(word));
        if has(&SUSPECTS.words) || SUSPECTS.fragments.iter().any(|part| whole.contains(part)) {
            Self::Strong
        } else if has(&SUSPECTS.weak_words) && !has(&SUSPECTS.harmless) {
            Self::Weak
        } else if has(&SUSPECTS.vague_words) {
            Self::ByValue
        } else {
            Self::None
        }
    }
}

/// The words among `value` that say a user is barred.
pub(in crate::transfer) fn barring_words(value: &Value) -> Vec<&'static str> {
    let known = |item: &String| {
        let item = item.trim_start_matches('/');
        SUSPECTS.values.iter().find(|word| word.eq_ignore_ascii_case(item))
    };
    items(value).iter().filter_map(known).map(String::as_str).collect()
}

/// Whether a true value in a column of this name lets a user in, rather than keeps them out.
pub(in crate::transfer) fn is_positive(name: &str) -> bool {
    let positive = ["active", "isactive", "activated", "enabled", "isenabled", "approved", "non"];
    words(name).iter().any(|word| positive.contains(&word.as_str()))
}

/// The opposite.
pub(in crate::transfer) fn is_negative(name: &str) -> bool {
    !is_positive(name) && words(name).iter().any(|word| SUSPECTS.values.contains(word))
}
