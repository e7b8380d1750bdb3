//! From what a file says of a user to a row that can be imported.

mod access;
mod grants;

use hallpass_core::Timestamp;
use hallpass_core::flows::ImportRow;
use serde_json::{Map, Value};

use super::links::is_a_provider;
use super::plan::Plan;
use super::report::UNHEEDED;
use super::shape::{Facts, Field};
use super::values::{Unreadable, flag, is_mangled_number, is_set, text, time};

/// What WordPress escapes in a name.
const ENTITIES: [(&str, &str); 5] =
    [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#039;", "'"), ("&amp;", "&")];

/// One user of a file.
#[derive(Clone, Default)]
pub(super) struct User {
    pub(super) row: ImportRow,
    /// Providers as the file names them, and the user's subject at each.
    pub(super) links: Vec<(String, String)>,
    /// What the operator should know.
    pub(super) notes: Vec<String>,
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
    if reading.all(Field::Erased).any(is_set) {
        reading.user.row.is_erased = true;
        return Ok(Some(reading.user));
    }
    reading.bans(now, false)?;
    let row = &reading.user.row;
    let aliases = facts.iter().filter_map(|facts| facts.text(Field::OtherId));
    let ids = row.id.clone().into_iter().chain(aliases.map(|id| plan.shape.full_id(id)));
    reading.facts = plan.sides.of(ids, [&row.username, &row.email]);
    reading.bans(now, true)?;
    reading.facts.splice(..0, facts);
    match reading.the_rest() {
        Ok(()) => Ok(Some(reading.user)),
        Err(fault) if reading.user.row.is_barred() => Err(format!("{fault}; {UNHEEDED}")),
        Err(fault) => Err(fault),
    }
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

    fn the_rest(&mut self) -> Result<(), String> {
        self.password()?;
        self.verification()?;
        self.grants()?;
        self.factors()?;
        self.links_and_notes()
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
        let mut name = name.unwrap_or_else(|| parts.join(" "));
        for (entity, character) in ENTITIES.iter().filter(|_| self.plan.shape.has_html_names) {
            name = name.replace(entity, character);
        }
        self.user.row = ImportRow {
            is_known_by_name: id.is_none() && !self.plan.shape.is_ours(),
            id: id.map(|id| self.plan.shape.full_id(id)),
            email: email.unwrap_or_default(),
            username: username.unwrap_or_default(),
            name,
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
                    Field::Note => self.user.notes.extend(own()),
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
