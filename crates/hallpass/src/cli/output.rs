//! Results go to standard output, and remarks to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

use super::Outcome;
use crate::text::printable;

#[derive(Clone, Copy, clap::Args)]
pub(super) struct Format {
    /// Print JSON
    #[arg(long)]
    pub(super) json: bool,
}

pub(super) fn line(text: impl Display) -> Outcome {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub(super) fn json(value: &impl Serialize) -> Outcome {
    line(serde_json::to_string_pretty(value).map_err(io::Error::from)?)
}

/// A table or a JSON array, printed a page at a time.
pub(super) struct Listing<const N: usize> {
    format: Format,
    headings: [&'static str; N],
    widths: [usize; N],
    started: bool,
}

impl<const N: usize> Listing<N> {
    pub(super) fn new(format: Format, headings: [&'static str; N]) -> Self {
        Self { format, headings, widths: headings.map(str::len), started: false }
    }

    pub(super) fn page<T: Serialize>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        cells: impl Fn(&T) -> [String; N],
    ) -> Outcome {
        let mut out = io::BufWriter::new(io::stdout().lock());
        if self.format.json {
            for item in items {
                write!(
                    out,
                    "{}\n  ",
                    if std::mem::replace(&mut self.started, true) { ',' } else { '[' }
                )?;
                serde_json::to_writer(&mut out, &item).map_err(io::Error::from)?;
            }
            return Ok(out.flush()?);
        }
        let rows: Vec<_> = items
            .into_iter()
            .map(|item| {
                cells(&item).map(|cell| if cell.is_empty() { "-".into() } else { printable(&cell) })
            })
            .collect();
        for row in &rows {
            self.widths =
                std::array::from_fn(|column| self.widths[column].max(row[column].chars().count()));
        }
        let headings =
            (!std::mem::replace(&mut self.started, true)).then(|| self.headings.map(String::from));
        for row in headings.iter().chain(&rows) {
            let padded: String = row
                .iter()
                .zip(self.widths)
                .map(|(cell, width)| format!("{cell:width$}  "))
                .collect();
            writeln!(out, "{}", padded.trim_end())?;
        }
        Ok(out.flush()?)
    }

    pub(super) fn finish(self) -> Outcome {
        match (self.format.json, self.started) {
            (true, true) => line("\n]"),
            (true, false) => line("[]"),
            (false, _) => Ok(()),
        }
    }
}

/// A value's name as JSON has it.
pub(super) fn word(value: &impl Serialize) -> String {
    serde_json::to_value(value)
        .ok()
        .and_then(|json| json.as_str().map(str::to_owned))
        .unwrap_or_default()
}
