//! The accounts that have the scope `admin`, of which one must stay.

use std::sync::Arc;
use std::time::Duration;

use crate::model::{Account, Error, InputError, Settings, UserId};
use crate::services::Services;
use crate::services::caller::Viewer;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, Document, Lookup, StoreResult};
use crate::{Clock, Timestamp};

/// The document that holds until when one change to an administrator has its turn.
const TURN: &str = "turn:administrators";
/// After this, a node that took the turn is taken to have died.
const LONGEST_TURN: Duration = Duration::from_secs(60);
const PAGE: usize = 100;

/// Finds the administrators, and keeps the last of them.
pub struct Administrators {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
}

impl Administrators {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
        }
    }

    /// The first hundred.
    pub async fn list(&self, _: &Viewer) -> Result<Vec<Account>, Error> {
        Ok(self.account_store.administrators(None, PAGE).await?.items)
    }

    /// Whether there is one who is not disabled. With `besides`, it must be another, who has a way to sign in.
    pub(crate) async fn exist(&self, besides: Option<&UserId>) -> StoreResult<bool> {
        let mut after = None;
        loop {
            let page = self.account_store.administrators(after, PAGE).await?;
            for one in
                page.items.iter().filter(|one| one.can_administer() && Some(&one.id) != besides)
            {
                if besides.is_none() || self.has_a_way_in(one).await? {
                    return Ok(true);
                }
            }
            let Some(next) = page.next else { return Ok(false) };
            after = Some(next);
        }
    }

    async fn has_a_way_in(&self, account: &Account) -> StoreResult<bool> {
        Ok(account.must_keep_a_way_in(&self.settings, [], &[]).is_ok()
            || !self.account_store.identities(&account.id).await?.is_empty())
    }

    /// Makes a change that could shut `user` out, unless they are the last administrator. Such
    /// changes take turns, or two administrators could remove each other.
    pub async fn unless_last<T>(
        &self,
        user: &UserId,
        change: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        if !self
            .account_store
            .account(Lookup::Id(user))
            .await?
            .is_some_and(|own| own.can_administer())
        {
            return change.await;
        }
        let revision = self.take_turn().await?;
        let outcome = match self.exist(Some(user)).await {
            Ok(true) => change.await,
            Ok(false) => Err(InputError::Conflict(
                "that could lock the last administrator out; first give the scope admin to another account that can sign in",
            )
            .into()),
            Err(outage) => Err(outage.into()),
        };
        // If this fails, the turn runs out.
        let over = Document { revision: revision + 1, body: String::new() };
        let _ = self.account_store.swap_document(TURN, over, None).await;
        outcome
    }

    /// Returns the revision that it wrote.
    async fn take_turn(&self) -> Result<i64, Error> {
        let (now, last) = (self.clock.now(), self.account_store.document(TURN).await?);
        let until = last.as_ref().and_then(|turn| turn.body.parse().ok()).map(Timestamp);
        let is_taken = until.is_some_and(|until| now < until && until < now + LONGEST_TURN * 2);
        let revision = last.map_or(0, |turn| turn.revision) + 1;
        let turn = Document { revision, body: (now + LONGEST_TURN).0.to_string() };
        if is_taken || !self.account_store.swap_document(TURN, turn, None).await? {
            return Err(
                InputError::Conflict("another administrator is being changed; try again").into()
            );
        }
        Ok(revision)
    }
}
