//! The rows of CSV and its relatives.
//!
//! No value that we keep can hold a line break, so each line is read as a row of its own: a stray
//! quote then spoils one row, and not all that follow it. Only a quote that opens in another column,
//! such as a note, or in JSON, may run on.

use std::io::{self, BufRead};

use csv_core::ReadFieldResult;
use serde_json::{Map, Value};

use super::lines::{LONGEST_LINE, Lines};
use super::{Known, Record};
use crate::transfer::shape::{Headerless, squash};

pub(super) struct Table {
    splitter: Box<csv_core::Reader>,
    pub(super) headings: Vec<String>,
    /// For each column, whether some shape reads it.
    is_read: Vec<bool>,
    headerless: Option<&'static Headerless>,
}

/// A line's cells, and whether the last is in a quote that has not been closed.
fn split(line: &[u8], splitter: &mut csv_core::Reader) -> (Vec<String>, bool) {
    splitter.reset();
    let input = [line, b"\n"].concat();
    let (mut rest, mut cells, mut cell) = (input.as_slice(), Vec::new(), vec![0; input.len()]);
    loop {
        let (result, read, written) = splitter.read_field(rest, &mut cell);
        rest = &rest[read..];
        cells.push(String::from_utf8_lossy(&cell[..written]).trim().to_owned());
        match result {
            ReadFieldResult::Field { record_end: false } => {}
            ReadFieldResult::Field { record_end: true } => return (cells, false),
            _ => return (cells, !line.is_empty()),
        }
    }
}

/// What `psql`, `mysql` and `sqlcmd` print around a table: rules, and the count of rows.
fn is_decoration(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    let is_count = line.starts_with(b"(")
        && (line.ends_with(b" rows)") || line.ends_with(b" row)") || line.ends_with(b" affected)"));
    is_count || line.iter().all(|byte| b"-+|,; \t".contains(byte))
}

impl Table {
    pub(super) fn under(header: &[u8], delimiter: u8, known: &Known) -> Self {
        let mut splitter = Box::new(csv_core::ReaderBuilder::new().delimiter(delimiter).build());
        let (headings, _) = split(header, &mut splitter);
        let is_read = headings.iter().map(|heading| known.contains(&squash(heading))).collect();
        Self { splitter, headings, is_read, headerless: None }
    }

    pub(super) fn headerless(layout: &'static Headerless, delimiter: u8) -> Self {
        let splitter =
            csv_core::ReaderBuilder::new().delimiter(delimiter).quoting(!layout.is_plain).build();
        let (headings, is_read) = (layout.columns.clone(), vec![true; layout.columns.len()]);
        Self { splitter: Box::new(splitter), headings, is_read, headerless: Some(layout) }
    }

    /// How many of its headings some shape reads.
    pub(super) fn known_columns(&self) -> usize {
        self.is_read.iter().filter(|is_read| **is_read).count()
    }

    pub(super) fn next(&mut self, lines: &mut Lines<impl BufRead>) -> io::Result<Option<Record>> {
        let is_plain = self.headerless.is_some_and(|layout| layout.is_plain);
        while let Some(line) = lines.next_filled()? {
            if is_decoration(&line) || (is_plain && line.trim_ascii().starts_with(b"#")) {
                continue;
            }
            let number = lines.number;
            let cells = match self.cells(line, lines)? {
                Ok(cells) => cells,
                Err(fault) => return Ok(Some(Record::new(number, Err(fault.into())))),
            };
            let repeats = |(cell, heading): (&String, &String)| {
                cell == heading || squash(cell) == squash(heading)
            };
            if !cells.iter().all(String::is_empty) && !cells.iter().zip(&self.headings).all(repeats)
            {
                let is_short = self.headerless.is_none() && cells.len() < self.headings.len();
                return Ok(Some(Record {
                    is_short,
                    ..Record::new(number, self.object(cells, is_plain))
                }));
            }
        }
        Ok(None)
    }

    fn object(&self, cells: Vec<String>, is_plain: bool) -> Result<Value, String> {
        if !is_plain && cells.iter().skip(self.headings.len()).any(|cell| !cell.is_empty()) {
            return Err("it has more cells than the header; a value with the delimiter in it, such as an Argon2 hash, needs quotes".into());
        }
        let cells = cells.into_iter().chain(std::iter::repeat(String::new())).map(Value::from);
        let named = self.headings.iter().cloned().zip(cells).filter(|(name, _)| !name.is_empty());
        Ok(Map::from_iter(named).into())
    }

    fn cells(
        &mut self,
        mut line: Vec<u8>,
        lines: &mut Lines<impl BufRead>,
    ) -> io::Result<Result<Vec<String>, &'static str>> {
        loop {
            let (cells, is_open) = split(&line, &mut self.splitter);
            let Some(last) = cells.last().filter(|_| is_open) else { return Ok(Ok(cells)) };
            let may_run_on =
                self.is_read.get(cells.len() - 1) == Some(&false) || last.starts_with('{');
            if !may_run_on || line.len() > LONGEST_LINE {
                return Ok(Err("a quote is not closed"));
            }
            let Some(more) = lines.next()? else {
                return Ok(Err("a quote is not closed, to the end of the file"));
            };
            // A line that would be a whole row is one, and the quote was a stray.
            let (own, _) = split(&more, &mut self.splitter);
            let is_address = |(cell, heading): (&String, &String)| {
                cell.contains('@') && squash(heading).contains("email")
            };
            if own.len() >= self.headings.len() && own.iter().zip(&self.headings).any(is_address) {
                lines.put_back(more);
                return Ok(Err("a quote is not closed"));
            }
            line.push(b' ');
            line.extend(more);
        }
    }
}
