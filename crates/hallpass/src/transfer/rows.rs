//! The users of a file, in order.

use std::io::{self, BufRead};

use hallpass_core::flows::ImportRow;
use hallpass_core::{Clock, SystemClock, Timestamp};

use super::plan::{Choices, Plan};
use super::read::Records;
use super::user::{User, user};

/// Where a record is.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) line: u64,
    /// Its number in a JSON document, which may be all on one line.
    pub(super) record: Option<u64>,
}

/// A record's user, who is none if it is not a person's.
pub(super) type Entry = (Place, Result<Option<User>, String>);

/// The rows of UTF-8 text, each with its line number, or with why it cannot be one.
pub struct Rows<R> {
    plan: Plan,
    records: Records<R>,
    now: Timestamp,
    ahead: Option<Entry>,
    count: u64,
}

impl<'a> Rows<&'a [u8]> {
    /// Reads `text` as an import with no options does.
    pub fn open(text: &'a [u8]) -> io::Result<Self> {
        Self::new(Plan::survey(text, Choices::default())?, text)
    }
}

/// Whether they are one user, whom a join with another table has given two rows.
fn is_same(a: &User, b: &User) -> bool {
    let (a, b) = (&a.row, &b.row);
    (&a.id, &a.email, &a.username, &a.password_hash)
        == (&b.id, &b.email, &b.username, &b.password_hash)
}

impl<R: BufRead> Rows<R> {
    pub(super) fn new(plan: Plan, text: R) -> io::Result<Self> {
        Ok(Self {
            records: plan.records(text)?,
            plan,
            now: SystemClock.now(),
            ahead: None,
            count: 0,
        })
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
                    for (ban, holds) in next.row.bans {
                        *first.row.bans.entry(ban).or_default() |= holds;
                    }
                    first.row.totp = first.row.totp.take().or(next.row.totp);
                    first.links.extend(next.links);
                    first.notes.extend(next.notes);
                    first.notes.dedup();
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
            self.count += 1;
            let place = Place {
                line: record.line,
                record: self.records.is_document().then_some(self.count),
            };
            if let Some(facts) = self.plan.facts(record).transpose() {
                return Ok(Some((
                    place,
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
                Ok((Place { line, .. }, user)) => match user.transpose() {
                    Some(user) => return Some(Ok((line, user.map(|user| user.row)))),
                    None => continue,
                },
                Err(error) => return Some(Err(error)),
            }
        }
    }
}
