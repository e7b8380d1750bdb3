use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::routing::post;
use axum::{Json, Router};
use futures_util::FutureExt;
use hallpass_verify::internal::{
    Change, Checker, Clock, Entry, FeedKeys, FeedReply, FeedRequest, Follower, ManualClock, Rules,
    Timestamp,
};
use hallpass_verify::{BuildError, Refusal, Revoked};
use serde_json::json;

use crate::issuer::{ISSUER, Key, NOW, builder, clock, serve};

const LEASE: Duration = Duration::from_secs(5);

fn reply(key: &Key, cursor: i64, changes: Vec<Change>) -> FeedReply {
    FeedReply {
        grace_ms: 0,
        forgotten: Timestamp(0),
        version: 1,
        issuer: ISSUER.into(),
        log: "log-1".into(),
        reset: false,
        entries: changes
            .into_iter()
            .map(|change| Entry { change, until: Timestamp::from_secs(NOW + 1020) })
            .collect(),
        cursor,
        lease_ms: 5000,
        keys: Some(FeedKeys { tag: "keys-1".into(), keys: vec![key.jwk()] }),
    }
}

struct Service {
    key: Key,
    token: String,
    clock: Arc<ManualClock>,
    checker: Arc<Checker>,
    follower: Follower,
    cursor: i64,
}

impl Service {
    /// One that has caught up, and has its token in the cache.
    fn new() -> Self {
        let (key, clock) = (Key::new("k1"), clock());
        let rules = Rules {
            issuer: ISSUER.into(),
            leeway: LEASE,
            accept_untyped: false,
            follows_log: true,
            cache_capacity: 100,
        };
        let checker = Arc::new(Checker::new(rules, clock.clone()));
        let follower = Follower::new(checker.clone()).unwrap();
        let mut service =
            Self { token: key.token(json!({})), key, clock, checker, follower, cursor: 0 };
        assert_eq!(service.check(), Err(Refusal::Unavailable));
        service.hear(vec![], |_| {});
        assert_eq!(service.check(), Ok(()));
        service
    }

    fn hear(&mut self, changes: Vec<Change>, edit: impl FnOnce(&mut FeedReply)) {
        self.cursor += 1;
        let mut reply = reply(&self.key, self.cursor, changes);
        edit(&mut reply);
        self.follower.accept(self.follower.poll(), reply).unwrap();
    }

    fn check(&self) -> Result<(), Refusal> {
        self.checker.check(&self.token, Some("api"), false).map(drop)
    }

    fn check_failing_open(&self) -> Result<(), Refusal> {
        self.checker.check(&self.token, Some("api"), true).map(drop)
    }
}

fn session_ended() -> Vec<Change> {
    vec![Change::Session { sid: "session-1".into() }]
}

#[test]
fn a_cached_token_fails_under_each_kind_of_entry() {
    let entries = [
        (Change::Token { jti: "token-1".into() }, Revoked::Token),
        (Change::Session { sid: "session-1".into() }, Revoked::Session),
        (Change::User { sub: "pat".into(), ver: 1 }, Revoked::User),
        (Change::Key { kid: "k1".into() }, Revoked::Key),
    ];
    for (change, cause) in entries {
        let mut service = Service::new();
        service.hear(vec![change], |_| {});
        assert_eq!(service.check(), Err(Refusal::Revoked(cause)));
    }
}

#[test]
fn entries_about_others_and_about_older_versions_do_no_harm() {
    let mut service = Service::new();
    service.token = service.key.token(json!({"ver": 2}));
    service.hear(
        vec![Change::User { sub: "pat".into(), ver: 2 }, Change::Token { jti: "session-1".into() }],
        |_| {},
    );
    assert_eq!(service.check(), Ok(()));
}

