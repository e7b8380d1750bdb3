//! The session store in Redis. Each operation is one run of a Lua script, and so atomic.

use std::collections::HashMap;

use async_trait::async_trait;
use hallpass_core::Timestamp;
use hallpass_core::model::{
    FollowerRecord, LeaseTerms, OnLimit, Secret, Session, SessionId, UserId,
};
use hallpass_core::store::{
    Admission, Amendment, Count, Counter, Created, Ended, Followers, KEPT_AFTER_EXPIRY, LogPage,
    MOST_SUCCESSORS, Page, Regrant, RevocationLog, RevocationTimes, Rotation, SessionStore,
    StoreResult, Touch, UserChange,
};
use hallpass_verify::internal::Entry;
use serde_json::{Value, json};
use tokio::sync::watch;

use super::address::Address;
use super::client::RedisClient;
use super::monitor::ScriptRole;
use crate::fields::{
    Field, Fields, ended_session, follower, millis, session, session_fields, to_json, unreadable,
};
use crate::{IMPOSSIBLE_LEASE, StoreError, past};

const SCRIPT: &str = concat!(include_str!("log.lua"), include_str!("sessions.lua"));

/// A Redis server or Sentinel group, as session store.
pub struct RedisStore(RedisClient);

type Hash = HashMap<String, String>;

impl Fields for Hash {
    fn maybe_int(&self, name: &str) -> StoreResult<Option<i64>> {
        self.maybe(name)
    }

    fn maybe_text(&self, name: &str) -> StoreResult<Option<&str>> {
        Ok(self.get(name).map(String::as_str))
    }
}

impl RedisStore {
    /// Connects, and refuses a server that may evict.
    pub async fn open(url: &Secret, leases: LeaseTerms) -> Result<Self, StoreError> {
        let role = ScriptRole {
            script: SCRIPT,
            key: "hallpass:log",
            leases,
            channel: Some("hallpass:log"),
        };
        RedisClient::open(Address::parse(url)?, role).await.map(Self)
    }
}

/// Lua takes a JSON null for a value, so those are left out.
fn present(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}

fn with_times(mut arguments: Value, times: RevocationTimes) -> Value {
    arguments["now"] = times.now.0.into();
    arguments["until"] = times.until.0.into();
    arguments["floor"] = times.floor().into();
    present(arguments)
}

fn touch_json(touch: &Touch) -> Value {
    present(json!({"id": touch.id, "at": touch.at, "expires_at": touch.expires_at, "ip": touch.ip}))
}

fn entries_json(entries: &[Entry]) -> StoreResult<Vec<String>> {
    entries.iter().map(to_json).collect()
}

/// The head that an entry was appended to, then its position and itself.
fn stored_entry(member: &str) -> Option<(i64, (i64, Entry))> {
    let (position, rest) = member.split_once(' ')?;
    let (previous, json) = rest.split_once(' ')?;
    Some((previous.parse().ok()?, (position.parse().ok()?, serde_json::from_str(json).ok()?)))
}

fn sessions(hashes: Vec<Hash>) -> StoreResult<Vec<Session>> {
    hashes.iter().map(session).collect()
}

fn ended((position, hashes): (i64, Vec<Hash>)) -> StoreResult<Ended> {
    Ok(Ended { sessions: hashes.iter().map(ended_session).collect::<StoreResult<_>>()?, position })
}

#[async_trait]
impl RevocationLog for RedisStore {
    async fn read_log(&self, after: i64, limit: usize) -> StoreResult<LogPage> {
        let arguments = json!({"after": after.to_string(), "limit": limit});
        // An entry that a failover can still lose would take a cursor past the next primary's entries.
        let has_grown =
            |(_, head, ..): &(String, i64, Vec<String>, String, i64, i64, i64)| *head > after;
        let (log, head, members, store, now, issued, forgotten) =
            self.0.read("read_log", arguments, has_grown).await?;
        let stored = members.iter().map(|member| stored_entry(member)).collect::<Option<Vec<_>>>();
        let stored = stored.ok_or_else(|| unreadable("entry"))?;
        let previous = stored.first().map_or(head, |(previous, _)| *previous);
        Ok(LogPage {
            log,
            head,
            previous,
            entries: stored.into_iter().map(|(_, entry)| entry).collect(),
            store,
            now: Timestamp(now),
            issued: Timestamp(issued),
            forgotten: Timestamp(forgotten),
        })
    }

    async fn append(&self, entries: Vec<Entry>, times: RevocationTimes) -> StoreResult<i64> {
        self.0
            .commit("append", with_times(json!({"entries": entries_json(&entries)?}), times))
            .await
    }

