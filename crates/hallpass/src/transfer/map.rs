//! `--map ours=theirs`: what the operator says that a column means.

use super::shape::{Field, OURS, Part, Rule, Shape, is_negative, is_positive};

#[derive(Clone)]
pub(super) enum Map {
    /// With no rule, the file has nothing for this field.
    Column(Field, Option<Rule>),
    Ignore(Vec<Rule>),
    /// Our name for a provider, and the file's.
    Provider(String, String),
}

impl Map {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let (ours, theirs) =
            text.split_once('=').ok_or("it must be OURS=THEIRS, as in `email=Mail`")?;
        let (ours, theirs) = (ours.trim(), theirs.trim());
        if let Some(name) = ours.strip_prefix("provider:") {
            return Ok(Self::Provider(name.into(), theirs.into()));
        }
        if ours.eq_ignore_ascii_case("ignore") {
            let names =
                if theirs.contains('=') { vec![theirs] } else { theirs.split(',').collect() };
            return Ok(Self::Ignore(
                names.into_iter().map(|name| name.to_owned().into()).collect(),
            ));
        }
        let field = Field::named(ours)
            .ok_or(format!("`{ours}` is none of ours, which come first: {OURS}"))?;
        let rule = (!theirs.is_empty()).then(|| Rule::from(theirs.to_owned()));
        if let Some(Rule { name, values: None, .. }) = &rule {
            match field {
                Field::Disabled if is_positive(name) => {
                    return Err(format!(
                        "that would bar those who may sign in; say `enabled={name}`"
                    ));
                }
                Field::Enabled if is_negative(name) => {
                    return Err(format!(
                        "that would let in those who are barred; say `disabled={name}`"
                    ));
                }
                _ => {}
            }
        }
        Ok(Self::Column(field, rule))
    }

    /// The columns that it names.
    pub(super) fn rules(&self) -> &[Rule] {
        match self {
            Self::Column(_, rule) => rule.as_slice(),
            Self::Ignore(rules) => rules,
            Self::Provider(..) => &[],
        }
    }
}

/// The parts of `shape` as `maps` change them. The first has the rules that apply to every record.
pub(super) fn parts(shape: &Shape, maps: &[Map]) -> Vec<Part> {
    let mut parts = [vec![Part::of(shape.fields.clone())], shape.parts.clone()].concat();
    for map in maps {
        let is_replaced = |field: &Field, rule: Option<&Rule>| match map {
            Map::Column(own, Some(new)) if own.adds_up() => {
                own.bars() && field.bars() && rule.is_some_and(|rule| rule.key == new.key)
            }
            Map::Column(own, _) => own == field,
            Map::Ignore(all) => all
                .iter()
                .any(|own| own.values.is_none() && rule.is_some_and(|rule| rule.key == own.key)),
            Map::Provider(..) => false,
        };
        for part in &mut parts {
            part.fields.retain(|(field, rule)| !is_replaced(field, Some(rule)));
            part.fixed.retain(|field, _| !is_replaced(field, None));
        }
    }
    for map in maps {
        if let Map::Column(field, Some(rule)) = map {
            parts[0].fields.push((field.clone(), rule.clone()));
        }
    }
    parts
}
