//! What each user has agreed to let clients have.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::records::{Record, Records};
use crate::model::{Client, Outage, Permit, UserId};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::store::StoreResult;
use crate::{Clock, Timestamp};

const KIND: &str = "consents";
const LIFE: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Consent {
    pub(crate) permit: Permit,
    pub(crate) given_at: Timestamp,
}

/// One user's, by client id.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UserConsents(BTreeMap<String, Consent>);

impl UserConsents {
    pub(crate) fn to(&self, client: &Client) -> Option<&Consent> {
        self.0.get(&client.id).filter(|consent| client.is_the_one_of(&consent.permit))
    }
}

/// Remembers consents for a year.
pub(crate) struct Consents {
    clock: Arc<NodeClock>,
    records: Records,
}

impl Consents {
    pub(crate) fn new(base: &Base) -> Self {
        Self { clock: base.clock.clone(), records: Records::new(base) }
    }

    async fn read(&self, user: &UserId) -> StoreResult<Record<UserConsents>> {
        let stored = self.records.read(KIND, user.as_str()).await?;
        let mut record =
            stored.unwrap_or_else(|| Record::new(KIND, user.as_str(), UserConsents::default()));
        record.value.0.retain(|_, consent| self.clock.now() < consent.given_at + LIFE);
        Ok(record)
    }

    pub(crate) async fn of(&self, user: &UserId) -> StoreResult<UserConsents> {
        Ok(self.read(user).await?.value)
    }

    /// Adds `permit` to what `client` may have without asking.
    pub(crate) async fn give(
        &self,
        user: &UserId,
        client: &Client,
        permit: &Permit,
    ) -> StoreResult<()> {
        let change = |all: &mut UserConsents| {
            let mut whole =
                all.to(client).map(|earlier| earlier.permit.clone()).unwrap_or_default();
            whole.extend(permit.clone());
            let consent = Consent { permit: whole, given_at: self.clock.now() };
            all.0.insert(client.id.clone(), consent);
        };
        self.change(user, change).await.map(drop)
    }

    /// Says whether there was one.
    pub(crate) async fn withdraw(&self, user: &UserId, client_id: &str) -> StoreResult<bool> {
        self.change(user, |all| drop(all.0.remove(client_id))).await
    }

    async fn change(&self, user: &UserId, edit: impl Fn(&mut UserConsents)) -> StoreResult<bool> {
        for _ in 0..20 {
            let mut record = self.read(user).await?;
            let before = record.value.clone();
            edit(&mut record.value);
            if record.value == before
                || self.records.write(&record, Some(user), self.clock.now() + LIFE).await?
            {
                return Ok(record.value != before);
            }
        }
        Err(Outage::Busy)
    }
}
