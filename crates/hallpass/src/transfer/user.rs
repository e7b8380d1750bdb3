//! From what a file says of a user to a row that can be imported.

use hallpass_core::Timestamp;
use hallpass_core::flows::ImportRow;
use hallpass_core::model::{Grants, GrantsPatch};
use serde_json::{Map, Value};

use super::links::is_a_provider;
use super::plan::Plan;
use super::seeds::seed;
use super::shape::{Facts, Field, items, squash, unpacked};
use super::values::{Unreadable, flag, is_ahead, is_mangled_number, is_set, text, time};

/// One user of a file.
#[derive(Clone, Default)]
pub(super) struct User {
    pub(super) row: ImportRow,
    /// Providers as the file names them, and the user's subject at each.
    pub(super) links: Vec<(String, String)>,
    /// What the operator should know.
    pub(super) notes: Vec<String>,
    /// Why a seed in the file cannot be used.
    pub(super) bad_seed: Option<String>,
}

/// All that is said of one user.
struct Reading<'a> {
    plan: &'a Plan,
    facts: Vec<&'a Facts>,
    user: User,
}

/// The user, or none if the record is not a person's.
pub(super) fn user(plan: &Plan, facts: &[Facts], now: Timestamp) -> Result<Option<User>, String> {
    let mut reading = Reading { plan, facts: facts.iter().collect(), user: User::default() };
    if reading.all(Field::Skip).any(is_set) {
        return Ok(None);
    }
    reading.names()?;
    let row = &reading.user.row;
    reading.facts.extend(plan.sides.of(row.id.as_deref(), [&row.username, &row.email]));
    reading.password()?;
    reading.verification()?;
    reading.bans(now)?;
    reading.grants()?;
    reading.factors()?;
    reading.links_and_notes()?;
    Ok(Some(reading.user))
}

/// JSON, or text that holds it. Nothing is an empty object.
fn object(value: &Value) -> Option<Value> {
    match value {
        Value::String(json) if !json.trim().is_empty() => serde_json::from_str(json).ok(),
        Value::Null | Value::String(_) => Some(Map::new().into()),
        other => Some(other.clone()),
    }
}

impl<'a> Reading<'a> {
    fn all(&self, field: Field) -> impl Iterator<Item = &'a Value> + use<'a> {
        let all: Vec<_> = self.facts.iter().flat_map(|facts| facts.all(field.clone())).collect();
        all.into_iter()
    }

    /// The first text for `field`. Other systems have objects and lists under some of our names.
    fn text(&self, field: Field) -> Option<String> {
        self.all(field).find_map(|value| text(value).ok()?)
    }

    fn sole_text(&self, field: Field, name: &str) -> Result<Option<String>, String> {
        let all = self.all(field).filter_map(|value| text(value).transpose());
        let all: Vec<_> =
            all.collect::<Result<_, _>>().map_err(|_| format!("{name} must be text"))?;
        if all.len() > 1 && self.plan.is_ours() {
            return Err(format!("it has `{name}` twice"));
        }
        Ok(all.into_iter().next())
    }

    fn flags(&self, field: Field, name: &str) -> Result<Vec<Option<bool>>, String> {
        let all: Result<_, _> = self.all(field).map(flag).collect();
        all.map_err(|Unreadable| format!("{name} must be true or false"))
    }

    fn names(&mut self) -> Result<(), String> {
        let id = self.sole_text(Field::Id, "id")?;
        if id.as_deref().is_some_and(is_mangled_number) {
            return Err("the id is a number that a spreadsheet has rounded or reformatted; format that column as text".into());
        }
        let mut email = self.sole_text(Field::Email, "email")?;
        let mut username = self.text(Field::Username);
        if !self.plan.is_ours() {
            // Where an address is what users sign in with, it is no user name here.
            let is_address = |name: &mut String| {
                name.contains('@')
                    && email.as_ref().is_none_or(|own| own.eq_ignore_ascii_case(name))
            };
            email = username.take_if(is_address).filter(|_| email.is_none()).or(email);
        }
        let parts: Vec<_> = [Field::FirstName, Field::LastName]
            .into_iter()
            .filter_map(|part| self.text(part))
            .collect();
        // Auth0 fills a missing name with the address.
        let name = self
            .text(Field::Name)
            .filter(|name| self.plan.is_ours() || Some(name) != email.as_ref());
        self.user.row = ImportRow {
            id: id.map(|id| self.plan.shape.full_id(id)),
            email: email.unwrap_or_default(),
            username: username.unwrap_or_default(),
            name: name.unwrap_or_else(|| parts.join(" ")),
            language: self.text(Field::Language).unwrap_or_default(),
            created_at: self.text(Field::CreatedAt).and_then(|text| time(&text)),
            ..ImportRow::default()
        };
        Ok(())
    }

    fn password(&mut self) -> Result<(), String> {
        if self.plan.is_ours() && self.all(Field::PasswordHash).next().is_none() {
            return Err("it has no `password_hash`; it may be null, but must be there".into());
        }
        let found =
            self.facts.iter().find_map(|facts| Some((facts.first(Field::PasswordHash)?, facts)));
        let firebase = self.plan.choices.firebase.as_ref();
        let whole = found.map(|(hash, facts)| self.plan.shape.hashes.whole(hash, facts, firebase));
        self.user.row.password_hash = whole.transpose()?;
        Ok(())
    }

