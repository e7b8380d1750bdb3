//! A rule names a column, or a path into one, and may test its value: `credentials.type=otp,totp`.
//!
//! Names match whatever their case and punctuation. In a value `*` is any text, `?` any character,
//! and `@name` the value of another column.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::Value;

use crate::transfer::values::{flag, is_set, text};

#[derive(Clone, Debug, Deserialize)]
#[serde(from = "String")]
pub(in crate::transfer) struct Rule {
    /// The path as it was written.
    pub(in crate::transfer) name: String,
    pub(in crate::transfer) steps: Vec<String>,
    /// The steps as one name, which is how CSV has a nested column.
    pub(in crate::transfer) key: String,
    pub(in crate::transfer) values: Option<Vec<String>>,
}

fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

/// What all spellings of a name have in common.
pub(in crate::transfer) fn squash(name: &str) -> String {
    letters(name).collect()
}

fn is_named(name: &str, squashed: &str) -> bool {
    if !name.is_ascii() {
        return letters(name).eq(squashed.chars());
    }
    let own = name.bytes().filter(u8::is_ascii_alphanumeric);
    own.map(|byte| byte.to_ascii_lowercase()).eq(squashed.bytes())
}

/// Text that holds JSON, as that JSON.
pub(in crate::transfer) fn unpacked(value: &Value) -> Cow<'_, Value> {
    let json = value.as_str().filter(|text| text.starts_with(['{', '[']));
    json.and_then(|json| serde_json::from_str(json).ok()).map_or(Cow::Borrowed(value), Cow::Owned)
}

/// The texts of a list, however it is written.
pub(in crate::transfer) fn items(value: &Value) -> Vec<String> {
    match &*unpacked(value) {
        Value::Array(all) => all.iter().flat_map(items).collect(),
        Value::Bool(flag) => vec![flag.to_string()],
        other => {
            let list = text(other).ok().flatten().unwrap_or_default();
            // PostgreSQL writes an array in braces.
            let inner = list.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
            let parts = inner.unwrap_or(&list).split([',', ';', '|']);
            parts
                .map(|part| part.trim().trim_matches('"').to_owned())
                .filter(|part| !part.is_empty())
                .collect()
        }
    }
}

fn collect(value: &Value, steps: &[String], found: &mut Vec<Value>) {
    let Some((step, rest)) = steps.split_first() else { return found.push(value.clone()) };
    match &*unpacked(value) {
        Value::Object(members) => {
            let named = members.iter().filter(|(name, _)| is_named(name, step));
            named.for_each(|(_, inner)| collect(inner, rest, found));
        }
        Value::Array(all) => all.iter().for_each(|inner| collect(inner, steps, found)),
        _ => {}
    }
}

fn fits(pattern: &str, text: &str) -> bool {
    let mut rest = pattern.chars();
    match (rest.next(), text.chars().next()) {
        (None, first) => first.is_none(),
        (Some('*'), _) => {
            let mut starts = text.char_indices().map(|(at, _)| at).chain([text.len()]);
            starts.any(|at| fits(rest.as_str(), &text[at..]))
        }
        (Some(wanted), Some(c)) if wanted == '?' || wanted.to_lowercase().eq(c.to_lowercase()) => {
            fits(rest.as_str(), &text[c.len_utf8()..])
        }
        _ => false,
    }
}

impl From<String> for Rule {
    fn from(text: String) -> Self {
        let (name, values) = text.split_once('=').map_or((&*text, None), |(n, v)| (n, Some(v)));
        Self {
            name: name.trim().to_owned(),
            steps: name.split('.').map(squash).filter(|step| !step.is_empty()).collect(),
            key: squash(name),
            values: values.map(|list| list.split(',').map(|value| value.trim().into()).collect()),
        }
    }
}

impl Rule {
    /// What `item` has under this name.
    pub(in crate::transfer) fn find(&self, item: &Value) -> Vec<Value> {
        let mut found = Vec::new();
        collect(item, &self.steps, &mut found);
        if self.steps.len() > 1 {
            collect(item, std::slice::from_ref(&self.key), &mut found);
        }
        found
    }

    /// The same, or for a test its outcome. `record` is what `item` is a part of.
    pub(in crate::transfer) fn read(&self, item: &Value, record: &Value) -> Vec<Value> {
        match self.values {
            Some(_) => vec![self.holds(item, record).into()],
            None => self.find(item),
        }
    }

    /// Whether the test is met. With none, whether the value is neither empty nor false.
    pub(in crate::transfer) fn holds(&self, item: &Value, record: &Value) -> bool {
        let found = self.find(item);
        let Some(patterns) = &self.values else { return found.iter().any(is_set) };
        let meets = |value: &Value, pattern: &String| {
            if let Ok(wanted) = pattern.parse::<bool>() {
                return flag(value) == Ok(Some(wanted));
            }
            let whole = text(value).ok().flatten().unwrap_or_default();
            let texts = || items(value).into_iter().chain([whole.clone()]);
            match pattern.strip_prefix('@') {
                Some(other) => {
                    let others: Vec<_> =
                        Self::from(other.to_owned()).find(record).iter().flat_map(items).collect();
                    texts().any(|own| others.iter().any(|other| other.eq_ignore_ascii_case(&own)))
                }
                None => texts().any(|own| own.len() <= 1024 && fits(pattern, &own)),
            }
        };
        found.iter().any(|value| patterns.iter().any(|pattern| meets(value, pattern)))
    }

    /// Whether `record` has the column, and meets the test if there is one.
    pub(in crate::transfer) fn is_sign_of(&self, record: &Value) -> bool {
        match self.values {
            Some(_) => self.holds(record, record),
            None => !self.find(record).is_empty(),
        }
    }
}
