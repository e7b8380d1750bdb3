//! What the rules need of storage.
//!
//! Each method is one whole atomic operation, durable once it has returned `Ok`. After an `Err` it
//! may or may not have happened. The [`AccountStore`] and the [`SessionStore`] may be different
//! servers, so nothing spans both.

mod accounts;
mod authorizations;
mod external;
mod log;
mod pending;
mod reports;
mod sessions;

pub use accounts::{
    AccountStore, AccountUpdate, ApiTokenStore, Document, Documents, EventFilter, EventStore,
    ImportPace, Insertion, InvitationStore, Lineage, Lookup, RESTORED, SpentCode, UserStore,
};
pub use authorizations::{AuthorizationRecord, AuthorizationStore};
pub use external::{ExternalError, ExternalServices};
pub use log::{Followers, LONGEST_LEASE, LogPage, RevocationLog, RevocationTimes};
pub use pending::{PendingRevocation, Revocation};
pub use reports::{Count, ReportStore};
pub use sessions::{
    Admission, Amendment, Counter, Created, Ended, EndedSession, KEPT_AFTER_EXPIRY,
    MOST_SUCCESSORS, Regrant, Rotation, SessionStore, Touch, UserChange,
};

use crate::model::Outage;

/// The result of a store operation.
pub type StoreResult<T> = Result<T, Outage>;

/// One page of a listing.
#[derive(Clone, Debug)]
pub struct Page<T> {
    /// The items.
    pub items: Vec<T>,
    /// What to pass for the next page; none after the last.
    pub next: Option<String>,
}

impl<T> Page<T> {
    /// A page of a listing that is ordered by `key`: a full page may have a successor.
    pub fn keyed(items: Vec<T>, limit: usize, key: impl Fn(&T) -> String) -> Self {
        let next = items.last().filter(|_| items.len() >= limit).map(key);
        Self { items, next }
    }
}
