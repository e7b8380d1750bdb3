//! What happened, and who is told: the audit log, mail and webhooks.

mod audit;
mod event;
mod links;
mod mail;
mod outbox;

pub(crate) use audit::Tally;
pub use audit::{Mark, Record};
pub use event::{Event, EventKind};
pub(crate) use links::tags_of_link;
pub use links::{Link, LinkPurpose};
pub(crate) use mail::Letter;
pub use outbox::{Errand, Queued};
