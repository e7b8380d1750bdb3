//! The session store in Redis. Each operation is one run of a Lua script, and so atomic.

use std::collections::HashMap;
use std::time::Duration;

use async_trait::async_trait;
use hallpass_core::session::Session;
use hallpass_core::settings::OnLimit;
use hallpass_core::store::{
    Admission, Amendment, Counter, Created, Ended, FollowerRecord, KEPT_AFTER_EXPIRY, LogPage,
    Page, RevocationLog, Rotation, SessionStore, Stamp, Stored, Touch, UserChange,
};
use hallpass_core::{Secret, SessionId, Timestamp, UserId};
use hallpass_verify::internal::Entry;
use serde_json::{Value, json};
use tokio::sync::watch;

use super::address::Address;
use super::link::Link;
use super::lookout::Duty;
use crate::StoreError;
use crate::fields::{Field, Fields, ended_session, session, session_fields, to_json, unreadable};

const SCRIPT: &str = concat!(include_str!("log.lua"), include_str!("sessions.lua"));

/// A Redis server or Sentinel group, as session store.
pub struct RedisStore(Link);

type Hash = HashMap<String, String>;

impl Fields for Hash {
    fn maybe_int(&self, name: &str) -> Stored<Option<i64>> {
        self.maybe(name)
    }

    fn maybe_text(&self, name: &str) -> Stored<Option<&str>> {
        Ok(self.get(name).map(String::as_str))
    }
}

impl RedisStore {
    /// Connects, and refuses a server that may evict.
    pub async fn open(url: &Secret, lease: Duration) -> Result<Self, StoreError> {
        let duty = Duty { script: SCRIPT, lease, channel: Some("hallpass:log") };
        Link::open(Address::parse(url)?, duty).await.map(Self)
    }
}

/// Lua takes a JSON null for a value, so those are left out.
fn present(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}

fn stamped(mut arguments: Value, stamp: Stamp) -> Value {
    arguments["now"] = stamp.now.0.into();
    arguments["until"] = stamp.until.0.into();
    arguments["floor"] = stamp.floor().into();
    present(arguments)
}

fn touch_json(touch: &Touch) -> Value {
    present(json!({"id": touch.id, "at": touch.at, "expires_at": touch.expires_at, "ip": touch.ip}))
}

fn entries_json(entries: &[Entry]) -> Stored<Vec<String>> {
    entries.iter().map(to_json).collect()
}

/// The head that an entry was appended to, then its position and itself.
fn stored_entry(member: &str) -> Option<(i64, (i64, Entry))> {
    let (position, rest) = member.split_once(' ')?;
    let (previous, json) = rest.split_once(' ')?;
    Some((previous.parse().ok()?, (position.parse().ok()?, serde_json::from_str(json).ok()?)))
}

fn sessions(hashes: Vec<Hash>) -> Stored<Vec<Session>> {
    hashes.iter().map(session).collect()
}

fn ended((position, hashes): (i64, Vec<Hash>)) -> Stored<Ended> {
    Ok(Ended { sessions: hashes.iter().map(ended_session).collect::<Stored<_>>()?, position })
}

#[async_trait]
impl RevocationLog for RedisStore {
    async fn read_log(&self, after: i64, limit: usize) -> Stored<LogPage> {
        let arguments = json!({"after": after.to_string(), "limit": limit});
        // An entry that a failover can still lose would take a cursor past the next primary's entries.
        let has_grown = |(_, head, _): &(String, i64, Vec<String>)| *head > after;
        let (log, head, members) = self.0.read("read_log", arguments, has_grown).await?;
        let stored = members.iter().map(|member| stored_entry(member)).collect::<Option<Vec<_>>>();
        let stored = stored.ok_or_else(|| unreadable("entry"))?;
        let previous = stored.first().map_or(head, |(previous, _)| *previous);
        Ok(LogPage {
            log,
            head,
            previous,
            entries: stored.into_iter().map(|(_, entry)| entry).collect(),
        })
    }

    async fn append(&self, entries: Vec<Entry>, stamp: Stamp) -> Stored<i64> {
        self.0.commit("append", stamped(json!({"entries": entries_json(&entries)?}), stamp)).await
    }

    async fn went_back(&self, log: &str) -> Stored<()> {
        if self.0.commit("went_back", json!({ "log": log })).await? {
            tracing::error!("{}", crate::LOST_REVOCATIONS);
        }
        Ok(())
    }

    async fn record_followers(&self, log: &str, followers: Vec<FollowerRecord>) -> Stored<bool> {
        let followers: Vec<_> =
            followers.iter().map(|f| json!([f.id, f.cursor, f.lease.as_millis()])).collect();
        // Waiting for the replicas is what keeps a primary that has been replaced from granting leases.
        self.0.commit("record_followers", json!({"log": log, "followers": followers})).await
    }

    async fn release_follower(&self, id: &str) -> Stored<()> {
        self.0.run("release_follower", json!({ "id": id })).await
    }

    async fn followers(&self) -> Stored<Vec<FollowerRecord>> {
        let live: Vec<(String, i64, u64)> = self.0.run("followers", json!({})).await?;
        Ok(live
            .into_iter()
            .map(|(id, cursor, ms)| FollowerRecord { id, cursor, lease: Duration::from_millis(ms) })
            .collect())
    }

    fn appended(&self) -> watch::Receiver<()> {
        self.0.appended()
    }
}

