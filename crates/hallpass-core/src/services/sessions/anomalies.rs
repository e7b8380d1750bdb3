//! What is done about a session that behaves as if it were in the wrong hands.

use std::sync::Arc;

use hallpass_verify::{Refusal, Revoked};

use super::ending::SessionEnder;
use crate::Clock;
use crate::model::{
    ClientInfo, Denial, Device, Error, EventKind, OnDeviceChange, SessionId, Settings, UserId,
};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::store::{SessionStore, StoreResult};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Anomaly {
    CsrfToken,
    Proof,
    Device,
}

impl Anomaly {
    fn reason(self) -> &'static str {
        match self {
            Self::CsrfToken => "bad_csrf_tokens",
            Self::Proof => "bad_proofs",
            Self::Device => "device_change",
        }
    }
}

/// Counts what is suspicious about a session, and applies the policy.
pub(crate) struct Anomalies {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    session_ender: Arc<SessionEnder>,
}

impl Anomalies {
    pub(crate) fn new(
        base: &Base,
        audit: &Arc<Audit>,
        revoker: &Arc<Revoker>,
        session_ender: &Arc<SessionEnder>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            audit: audit.clone(),
            revoker: revoker.clone(),
            session_ender: session_ender.clone(),
        }
    }

    /// Counts an anomaly. It is an error if that put the session on hold or ended it.
    pub(crate) async fn count_anomaly(
        &self,
        user: &UserId,
        id: SessionId,
        anomaly: Anomaly,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let limits = self.settings.anomalies;
        let now = self.clock.now();
        let count = self
            .session_store
            .count(&format!("anomaly:{id}"), 1, now + limits.window, now)
            .await?
            .value;
        let reached = |threshold: u32| threshold > 0 && count >= i64::from(threshold);
        if count == i64::from(limits.log) {
            self.audit
                .record(
                    self.audit
                        .event(EventKind::Anomalies, client)
                        .user(user)
                        .session(id)
                        .because(anomaly.reason()),
                )
                .await;
        }
        let answer = match () {
            () if reached(limits.end) => OnDeviceChange::End,
            () if reached(limits.reauthenticate) => OnDeviceChange::Reauthenticate,
            () => OnDeviceChange::Record,
        };
        self.answer(answer, user, id, anomaly, client).await
    }

    /// Applies the device policy to a use of a session that began on `original`.
    pub(crate) async fn check_device(
        &self,
        user: &UserId,
        id: SessionId,
        original: &Device,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        if original.could_be(client) {
            return Ok(());
        }
        // One change is one anomaly, however many requests follow it.
        if self.is_first(&format!("device:{id}:{}", Device::of(client).mark())).await? {
            self.audit
                .record(self.audit.event(EventKind::DeviceChanged, client).user(user).session(id))
                .await;
            self.count_anomaly(user, id, Anomaly::Device, client).await?;
        }
        self.answer(self.settings.on_device_change, user, id, Anomaly::Device, client).await
    }

    /// True once in each window of anomalies.
    pub(crate) async fn is_first(&self, key: &str) -> StoreResult<bool> {
        let now = self.clock.now();
        Ok(self.session_store.count(key, 1, now + self.settings.anomalies.window, now).await?.value
            == 1)
    }

    async fn answer(
        &self,
        answer: OnDeviceChange,
        user: &UserId,
        id: SessionId,
        anomaly: Anomaly,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let event = |kind| self.audit.event(kind, client).user(user).because(anomaly.reason());
        match answer {
            OnDeviceChange::Record => Ok(()),
            OnDeviceChange::Reauthenticate => {
                let children = self.session_store.hold(id, self.revoker.times()).await?;
                self.audit.record(event(EventKind::SessionHeld).session(id)).await;
                self.revoker.finish_revocation(children).await?;
                Err(Denial::Held.into())
            }
            OnDeviceChange::End => {
                self.session_ender.end(id, Vec::new(), event(EventKind::SessionEnded)).await?;
                Err(Refusal::Revoked(Revoked::Session).into())
            }
        }
    }
}
