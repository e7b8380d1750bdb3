//! What happened, and who is told: the audit log, mail and webhooks.

mod audit;
mod backchannel;
mod links;
mod mail;
mod outbox;

pub use audit::Audit;
pub(crate) use links::{Links, tags_of_link};
pub(crate) use mail::MailWriter;
pub use outbox::Outbox;
