//! The rows of a CSV or JSON Lines file, one at a time.

use std::collections::BTreeSet;
use std::io::{self, BufRead};

use csv_core::ReadFieldResult;
use hallpass_core::flows::ImportRow;
use serde_json::{Map, Value};

use super::cells::{COLUMNS, Cells, column, row, unguard};

/// How far a title may push the header down.
const HEADER_WITHIN: u64 = 50;
pub(super) const LONGEST_LINE: u64 = 64 * 1024;

enum Layout {
    JsonLines,
    Csv { splitter: Box<csv_core::Reader>, columns: Vec<Option<usize>> },
}

/// The rows of UTF-8 text, each with its line number, or with why it cannot be one.
///
/// No value of ours can hold a line break, so each line is read as a row of its own: a stray quote
/// then spoils one row, and not all that follow it. Only a quote that opens in an ignored column,
/// such as a note, may run on.
pub struct Rows<R> {
    text: R,
    /// A line that has been looked at, and is yet to be read.
    put_back: Option<Vec<u8>>,
    layout: Layout,
    line: u64,
    /// The columns or keys that mean nothing here.
    pub(super) ignored: BTreeSet<String>,
}

/// The next line, however it ends. `None` is the end of the text.
fn next_line(text: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    loop {
        let buffer = text.fill_buf()?;
        let Some(end) = memchr::memchr2(b'\n', b'\r', buffer) else {
            if buffer.is_empty() {
                return Ok((!line.is_empty()).then_some(line));
            }
            line.extend_from_slice(buffer);
            let length = buffer.len();
            text.consume(length);
            line = bounded(line)?;
            continue;
        };
        let carriage_return = buffer[end] == b'\r';
        line.extend_from_slice(&buffer[..end]);
        text.consume(end + 1);
        if carriage_return && text.fill_buf()?.first() == Some(&b'\n') {
            text.consume(1);
        }
        return bounded(line).map(Some);
    }
}

pub(super) fn line_too_long() -> io::Error {
    io::Error::other("a line is over 64 KiB, so this is not a file of users")
}

fn bounded(line: Vec<u8>) -> io::Result<Vec<u8>> {
    if line.len() as u64 > LONGEST_LINE { Err(line_too_long()) } else { Ok(line) }
}

fn splitter(delimiter: u8) -> Box<csv_core::Reader> {
    Box::new(csv_core::ReaderBuilder::new().delimiter(delimiter).build())
}

/// A line's cells, and whether the last is in a quote that has not been closed.
fn split(line: &[u8], splitter: &mut csv_core::Reader) -> (Vec<String>, bool) {
    splitter.reset();
    let input = [line, b"\n"].concat();
    let (mut rest, mut cells, mut cell) = (input.as_slice(), Vec::new(), vec![0; input.len()]);
    loop {
        let (result, read, written) = splitter.read_field(rest, &mut cell);
        rest = &rest[read..];
        cells.push(String::from_utf8_lossy(&cell[..written]).into_owned());
        match result {
            ReadFieldResult::Field { record_end: false } => {}
            ReadFieldResult::Field { record_end: true } => return (cells, false),
            _ => return (cells, !line.is_empty()),
        }
    }
}

impl<R: BufRead> Rows<R> {
    /// Finds the format, and for CSV the header and the delimiter.
    pub fn open(mut text: R) -> io::Result<Self> {
        let fault = |problem: &str| Err(io::Error::other(problem.to_owned()));
        let mut nearly = None;
        for line in 1..=HEADER_WITHIN {
            let Some(bytes) = next_line(&mut text)? else { break };
            let start = bytes.trim_ascii();
            if start.starts_with(b"{") && start.len() > 1 {
                return Ok(Self {
                    text,
                    put_back: Some(bytes),
                    layout: Layout::JsonLines,
                    line: line - 1,
                    ignored: BTreeSet::new(),
                });
            }
            if matches!(start, b"[" | b"{") || start.starts_with(b"[{") {
                return fault(
                    "the file is one JSON value; write one object a line, as `jq -c '.[]'` does",
                );
            }
            for delimiter in *b",;\t|" {
                let mut splitter = splitter(delimiter);
                let (headings, _) = split(&bytes, &mut splitter);
                let columns: Vec<_> = headings.iter().map(|heading| column(heading)).collect();
                let count = |wanted| columns.iter().filter(|found| **found == Some(wanted)).count();
                if count(0) == 0 || count(1) == 0 {
                    nearly = nearly.or((count(0) > 0).then_some(line));
                    continue;
                }
                if let Some(twice) = (0..COLUMNS.len()).find(|wanted| count(*wanted) > 1) {
                    return fault(&format!("line {line} has two `{}` columns", COLUMNS[twice]));
                }
                let unknown = headings
                    .into_iter()
                    .filter(|heading| column(heading).is_none() && !heading.trim().is_empty());
                return Ok(Self {
                    text,
                    put_back: None,
                    ignored: unknown.collect(),
                    layout: Layout::Csv { splitter, columns },
                    line,
                });
            }
        }
        match nearly {
            Some(line) => fault(&format!(
                "the header on line {line} has no `password_hash` column; it may be empty, but must be there"
            )),
            None => fault(
                "found no header with the columns `email` and `password_hash`, and no JSON Lines",
            ),
        }
    }

