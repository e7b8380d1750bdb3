//! Events, with all that is written together with them.

use super::event::Event;
use super::ids::UserId;
use super::link::OneTimeLink;
use super::outbox::QueuedJob;
use crate::Timestamp;

/// Something that is remembered of a user for a time, such as a device or a country that they signed in from.
#[derive(Clone, Debug)]
pub struct UserMark {
    /// The user.
    pub user_id: UserId,
    /// Its kind, a colon, and which.
    pub name: String,
    /// When to forget it.
    pub expires_at: Timestamp,
}

/// What is written in one step, so that a crash cannot keep an event and lose its alert.
#[derive(Clone, Debug, Default)]
pub struct WriteBatch {
    /// For the audit log.
    pub events: Vec<Event>,
    /// For the outbox.
    pub jobs: Vec<QueuedJob>,
    /// The links that those mails hold. One with a known hash replaces the old one.
    pub links: Vec<OneTimeLink>,
    /// Added, or renewed.
    pub marks: Vec<UserMark>,
}
