//! What other tables say of the users: their factors, links and roles. It is held in memory.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;

use super::links::is_a_provider;
use super::shape::{Facts, Field, Shape};

#[derive(Default)]
pub(super) struct Sides {
    by_id: HashMap<String, Vec<Facts>>,
    /// By user name or address, in lower case.
    by_name: HashMap<String, Vec<Facts>>,
    role_names: HashMap<String, String>,
    fields: BTreeSet<Field>,
}

/// A spreadsheet or another tool may change the case of a GUID.
fn id_key(id: &str) -> String {
    if id.len() == 36 && id.matches('-').count() == 4 { id.to_lowercase() } else { id.to_owned() }
}

impl Sides {
    /// Says whether `record` is of a kind that the shape knows.
    pub(super) fn add(&mut self, shape: &Shape, record: &Value) -> bool {
        let mut is_known = false;
        for part in
            shape.sides.iter().filter(|part| part.signs.iter().all(|sign| sign.is_sign_of(record)))
        {
            is_known = true;
            self.fields.extend(
                part.fields.iter().map(|(field, _)| field).chain(part.fixed.keys()).cloned(),
            );
            part.facts(record).into_iter().for_each(|facts| self.keep(shape, facts));
        }
        is_known
    }

    fn keep(&mut self, shape: &Shape, facts: Facts) {
        if let Some(name) =
            facts.text(Field::Roles).filter(|_| facts.all(Field::RoleId).count() > 0)
        {
            self.role_names.extend(facts.text(Field::RoleId).map(|id| (id_key(&id), name)));
            return;
        }
        if facts.text(Field::Provider).is_some_and(|name| !is_a_provider(&name)) {
            return;
        }
        // Django's natural key is a list with the user name in it.
        let is_by_name = facts.first(Field::OwnerId).is_none_or(Value::is_array);
        let Some(owner) = facts.text(Field::OwnerId).or(facts.text(Field::OwnerName)) else {
            return;
        };
        let entry = match is_by_name {
            true => self.by_name.entry(owner.to_lowercase()),
            false => self.by_id.entry(id_key(&shape.full_id(owner))),
        };
        entry.or_default().push(facts);
    }

    pub(super) fn of(&self, ids: impl Iterator<Item = String>, names: [&str; 2]) -> Vec<&Facts> {
        let ids: BTreeSet<_> = ids.map(|id| id_key(&id)).collect();
        let names = BTreeSet::from(names.map(str::to_lowercase));
        let by_name = names.iter().filter_map(|name| self.by_name.get(name));
        ids.iter().filter_map(|id| self.by_id.get(id)).chain(by_name).flatten().collect()
    }

    pub(super) fn names_ids(&self) -> bool {
        !self.by_id.is_empty()
    }

    pub(super) fn role_name(&self, id: &str) -> Option<&String> {
        self.role_names.get(&id_key(id))
    }

    /// What the side records speak of.
    pub(super) fn fields(&self) -> &BTreeSet<Field> {
        &self.fields
    }
}
