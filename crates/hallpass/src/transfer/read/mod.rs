//! The records of a file, one at a time, whatever its format. What they mean is for a shape to say.

mod json;
mod lines;
mod table;
mod yaml;

use std::collections::HashSet;
use std::io::{self, BufRead, Cursor, Read};

use serde_json::Value;

use super::shape::{Headerless, SHAPES, Shape};
use json::{Document, is_wrapper, parse_object};
use lines::Lines;
use table::Table;

/// How far a title, or a tool's warnings, may push the start down.
const START_WITHIN: u64 = 50;
const HEAD: u64 = 256 << 10;

/// The names of the columns that some rule reads, squashed.
pub(super) type Known = HashSet<String>;

/// A JSON object, or why what starts on this line is none.
pub(super) struct Record {
    pub(super) line: u64,
    pub(super) value: Result<Value, String>,
    /// It has fewer cells than its header.
    pub(super) is_short: bool,
}

enum Format {
    Table(Table),
    JsonLines,
    Json(Document),
    Yaml(std::vec::IntoIter<Record>),
}

pub(super) struct Records<R> {
    lines: Lines<io::Chain<Cursor<Vec<u8>>, R>>,
    format: Format,
    /// Set if the format alone tells whose file it is.
    pub(super) headerless: Option<&'static Shape>,
}

impl Record {
    fn new(line: u64, value: Result<Value, String>) -> Self {
        Self { line, value, is_short: false }
    }
}

/// The first lines that have anything in them. Of one that is too long, the start stands for it.
fn first_lines(head: &[u8]) -> Vec<(u64, Vec<u8>)> {
    let (mut lines, mut first) = (Lines::new(head), Vec::new());
    while first.len() < START_WITHIN as usize {
        let rest = lines.text;
        match lines.next() {
            Ok(Some(line)) if line.trim_ascii().is_empty() => {}
            Ok(Some(line)) => first.push((lines.number, line)),
            Ok(None) => break,
            Err(_) => return [first, vec![(lines.number, rest[..100].into())]].concat(),
        }
    }
    first
}

/// The format that starts on `line`, if that is JSON or YAML.
fn structured(number: u64, line: &[u8]) -> Option<Format> {
    let trimmed = line.trim_ascii();
    let lower = line.to_ascii_lowercase();
    match trimmed {
        [b'[', rest @ ..] if matches!(rest.trim_ascii().first(), None | Some(b'{' | b']')) => {
            Some(Format::Json(Document::new(number)))
        }
        [b'{', ..] => Some(match parse_object(trimmed) {
            Ok(object) if !is_wrapper(&object) => Format::JsonLines,
            // A broken line spoils only itself.
            Err(error) if !error.is_eof() && !trimmed.ends_with(b",") => Format::JsonLines,
            _ => Format::Json(Document::new(number)),
        }),
        _ => {
            let is_key = |key: &&[u8]| {
                lower
                    .strip_prefix(*key)
                    .is_some_and(|rest| rest.first().is_none_or(u8::is_ascii_whitespace))
            };
            let keys: [&[u8]; 4] = [b"users:", b"totp_configurations:", b"- model:", b"- fields:"];
            keys.iter().any(is_key).then(|| Format::Yaml(Vec::new().into_iter()))
        }
    }
}

/// The table, if most of the first lines are rows of `layout`.
fn headerless(layout: &'static Headerless, first: &[(u64, Vec<u8>)]) -> Option<Table> {
    let fits = |delimiter: &u8| {
        let mut table = Table::headerless(layout, *delimiter);
        let mut rows = |(_, line): &(u64, Vec<u8>)| table.next(&mut Lines::new(&line[..])).ok()?;
        let is_fit = |row: Record| {
            row.value.is_ok_and(|row| layout.signs.iter().all(|sign| sign.is_sign_of(&row)))
        };
        let fit: Vec<_> = first.iter().filter_map(&mut rows).map(is_fit).collect();
        fit.contains(&true) && fit.iter().filter(|fit| **fit).count() * 3 >= fit.len()
    };
    layout.delimiters.bytes().find(fits).map(|delimiter| Table::headerless(layout, delimiter))
}

impl<R: BufRead> Records<R> {
    /// Finds the format, and for a table its header and delimiter. `given` is the shape, if that is known.
    pub(super) fn open(
        mut text: R,
        known: &Known,
        given: Option<&'static Shape>,
    ) -> io::Result<Self> {
        let mut head = Vec::new();
        text.by_ref().take(HEAD).read_to_end(&mut head)?;
        let first = first_lines(&head);
        let mut lines = Lines::new(Cursor::new(head).chain(text));

        // Where the records start, and how sure that is.
        let (mut best, mut score, mut shape) = (None, 0, None);
        for (number, line) in &first {
            if let Some(format) = structured(*number, line).filter(|_| score < 2) {
                (best, score) = (Some((*number, format)), usize::MAX);
                break;
            }
            for delimiter in *b",;\t|" {
                let table = Table::under(line, delimiter, known);
                if table.known_columns() > score {
                    (score, best) =
                        (table.known_columns(), Some((number + 1, Format::Table(table))));
                }
            }
        }
        for own in SHAPES
            .iter()
            .filter(|own| score < 2 && given.is_none_or(|given| given.name == own.name))
        {
            let Some(layout) = &own.headerless else { continue };
            let forced = given.and(layout.delimiters.bytes().next());
            let forced = forced.map(|delimiter| Table::headerless(layout, delimiter));
            if let Some(table) = headerless(layout, &first).or(forced) {
                (best, shape) = (Some((1, Format::Table(table))), Some(own));
                break;
            }
        }

        let Some((start, mut format)) = best else {
            // An endless line is the better reason.
            (0..START_WITHIN).try_for_each(|_| lines.next().map(drop))?;
            return Err(io::Error::other(match first.is_empty() {
                true => "the file is empty",
                false => {
                    "found no header with the columns `email` and `password_hash` or those of a known system, \
                    and no JSON; name the columns with `--map`, as in `--map email=Mail`"
                }
            }));
        };
        if let Format::Yaml(records) = &mut format {
            *records = yaml::records(&mut lines.text)?.into_iter();
        }
        (1..start).try_for_each(|_| lines.next().map(drop))?;
        Ok(Self { lines, format, headerless: shape })
    }

    /// The names in the header, if it is a table.
    pub(super) fn headings(&self) -> Option<&[String]> {
        if let Format::Table(table) = &self.format { Some(&table.headings) } else { None }
    }

    pub(super) fn is_document(&self) -> bool {
        matches!(self.format, Format::Json(_))
    }

    pub(super) fn next(&mut self) -> io::Result<Option<Record>> {
        match &mut self.format {
            Format::Table(table) => table.next(&mut self.lines),
            Format::Json(document) => document.next(&mut self.lines.text),
            Format::Yaml(records) => Ok(records.next()),
            Format::JsonLines => Ok(self.lines.next_filled()?.map(|line| {
                let object = parse_object(&line).map_err(|error| {
                    format!("it is not a JSON object (column {})", error.column())
                });
                Record::new(self.lines.number, object)
            })),
        }
    }
}
