//! What stops an import before it starts: columns that are missing, doubled or unexplained.

use std::collections::BTreeMap;
use std::io;

use super::columns::Columns;
use super::{Plan, fault};
use crate::transfer::map::Map;
use crate::transfer::shape::{Field, Part, Rule, squash};

impl Plan {
    /// Of two columns for one thing, either could be meant.
    pub(super) fn refuse_twins(&self, headings: &[String]) -> io::Result<()> {
        let mut seen = BTreeMap::new();
        for (index, key) in headings.iter().map(|heading| squash(heading)).enumerate() {
            let rules =
                self.parts.iter().filter(|part| part.each.is_none()).flat_map(|part| &part.fields);
            for (field, rule) in rules.filter(|(_, rule)| rule.key == key) {
                let is_single = self.is_ours() && matches!(field, Field::Id | Field::Email);
                let meaning = (field, Some(&rule.key).filter(|_| !is_single));
                if let Some((_, name)) =
                    seen.insert(meaning, (index, &rule.name)).filter(|(at, _)| *at != index)
                {
                    return fault(format!("the header has two `{name}` columns"));
                }
            }
        }
        Ok(())
    }

    /// Keeps the rules that the file has columns for, and refuses a file that has too few or too many.
    pub(super) fn settle(&mut self, columns: &Columns) -> io::Result<()> {
        let maps = &self.choices.maps;
        let mut mapped =
            maps.iter().filter(|map| matches!(map, Map::Column(..))).flat_map(Map::rules);
        if let Some(rule) = mapped.find(|rule| !columns.has(rule)) {
            return fault(format!(
                "`--map` names `{}`, and the file has no such column",
                rule.name
            ));
        }
        for part in &mut self.parts {
            let has_list = part.each.as_ref().map(|list| columns.has(list));
            part.fields.retain(|(_, rule)| has_list.unwrap_or_else(|| columns.has(rule)));
            part.fixed.retain(|_, _| has_list != Some(false));
            self.fields.extend(
                part.fields.iter().map(|(field, _)| field).chain(part.fixed.keys()).cloned(),
            );
        }

        let (title, says) = (&self.shape.title, |field| self.fields.contains(&field));
        let is_cleared =
            maps.iter().any(|map| matches!(map, Map::Column(Field::PasswordHash, None)));
        let missing = [
            ("email", !says(Field::Email) && !says(Field::Username) && !says(Field::Id)),
            ("email", !says(Field::Email) && self.is_ours()),
            (
                "password_hash",
                !says(Field::PasswordHash) && !self.shape.may_lack_hashes && !is_cleared,
            ),
        ];
        if let Some((ours, _)) = missing.iter().find(|(_, is_missing)| *is_missing) {
            return fault(format!(
                "read as {title}, it has no `{ours}` column; it may be empty, but must be there. \
                Name it with `--map {ours}=COLUMN`, or the system with `--from`"
            ));
        }

        self.unknown = self.refuse_suspects(columns)?;
        Ok(())
    }

    /// Gives the columns that are unknown, and harmless.
    fn refuse_suspects(&self, columns: &Columns) -> io::Result<Vec<String>> {
        let (maps, title) = (&self.choices.maps, &self.shape.title);
        let dismissed =
            maps.iter().filter(|map| matches!(map, Map::Ignore(_))).flat_map(Map::rules);
        // Of the files in our own columns, only an export is taken at its word.
        let is_trusted = !self.shape.is_ours()
            || self.shape.signs.iter().flatten().all(|sign| columns.has(sign));
        let dismissed: Vec<_> =
            dismissed.chain(self.shape.ignore.iter().filter(|_| is_trusted)).collect();
        let fields = || self.parts.iter().flat_map(|part| &part.fields);
        let is_claims = |rule: &&Rule| {
            fields().any(|(field, own)| *field == Field::Claims && own.key == rule.key)
        };
        let known: Vec<_> =
            self.parts.iter().flat_map(Part::columns).chain(dismissed.clone()).collect();
        let explained: Vec<_> = known
            .iter()
            .copied()
            .filter(|rule| !is_claims(rule))
            .chain(dismissed.clone())
            .collect();
        let lists = self.parts.iter().filter_map(|part| part.each.as_ref());
        let bans = fields().filter(|(field, _)| field.bars() || *field == Field::Skip);
        // A list of those who may sign in leaves out all others.
        let whole = |(field, rule): &(Field, Rule)| Rule {
            values: rule.values.clone().filter(|_| *field != Field::Enabled),
            ..rule.clone()
        };
        let bans: Vec<_> = bans.map(whole).collect();
        let tested: Vec<_> = bans.iter().chain(lists).chain(dismissed).collect();
        let suspects = columns.suspects(&explained, &tested);
        if columns.is_overflowing() {
            return fault("it has thousands of different keys, too many to check for bans; leave the users' own data out".into());
        }
        if let Some(first) = suspects.first() {
            return fault(format!(
                "read as {title}, it has what may bar a user or hold a second factor, and is not known: `{}`. \
                Nothing was imported. Say what each means, as with `--map disabled={first}`, or `enabled=`, \
                `disabled_until=`, `mfa=` or `totp_secret=`, or dismiss it with `--map ignore={first}`",
                suspects.join("`, `")
            ));
        }
        let unused =
            self.shape.fields.iter().map(|(_, rule)| rule).filter(|rule| rule.steps.len() > 1);
        Ok(columns.unknown(&Vec::from_iter(known.into_iter().chain(unused))))
    }
}
