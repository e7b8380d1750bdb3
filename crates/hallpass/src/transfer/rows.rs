//! The users of a file, in order.

use std::io::{self, BufRead};

use hallpass_core::flows::ImportRow;
use hallpass_core::{Clock, SystemClock, Timestamp};

use super::plan::{Choices, Plan};
use super::read::Records;
use super::user::{User, user};

/// The line that a record starts on, and its user, who is none if it is not a person's.
pub(super) type Entry = (u64, Result<Option<User>, String>);

/// The rows of UTF-8 text, each with its line number, or with why it cannot be one.
pub struct Rows<R> {
    plan: Plan,
    records: Records<R>,
    now: Timestamp,
    ahead: Option<Entry>,
}

impl<'a> Rows<&'a [u8]> {
    /// Reads `text` as an import with no options does.
    pub fn open(text: &'a [u8]) -> io::Result<Self> {
        Self::new(Plan::survey(text, Choices::default())?, text)
    }
}

/// Whether they are one user, whom a join with a table of roles has given two rows.
fn is_same(a: &User, b: &User) -> bool {
    let key =
        |ImportRow { id, email, username, password_hash, disabled, totp, lacks_factor, .. }| {
            (id, email, username, password_hash, disabled, totp, lacks_factor)
        };
    a.row.email == b.row.email && key(a.row.clone()) == key(b.row.clone())
}

impl<R: BufRead> Rows<R> {
    pub(super) fn new(plan: Plan, text: R) -> io::Result<Self> {
        Ok(Self { records: plan.records(text)?, plan, now: SystemClock.now(), ahead: None })
    }

    pub(super) fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(super) fn next_entry(&mut self) -> io::Result<Option<Entry>> {
        let mut entry = self.ahead.take().map_or_else(|| self.read(), |entry| Ok(Some(entry)))?;
        while let Some((_, Ok(Some(first)))) = entry.as_mut().filter(|_| !self.plan.is_ours()) {
            match self.read()? {
                Some((_, Ok(Some(next)))) if is_same(first, &next) => {
                    let roles = next.row.grants.roles.unwrap_or_default();
                    first.row.grants.roles.iter_mut().for_each(|own| own.extend(roles.clone()));
                    first.links.extend(next.links);
                }
                other => {
                    self.ahead = other;
                    break;
                }
            }
        }
        Ok(entry)
    }

    fn read(&mut self) -> io::Result<Option<Entry>> {
        while let Some(record) = self.records.next()? {
            let line = record.line;
            if let Some(facts) = self.plan.facts(record).transpose() {
                return Ok(Some((
                    line,
                    facts.and_then(|facts| user(&self.plan, &facts, self.now)),
                )));
            }
        }
        Ok(None)
    }
}

impl<R: BufRead> Iterator for Rows<R> {
    type Item = io::Result<(u64, Result<ImportRow, String>)>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match self.next_entry().transpose()? {
                Ok((line, user)) => match user.transpose() {
                    Some(user) => return Some(Ok((line, user.map(|user| user.row)))),
                    None => continue,
                },
                Err(error) => return Some(Err(error)),
            }
        }
    }
}
