//! The audit log, for administrators and for its users.

use std::sync::Arc;

use crate::model::{Error, Event};
use crate::services::Services;
use crate::services::caller::{Caller, Viewer};
use crate::store::{AccountStore, EventFilter, Page};

/// Reads the audit log.
pub struct AuditLog {
    account_store: Arc<dyn AccountStore>,
}

impl AuditLog {
    pub(crate) fn new(services: &Services) -> Self {
        Self { account_store: services.base.account_store.clone() }
    }

    /// The audit log.
    pub async fn events(
        &self,
        _: &Viewer,
        filter: EventFilter,
        limit: usize,
    ) -> Result<Page<Event>, Error> {
        Ok(self.account_store.events(filter, limit).await?)
    }

    /// The caller's own recent activity.
    pub async fn own_events(&self, caller: &Caller, limit: usize) -> Result<Vec<Event>, Error> {
        let filter = EventFilter { user_id: Some(caller.session()?.0), ..EventFilter::default() };
        Ok(self.account_store.events(filter, limit).await?.items)
    }
}
