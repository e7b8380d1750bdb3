//! What a file is, and how its records become users. All of it is surveyed before anything is imported.

mod check;
mod columns;

use std::collections::BTreeSet;
use std::io::{self, BufRead};

use serde_json::{Map as Object, Value};

use super::cells::{COLUMNS, unguard};
use super::hashes::{FirebaseParameters, Hashes};
use super::map::{self, Map};
use super::read::{Known, Record, Records};
use super::shape::{Facts, Field, Part, Rule, Shape, Suspicion, squash};
use super::sides::Sides;
use columns::Columns;

/// How many records a file is recognised by.
const SAMPLE: usize = 200;
/// How databases and their tools write a null in text.
const NULLS: [&str; 6] = ["NULL", "null", "\\N", "(null)", "[NULL]", "<null>"];

/// What the operator has said of a file.
#[derive(Clone, Default)]
pub(super) struct Choices {
    pub(super) from: Option<&'static Shape>,
    pub(super) maps: Vec<Map>,
    pub(super) firebase: Option<FirebaseParameters>,
    pub(super) verified: bool,
    pub(super) drop_mfa: bool,
}

pub(super) struct Plan {
    pub(super) choices: Choices,
    pub(super) shape: &'static Shape,
    /// Those of the shape's that the file has columns for.
    pub(super) parts: Vec<Part>,
    pub(super) sides: Sides,
    /// What the file speaks of. Of the rest it is not taken to say "none".
    pub(super) fields: BTreeSet<Field>,
    /// The columns that mean nothing here.
    pub(super) unknown: Vec<String>,
    known: Known,
    is_table: bool,
    is_headerless: bool,
}

fn fault<T>(problem: String) -> io::Result<T> {
    Err(io::Error::other(problem))
}

/// A table's header, as a record with nothing in it.
fn header_of(records: &Records<impl BufRead>) -> Option<Value> {
    let named = records.headings()?.iter().filter(|name| !name.is_empty());
    Some(Object::from_iter(named.map(|name| (name.clone(), Value::Null))).into())
}

impl Plan {
    /// Reads `text` to its end. It fails if an import could let in someone whom the file keeps out.
    pub(super) fn survey(text: impl BufRead, choices: Choices) -> io::Result<Self> {
        let rules = Shape::all_columns().chain(choices.maps.iter().flat_map(Map::rules));
        let known: Known = rules
            .flat_map(|rule| rule.steps.first().into_iter().chain([&rule.key]))
            .cloned()
            .collect();
        let mut records = Records::open(text, &known, choices.from)?;
        let header = header_of(&records);
        let sample = std::iter::from_fn(|| records.next().transpose())
            .take(SAMPLE)
            .collect::<io::Result<Vec<_>>>()?;
        let values: Vec<_> = sample
            .iter()
            .filter_map(|record| record.value.clone().ok())
            .chain(header.clone())
            .collect();
        let shape = choices
            .from
            .or(records.headerless)
            .unwrap_or_else(|| Shape::of(&values, records.is_document()));

        let mut plan = Self {
            parts: map::parts(shape, &choices.maps),
            choices,
            shape,
            sides: Sides::default(),
            fields: BTreeSet::new(),
            unknown: Vec::new(),
            known,
            is_table: header.is_some(),
            is_headerless: records.headerless.is_some(),
        };
        plan.refuse_twins(records.headings().unwrap_or_default())?;
        let (mut columns, mut has_users, mut has_hashes) = (Columns::default(), false, false);
        header.iter().for_each(|header| columns.note(&mut String::new(), header, Suspicion::None));
        let mut sample = sample.into_iter().map(Ok);
        while let Some(record) = sample.next().or_else(|| records.next().transpose()) {
            let Ok(record) = plan.prepared(record?, plan.is_table) else { continue };
            if plan.is_user(&record) {
                columns.note(&mut String::new(), &record, Suspicion::None);
                has_hashes =
                    has_hashes || (shape.hashes == Hashes::Firebase && plan.has_hash(&record));
                has_users = true;
            } else if !plan.sides.add(shape, &record) {
                // Another model of Django's, which may be an app's own record of bans.
                let mut model = record["model"].as_str().unwrap_or_default().to_owned();
                columns.note_one(&model, &model, &Value::Null, Suspicion::Strong);
                columns.note(&mut model, &record, Suspicion::Strong);
            }
        }
        if !has_users && header.is_none() && !values.is_empty() {
            return fault(format!(
                "it looks like {}, but has no user with a password",
                shape.title
            ));
        }
        if has_users || header.is_some() {
            plan.settle(&columns)?;
        }
        if has_hashes && plan.choices.firebase.is_none() {
            return fault("this is a Firebase export, whose hashes need the project's password hash parameters. \
                Copy them from the console (Authentication, Users, the menu above the list) into a file, and pass `--hash-config FILE`".into());
        }
        Ok(plan)
    }

