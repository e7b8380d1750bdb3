//! Text that people wrote: reading it, saying what is wrong with it without repeating it, and showing it.

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

/// Far more than any configuration, key or certificate chain.
const MAX_BYTES: u64 = 1024 * 1024;

/// A small text file as any editor saves it: UTF-8, or UTF-16 with a byte-order mark.
pub(crate) fn read_text(path: &Path) -> Result<String, String> {
    let name = path.display();
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|error| format!("{name} cannot be read: {error}"))? as u64 > MAX_BYTES {
        return Err(format!("{name} is over 1 MiB"));
    }
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // Line ends as old Macs and Windows have them, and the end-of-file mark that `copy` appends.
    let text = text.replace("\r\n", "\n").replace('\r', "\n").trim_end_matches('\u{1a}').to_owned();
    match text
        .lines()
        .position(|line| line.contains('\0') || (damaged && line.contains('\u{fffd}')))
    {
        Some(line) => {
            Err(format!("line {} of {name} is not UTF-8; save the file as UTF-8", line + 1))
        }
        None => Ok(text),
    }
}

/// serde's message with its place, less the value that it quotes: that could be a secret in the
/// wrong field.
pub(crate) fn describe_mismatch<E: Display>(error: &serde_path_to_error::Error<E>) -> String {
    let message = error.inner().to_string();
    let message = message.lines().next().unwrap_or_default();
    let message = message.rsplit_once(" at line ").map_or(message, |(message, _)| message);
    let quotes_value = ["invalid type", "invalid value", "unknown variant"]
        .iter()
        .any(|kind| message.starts_with(kind));
    let message = match message.rfind("expected ") {
        Some(at) if quotes_value => &message[at..],
        _ => message,
    };
    let whole_number =
        ["expected u16", "expected u32", "expected u64", "expected i64"].contains(&message);
    let message =
        if whole_number { "expected a whole number in range, without quotes" } else { message };
    match error.path().to_string().as_str() {
        "." | "?" => message.to_owned(),
        path => format!("`{path}`: {message}"),
    }
}

/// Users' text must not be able to drive the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
                '\u{fffd}'
            } else {
                c
            }
        })
        .collect()
}
