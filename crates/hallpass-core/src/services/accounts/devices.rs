//! The devices and countries that a user is known to sign in from.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use crate::Clock;
use crate::model::{
    Account, ClientInfo, Device, Event, EventKind, Session, Settings, UserId, UserMark, WriteBatch,
    stored_hash,
};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::network;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, StoreResult};

/// As long as browsers keep a cookie.
const REMEMBERED_FOR: Duration = Duration::from_secs(400 * 24 * 3600);
/// A device that has signed in is new for this long.
const NEW_FOR: Duration = Duration::from_secs(7 * 24 * 3600);
/// With this many new devices, one mark stands for them all.
const MOST_NEW: usize = 50;
const ALL_NEW: &str = "new:*";

/// The mark of an account whose owner has unlinked `provider`. Like the others of the owner, it outlives a reset.
pub(crate) fn unlinked_mark(provider: &str) -> String {
    format!("owner:unlinked:{provider}")
}

fn network_mark(client: ClientInfo<'_>) -> Option<String> {
    Some(format!("reset:{}", stored_hash(&network(client.ip?))))
}

/// Remembers the devices and countries that a user signs in from.
pub(crate) struct KnownDevices {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
}

impl KnownDevices {
    pub(crate) fn new(base: &Base, audit: &Arc<Audit>) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            audit: audit.clone(),
        }
    }

    pub(crate) fn mark(&self, user: &UserId, name: String) -> UserMark {
        UserMark { user_id: user.clone(), name, expires_at: self.clock.now() + REMEMBERED_FOR }
    }

    /// The mark of the network that a reset has just come from.
    pub(crate) fn reset_mark(&self, user: &UserId, client: ClientInfo<'_>) -> Option<UserMark> {
        let expires_at = self.clock.now() + self.settings.rate_limits?.window;
        Some(UserMark { expires_at, ..self.mark(user, network_mark(client)?) })
    }

    /// The mark of a device that has made the account or proved its address.
    pub(crate) fn owner_mark(&self, user: &UserId, client: ClientInfo<'_>) -> Option<UserMark> {
        Some(self.mark(user, format!("owner:{}", client.device_tag()?)))
    }

    /// The mark by which the user knows this client: its device id, or the network of their last
    /// reset. A browser's name alone proves nothing.
    pub(crate) async fn known_as(
        &self,
        user: &UserId,
        client: ClientInfo<'_>,
    ) -> StoreResult<Option<String>> {
        if self.settings.rate_limits.is_none() {
            return Ok(None);
        }
        let marks = self.account_store.marks(user, self.clock.now()).await?;
        let device = client.device_id.map(|_| Device::of(client).mark());
        Ok([device, network_mark(client)].into_iter().flatten().find(|mark| marks.contains(mark)))
    }

    /// Whether this device is the owner's, and not one that came with a stolen password just now.
    pub(crate) async fn is_established(
        &self,
        user: &UserId,
        client: ClientInfo<'_>,
    ) -> StoreResult<bool> {
        let Some(tag) = client.device_tag() else { return Ok(false) };
        let marks = self.account_store.marks(user, self.clock.now()).await?;
        let has = |mark: String| marks.contains(&mark);
        Ok(has(format!("owner:{tag}"))
            || (has(Device::of(client).mark())
                && !has(format!("new:{tag}"))
                && !has(ALL_NEW.into())))
    }

    /// Whether this device has made the account, or signed in to it.
    pub(crate) async fn has_used(
        &self,
        user: &UserId,
        client: ClientInfo<'_>,
    ) -> StoreResult<bool> {
        let Some(tag) = client.device_tag() else { return Ok(false) };
        let marks = self.account_store.marks(user, self.clock.now()).await?;
        Ok([format!("owner:{tag}"), Device::of(client).mark()]
            .iter()
            .any(|mark| marks.contains(mark)))
    }

    /// Notes the language of a sign-in. A new device does not replace one, or an intruder could make
    /// the alerts unreadable.
    pub(crate) async fn learn_language(
        &self,
        account: &Account,
        client: ClientInfo<'_>,
        is_new_device: bool,
    ) {
        let Some(language) = client.languages() else { return };
        if account.language.as_ref().is_none_or(|known| *known != language && !is_new_device)
            && let Err(error) = self.account_store.set_language(&account.id, &language).await
        {
            tracing::warn!(%error, "a user's language was not stored");
        }
    }

    /// The mark that must go with a device's own, unless that is among those `known`.
    pub(crate) fn newcomer_mark(
        &self,
        user: &UserId,
        client: ClientInfo<'_>,
        known: &[String],
    ) -> Option<UserMark> {
        let tag = client.device_tag().filter(|_| !known.contains(&Device::of(client).mark()))?;
        let is_crowded = known.iter().filter(|mark| mark.starts_with("new:")).count() >= MOST_NEW;
        let name = if is_crowded { ALL_NEW.to_owned() } else { format!("new:{tag}") };
        Some(UserMark { expires_at: self.clock.now() + NEW_FOR, ..self.mark(user, name) })
    }

    /// The record of a sign-in, with an alert if its device or country is new. The first that a
    /// user has is no news.
    pub(crate) async fn sign_in_batch(
        &self,
        session: &Session,
        owner: Option<&Account>,
        client: ClientInfo<'_>,
        actor: Option<&str>,
    ) -> StoreResult<WriteBatch> {
        let user = &session.user_id;
        let event = |kind| Event {
            actor: actor.map(Into::into),
            ..self.audit.event(kind, client).user(user).session(session.id)
        };
        let sign_in = event(EventKind::SignIn).detail(json!({"amr": session.origin.amr}));
        let country = sign_in.location.as_ref().and_then(|place| place.country.as_ref());
        let country = country.map(|code| format!("country:{code}"));
        let device = session.origin.device.mark();
        let mut batch = self.audit.batch_of(sign_in, None)?;

        let known = self.account_store.marks(user, self.clock.now()).await?;
        let has_signed_in = known.iter().any(|mark| !mark.starts_with("owner:"));
        let new_device = has_signed_in && !known.contains(&device);
        batch.marks.extend(self.newcomer_mark(user, client, &known));
        if new_device {
            self.audit.add_event(&mut batch, event(EventKind::NewDevice), owner)?;
        }
        if country.as_ref().is_some_and(|country| !known.contains(country))
            && known.iter().any(|mark| mark.starts_with("country:"))
        {
            // The mail about the device names the place already.
            self.audit.add_event(
                &mut batch,
                event(EventKind::NewCountry),
                owner.filter(|_| !new_device),
            )?;
        }

        let marks = [Some(device), country].into_iter().flatten();
        batch.marks.extend(marks.map(|name| self.mark(user, name)));
        Ok(batch)
    }
}
