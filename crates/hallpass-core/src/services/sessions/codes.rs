//! One-time codes, each of which makes one child session. Only their hashes are stored.

use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::children::{Children, NewChild, Parent};
use super::ending::SessionEnder;
use super::records::{Record, Records};
use crate::model::{
    ClientInfo, Denial, Error, EventKind, Outage, Secret, Session, SessionId, UserId,
};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::{Burst, BurstLimiter};
use crate::services::node::NodeClock;
use crate::store::StoreResult;
use crate::{Clock, Timestamp};

/// How long a code that a browser carries is good for.
const LIFE: Duration = Duration::from_secs(60);
/// For how much longer a second use is recognised.
const REMEMBERED: Duration = Duration::from_secs(3600);

pub(crate) const STALE_CODE: Denial =
    Denial::InvalidGrant("the code is unknown or has expired; sign in again");
const REPLAYED: Denial = Denial::InvalidGrant(
    "the code was used before, so the session that it made has been ended; sign in again",
);

/// What a code was issued for. One of one kind is unknown as another.
pub(crate) trait CodeTerms: Serialize + DeserializeOwned {
    const KIND: &'static str;
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CodeState {
    /// A device waits for its user.
    Pending,
    Denied,
    Approved {
        parent: Parent,
    },
    Spent {
        user: UserId,
        child: SessionId,
    },
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Code<T> {
    pub(crate) terms: T,
    pub(crate) state: CodeState,
    pub(crate) good_until: Timestamp,
}

/// Issues codes, and redeems each once.
pub(crate) struct Codes {
    clock: Arc<NodeClock>,
    records: Records,
    burst_limiter: Arc<BurstLimiter>,
    audit: Arc<Audit>,
    session_ender: Arc<SessionEnder>,
    children: Arc<Children>,
}

impl Codes {
    pub(crate) fn new(
        base: &Base,
        burst_limiter: &Arc<BurstLimiter>,
        audit: &Arc<Audit>,
        session_ender: &Arc<SessionEnder>,
        children: &Arc<Children>,
    ) -> Self {
        Self {
            clock: base.clock.clone(),
            records: Records::new(base),
            burst_limiter: burst_limiter.clone(),
            audit: audit.clone(),
            session_ender: session_ender.clone(),
            children: children.clone(),
        }
    }

    /// A code for a child of `parent`.
    pub(crate) async fn issue<T: CodeTerms>(
        &self,
        parent: &Session,
        terms: T,
    ) -> Result<Secret, Error> {
        self.burst_limiter.count_burst(Burst::Authorizations(&parent.user_id))?;
        let (text, state) =
            (Secret::generate(""), CodeState::Approved { parent: Parent::of(parent) });
        let code = Code { terms, state, good_until: self.clock.now() + LIFE };
        Ok(self.add(text.expose(), code).await?.then_some(text).ok_or(Outage::Busy)?)
    }

    /// Stores `code` under `name`, and says whether that was free.
    pub(crate) async fn add<T: CodeTerms>(&self, name: &str, code: Code<T>) -> StoreResult<bool> {
        self.save(&Record::new(T::KIND, name, code)).await
    }

    pub(crate) async fn find<T: CodeTerms>(
        &self,
        name: &str,
    ) -> StoreResult<Option<Record<Code<T>>>> {
        self.records.read(T::KIND, name).await
    }

    /// Stores a changed code, unless another change has come first.
    pub(crate) async fn save<T: CodeTerms>(&self, code: &Record<Code<T>>) -> StoreResult<bool> {
        self.records.write(code, None, code.value.good_until + REMEMBERED).await
    }

    /// Makes the code's child. The caller has checked its terms, so that only someone who could have
    /// redeemed it can end that child by a second use.
    pub(crate) async fn redeem<T: CodeTerms>(
        &self,
        mut code: Record<Code<T>>,
        new: &NewChild<'_>,
        holder: ClientInfo<'_>,
    ) -> Result<Session, Error> {
        let parent = match code.value.state {
            CodeState::Approved { parent } if self.clock.now() < code.value.good_until => parent,
            state => return Err(self.refuse(state, holder).await),
        };
        // The child comes first, so that whoever finds the code spent has a session to end.
        let child = self.children.open(&parent, new, holder).await?;
        code.value.state = CodeState::Spent { user: child.user_id.clone(), child: child.id };
        if self.save(&code).await? {
            return Ok(child);
        }
        self.session_ender.end_each([child.id]).await?;
        let state = self.records.read_again(&code).await?.map(|again| again.value.state);
        Err(self.refuse(state.unwrap_or(CodeState::Denied), holder).await)
    }

    async fn refuse(&self, state: CodeState, holder: ClientInfo<'_>) -> Error {
        let CodeState::Spent { user, child } = state else { return STALE_CODE.into() };
        let event =
            self.audit.event(EventKind::SessionEnded, holder).user(&user).because("code_reused");
        self.session_ender
            .end(child, Vec::new(), event)
            .await
            .map_or_else(Error::from, |()| REPLAYED.into())
    }
}
