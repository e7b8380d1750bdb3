//! The users in YAML: Authelia's, under their names, or a list. People write these, so they are read whole.

use std::collections::HashMap;
use std::io::{self, Read};

use saphyr_parser::{Event, Parser, ScalarStyle, Span};
use serde_json::{Map, Value};

use super::Record;

const LONGEST: u64 = 32 << 20;
const DEEPEST: usize = 32;

struct Reader<I> {
    events: I,
    anchors: HashMap<usize, Value>,
    /// How many more bytes aliases may copy.
    budget: usize,
    records: Vec<Record>,
}

fn fault(line: usize, problem: &str) -> io::Error {
    io::Error::other(format!("line {line} is not YAML that can be read: {problem}"))
}

fn height(value: &Value) -> usize {
    let members = value.as_object().into_iter().flat_map(Map::values);
    value
        .as_array()
        .into_iter()
        .flatten()
        .chain(members)
        .map(|inner| height(inner) + 1)
        .max()
        .unwrap_or(0)
}

pub(super) fn records(text: impl Read) -> io::Result<Vec<Record>> {
    let mut whole = String::new();
    if text.take(LONGEST).read_to_string(&mut whole)? as u64 == LONGEST {
        return Err(io::Error::other("the file is YAML of over 32 MiB; write it as JSON"));
    }
    let events = Parser::new_from_str(&whole)
        .map(|event| event.map_err(|error| fault(error.marker().line(), error.info())));
    let mut reader =
        Reader { events, anchors: HashMap::new(), budget: LONGEST as usize, records: Vec::new() };
    while let Some((event, span)) = reader.events.next().transpose()? {
        match event {
            Event::SequenceStart(..) => drop(reader.value(event, span, 1)?),
            Event::MappingStart(..) => drop(reader.value(event, span, 0)?),
            _ => {}
        }
    }
    Ok(reader.records)
}

impl<'a, I: Iterator<Item = io::Result<(Event<'a>, Span)>>> Reader<I> {
    fn event(&mut self) -> io::Result<(Event<'a>, Span)> {
        self.events.next().unwrap_or_else(|| Err(io::Error::other("the YAML is cut short")))
    }

    /// Reads the value that `event` starts. The members of one at depth 1 are records.
    fn value(&mut self, event: Event<'a>, span: Span, depth: usize) -> io::Result<Value> {
        let line = span.start.line();
        let (value, anchor) = match event {
            _ if depth > DEEPEST => return Err(fault(line, "it is nested too deeply")),
            Event::Scalar(text, ScalarStyle::Plain, anchor, _)
                if matches!(&*text, "" | "~" | "null") =>
            {
                (Value::Null, anchor)
            }
            Event::Scalar(text, _, anchor, _) => (text.into(), anchor),
            Event::Alias(anchor) => {
                let value = self.anchors.get(&anchor).cloned().unwrap_or_default();
                if depth + height(&value) > DEEPEST {
                    return Err(fault(line, "it is nested too deeply"));
                }
                let left = self.budget.checked_sub(value.to_string().len());
                self.budget = left.ok_or_else(|| fault(line, "its aliases copy too much"))?;
                (value, 0)
            }
            Event::SequenceStart(anchor, _) => (self.sequence(depth)?, anchor),
            Event::MappingStart(anchor, _) => (self.mapping(depth)?, anchor),
            _ => return Err(fault(line, "a value is missing")),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, value.clone());
        }
        Ok(value)
    }

    fn sequence(&mut self, depth: usize) -> io::Result<Value> {
        let mut items = Vec::new();
        loop {
            let (event, span) = self.event()?;
            if event == Event::SequenceEnd {
                return Ok(items.into());
            }
            match self.value(event, span, depth + 1)? {
                record if depth == 1 => self.keep(span, record, None),
                item => items.push(item),
            }
        }
    }

    fn mapping(&mut self, depth: usize) -> io::Result<Value> {
        let (mut members, mut merged) = (Map::new(), Vec::new());
        loop {
            let (name, at) = match self.event()? {
                (Event::MappingEnd, _) => break,
                (Event::Scalar(name, ..), at) => (name.into_owned(), at),
                (_, at) => return Err(fault(at.start.line(), "a key is not text")),
            };
            let (event, span) = self.event()?;
            // Beside the users there may be only what their aliases point at.
            let has_records =
                ["users", "totp_configurations"].contains(&name.to_lowercase().as_str());
            let mut value =
                self.value(event, span, depth + if depth > 0 || has_records { 1 } else { 2 })?;
            match value {
                Value::Array(all) if name == "<<" => merged.extend(all),
                one if name == "<<" => merged.push(one),
                _ if members.contains_key(&name) => {
                    return Err(fault(at.start.line(), "its key is there twice"));
                }
                _ => {
                    if depth == 1 {
                        self.keep(at, value.take(), Some(&name));
                    }
                    members.insert(name, value);
                }
            }
        }
        for (name, value) in merged.iter().filter_map(Value::as_object).flatten() {
            members.entry(name).or_insert_with(|| value.clone());
        }
        Ok(members.into())
    }

    fn keep(&mut self, at: Span, record: Value, username: Option<&str>) {
        let record = match record {
            Value::Object(mut members) => {
                members.extend(username.map(|name| ("username".to_owned(), name.into())));
                Ok(members.into())
            }
            _ => Err("it has no keys under it; mend its indentation".to_owned()),
        };
        self.records.push(Record::new(at.start.line() as u64, record));
    }
}