#[test]
fn a_cached_token_fails_when_its_key_leaves_the_set_or_another_takes_its_name() {
    let mut service = Service::new();
    service.hear(vec![Change::Keys], |reply| {
        reply.keys = Some(FeedKeys { tag: "2".into(), keys: vec![Key::new("k1").jwk()] })
    });
    assert_eq!(service.check(), Err(Refusal::UnknownKey));
}

#[test]
fn the_lease_counts_from_the_request() {
    let mut service = Service::new();
    let poll = service.follower.poll();
    service.clock.advance(LEASE);
    service.follower.accept(poll, reply(&service.key, 9, vec![])).unwrap();
    assert_eq!(service.check(), Err(Refusal::Unavailable));
}

#[test]
fn the_lease_ends_when_either_clock_says_so() {
    let suspended = Service::new();
    suspended.clock.set_wall(suspended.clock.now() + LEASE);
    assert_eq!(suspended.check(), Err(Refusal::Unavailable));

    let set_back = Service::new();
    set_back.clock.advance(LEASE);
    set_back.clock.set_wall(Timestamp::from_secs(NOW));
    assert_eq!(set_back.check(), Err(Refusal::Unavailable));
}

#[test]
fn failing_open_trusts_the_signature_and_still_refuses_what_is_known() {
    let mut service = Service::new();
    service.clock.advance(LEASE);
    assert_eq!(service.check_failing_open(), Ok(()));
    service.hear(session_ended(), |reply| reply.lease_ms = 0);
    assert_eq!(service.check(), Err(Refusal::Unavailable));
    assert_eq!(service.check_failing_open(), Err(Refusal::Revoked(Revoked::Session)));
}

#[test]
fn a_new_log_means_a_new_id_a_snapshot_and_no_old_token() {
    let mut service = Service::new();
    let before = service.follower.poll().request;
    service.hear(vec![], |reply| (reply.log, reply.reset) = ("log-2".into(), true));
    let after = service.follower.poll().request;
    assert_ne!(after.follower, before.follower);
    assert_eq!((after.cursor, after.log, service.check()), (0, None, Err(Refusal::Unavailable)));
    service.hear(vec![], |reply| reply.log = "log-2".into());
    assert_eq!(service.check(), Err(Refusal::Revoked(Revoked::Log)));
}

#[test]
fn a_wall_clock_that_ran_ahead_and_came_back_revives_nothing() {
    let mut service = Service::new();
    service.hear(session_ended(), |_| {});
    service.clock.set_wall(Timestamp::from_secs(NOW + 86_400));
    (0..64).for_each(|_| service.hear(vec![], |_| {}));
    assert_eq!(service.checker.replica().unwrap().entries(), 0);
    service.clock.set_wall(Timestamp::from_secs(NOW));
    assert_eq!(service.check(), Err(Refusal::Unavailable));
    service.hear(vec![], |_| {});
    assert_eq!(service.follower.poll().request.cursor, 0);
}

#[tokio::test(start_paused = true)]
async fn a_waiting_socket_hears_of_a_revocation_and_of_a_lost_lease() {
    let mut service = Service::new();
    let (checker, token) =
        (service.checker.clone(), service.checker.authentic(&service.token, false).unwrap());
    let (mut first, mut second) =
        (Box::pin(checker.revoked(&token, false)), Box::pin(checker.revoked(&token, true)));
    assert_eq!((first.as_mut().now_or_never(), second.as_mut().now_or_never()), (None, None));
    service.clock.advance(LEASE);
    assert_eq!(first.await, Refusal::Unavailable);
    service.hear(session_ended(), |_| {});
    assert_eq!(second.await, Refusal::Revoked(Revoked::Session));
}