    fn verification(&mut self) -> Result<(), String> {
        let is_own = |value| {
            text(value).is_ok_and(|own| {
                own.is_some_and(|own| own.eq_ignore_ascii_case(&self.user.row.email))
            })
        };
        let is_verified = self.flags(Field::EmailVerified, "email_verified")?.contains(&Some(true))
            || self.all(Field::VerifiedAddress).any(is_own);
        let is_told = self
            .plan
            .speaks_of(|field| matches!(field, Field::EmailVerified | Field::VerifiedAddress));
        self.user.row.email_verified =
            is_told.then_some(is_verified).or(self.plan.choices.verified.then_some(true));
        Ok(())
    }

    /// What cannot be read either refuses the row or bars the user.
    fn bans(&mut self, now: Timestamp) -> Result<(), String> {
        let is_code = |value| {
            text(value).is_ok_and(|code| code.is_some_and(|code| code.parse::<i64>().is_ok()))
        };
        let mut barred = self
            .flags(Field::Enabled, "what says that the user is enabled")?
            .iter()
            .any(|flag| *flag != Some(true));
        for value in self.all(Field::Disabled) {
            barred |= match flag(value) {
                Err(Unreadable) if !is_code(value) => {
                    return Err("disabled must be true or false".into());
                }
                flag => !matches!(flag, Ok(None | Some(false))),
            };
        }
        for value in self.all(Field::DisabledUntil) {
            let note = match (is_ahead(value, now), is_ahead(value, Timestamp(now.0 + TEN_YEARS))) {
                (Ok(None | Some(false)), _) => continue,
                (Err(Unreadable), _) => {
                    Some("the end of a ban cannot be read, so the account is disabled")
                }
                (_, Ok(Some(true))) => None,
                _ => Some(
                    "a ban that ends by itself is kept until `hallpass user enable`, or a later `--update`",
                ),
            };
            barred = true;
            self.user.notes.extend(note.map(Into::into));
        }
        for value in self.all(Field::EnabledUntil) {
            match is_ahead(value, now) {
                Ok(None) => {}
                Ok(Some(true)) => {
                    self.user.notes.push("the account was to expire, and will not here".into())
                }
                Ok(Some(false)) | Err(Unreadable) => barred = true,
            }
        }
        self.user.row.disabled = self.plan.speaks_of(Field::bars).then_some(barred);
        Ok(())
    }

    fn grants(&mut self) -> Result<(), String> {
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

    fn factors(&mut self) -> Result<(), String> {
        if let Some(value) = self.all(Field::Passkeys).next() {
            let passkeys =
                object(value).and_then(|object| match object == Value::from(Map::new()) {
                    true => Some(Default::default()),
                    false => serde_json::from_value(object).ok(),
                });
            self.user.row.passkeys =
                passkeys.ok_or("passkeys must be as an export of Hallpass has them")?;
        }
        let switches = self.flags(Field::TotpEnabled, "what says that a second factor is on")?;
        let is_on = switches.contains(&Some(true));
        let mut has_factor = is_on || self.all(Field::Mfa).any(is_set);
        for facts in self.facts.iter().filter(|_| is_on || switches.is_empty()) {
            let Some(secret) = facts.first(Field::TotpSecret) else { continue };
            has_factor = true;
            match (
                seed(&text(secret).ok().flatten().unwrap_or_default(), facts),
                &self.user.row.totp,
            ) {
                (Ok(seed), None) => self.user.row.totp = Some(seed),
                (Ok(seed), Some(first)) if seed == *first => {}
                (Ok(_), Some(_)) => {
                    self.user.notes.push("only the first authenticator app was kept".into())
                }
                (Err(fault), _) => self.user.bad_seed = Some(fault),
            }
        }
        let is_lost =
            has_factor && self.user.row.totp.is_none() && self.user.row.passkeys.is_empty();
        if is_lost && self.plan.choices.drop_mfa {
            self.user.notes.push("the second factor was left out".into());
        }
        self.user.row.lacks_factor = is_lost && !self.plan.choices.drop_mfa;
        Ok(())
    }

    fn links_and_notes(&mut self) -> Result<(), String> {
        for facts in &self.facts {
            let links = &mut self.user.links;
            links.extend(facts.text(Field::Provider).zip(facts.text(Field::Subject)));
            for (field, value) in &facts.0 {
                let own = || text(value).ok().flatten();
                match field {
                    Field::Link(provider) => {
                        links.extend(own().map(|subject| (provider.clone(), subject)))
                    }
                    Field::Identity => {
                        let pair = own()
                            .and_then(|id| id.split_once('|').map(|(a, b)| (a.into(), b.into())));
                        links.extend(pair);
                    }
                    Field::Note(note) if is_set(value) => self.user.notes.push(note.clone()),
                    _ => {}
                }
            }
        }
        self.user.links.retain(|(provider, _)| is_a_provider(provider));
        self.user.links.sort();
        self.user.links.dedup();
        match self.user.links.iter().any(|(_, subject)| is_mangled_number(subject)) {
            true => Err("an id at a provider is a number that a spreadsheet has rounded; format that column as text".into()),
            false => Ok(()),
        }
    }
}

/// A ban that is longer is meant for good.
const TEN_YEARS: i64 = 10 * 365 * 24 * 3600 * 1000;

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