    /// Reads a file of side records.
    pub(super) fn add_side_file(&mut self, mut text: impl BufRead) -> io::Result<()> {
        // Some tools write nothing at all for a table with no rows.
        if text.fill_buf()?.trim_ascii().is_empty() && text.fill_buf()?.len() < 16 {
            return Ok(());
        }
        let mut records = Records::open(text, &self.known, Some(Shape::own()))?;
        let (header, mut is_known) = (header_of(&records), None);
        let is_table = header.is_some();
        // A table with no rows still says that nobody has what it would hold.
        header.iter().for_each(|header| _ = self.sides.add(self.shape, header));
        while let Some(record) = records.next()? {
            let line = record.line;
            let record = self
                .prepared(record, is_table)
                .or_else(|why| fault(format!("line {line}: {why}")))?;
            is_known = is_known.max(Some(self.sides.add(self.shape, &record)));
        }
        match is_known {
            Some(false) => {
                fault(format!("it is none of the tables that go with {}", self.shape.title))
            }
            _ if self.sides.names_ids() && !self.fields.contains(&Field::Id) => {
                fault("it names users by their id, and the file of users has no ids".into())
            }
            _ => Ok(()),
        }
    }

    pub(super) fn records<R: BufRead>(&self, text: R) -> io::Result<Records<R>> {
        Records::open(text, &self.known, self.choices.from)
    }

    /// What all parts say of a record of the file. It is none for a side record.
    pub(super) fn facts(&self, record: Record) -> Result<Option<Vec<Facts>>, String> {
        let record = self.prepared(record, self.is_table)?;
        let layout = self.shape.headerless.iter().filter(|_| self.is_headerless);
        if !layout.flat_map(|layout| &layout.expects).all(|rule| rule.holds(&record, &record)) {
            return Err(
                "its cells are out of place, as after a comma in a name; export as JSON".into()
            );
        }
        Ok(self
            .is_user(&record)
            .then(|| self.parts.iter().flat_map(|part| part.facts(&record)).collect()))
    }

    /// Whether the file is in our own columns, with none mapped. Its cells are then taken literally.
    pub(super) fn is_ours(&self) -> bool {
        self.shape.is_ours() && !self.choices.maps.iter().any(|map| matches!(map, Map::Column(..)))
    }

    pub(super) fn speaks_of(&self, is_wanted: impl Fn(&Field) -> bool) -> bool {
        self.fields.iter().chain(self.sides.fields()).any(is_wanted)
    }

    /// The names of the members of `Field::Claims`' column that other rules take.
    pub(super) fn taken_from_claims(&self) -> impl Iterator<Item = &String> {
        let rules = || self.parts.iter().flat_map(|part| &part.fields);
        let is_in_claims = move |rule: &&Rule| {
            rules()
                .any(|(field, own)| *field == Field::Claims && rule.steps.first() == Some(&own.key))
        };
        let ignored = self
            .choices
            .maps
            .iter()
            .filter(|map| matches!(map, Map::Ignore(_)))
            .flat_map(Map::rules);
        rules()
            .map(|(_, rule)| rule)
            .chain(ignored)
            .filter(is_in_claims)
            .filter_map(|rule| rule.steps.get(1))
    }

    fn is_user(&self, record: &Value) -> bool {
        let has = |sign: &Rule| sign.is_sign_of(record);
        let signs = self.shape.user_signs.split_first().filter(|_| !self.is_table);
        signs.is_none_or(|(first, others)| has(first) && others.iter().any(has))
    }

    fn has_hash(&self, record: &Value) -> bool {
        self.parts[0].facts(record).iter().any(|facts| facts.first(Field::PasswordHash).is_some())
    }

    /// The record, without the marks that only its format needed.
    fn prepared(&self, record: Record, is_table: bool) -> Result<Value, String> {
        if record.is_short && !self.is_ours() {
            return Err(
                "it has fewer cells than the header, so what is missing may bar the user".into()
            );
        }
        let Value::Object(mut members) = record.value? else { return Ok(Value::Null) };
        if let Some(Value::Object(inner)) =
            self.shape.lift.as_ref().and_then(|name| members.shift_remove(name))
        {
            let outer = std::mem::replace(&mut members, inner);
            members.extend(outer);
        }
        for (name, cell) in members.iter_mut().filter(|_| is_table) {
            let is_literal =
                || self.is_ours() && COLUMNS.iter().any(|own| squash(own) == squash(name));
            let Some(text) = cell.as_str() else { continue };
            let bare = text
                .strip_prefix(&self.shape.cell_prefix)
                .filter(|_| !self.shape.cell_prefix.is_empty());
            let bare = bare.unwrap_or_else(|| unguard(text));
            if NULLS.contains(&text) && !is_literal() {
                *cell = Value::Null;
            } else if bare.len() != text.len() {
                *cell = bare.into();
            }
        }
        Ok(members.into())
    }
}