#[async_trait]
impl SessionStore for RedisStore {
    async fn create_within_limit(
        &self,
        session: Session,
        admission: Admission,
        stamp: Stamp,
    ) -> Stored<Created> {
        let fields = session_fields(session)?.into_iter().map(|(name, field)| match field {
            Field::Int(value) => (name, Value::from(value)),
            Field::Text(value) => (name, Value::from(value)),
        });
        let arguments = json!({
            "session": present(fields.collect()),
            "max": admission.max,
            "reject": admission.on_limit == OnLimit::Reject,
            "replaces": admission.replaces,
            "kept": KEPT_AFTER_EXPIRY.as_millis(),
        });
        let (outcome, version, evicted): (String, i64, _) =
            self.0.commit("create", stamped(arguments, stamp)).await?;
        Ok(match outcome.as_str() {
            "created" => Created::Session { version, ended: ended(evicted)? },
            "limit_reached" => Created::LimitReached,
            _ => Created::NothingToReplace,
        })
    }

    async fn session(&self, id: SessionId) -> Stored<Option<Session>> {
        // A replaced primary lacks the sessions that have begun since, and their clients would give up.
        Ok(sessions(self.0.read("session", json!({ "id": id }), Vec::is_empty).await?)?.pop())
    }

    async fn sessions_of(&self, user: &UserId, now: Timestamp) -> Stored<Vec<Session>> {
        sessions(self.0.run("sessions_of", json!({"user": user, "now": now})).await?)
    }

    async fn all_sessions(
        &self,
        from: Option<String>,
        limit: usize,
        now: Timestamp,
    ) -> Stored<Page<Session>> {
        let Ok(from) = from.map_or(Ok(0), |cursor| cursor.parse::<u64>()) else {
            return Ok(Page { items: Vec::new(), next: None });
        };
        let arguments = json!({"from": from.to_string(), "limit": limit, "now": now});
        let (cursor, hashes): (String, _) = self.0.run("all_sessions", arguments).await?;
        Ok(Page { items: sessions(hashes)?, next: (cursor != "0").then_some(cursor) })
    }

    async fn rotate(&self, rotation: Rotation) -> Stored<Option<Session>> {
        let Rotation { from, to, key, jkt, touch } = rotation;
        let kept = KEPT_AFTER_EXPIRY.as_millis();
        let arguments = json!({"from": from, "to": to, "key": key, "jkt": jkt, "touch": touch_json(&touch), "kept": kept});
        Ok(sessions(self.0.commit("rotate", present(arguments)).await?)?.pop())
    }

    async fn touch(&self, touches: Vec<Touch>, now: Timestamp) -> Stored<()> {
        let touches: Vec<_> = touches.iter().map(touch_json).collect();
        self.0
            .run(
                "touch",
                json!({"touches": touches, "now": now, "kept": KEPT_AFTER_EXPIRY.as_millis()}),
            )
            .await
    }

    async fn amend(&self, id: SessionId, amendment: Amendment, now: Timestamp) -> Stored<bool> {
        let arguments = match amendment {
            Amendment::Data(data) => json!({"id": id, "now": now, "data": data}),
            Amendment::Upstream(tokens, at) => {
                json!({"id": id, "now": now, "upstream": tokens, "renew_at": at})
            }
        };
        self.0.commit("amend", present(arguments)).await
    }

    async fn hold(&self, id: SessionId, stamp: Stamp) -> Stored<i64> {
        self.0.commit("hold", stamped(json!({ "id": id }), stamp)).await
    }

    async fn revoke(&self, id: SessionId, also: Vec<Entry>, stamp: Stamp) -> Stored<Ended> {
        ended(
            self.0
                .commit("revoke", stamped(json!({"id": id, "also": entries_json(&also)?}), stamp))
                .await?,
        )
    }

    async fn revoke_user(&self, change: UserChange, stamp: Stamp) -> Stored<Ended> {
        let arguments = json!({
            "user": change.user_id,
            "revision": change.revision,
            "end": change.end,
            "keep": change.keep,
            "grants": change.grants.as_ref().map(to_json).transpose()?,
            "new_version": change.new_version,
        });
        ended(self.0.commit("revoke_user", stamped(arguments, stamp)).await?)
    }

    async fn revoke_everything(&self, _: Stamp) -> Stored<i64> {
        self.0.commit("revoke_everything", json!({})).await
    }

    async fn user_version(&self, user: &UserId) -> Stored<i64> {
        self.0.run("user_version", json!({ "user": user })).await
    }

    async fn claim_renewals(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: usize,
    ) -> Stored<Vec<Session>> {
        sessions(
            self.0
                .commit("claim_renewals", json!({"now": now, "until": until, "limit": limit}))
                .await?,
        )
    }

    async fn count(
        &self,
        key: &str,
        by: i64,
        resets_at: Timestamp,
        now: Timestamp,
    ) -> Stored<Counter> {
        let (value, resets_at) = self
            .0
            .run("count", json!({"key": key, "by": by, "resets_at": resets_at, "now": now}))
            .await?;
        Ok(Counter { value, resets_at: Timestamp(resets_at) })
    }

    async fn sweep_sessions(&self, now: Timestamp, limit: usize) -> Stored<bool> {
        // Listing the followers drops the dead ones.
        self.followers().await?;
        Ok(self.0.run::<usize>("sweep", json!({"now": now, "limit": limit})).await? >= limit)
    }
}