    async fn went_back(&self, log: &str, seen: i64) -> StoreResult<bool> {
        // A primary that has been replaced fails this, and a failover must not look like a loss.
        self.0.commit::<i64>("append", json!({"entries": []})).await?;
        self.0
            .commit("went_back", json!({"log": log, "seen": seen.to_string(), "past": past(seen)}))
            .await
    }

    async fn renew_log(&self, log: &str) -> StoreResult<()> {
        self.0.commit("renew_log", json!({ "log": log })).await
    }

    async fn record_followers(
        &self,
        log: &str,
        followers: Vec<FollowerRecord>,
        issuing: Option<Timestamp>,
    ) -> StoreResult<bool> {
        let record = |f: &FollowerRecord| {
            Ok(json!([f.id, f.cursor, millis(f.lease), millis(f.grace), to_json(&f.kind)?]))
        };
        let followers = followers.iter().map(record).collect::<StoreResult<Vec<_>>>()?;
        // Waiting for the replicas is what keeps a primary that has been replaced from granting leases.
        let arguments = json!({"log": log, "followers": followers, "issuing": issuing});
        self.0.commit("record_followers", present(arguments)).await
    }

    async fn release_follower(&self, id: &str) -> StoreResult<()> {
        self.0.run("release_follower", json!({ "id": id })).await
    }

    async fn followers(&self) -> StoreResult<Followers> {
        type WriteBatch = (String, i64, i64, i64, String);
        let arguments = json!({ "impossible": millis(IMPOSSIBLE_LEASE) });
        let (now, live): (i64, Vec<WriteBatch>) = self.0.run("followers", arguments).await?;
        let record = |(id, cursor, lease, trusted, kind): WriteBatch| {
            follower(id, cursor, (lease, trusted), Some(&kind))
        };
        Ok(Followers { now: Timestamp(now), live: live.into_iter().map(record).collect() })
    }

    fn has_own_clock(&self) -> bool {
        true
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
        times: RevocationTimes,
    ) -> StoreResult<Created> {
        let fields = session_fields(session)?.into_iter().map(|(name, field)| match field {
            Field::Int(value) => (name, Value::from(value)),
            Field::Text(value) => (name, Value::from(value)),
        });
        let arguments = json!({
            "session": present(fields.collect()),
            "max": admission.max,
            "reject": admission.on_limit == OnLimit::Reject,
            "displaces": admission.displaces,
            "most_successors": MOST_SUCCESSORS,
            "kept": KEPT_AFTER_EXPIRY.as_millis(),
        });
        let (outcome, version, evicted): (String, i64, _) =
            self.0.commit("create", with_times(arguments, times)).await?;
        Ok(match outcome.as_str() {
            "created" => Created::Session { version, ended: ended(evicted)? },
            "limit_reached" => Created::LimitReached,
            "no_parent" => Created::NoParent,
            _ => Created::NothingToReplace,
        })
    }

    async fn session(&self, id: SessionId) -> StoreResult<Option<Session>> {
        // A replaced primary lacks the sessions that have begun since, and their clients would give up.
        Ok(sessions(self.0.read("session", json!({ "id": id }), Vec::is_empty).await?)?.pop())
    }

    async fn sessions_of(&self, user: &UserId, now: Timestamp) -> StoreResult<Vec<Session>> {
        sessions(self.0.run("sessions_of", json!({"user": user, "now": now})).await?)
    }

    async fn all_sessions(
        &self,
        from: Option<String>,
        limit: usize,
        now: Timestamp,
    ) -> StoreResult<Page<Session>> {
        let Ok(from) = from.map_or(Ok(0), |cursor| cursor.parse::<u64>()) else {
            return Ok(Page { items: Vec::new(), next: None });
        };
        let arguments = json!({"from": from.to_string(), "limit": limit, "now": now});
        let (cursor, hashes): (String, _) = self.0.run("all_sessions", arguments).await?;
        Ok(Page { items: sessions(hashes)?, next: (cursor != "0").then_some(cursor) })
    }

    async fn count_sessions(&self, now: Timestamp) -> StoreResult<Count> {
        let (mut from, mut live) = (None, 0);
        // Other keys lie among the sessions, so a sample takes several pages.
        for _ in 0..50 {
            let page = self.all_sessions(from, 500, now).await?;
            (from, live) = (page.next, live + page.items.len());
            if from.is_none() || live >= Count::SAMPLE {
                break;
            }
        }
        // The cursor of SCAN counts through the hash table with its bits reversed.
        Ok(match from.and_then(|cursor| cursor.parse::<u64>().ok()) {
            Some(cursor) => Count::estimate(live as u64, cursor.reverse_bits()),
            None => Count::Exactly(live as u64),
        })
    }

