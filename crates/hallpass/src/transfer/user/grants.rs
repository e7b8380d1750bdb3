//! A user's roles, scopes and claims.

use hallpass_core::model::{Grants, GrantsPatch};
use serde_json::{Map, Value};

use super::{Reading, object};
use crate::transfer::shape::{Field, items, squash, unpacked};
use crate::transfer::values::{flag, text};

impl Reading<'_> {
    pub(super) fn grants(&mut self) -> Result<(), String> {
        let plan = self.plan;
        let mut roles = match plan.shape.is_ours() {
            true => self.words(Field::Roles, "roles")?,
            false => self.foreign_roles(),
        };
        let mut claims = Map::new();
        for value in self.all(Field::Claims) {
            let Some(Value::Object(own)) = object(value) else {
                return Err("claims must be a JSON object".into());
            };
            let is_free =
                |name: &String| !plan.taken_from_claims().any(|taken| *taken == squash(name));
            claims.extend(own.into_iter().filter(|(name, _)| is_free(name)));
        }
        for (field, value) in self.facts.iter().flat_map(|facts| &facts.0) {
            match field {
                Field::Role(name) if flag(value) == Ok(Some(true)) => roles.push(name.clone()),
                Field::Claim(name) if text(value) != Ok(None) => {
                    claims.insert(name.clone(), unpacked(value).into_owned());
                }
                _ => {}
            }
        }
        let scopes = self.words(Field::Scopes, "scopes")?;
        self.user.row.grants = GrantsPatch {
            roles: plan
                .speaks_of(|own| matches!(own, Field::Roles | Field::RoleIds | Field::Role(_)))
                .then_some(roles),
            scopes: plan.speaks_of(|own| *own == Field::Scopes).then_some(scopes),
            claims: plan
                .speaks_of(|own| matches!(own, Field::Claims | Field::Claim(_)))
                .then_some(claims),
        };
        Ok(())
    }

    fn words(&self, field: Field, name: &str) -> Result<Vec<String>, String> {
        let mut words = Vec::new();
        for value in self.all(field) {
            let is_json = value.is_array()
                || value.as_str().is_some_and(|list| list.starts_with("[\"") || list == "[]");
            let split = |list: Option<String>| {
                let list = list.unwrap_or_default();
                let all = list.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';'));
                all.filter(|word| !word.is_empty()).map(str::to_owned).collect()
            };
            let list: Option<Vec<_>> = match is_json {
                true => serde_json::from_value(unpacked(value).into_owned()).ok(),
                false => text(value).ok().map(split),
            };
            words.extend(list.ok_or(format!("{name} must be a list of words"))?);
        }
        Ok(words)
    }

    /// A role that cannot be one here is left out, which gives the user less.
    fn foreign_roles(&mut self) -> Vec<String> {
        let (mut names, mut ids) = (Vec::new(), Vec::new());
        self.all(Field::Roles).for_each(|value| role_names(value, "", &mut names, &mut ids));
        ids.extend(self.all(Field::RoleIds).flat_map(items));
        for id in ids {
            match self.plan.sides.role_name(&id) {
                Some(name) => names.push(name.clone()),
                None => self
                    .user
                    .notes
                    .push(format!("a role was left out, as the file has only its id, {id}")),
            }
        }
        let mut roles = Vec::new();
        for name in names.iter().map(|name| name.split_whitespace().collect::<Vec<_>>().join("-")) {
            match (Grants { roles: vec![name.clone()], ..Grants::default() }).checked() {
                Ok(_) => roles.push(name),
                Err(fault) => self.user.notes.push(format!("a role was left out: {fault}")),
            }
        }
        roles
    }
}

/// The roles in a list, in objects that name one, or in Keycloak's lists by client.
fn role_names(value: &Value, prefix: &str, names: &mut Vec<String>, ids: &mut Vec<String>) {
    match &*unpacked(value) {
        Value::Number(id) => ids.push(id.to_string()),
        Value::Array(all) => all.iter().for_each(|item| match item {
            Value::String(name) => names.push(format!("{prefix}{name}")),
            other => role_names(other, prefix, names, ids),
        }),
        Value::Object(members) => {
            match ["name", "authority"].iter().find_map(|key| members.get(*key)?.as_str()) {
                Some(name) => names.push(name.into()),
                None => members.iter().for_each(|(key, inner)| match inner {
                    Value::Bool(has) => names.extend(has.then(|| key.clone())),
                    _ => role_names(inner, &format!("{key}:"), names, ids),
                }),
            }
        }
        list => names.extend(items(list)),
    }
}
