//! The users in a JSON document of any size: an array, a run of objects, or a list in an object.
//!
//! This only finds where each user starts and ends, and leaves the reading to `serde_json`.

use std::io::{self, BufRead};

use serde_json::Value;

use super::Record;
use crate::transfer::shape::squash;

const LONGEST_USER: usize = 1 << 20;
/// What the list of users is called by Firebase and Keycloak, and by APIs and database tools.
const LISTS: [&str; 7] = ["users", "data", "rows", "results", "records", "items", "aspnetusers"];
/// An object with one of these is a user, whatever lists it has.
const OF_A_USER: [&str; 6] = ["email", "username", "password", "passwordhash", "localid", "model"];

/// What has been opened, and not yet closed.
enum Open {
    Array,
    /// An object that holds a list of users.
    Wrapper,
}

pub(super) struct Document {
    line: u64,
    open: Vec<Open>,
    /// Keycloak's, once its users have been read.
    realm: Option<String>,
}

pub(super) fn parse_object(text: &[u8]) -> Result<Value, serde_json::Error> {
    serde_json::from_slice(text).map(Value::Object)
}

/// Whether `object` holds users, rather than being one.
pub(super) fn is_wrapper(object: &Value) -> bool {
    let members = || object.as_object().into_iter().flatten();
    members().any(|(name, value)| LISTS.contains(&squash(name).as_str()) && value.is_array())
        && !members().any(|(name, _)| OF_A_USER.contains(&squash(name).as_str()))
}

impl Document {
    pub(super) fn new(line: u64) -> Self {
        Self { line, open: Vec::new(), realm: None }
    }

    pub(super) fn next(&mut self, text: &mut impl BufRead) -> io::Result<Option<Record>> {
        loop {
            let Some(byte) = self.peek(text)? else {
                return if self.open.is_empty() { Ok(None) } else { Err(self.cut_short()) };
            };
            match (self.open.last(), byte) {
                (Some(Open::Array), b']') | (Some(Open::Wrapper), b'}') => drop(self.open.pop()),
                (_, b',' | 0x1a) | (Some(Open::Wrapper), b':') => {}
                (None, b'[') => self.open.push(Open::Array),
                (None | Some(Open::Array), b'{') => match self.object(text)? {
                    Some(record) => return Ok(Some(record)),
                    None => continue,
                },
                (None, _) => return Err(self.fault("there is more after the end of the JSON")),
                (Some(open), _) => {
                    let (line, is_item) = (self.line, matches!(open, Open::Array));
                    self.copy_value(text, &mut Vec::new())?;
                    match is_item {
                        true => {
                            return Ok(Some(Record::new(
                                line,
                                Err("it is not a JSON object".into()),
                            )));
                        }
                        false => continue,
                    }
                }
            }
            text.consume(1);
        }
    }

    /// Reads a user, or a wrapper up to the start of its list.
    fn object(&mut self, text: &mut impl BufRead) -> io::Result<Option<Record>> {
        let (line, mut object) = (self.line, Vec::new());
        let (mut name, mut realm, mut is_user) = (String::new(), None, self.open.len() > 1);
        loop {
            let byte = self.peek(text)?.ok_or_else(|| self.cut_short())?;
            let is_value = object.last() == Some(&b':');
            let is_list =
                LISTS.contains(&name.as_str()) && (self.open.is_empty() || realm.is_some());
            if is_value && byte == b'[' && is_list && !is_user {
                return self.enter_list(text, realm).map(|()| None);
            }
            if object.is_empty() || (!is_value && b":,}".contains(&byte)) {
                object.truncate(LONGEST_USER);
                object.push(byte);
                text.consume(1);
                if byte == b'}' {
                    break;
                }
                continue;
            }
            let mut piece = Vec::new();
            self.copy_value(text, &mut piece)?;
            if !is_value {
                name = squash(&String::from_utf8_lossy(&piece));
                is_user |= OF_A_USER.contains(&name.as_str());
            } else if name == "realm" {
                realm = Some(String::from_utf8_lossy(&piece).into_owned());
            }
            // The space keeps what was cut off from passing for a colon.
            object.extend(
                piece.into_iter().take(LONGEST_USER.saturating_sub(object.len())).chain([b' ']),
            );
        }
        let value = match parse_object(&object) {
            Err(_) if object.len() >= LONGEST_USER => {
                Err("it is over 1 MiB, so it is not a user".into())
            }
            Err(_) => {
                return Err(
                    self.fault(&format!("the object that starts on line {line} is not valid JSON"))
                );
            }
            Ok(_) if realm.is_some() && !is_user => return Ok(None),
            Ok(value) => Ok(value),
        };
        Ok(Some(Record::new(line, value)))
    }

    fn enter_list(&mut self, text: &mut impl BufRead, realm: Option<String>) -> io::Result<()> {
        if self.realm.is_some() && realm != self.realm {
            return Err(self.fault("a second realm has users; export one, with `--realm`"));
        }
        self.realm = realm;
        self.open.extend([Open::Wrapper, Open::Array]);
        text.consume(1);
        Ok(())
    }

    /// The next byte that is not white space.
    fn peek(&mut self, text: &mut impl BufRead) -> io::Result<Option<u8>> {
        loop {
            match text.fill_buf()?.first().copied() {
                Some(byte) if byte.is_ascii_whitespace() => self.line += u64::from(byte == b'\n'),
                other => return Ok(other),
            }
            text.consume(1);
        }
    }

    /// Reads one value to its end, and keeps no more of it than a user may take.
    fn copy_value(&mut self, text: &mut impl BufRead, copy: &mut Vec<u8>) -> io::Result<()> {
        let (mut depth, mut in_text, mut escaped, mut is_first) = (0u64, false, false, true);
        loop {
            let buffer = text.fill_buf()?;
            if buffer.is_empty() {
                return Err(self.cut_short());
            }
            let mut end = None;
            for (at, &byte) in buffer.iter().enumerate() {
                let is_outside = depth == 0 && !in_text && !std::mem::take(&mut is_first);
                if is_outside && (byte.is_ascii_whitespace() || b",:]}\"".contains(&byte)) {
                    end = Some(at);
                    break;
                }
                self.line += u64::from(byte == b'\n');
                match byte {
                    _ if std::mem::take(&mut escaped) => {}
                    b'\\' if in_text => escaped = true,
                    b'"' => in_text = !in_text,
                    b'{' | b'[' if !in_text => depth += 1,
                    b'}' | b']' if !in_text => depth = depth.saturating_sub(1),
                    _ => {}
                }
                if depth == 0 && !in_text && b"\"]}".contains(&byte) {
                    end = Some(at + 1);
                    break;
                }
            }
            let length = end.unwrap_or(buffer.len());
            copy.extend(&buffer[..length.min(LONGEST_USER.saturating_sub(copy.len()))]);
            text.consume(length);
            if end.is_some() {
                return Ok(());
            }
        }
    }

    fn fault(&self, problem: &str) -> io::Error {
        io::Error::other(format!("line {}: {problem}", self.line))
    }

    fn cut_short(&self) -> io::Error {
        self.fault("the JSON ends before all that it opens is closed, so the file is cut short or has a stray quote")
    }
}