    fn json_cells(&mut self, line: &[u8]) -> Result<Option<Cells>, String> {
        let object: Map<String, Value> = serde_json::from_slice(line)
            .map_err(|error| format!("it is not a JSON object (column {})", error.column()))?;
        let (mut cells, mut has_hash) = (Cells::default(), false);
        for (key, value) in object {
            match column(&key) {
                Some(index) if !cells[index].is_null() => {
                    return Err(format!("it has `{}` twice", COLUMNS[index]));
                }
                Some(index) => (cells[index], has_hash) = (value, has_hash || index == 1),
                None if self.ignored.len() < 100 => drop(self.ignored.insert(key)),
                None => {}
            }
        }
        if has_hash {
            Ok(Some(cells))
        } else {
            Err("it has no `password_hash`; it may be null, but must be there".into())
        }
    }

    fn csv_cells(&mut self, mut line: Vec<u8>) -> io::Result<Result<Option<Cells>, String>> {
        let Layout::Csv { splitter, columns } = &mut self.layout else { return Ok(Ok(None)) };
        let values = loop {
            let (values, open) = split(&line, splitter);
            if !open {
                break values;
            }
            let may_run_on =
                columns.get(values.len() - 1) == Some(&None) && line.len() as u64 <= LONGEST_LINE;
            if !may_run_on {
                return Ok(Err("a quote is not closed".into()));
            }
            let Some(more) = next_line(&mut self.text)? else {
                return Ok(Err("a quote is not closed, to the end of the file".into()));
            };
            // A line that would be a whole row is one, and the quote was a stray.
            let (own, _) = split(&more, splitter);
            if own.len() >= columns.len()
                && own
                    .iter()
                    .zip(&*columns)
                    .any(|(cell, known)| *known == Some(0) && cell.contains('@'))
            {
                self.put_back = Some(more);
                return Ok(Err("a quote is not closed".into()));
            }
            self.line += 1;
            line.push(b' ');
            line.extend(more);
        };
        let is_header = values
            .iter()
            .zip(&*columns)
            .all(|(value, known)| known.is_none() || column(value) == *known);
        if is_header || values.iter().all(|value| value.trim().is_empty()) {
            return Ok(Ok(None));
        }
        if values.iter().skip(columns.len()).any(|value| !value.trim().is_empty()) {
            return Ok(Err("it has more cells than the header; a value with the delimiter in it, such as an Argon2 hash, needs quotes".into()));
        }
        let mut cells = Cells::default();
        for (value, index) in
            values.iter().zip(&*columns).filter_map(|(value, index)| Some((value, (*index)?)))
        {
            cells[index] = unguard(value.trim()).into();
        }
        Ok(Ok(Some(cells)))
    }
}

impl<R: BufRead> Iterator for Rows<R> {
    type Item = io::Result<(u64, Result<ImportRow, String>)>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut next_row = || {
            while let Some(line) = self
                .put_back
                .take()
                .map_or_else(|| next_line(&mut self.text), |line| Ok(Some(line)))?
            {
                self.line += 1;
                let number = self.line;
                let cells = match (&self.layout, line.trim_ascii()) {
                    // The second is the end-of-file mark of DOS.
                    (_, b"" | b"\x1a") => continue,
                    (Layout::JsonLines, _) => self.json_cells(&line),
                    (Layout::Csv { .. }, _) => self.csv_cells(line)?,
                };
                if let Some(cells) = cells.transpose() {
                    return Ok(Some((number, cells.and_then(row))));
                }
            }
            Ok(None)
        };
        next_row().transpose()
    }
}
