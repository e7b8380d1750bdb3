//! How other systems lay their users out. Each has a file in `systems`, which is read as a [`Shape`].

mod field;
mod rule;
mod suspects;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::{DeserializeOwned, Error};
use serde_json::Value;

pub(super) use field::{Field, OURS};
pub(super) use rule::{Rule, items, squash, unpacked};
pub(super) use suspects::{Suspicion, barring_words, is_negative, is_positive};

use super::hashes::Hashes;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Shape {
    /// What `--from` calls it.
    #[serde(skip)]
    pub(super) name: &'static str,
    pub(super) title: String,
    /// A file is of this shape if a record meets all of one list. `[]` stands for a JSON array, and `!` for a column that it lacks.
    pub(super) signs: Vec<Vec<Rule>>,
    pub(super) headerless: Option<Headerless>,
    pub(super) may_lack_hashes: bool,
    pub(super) hashes: Hashes,
    /// Goes before an id that has no `|`.
    id_prefix: String,
    pub(super) has_html_names: bool,
    pub(super) cell_prefix: String,
    /// The member whose own members count as the record's.
    pub(super) lift: Option<String>,
    /// A record that has not the first of these, and one of the others, is a side record.
    pub(super) user_signs: Vec<Rule>,
    /// Where the second factors are, for a file that has none.
    pub(super) advice: Option<String>,
    /// Where the bans are, for a file that has none.
    pub(super) ban_advice: Option<String>,
    /// Columns that are known, and mean nothing here.
    pub(super) ignore: Vec<Rule>,
    #[serde(deserialize_with = "rules")]
    pub(super) fields: Vec<(Field, Rule)>,
    pub(super) parts: Vec<Part>,
    /// Records that say something of a user who has a record of their own.
    pub(super) sides: Vec<Part>,
}

/// A table whose columns are known by their order.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Headerless {
    pub(super) delimiters: String,
    /// It has `#` comments, and no quotes.
    pub(super) is_plain: bool,
    pub(super) signs: Vec<Rule>,
    /// A row that does not meet these has its cells out of place.
    pub(super) expects: Vec<Rule>,
    pub(super) columns: Vec<String>,
}

/// Rules that apply together, to a record or to `each` item of one of its lists.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Part {
    pub(super) signs: Vec<Rule>,
    pub(super) each: Option<Rule>,
    when: Vec<Rule>,
    unless: Vec<Rule>,
    #[serde(deserialize_with = "rules")]
    pub(super) fields: Vec<(Field, Rule)>,
    /// Values that serve if no rule gives one.
    pub(super) fixed: BTreeMap<Field, Value>,
}

/// What one part says of one item.
#[derive(Clone, Default)]
pub(super) struct Facts(pub(super) Vec<(Field, Value)>);

fn rules<'de, D: serde::Deserializer<'de>>(table: D) -> Result<Vec<(Field, Rule)>, D::Error> {
    let mut all = Vec::new();
    for (name, rules) in BTreeMap::<String, Vec<Rule>>::deserialize(table)? {
        let field =
            Field::named(&name).ok_or_else(|| Error::custom(format!("no field `{name}`")))?;
        all.extend(rules.into_iter().map(|rule| (field.clone(), rule)));
    }
    Ok(all)
}

#[allow(
    clippy::expect_used,
    reason = "the text is part of the program, and any import reads all of it"
)]
fn built_in<T: DeserializeOwned>(text: &str) -> T {
    toml::from_str(text).expect("a built-in shape is malformed")
}

macro_rules! shapes {
    ($($name:literal)*) => {
        vec![$(Shape::new($name, include_str!(concat!("systems/", $name, ".toml")))),*]
    };
}

/// In the order in which they are tried. The last is what a file is if it is nothing else.
pub(super) static SHAPES: LazyLock<Vec<Shape>> = LazyLock::new(|| {
    shapes!("htpasswd" "firebase" "supabase" "clerk" "keycloak" "django" "aspnet" "wordpress" "auth0"
        "devise" "laravel" "authelia" "spring" "hallpass")
});

