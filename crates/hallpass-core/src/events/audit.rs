//! Writing events down, with all that follows from them.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use serde_json::json;
use tokio::sync::Notify;

use super::{Errand, Event, EventKind, Letter, Link, Queued};
use crate::account::Account;
use crate::caller::{Admin, Caller};
use crate::error::Error;
use crate::risk::{Client, Device};
use crate::secret::random;
use crate::store::{EventFilter, Page, Stored};
use crate::{Authority, Timestamp, UserId};

/// A device or a country from which a user has signed in.
#[derive(Clone, Debug)]
pub struct Mark {
    /// The user.
    pub user_id: UserId,
    /// Its kind, a colon, and which.
    pub name: String,
    /// When to forget it.
    pub expires_at: Timestamp,
}

/// What is written in one step, so that a crash cannot keep an event and lose its alert.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// For the audit log.
    pub events: Vec<Event>,
    /// For the outbox.
    pub errands: Vec<Queued>,
    /// The links that those mails hold. One with a known hash replaces the old one.
    pub links: Vec<Link>,
    /// Added, or renewed.
    pub marks: Vec<Mark>,
}

/// What this process has recorded.
#[derive(Default)]
pub(crate) struct Tally {
    last_id: Mutex<i64>,
    counts: Mutex<BTreeMap<EventKind, u64>>,
    pub(crate) errand_queued: Notify,
}

impl Tally {
    pub(crate) fn counts(&self) -> BTreeMap<EventKind, u64> {
        self.counts.lock().clone()
    }

    fn next_id(&self, now: Timestamp) -> String {
        let mut last = self.last_id.lock();
        // A clock that was well ahead must not keep later events out of order.
        let follows_on = (now.0 * 1000..(now.0 + 10_000) * 1000).contains(&*last);
        *last = if follows_on { *last + 1 } else { now.0 * 1000 };
        format!("{:014x}{}", *last, hex::encode(random::<5>()))
    }
}

impl Authority {
    /// The audit log.
    pub async fn events(
        &self,
        _: &Admin,
        filter: EventFilter,
        limit: usize,
    ) -> Result<Page<Event>, Error> {
        Ok(self.accounts.events(filter, limit).await?)
    }

    /// The caller's own recent activity.
    pub async fn own_events(&self, caller: &Caller, limit: usize) -> Result<Vec<Event>, Error> {
        let filter = EventFilter { user_id: Some(caller.session()?.0), ..EventFilter::default() };
        Ok(self.accounts.events(filter, limit).await?.items)
    }

    pub(crate) fn event(&self, kind: EventKind, client: Client<'_>) -> Event {
        let at = self.now();
        Event {
            id: self.tally.next_id(at),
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

    pub(crate) fn admin_event(&self, kind: EventKind, admin: &Admin) -> Event {
        let event = self.event(kind, Client { ip: admin.ip, ..Client::default() });
        Event { actor: Some(admin.name.clone()), ..event }
    }

    /// Adds an event to `record`, with its webhooks, and its alert if there is an `owner` to tell.
    pub(crate) fn note(
        &self,
        record: &mut Record,
        event: Event,
        owner: Option<&Account>,
    ) -> Stored<()> {
        for hook in self.settings.webhooks.iter().filter(|hook| hook.events.contains(&event.kind)) {
            let data = event.to_json();
            let body =
                json!({"type": event.kind, "timestamp": data["at"], "data": data}).to_string();
            self.queue(
                record,
                &Errand::Webhook { url: hook.url.clone(), id: event.id.clone(), body },
            )?;
        }
        if let Some(owner) = owner.filter(|_| EventKind::ALERTS.contains(&event.kind)) {
            self.write_letter(record, owner, Letter::Alert(&event))?;
        }
        record.events.push(event);
        Ok(())
    }

    pub(crate) fn record_of(&self, event: Event, owner: Option<&Account>) -> Stored<Record> {
        let mut record = Record::default();
        self.note(&mut record, event, owner)?;
        Ok(record)
    }

    pub(crate) async fn write(&self, record: Record) -> Stored<()> {
        self.accounts.record(record.clone()).await?;
        self.written(&record);
        Ok(())
    }

    /// Records what has happened already. It cannot be taken back, so a failure here does not fail
    /// the operation: the event then goes to the log alone.
    pub(crate) async fn audit(&self, event: Event) {
        let outcome = async {
            let owner =
                match event.user_id.as_ref().filter(|_| EventKind::ALERTS.contains(&event.kind)) {
                    Some(user) => self.account_of(user).await?,
                    None => None,
                };
            self.write(self.record_of(event.clone(), owner.as_ref())?).await
        };
        if let Err(error) = outcome.await {
            tracing::error!(%error, event = %event.to_json(), "an event is missing from the audit log");
        }
    }

    /// To be called when a store has committed `record`.
    pub(crate) fn written(&self, record: &Record) {
        for event in &record.events {
            *self.tally.counts.lock().entry(event.kind).or_default() += 1;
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
        if !record.errands.is_empty() {
            self.tally.errand_queued.notify_one();
        }
    }
}