#[tokio::test]
async fn ten_thousand_checks_make_no_call_and_a_clean_stop_gives_the_lease_back() {
    let (key, calls) = (Key::new("k1"), Arc::new(AtomicUsize::new(0)));
    let (released, mut release) = tokio::sync::mpsc::unbounded_channel();
    let (first, counted) = (reply(&key, 1, vec![]), calls.clone());
    let feed = async move |Json(request): Json<FeedRequest>| {
        if request.release {
            released.send(()).unwrap();
        } else if request.cursor > 0 {
            // The long poll that keeps the verifier current is not a check's.
            std::future::pending::<()>().await;
        }
        counted.fetch_add(1, Ordering::SeqCst);
        Json(first)
    };
    let url = serve(Router::new().route("/api/auth/feed", post(feed))).await;
    let verifier =
        builder(&clock()).feed_token("hpk_test").server_url(url).connect().await.unwrap();

    let tokens: Vec<_> = (0..100).map(|n| key.token(json!({ "jti": n.to_string() }))).collect();
    // No task can run on this thread meanwhile, so a check that needed one would hang or fail.
    assert!(tokens.iter().cycle().take(10_000).all(|token| verifier.verify(token).is_ok()));
    assert_eq!(verifier.verify(&Key::new("k2").token(json!({}))).unwrap_err(), Refusal::UnknownKey);
    tokio::task::yield_now().await;
    assert_eq!(calls.load(Ordering::SeqCst), 1);

    verifier.shutdown().await;
    release.recv().await.unwrap();
    assert_eq!(verifier.verify(&tokens[0]).unwrap_err(), Refusal::Unavailable);
}

#[tokio::test]
async fn a_refused_feed_token_fails_the_connection_with_the_servers_reason() {
    let refuse = async || Refusal::MissingScope("feed".into());
    let url = serve(Router::new().route("/api/auth/feed", post(refuse))).await;
    let error =
        builder(&clock()).feed_token("hpk_secret").server_url(url).connect().await.unwrap_err();
    assert!(
        matches!(&error, BuildError::Refused(why) if why.contains("scope feed") && !why.contains("hpk_")),
        "{error}"
    );
}

#[test]
fn a_grace_follows_the_lease_and_goes_with_it() {
    let mut service = Service::new();
    assert!(service.follower.poll().request.grace);
    service.hear(vec![], |reply| reply.grace_ms = 30_000);
    service.clock.advance(LEASE * 6);
    assert_eq!((service.check(), service.follower.poll().request.wait_ms), (Ok(()), 0));
    service.clock.advance(LEASE);
    assert_eq!(service.check(), Err(Refusal::Unavailable));

    service.hear(vec![], |reply| reply.grace_ms = 30_000);
    service.hear(vec![], |reply| reply.reset = true);
    assert_eq!(service.check(), Err(Refusal::Unavailable));
}

#[test]
fn a_token_whose_entry_the_store_may_have_dropped_has_expired_whatever_the_clock_says() {
    let mut service = Service::new();
    service.token = service.key.token(json!({"exp": NOW + 900}));
    service.hear(vec![], |reply| reply.forgotten = Timestamp::from_secs(NOW + 959));
    assert_eq!(service.check(), Ok(()));
    service.hear(vec![], |reply| reply.forgotten = Timestamp::from_secs(NOW + 960));
    assert!(matches!(service.check_failing_open(), Err(Refusal::Expired(_))));
}

#[tokio::test]
async fn a_check_waits_for_a_lapsed_lease_unless_the_server_is_gone() {
    let mut service = Service::new();
    let checker = service.checker.clone();
    service.clock.advance(LEASE);
    checker.lapse().failed();
    let mut waiting = Box::pin(checker.await_lease());
    assert_eq!(waiting.as_mut().now_or_never(), None);
    service.hear(vec![], |_| {});
    assert!(waiting.await);

    service.clock.advance(LEASE);
    assert_eq!(checker.await_lease().now_or_never(), None);
    service.clock.advance(Duration::from_secs(1));
    assert_eq!(checker.await_lease().now_or_never(), Some(false));

    service.hear(vec![], |_| {});
    service.clock.advance(LEASE);
    (0..2).for_each(|_| checker.lapse().failed());
    assert_eq!(checker.await_lease().now_or_never(), Some(false));
}