    async fn rotate(&self, rotation: Rotation) -> StoreResult<Option<Session>> {
        let Rotation { from, to, key, jkt, touch, earlier_use } = rotation;
        let earlier_use = earlier_use.as_ref().map(to_json).transpose()?;
        let kept = KEPT_AFTER_EXPIRY.as_millis();
        let arguments = json!({"from": from, "to": to, "key": key, "jkt": jkt, "touch": touch_json(&touch), "kept": kept, "earlier_use": earlier_use});
        Ok(sessions(self.0.commit("rotate", present(arguments)).await?)?.pop())
    }

    async fn touch(&self, touches: Vec<Touch>, now: Timestamp) -> StoreResult<()> {
        let touches: Vec<_> = touches.iter().map(touch_json).collect();
        self.0
            .run(
                "touch",
                json!({"touches": touches, "now": now, "kept": KEPT_AFTER_EXPIRY.as_millis()}),
            )
            .await
    }

    async fn amend(
        &self,
        id: SessionId,
        amendment: Amendment,
        now: Timestamp,
    ) -> StoreResult<bool> {
        let arguments = match amendment {
            Amendment::Data(data) => json!({"id": id, "now": now, "data": data}),
            Amendment::ProviderTokens(tokens, at) => {
                json!({"id": id, "now": now, "upstream": tokens, "renew_at": at})
            }
            Amendment::Origin(origin) => json!({"id": id, "now": now, "origin": to_json(&origin)?}),
            Amendment::RotatedAt(generation, at) => {
                json!({"id": id, "now": now, "generation": generation, "rotated_at": at})
            }
        };
        self.0.commit("amend", present(arguments)).await
    }

    async fn hold(&self, id: SessionId, times: RevocationTimes) -> StoreResult<Ended> {
        ended(self.0.commit("hold", with_times(json!({ "id": id }), times)).await?)
    }

    async fn revoke(
        &self,
        id: SessionId,
        also: Vec<Entry>,
        times: RevocationTimes,
    ) -> StoreResult<Ended> {
        ended(
            self.0
                .commit(
                    "revoke",
                    with_times(json!({"id": id, "also": entries_json(&also)?}), times),
                )
                .await?,
        )
    }

    async fn revoke_by_version(
        &self,
        user: &UserId,
        id: SessionId,
        times: RevocationTimes,
    ) -> StoreResult<Ended> {
        ended(
            self.0
                .commit("revoke_by_version", with_times(json!({"user": user, "id": id}), times))
                .await?,
        )
    }

    async fn take_over(&self, id: SessionId, times: RevocationTimes) -> StoreResult<Ended> {
        ended(self.0.commit("take_over", with_times(json!({ "id": id }), times)).await?)
    }

    async fn regrant(
        &self,
        user: &UserId,
        sessions: Vec<Regrant>,
        times: RevocationTimes,
    ) -> StoreResult<Option<i64>> {
        let regrant = |r: &Regrant| {
            Ok(json!({"id": r.id, "version": r.version, "grants": to_json(&r.grants)?}))
        };
        let sessions = sessions.iter().map(regrant).collect::<StoreResult<Vec<_>>>()?;
        self.0
            .commit("regrant", with_times(json!({"user": user, "sessions": sessions}), times))
            .await
    }

    async fn revoke_user(&self, change: UserChange, times: RevocationTimes) -> StoreResult<Ended> {
        let arguments = json!({
            "user": change.user_id,
            "revision": change.revision,
            "end": change.end,
            "keep": change.keep,
            "grants": change.grants.as_ref().map(to_json).transpose()?,
            "profile": change.profile.as_ref().and_then(|copy| copy.sealed.as_ref()),
            "profile_revision": change.profile.as_ref().map(|copy| copy.revision),
            "new_version": change.new_version,
        });
        ended(self.0.commit("revoke_user", with_times(arguments, times)).await?)
    }

    async fn revoke_everything(&self, _: RevocationTimes) -> StoreResult<i64> {
        self.0.commit("revoke_everything", json!({})).await
    }

    async fn user_version(&self, user: &UserId) -> StoreResult<i64> {
        self.0.run("user_version", json!({ "user": user })).await
    }

    async fn claim_renewals(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<Session>> {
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
    ) -> StoreResult<Counter> {
        let (value, resets_at) = self
            .0
            .run("count", json!({"key": key, "by": by, "resets_at": resets_at, "now": now}))
            .await?;
        Ok(Counter { value, resets_at: Timestamp(resets_at) })
    }

    async fn counted(&self, key: &str, now: Timestamp) -> StoreResult<i64> {
        self.0.run("counted", json!({"key": key, "now": now})).await
    }

    async fn sweep_sessions(&self, now: Timestamp, limit: usize) -> StoreResult<bool> {
        // Listing the followers drops the dead ones.
        self.followers().await?;
        self.0.run("sweep", json!({"now": now, "limit": limit})).await
    }
}
