//! A follower that copies the log into Redis, for services that check a blocklist already.

use std::sync::Arc;
use std::time::Duration;

use hallpass_core::model::{Error, LeaseTerms, Secret, random_text};
use hallpass_core::services::node::Reader;
use hallpass_core::{Authority, Timestamp};
use hallpass_verify::internal::{Change, Entry, FEED_VERSION, FeedRequest};
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use super::address::Address;
use super::client::RedisClient;
use super::monitor::ScriptRole;
use crate::StoreError;

const MIRROR: Reader<'_> = Reader { token: "the Redis blocklist", with_shared: false };

/// The mirror. It acknowledges an entry only once Redis has it, so a logout waits for that too.
pub struct Blocklist(RedisClient);

impl Blocklist {
    /// Connects, and refuses a server that may evict.
    pub async fn open(url: &Secret) -> Result<Self, StoreError> {
        let role = ScriptRole {
            script: include_str!("blocklist.lua"),
            key: "jwt:log",
            leases: LeaseTerms::default(),
            channel: None,
        };
        RedisClient::open(Address::parse(url)?, role).await.map(Self)
    }

    /// Copies all that the log holds, and returns the task that keeps the copy current until `stop`.
    pub async fn follow(
        self,
        authority: Arc<Authority>,
        stop: CancellationToken,
    ) -> Result<impl Future<Output = ()>, Error> {
        let mut request = start();
        while !self.step(&authority, &mut request).await? {}
        Ok(async move {
            stop.run_until_cancelled(self.keep_up(&authority, &mut request)).await;
            let _ = authority.node().serve(FeedRequest { release: true, ..request }, MIRROR).await;
        })
    }

    async fn keep_up(&self, authority: &Authority, request: &mut FeedRequest) {
        let mut failing = false;
        loop {
            let outcome = self.step(authority, request).await;
            if let Err(error) = &outcome {
                if !failing {
                    tracing::error!(%error, "the Redis blocklist is falling behind: its readers may accept revoked tokens");
                }
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            failing = outcome.is_err();
        }
    }

    /// One poll. Says whether the copy is complete.
    async fn step(&self, authority: &Authority, request: &mut FeedRequest) -> Result<bool, Error> {
        let reply = authority.node().serve(request.clone(), MIRROR).await?;
        let now = authority.now();
        let entries: Vec<_> =
            reply.entries.iter().filter_map(|entry| blocklist_key(entry, now)).collect();
        let arguments = json!({"mirror": request.follower, "first": request.log.is_none(), "log": reply.log, "entries": entries});
        if reply.reset || !self.0.commit::<bool>("mirror", arguments).await? {
            let old = std::mem::replace(request, start());
            authority.node().serve(FeedRequest { release: true, ..old }, MIRROR).await?;
            return Ok(false);
        }
        request.log = Some(reply.log);
        request.cursor = reply.cursor;
        request.keys = reply.keys.map(|keys| keys.tag).or(request.keys.take());
        Ok(reply.lease_ms > 0)
    }
}

fn start() -> FeedRequest {
    FeedRequest {
        version: FEED_VERSION,
        follower: random_text::<16>(),
        wait_ms: 1000,
        ..FeedRequest::default()
    }
}

/// The key, its value, and its life in milliseconds.
fn blocklist_key(entry: &Entry, now: Timestamp) -> Option<Value> {
    let (key, value) = match &entry.change {
        Change::Token { jti: id } | Change::Session { sid: id } | Change::Key { kid: id } => {
            (format!("jwt:blacklist:{id}"), 1)
        }
        Change::User { sub, ver } => (format!("jwt:version:{sub}"), *ver),
        Change::Keys => return None,
    };
    (entry.until > now).then(|| json!([key, value, entry.until.0 - now.0]))
}
