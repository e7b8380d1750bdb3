//! Writing events down, with all that follows from them.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::json;
use tokio::sync::Notify;

use super::mail::MailWriter;
use super::outbox::Outbox;
use crate::model::{
    Account, ClientInfo, Device, Event, EventKind, JobKind, JobSummary, Location, Mail, OutboxJob,
    Settings, UserId, WriteBatch, random,
};
use crate::services::base::Base;
use crate::services::caller::Admin;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, ExternalServices, Lookup, StoreResult};
use crate::{Clock, Timestamp};

/// Records events, with their webhooks and alerts.
pub struct Audit {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    external: Arc<dyn ExternalServices>,
    outbox: Arc<Outbox>,
    mail_writer: Arc<MailWriter>,
    last_id: Mutex<i64>,
    /// The events that this process has recorded.
    counts: Mutex<BTreeMap<EventKind, u64>>,
    job_queued: Notify,
}

impl Audit {
    pub(crate) fn new(base: &Base, outbox: &Arc<Outbox>, mail_writer: &Arc<MailWriter>) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            external: base.external.clone(),
            outbox: outbox.clone(),
            mail_writer: mail_writer.clone(),
            last_id: Mutex::default(),
            counts: Mutex::default(),
            job_queued: Notify::new(),
        }
    }

    /// An unknown address is not recorded: people type their passwords into that field.
    pub(crate) async fn sign_in_failed(
        &self,
        user: Option<&UserId>,
        reason: &str,
        client: ClientInfo<'_>,
    ) {
        self.record(Event {
            user_id: user.cloned(),
            ..self.event(EventKind::SignInFailed, client).because(reason)
        })
        .await;
    }

    pub(crate) fn event(&self, kind: EventKind, client: ClientInfo<'_>) -> Event {
        let at = self.clock.now();
        Event {
            id: self.next_id(at),
            at,
            kind,
            user_id: None,
            session_id: None,
            actor: None,
            ip: client.ip,
            location: self.locate(client.ip),
            device: Device::of(client).name(),
            detail: json!({}),
            device_tag: client.device_tag(),
        }
    }

    fn next_id(&self, now: Timestamp) -> String {
        let mut last = self.last_id.lock();
        // A clock that was well ahead must not keep later events out of order.
        let follows_on = (now.0 * 1000..(now.0 + 10_000) * 1000).contains(&*last);
        *last = if follows_on { *last + 1 } else { now.0 * 1000 };
        Event::id_prefix(*last) + &hex::encode(random::<5>())
    }

    pub(crate) fn admin_event(&self, kind: EventKind, admin: &Admin) -> Event {
        let event = self.event(kind, ClientInfo { ip: admin.ip, ..ClientInfo::default() });
        Event { actor: Some(admin.name.clone()), ..event }
    }

    /// Adds an event to `batch`, with its webhooks, and its alert if there is an `owner` to tell.
    pub(crate) fn add_event(
        &self,
        batch: &mut WriteBatch,
        event: Event,
        owner: Option<&Account>,
    ) -> StoreResult<()> {
        for hook in self.settings.webhooks.iter().filter(|hook| hook.events.contains(&event.kind)) {
            let data = event.to_json();
            let body =
                json!({"type": event.kind, "timestamp": data["at"], "data": data}).to_string();
            self.outbox.queue(
                batch,
                &OutboxJob::Webhook { url: hook.url.clone(), id: event.id.clone(), body },
            )?;
        }
        if let Some(owner) = owner.filter(|_| EventKind::ALERTS.contains(&event.kind)) {
            self.mail_writer.queue_mail(batch, owner, Mail::Alert(&event))?;
        }
        batch.events.push(event);
        Ok(())
    }

    pub(crate) fn batch_of(
        &self,
        event: Event,
        owner: Option<&Account>,
    ) -> StoreResult<WriteBatch> {
        let mut batch = WriteBatch::default();
        self.add_event(&mut batch, event, owner)?;
        Ok(batch)
    }

    pub(crate) async fn write(&self, batch: WriteBatch) -> StoreResult<()> {
        self.account_store.write_batch(batch.clone()).await?;
        self.committed(&batch);
        Ok(())
    }

    /// Records what has happened already. It cannot be taken back, so a failure here does not fail
    /// the operation: the event then goes to the log alone.
    pub(crate) async fn record(&self, event: Event) {
        let outcome = async {
            let owner =
                match event.user_id.as_ref().filter(|_| EventKind::ALERTS.contains(&event.kind)) {
                    Some(user) => self.account_store.account(Lookup::Id(user)).await?,
                    None => None,
                };
            self.write(self.batch_of(event.clone(), owner.as_ref())?).await
        };
        if let Err(error) = outcome.await {
            tracing::error!(%error, event = %event.to_json(), "an event is missing from the audit log");
        }
    }

    /// Records that a delivery is given up. One webhook's failure is not sent to another, or two
    /// broken receivers would keep each other busy for good.
    pub(crate) async fn delivery_failed(&self, given_up: JobSummary) -> StoreResult<()> {
        let JobSummary { kind, to, failure, .. } = given_up;
        let event = self.event(EventKind::DeliveryFailed, ClientInfo::default());
        let event = event.detail(json!({"kind": kind, "to": to, "reason": failure}));
        self.write(match kind {
            JobKind::Webhook => WriteBatch { events: vec![event], ..WriteBatch::default() },
            _ => self.batch_of(event, None)?,
        })
        .await
    }

    /// How many events of each kind this process has recorded.
    pub(crate) fn event_counts(&self) -> BTreeMap<EventKind, u64> {
        self.counts.lock().clone()
    }

    /// Returns when a record with a job for the outbox has been written.
    pub(crate) async fn job_queued(&self) {
        self.job_queued.notified().await;
    }

    /// To be called when a store has committed `batch`.
    pub(crate) fn committed(&self, batch: &WriteBatch) {
        for event in &batch.events {
            *self.counts.lock().entry(event.kind).or_default() += 1;
            tracing::info!(
                user = event.user_id.as_ref().map(UserId::as_str),
                session = event.session_id.map(tracing::field::display),
                ip = event.ip.map(tracing::field::display),
                actor = event.actor.as_deref(),
                reason = event.detail["reason"].as_str(),
                "{}",
                event.kind
            );
        }
        if !batch.jobs.is_empty() {
            self.job_queued.notify_one();
        }
    }

    /// Where an address is, if a database is set and knows.
    pub fn locate(&self, ip: Option<IpAddr>) -> Option<Location> {
        self.external.locate(ip?)
    }
}
