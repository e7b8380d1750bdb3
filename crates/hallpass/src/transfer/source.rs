//! A file that is read more than once.

use std::fs::File;
use std::io::{self, BufRead, Seek};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use indicatif::{ProgressBar, ProgressStyle};

use super::TransferError;
use super::decode::{as_utf8, encoding_of};
use crate::text::printable;

pub(super) struct Source {
    path: PathBuf,
    file: File,
    encoding: &'static Encoding,
}

fn unreadable(path: &Path, error: &io::Error) -> TransferError {
    TransferError::File(format!("{}: {}", path.display(), printable(&error.to_string())))
}

/// What comes through a pipe is kept in a file that has no name.
fn open(path: &Path) -> io::Result<File> {
    let mut piped: Box<dyn io::Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ if path.is_file() => return File::open(path),
        _ => Box::new(File::open(path)?),
    };
    let mut kept = tempfile::tempfile()?;
    io::copy(&mut piped, &mut kept)?;
    kept.rewind().map(|()| kept)
}

impl Source {
    pub(super) fn open(
        path: &Path,
        given: Option<&'static Encoding>,
    ) -> Result<Self, TransferError> {
        let opened = open(path).and_then(|mut file| Ok((encoding_of(&mut file, given)?, file)));
        let (encoding, file) = opened.map_err(|error| unreadable(path, &error))?;
        Ok(Self { path: path.into(), file, encoding })
    }

    pub(super) fn fault(&self, error: io::Error) -> TransferError {
        unreadable(&self.path, &error)
    }

    /// Its text from the start, and a bar that shows how far that has been read.
    pub(super) fn text(
        &self,
        doing: &'static str,
    ) -> io::Result<(impl BufRead + use<>, ProgressBar)> {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left")
            .unwrap_or(ProgressStyle::default_bar());
        let bar =
            ProgressBar::new(self.file.metadata()?.len()).with_style(style).with_message(doing);
        let mut file = self.file.try_clone()?;
        file.rewind()?;
        Ok((as_utf8(bar.wrap_read(file), self.encoding), bar))
    }

    /// What `reader` makes of all its text.
    pub(super) fn read<T>(
        &self,
        reader: impl FnOnce(&mut dyn BufRead) -> io::Result<T>,
    ) -> Result<T, TransferError> {
        let (mut text, bar) = self.text("Checking")?;
        let outcome = reader(&mut text);
        bar.finish_and_clear();
        outcome.map_err(|error| self.fault(error))
    }
}