impl Shape {
    fn new(name: &'static str, text: &str) -> Self {
        let (mut shape, common): (Self, Self) =
            (built_in(text), built_in(include_str!("systems/common.toml")));
        let taken: Vec<_> = shape
            .fields
            .iter()
            .map(|(_, rule)| rule)
            .chain(&shape.ignore)
            .map(|rule| rule.key.clone())
            .collect();
        shape
            .fields
            .extend(common.fields.into_iter().filter(|(_, rule)| !taken.contains(&rule.key)));
        shape.ignore.extend(common.ignore.into_iter().filter(|_| name != "hallpass"));
        Self { name, ..shape }
    }

    pub(super) fn named(name: &str) -> Result<&'static Self, String> {
        SHAPES.iter().find(|shape| squash(name).starts_with(shape.name)).ok_or_else(|| {
            let mut names: Vec<_> = SHAPES.iter().map(|shape| shape.name).collect();
            names.sort_unstable();
            format!("it must be one of {}", names.join(", "))
        })
    }

    /// The shape of a file that starts with these records.
    pub(super) fn of(records: &[Value], is_array: bool) -> &'static Self {
        let meets = |signs: &Vec<Rule>, record| {
            signs.iter().all(|sign| match sign.name.as_str() {
                "[]" => is_array,
                name => sign.is_sign_of(record) != name.starts_with('!'),
            })
        };
        let fits = |shape: &&Self| {
            shape.signs.iter().any(|signs| records.iter().any(|record| meets(signs, record)))
        };
        [Self::own()].into_iter().chain(&*SHAPES).find(fits).unwrap_or(Self::own())
    }

    pub(super) fn own() -> &'static Self {
        &SHAPES[SHAPES.len() - 1]
    }

    pub(super) fn full_id(&self, id: String) -> String {
        if id.contains('|') { id } else { format!("{}{id}", self.id_prefix) }
    }

    pub(super) fn is_ours(&self) -> bool {
        self.name == "hallpass"
    }

    /// The columns that some rule of some shape reads.
    pub(super) fn all_columns<'a>() -> impl Iterator<Item = &'a Rule> {
        SHAPES.iter().flat_map(|shape| {
            let parts = shape.parts.iter().chain(&shape.sides).flat_map(Part::columns);
            shape.fields.iter().map(|(_, rule)| rule).chain(parts)
        })
    }
}

impl Part {
    pub(super) fn of(fields: Vec<(Field, Rule)>) -> Self {
        Self { fields, ..Self::default() }
    }

    /// The rules that read the record itself.
    pub(super) fn columns(&self) -> Vec<&Rule> {
        let own = self.signs.iter().chain(&self.when).chain(&self.unless);
        match &self.each {
            Some(list) => vec![list],
            None => own.chain(self.fields.iter().map(|(_, rule)| rule)).collect(),
        }
    }

    pub(super) fn facts(&self, record: &Value) -> Vec<Facts> {
        let Some(list) = &self.each else {
            return self.facts_of(record, record).into_iter().collect();
        };
        let of_list = |list: &Value| match &*unpacked(list) {
            Value::Array(all) => {
                all.iter().filter_map(|item| self.facts_of(item, record)).collect()
            }
            one => Vec::from_iter(self.facts_of(one, record)),
        };
        list.find(record).iter().flat_map(of_list).collect()
    }

    fn facts_of(&self, item: &Value, record: &Value) -> Option<Facts> {
        let holds = |rule: &Rule| rule.holds(item, record);
        if !self.when.iter().all(holds) || self.unless.iter().any(holds) {
            return None;
        }
        let mut facts = Vec::with_capacity(self.fields.len());
        for (field, rule) in &self.fields {
            let values = rule.read(item, record);
            // A record that lacks what the others have is not known to be enabled.
            let absent = (values.is_empty() && *field == Field::Enabled).then_some(Value::Null);
            facts.extend(values.into_iter().chain(absent).map(|value| (field.clone(), value)));
        }
        facts.extend(self.fixed.clone());
        Some(Facts(facts))
    }
}

impl Facts {
    pub(super) fn all(&self, field: Field) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(move |(own, _)| *own == field).map(|(_, value)| value)
    }

    /// The first value that is not empty.
    pub(super) fn first(&self, field: Field) -> Option<&Value> {
        self.all(field).find(|value| {
            !value.is_null() && value.as_str().is_none_or(|text| !text.trim().is_empty())
        })
    }

    pub(super) fn text(&self, field: Field) -> Option<String> {
        super::values::text(self.first(field)?).ok()?
    }
}
