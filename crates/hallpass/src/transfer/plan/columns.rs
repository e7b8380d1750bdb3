//! The columns that a file has, and which of them must be explained before anyone is let in.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::transfer::shape::{Rule, Suspicion, barring_words, squash, unpacked};

/// Users may have keys of their own in their metadata. Past this many, only suspects are noted.
const MOST: usize = 5000;
const DEEPEST: usize = 3;

struct Column {
    rule: Rule,
    suspicion: Suspicion,
    barring_values: BTreeSet<&'static str>,
}

/// By their paths, as the file spells them.
#[derive(Default)]
pub(super) struct Columns(BTreeMap<String, Column>);

fn is_within(column: &Rule, outer: &Rule) -> bool {
    column.key == outer.key || (!outer.steps.is_empty() && column.steps.starts_with(&outer.steps))
}

impl Columns {
    /// Notes the members of `value`, which is at `path`. Names that are below `least` are left out.
    pub(super) fn note(&mut self, path: &mut String, value: &Value, least: Suspicion) {
        let depth = if path.is_empty() { 0 } else { path.matches('.').count() + 1 };
        match &*unpacked(value) {
            Value::Array(all) => all.iter().for_each(|item| self.note(path, item, least)),
            Value::Object(members) if depth < DEEPEST => {
                let length = path.len();
                for (name, inner) in members {
                    path.extend((length > 0).then_some('.'));
                    path.push_str(name);
                    self.note_one(path, name, inner, least);
                    self.note(path, inner, least);
                    path.truncate(length);
                }
            }
            _ => {}
        }
    }

    pub(super) fn note_one(&mut self, path: &str, name: &str, value: &Value, least: Suspicion) {
        if !self.0.contains_key(path) {
            let suspicion = Suspicion::of(name);
            if suspicion < least {
                return;
            }
            let is_wanted = suspicion != Suspicion::None || path == name;
            if self.0.len() < MOST * if is_wanted { 2 } else { 1 } {
                let rule = Rule::from(path.replace('=', " "));
                self.0.insert(
                    path.into(),
                    Column { rule, suspicion, barring_values: BTreeSet::new() },
                );
            }
        }
        if let Some(column) = self
            .0
            .get_mut(path)
            .filter(|own| matches!(own.suspicion, Suspicion::ByValue | Suspicion::Weak))
        {
            column.barring_values.extend(barring_words(value));
        }
    }

    pub(super) fn has(&self, rule: &Rule) -> bool {
        rule.steps.is_empty() || self.0.values().any(|column| column.rule.key == rule.key)
    }

    /// Whether there were too many to tell which are suspects.
    pub(super) fn is_overflowing(&self) -> bool {
        self.0.len() >= MOST * 2
    }

    /// The suspects that none of `explained` covers. One whose value is suspect needs one of `tested`.
    pub(super) fn suspects(&self, explained: &[&Rule], tested: &[&Rule]) -> Vec<String> {
        let mut suspects = Vec::new();
        for (path, Column { rule, suspicion, barring_values }) in &self.0 {
            if *suspicion >= Suspicion::Weak && !explained.iter().any(|own| is_within(rule, own)) {
                suspects.push(path.clone());
                continue;
            }
            let tests = || tested.iter().filter(|own| is_within(rule, own));
            let is_tested = |value: &str| {
                tests().any(|own| {
                    own.values
                        .as_ref()
                        .is_none_or(|all| all.iter().any(|own| squash(own) == squash(value)))
                })
            };
            suspects.extend(
                barring_values
                    .iter()
                    .filter(|value| !is_tested(value))
                    .map(|value| format!("{path}={value}")),
            );
        }
        suspects
    }

    /// The outermost columns that none of `known` is, or is in.
    pub(super) fn unknown(&self, known: &[&Rule]) -> Vec<String> {
        let is_known =
            |rule: &Rule| known.iter().any(|own| is_within(rule, own) || is_within(own, rule));
        let is_outermost =
            |path: &str| path.split_once('.').is_none_or(|(outer, _)| !self.0.contains_key(outer));
        let unknown =
            self.0.iter().filter(|(path, column)| is_outermost(path) && !is_known(&column.rule));
        unknown.map(|(path, _)| path.clone()).take(100).collect()
    }
}
