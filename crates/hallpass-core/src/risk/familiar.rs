//! The devices and countries that a user is known to sign in from.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::rate::network;
use super::{Client, Device};
use crate::account::Account;
use crate::events::{Event, EventKind, Mark, Record};
use crate::secret::stored_hash;
use crate::session::Session;
use crate::store::Stored;
use crate::{Authority, UserId};

/// As long as browsers keep a cookie.
const REMEMBERED_FOR: Duration = Duration::from_secs(400 * 24 * 3600);

/// A device that has signed in is new for this long.
const NEW_FOR: Duration = Duration::from_secs(7 * 24 * 3600);

/// With this many new devices, one mark stands for them all.
const MOST_NEW: usize = 50;
const ALL_NEW: &str = "new:*";

/// Roughly where an address is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Location {
    /// The city's English name.
    pub city: Option<String>,
    /// The ISO 3166-1 code of the country.
    pub country: Option<String>,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<_> =
            [&self.city, &self.country].into_iter().flatten().map(String::as_str).collect();
        f.write_str(&parts.join(", "))
    }
}

fn network_mark(client: Client<'_>) -> Option<String> {
    Some(format!("reset:{}", stored_hash(&network(client.ip?))))
}

impl Authority {
    /// Where an address is, if a database is set and knows.
    pub fn locate(&self, ip: Option<IpAddr>) -> Option<Location> {
        self.outside.locate(ip?)
    }

    pub(crate) fn mark(&self, user: &UserId, name: String) -> Mark {
        Mark { user_id: user.clone(), name, expires_at: self.now() + REMEMBERED_FOR }
    }

    /// The mark of the network that a reset has just come from.
    pub(crate) fn reset_mark(&self, user: &UserId, client: Client<'_>) -> Option<Mark> {
        let expires_at = self.now() + self.settings.rate_limits?.window;
        Some(Mark { expires_at, ..self.mark(user, network_mark(client)?) })
    }

    /// The mark of a device that has made the account or proved its address.
    pub(crate) fn owner_mark(&self, user: &UserId, client: Client<'_>) -> Option<Mark> {
        Some(self.mark(user, format!("owner:{}", client.device_tag()?)))
    }

    /// The mark by which the user knows this client: its device id, or the network of their last
    /// reset. A browser's name alone proves nothing.
    pub(crate) async fn known_as(
        &self,
        user: &UserId,
        client: Client<'_>,
    ) -> Stored<Option<String>> {
        if self.settings.rate_limits.is_none() {
            return Ok(None);
        }
        let marks = self.accounts.marks(user, self.now()).await?;
        let device = client.device_id.map(|_| Device::of(client).mark());
        Ok([device, network_mark(client)].into_iter().flatten().find(|mark| marks.contains(mark)))
    }

    /// Whether this device is the owner's, and not one that came with a stolen password just now.
    pub(crate) async fn is_established(&self, user: &UserId, client: Client<'_>) -> Stored<bool> {
        let Some(tag) = client.device_tag() else { return Ok(false) };
        let marks = self.accounts.marks(user, self.now()).await?;
        let has = |mark: String| marks.contains(&mark);
        Ok(has(format!("owner:{tag}"))
            || (has(Device::of(client).mark())
                && !has(format!("new:{tag}"))
                && !has(ALL_NEW.into())))
    }

    /// The mark that must go with a device's own, unless that is among those `known`.
    pub(crate) fn newcomer_mark(
        &self,
        user: &UserId,
        client: Client<'_>,
        known: &[String],
    ) -> Option<Mark> {
        let tag = client.device_tag().filter(|_| !known.contains(&Device::of(client).mark()))?;
        let is_crowded = known.iter().filter(|mark| mark.starts_with("new:")).count() >= MOST_NEW;
        let name = if is_crowded { ALL_NEW.to_owned() } else { format!("new:{tag}") };
        Some(Mark { expires_at: self.now() + NEW_FOR, ..self.mark(user, name) })
    }

    /// The record of a sign-in, with an alert if its device or country is new. The first that a
    /// user has is no news.
    pub(crate) async fn sign_in_record(
        &self,
        session: &Session,
        owner: Option<&Account>,
        client: Client<'_>,
        actor: Option<&str>,
    ) -> Stored<Record> {
        let user = &session.user_id;
        let event = |kind| Event {
            actor: actor.map(Into::into),
            ..self.event(kind, client).user(user).session(session.id)
        };
        let sign_in = event(EventKind::SignIn).detail(json!({"amr": session.origin.amr}));
        let country = sign_in.location.as_ref().and_then(|place| place.country.as_ref());
        let country = country.map(|code| format!("country:{code}"));
        let device = session.origin.device.mark();
        let mut record = self.record_of(sign_in, None)?;

        let known = self.accounts.marks(user, self.now()).await?;
        let has_signed_in = known.iter().any(|mark| !mark.starts_with("owner:"));
        let new_device = has_signed_in && !known.contains(&device);
        record.marks.extend(self.newcomer_mark(user, client, &known));
        if new_device {
            self.note(&mut record, event(EventKind::NewDevice), owner)?;
        }
        if country.as_ref().is_some_and(|country| !known.contains(country))
            && known.iter().any(|mark| mark.starts_with("country:"))
        {
            // The mail about the device names the place already.
            self.note(&mut record, event(EventKind::NewCountry), owner.filter(|_| !new_device))?;
        }

        let marks = [Some(device), country].into_iter().flatten();
        record.marks.extend(marks.map(|name| self.mark(user, name)));
        Ok(record)
    }
}
