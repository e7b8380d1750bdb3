//! Text, a bounded line at a time.

use std::io::{self, BufRead};

pub(super) const LONGEST_LINE: usize = 64 * 1024;

pub(super) struct Lines<R> {
    pub(super) text: R,
    /// A line that has been looked at, and is yet to be read.
    put_back: Option<Vec<u8>>,
    /// The number of the last line that was read.
    pub(super) number: u64,
}

impl<R: BufRead> Lines<R> {
    pub(super) fn new(text: R) -> Self {
        Self { text, put_back: None, number: 0 }
    }

    pub(super) fn put_back(&mut self, line: Vec<u8>) {
        (self.put_back, self.number) = (Some(line), self.number - 1);
    }

    /// The next line, however it ends. `None` is the end of the text.
    pub(super) fn next(&mut self) -> io::Result<Option<Vec<u8>>> {
        self.number += 1;
        if let Some(line) = self.put_back.take() {
            return Ok(Some(line));
        }
        let mut line = Vec::new();
        loop {
            let buffer = self.text.fill_buf()?;
            if buffer.is_empty() {
                return Ok((!line.is_empty()).then_some(line));
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let (length, ending) = (end.unwrap_or(buffer.len()), end.map(|end| buffer[end]));
            line.extend_from_slice(&buffer[..length]);
            self.text.consume(length + usize::from(end.is_some()));
            if line.len() > LONGEST_LINE {
                let number = self.number;
                return Err(io::Error::other(format!(
                    "line {number} is over 64 KiB, so this is not a file of users"
                )));
            }
            if ending == Some(b'\r') && self.text.fill_buf()?.first() == Some(&b'\n') {
                self.text.consume(1);
            }
            if ending.is_some() {
                return Ok(Some(line));
            }
        }
    }

    /// The next line that has anything in it.
    pub(super) fn next_filled(&mut self) -> io::Result<Option<Vec<u8>>> {
        while let Some(line) = self.next()? {
            // The second is the end-of-file mark of DOS.
            if !matches!(line.trim_ascii(), b"" | b"\x1a") {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }
}
