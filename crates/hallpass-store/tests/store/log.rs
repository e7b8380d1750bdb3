use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use hallpass_core::Timestamp;
use hallpass_core::model::{FollowerKind, FollowerRecord};
use hallpass_core::services::node::Reader;
use hallpass_core::store::RevocationTimes;
use hallpass_verify::internal::{Change, Checker, Entry, Follower, Rules};

use crate::backend::Backend;
use crate::scene::{HOUR, NOW, Scene, TIMES, session};

on_every_backend!(
    a_reader_that_follows_racing_writers_misses_nothing,
    a_position_is_never_used_twice_even_if_the_clock_goes_back,
    a_page_shows_whether_the_log_ever_stood_at_the_readers_cursor,
    a_followers_cursor_and_lease_never_go_back,
    a_lease_from_a_clock_that_has_gone_back_is_cut_to_one,
    an_entry_outlasts_the_last_token_and_what_is_swept_is_remembered,
    a_renewed_log_keeps_the_sessions,
    only_a_loss_that_the_store_itself_shows_ends_the_sessions,
    a_new_log_has_no_sessions_and_waits_out_the_old_ones_followers,
    a_snapshot_comes_in_pages_and_only_the_last_has_a_lease,
);

fn entry(number: usize) -> Entry {
    TIMES.entry(Change::Token { jti: number.to_string() })
}

async fn a_reader_that_follows_racing_writers_misses_nothing(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (nodes, finished) =
        ([scene.stores.clone(), scene.other_node().await], AtomicBool::new(false));
    let write = async |writer: usize| {
        for round in 0..20 {
            nodes[writer % 2]
                .sessions
                .append(vec![entry(writer * 20 + round)], TIMES)
                .await
                .unwrap();
        }
    };
    let writers = async {
        join_all((0..8).map(write)).await;
        finished.store(true, Ordering::SeqCst);
    };
    let reader = async {
        let (mut cursor, mut seen) = (0, 0);
        loop {
            let last_round = finished.load(Ordering::SeqCst);
            let page = nodes[0].sessions.read_log(cursor, 1000).await.unwrap();
            assert!(page.entries.is_sorted_by_key(|(position, _)| *position));
            (cursor, seen) = (page.head, seen + page.entries.len());
            if last_round {
                return seen;
            }
        }
    };
    assert_eq!(tokio::join!(writers, reader).1, 160);
}

async fn a_position_is_never_used_twice_even_if_the_clock_goes_back(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (store, mut signal) = (&scene.stores.sessions, scene.stores.sessions.appended());
    let first = store.append(vec![entry(1), entry(1)], TIMES).await.unwrap();
    let second =
        store.append(vec![entry(2)], RevocationTimes { now: NOW - HOUR, ..TIMES }).await.unwrap();
    assert!(first > TIMES.floor() && second == first + 1);
    assert_eq!(
        store.read_log(first - 1, 10).await.unwrap().entries,
        [(first, entry(1)), (second, entry(2))]
    );
    assert_eq!(store.append(Vec::new(), TIMES).await.unwrap(), second);
    // A signal may be lost, but not every one.
    while tokio::time::timeout(Duration::from_millis(100), signal.changed()).await.is_err() {
        assert!(store.append(vec![entry(3)], TIMES).await.unwrap() < second + 100);
    }
}

async fn a_page_shows_whether_the_log_ever_stood_at_the_readers_cursor(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let start = store.read_log(0, 1).await.unwrap().head;
    let first = store.append(vec![entry(1), entry(2)], TIMES).await.unwrap();
    let later = RevocationTimes { now: Timestamp(first / 1000) + HOUR, ..TIMES };
    let last = store.append(vec![entry(3)], later).await.unwrap();
    let stood = [start, first - 1, first, last].map(|cursor| (cursor, cursor));
    for (cursor, previous) in stood.into_iter().chain([(first + 1, first), (last + 1, last)]) {
        assert_eq!(store.read_log(cursor, 10).await.unwrap().previous, previous);
    }
}

async fn a_followers_cursor_and_lease_never_go_back(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let log = store.read_log(0, 1).await.unwrap().log;
    let kind = FollowerKind::Verifier("shop \"eu\" (1)".into());
    let record = async |log: &str, id: &str, cursor, lease, grace| {
        let record = FollowerRecord { id: id.into(), cursor, lease, grace, kind: kind.clone() };
        store.record_followers(log, vec![record], None).await.unwrap()
    };
    let (far, long, none) = (TIMES.floor() + 7, HOUR / 12, Duration::ZERO);

    assert!(record(&log, "a", far, long, HOUR).await);
    assert!(record(&log, "a", 3, Duration::from_secs(1), none).await);
    assert!(record(&log, "lapsed", 3, none, none).await);
    assert!(!record("another log", "astray", 3, long, none).await);
    let live = scene.other_node().await.sessions.followers().await.unwrap().live;
    assert!(
        matches!(&live[..], [a] if a.id == "a" && a.cursor == far && a.lease > long / 2 && a.grace > HOUR / 2 && a.kind == kind),
        "{live:?}"
    );

    store.release_follower("a").await.unwrap();
    assert_eq!(store.followers().await.unwrap().live, []);
    assert!(record(&log, "in grace", 3, none, HOUR).await);
    let live = store.followers().await.unwrap().live;
    assert!(matches!(&live[..], [a] if a.lease.is_zero() && a.grace > HOUR / 2), "{live:?}");
}

async fn a_lease_from_a_clock_that_has_gone_back_is_cut_to_one(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let record = FollowerRecord { id: "a".into(), lease: HOUR, ..FollowerRecord::default() };
    store
        .record_followers(&store.read_log(0, 1).await.unwrap().log, vec![record], None)
        .await
        .unwrap();
    let live = store.followers().await.unwrap().live;
    assert!(matches!(&live[..], [a] if a.lease <= HOUR / 12 && a.lease > HOUR / 24), "{live:?}");
}

async fn an_entry_outlasts_the_last_token_and_what_is_swept_is_remembered(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let log = store.read_log(0, 1).await.unwrap().log;
    for issuing in [NOW + HOUR, NOW] {
        store.record_followers(&log, Vec::new(), Some(issuing)).await.unwrap();
    }
    store.append(vec![entry(1)], TIMES).await.unwrap();
    store.sweep_sessions(TIMES.until + HOUR / 2, 10).await.unwrap();
    let (page, until) = (store.read_log(0, 10).await.unwrap(), TIMES.until + HOUR);
    assert_eq!((page.issued, page.forgotten), (NOW + HOUR, Timestamp(0)));
    assert_eq!(page.entries[0].1, Entry { until, ..entry(1) });

    store.sweep_sessions(until, 10).await.unwrap();
    let page = store.read_log(0, 10).await.unwrap();
    assert_eq!((page.entries, page.forgotten), (vec![], until));
}

async fn a_renewed_log_keeps_the_sessions(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (store, kept) = (&scene.stores.sessions, scene.add(session("pat", NOW)).await);
    store.append(vec![entry(1)], TIMES).await.unwrap();
    store.sweep_sessions(TIMES.until, 10).await.unwrap();
    let old = store.read_log(0, 10).await.unwrap();
    store.renew_log(&old.log).await.unwrap();
    let new = store.read_log(0, 10).await.unwrap();
    assert!(new.log != old.log && new.head > old.head && new.forgotten < old.forgotten);

    store.renew_log(&old.log).await.unwrap();
    assert_eq!(store.read_log(0, 10).await.unwrap().log, new.log);
    let later = scene.add(session("pat", NOW + HOUR / 2)).await;
    assert_eq!(store.sessions_of(&kept.user_id, NOW).await.unwrap(), [kept, later]);
}

async fn only_a_loss_that_the_store_itself_shows_ends_the_sessions(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (store, kept) = (&scene.stores.sessions, scene.add(session("pat", NOW)).await);
    let seen = store.append(vec![entry(1)], TIMES).await.unwrap();
    let later = RevocationTimes { now: Timestamp(seen / 1000) + HOUR, ..TIMES };
    let head = store.append(vec![entry(2)], later).await.unwrap();
    let log = store.read_log(0, 1).await.unwrap().log;
    for (log, seen) in [(log.as_str(), seen), (&log, head), ("another log", head + 1)] {
        assert!(!store.went_back(log, seen).await.unwrap());
    }
    assert_eq!(scene.get(&kept).await, Some(kept.clone()));

    // The log has been appended to since, and never stood there.
    assert!(store.went_back(&log, seen + 1).await.unwrap());
    assert_eq!(scene.get(&kept).await, None);
}

async fn a_new_log_has_no_sessions_and_waits_out_the_old_ones_followers(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (store, old_session) = (&scene.stores.sessions, scene.add(session("pat", NOW)).await);
    store.append(vec![entry(1)], TIMES).await.unwrap();
    let old = store.read_log(0, 10).await.unwrap();

    let head = store.revoke_everything(TIMES).await.unwrap();
    let new = store.read_log(0, 10).await.unwrap();
    assert!(new.log != old.log && new.entries.is_empty() && new.head == head && head > old.head);
    assert_eq!(scene.get(&old_session).await, None);
    assert_eq!(store.sessions_of(&old_session.user_id, NOW).await.unwrap(), []);
    assert!(store.followers().await.unwrap().live.iter().any(|follower| follower.cursor < head));
}

async fn a_snapshot_comes_in_pages_and_only_the_last_has_a_lease(backend: Backend) {
    let scene = Scene::new(backend).await;
    for start in (0..9000).step_by(500) {
        scene
            .stores
            .sessions
            .append((start..start + 500).map(entry).collect(), TIMES)
            .await
            .unwrap();
    }
    let authority = scene.authority(|_| {}).await;
    let rules = Rules {
        issuer: "http://localhost".into(),
        leeway: Duration::ZERO,
        accept_untyped: false,
        follows_log: true,
        cache_capacity: 1,
    };
    let checker = std::sync::Arc::new(Checker::new(rules, scene.clock.clone()));
    let (mut follower, mut pages) = (Follower::new(checker.clone()).unwrap(), Vec::new());
    while checker.lease_left().is_zero() {
        let poll = follower.poll();
        let reply = authority
            .node()
            .serve(poll.request.clone(), Reader { token: "test", with_shared: false })
            .await
            .unwrap();
        pages.push((
            reply.entries.iter().filter(|entry| entry.change != Change::Keys).count(),
            reply.lease_ms > 0,
        ));
        follower.accept(poll, reply).unwrap();
    }
    assert_eq!(pages, [(4096, false), (4096, false), (808, true)]);
    assert_eq!(
        (checker.replica().unwrap().entries(), authority.lifecycle.gauges().await.replica_entries),
        (9000, 9000)
    );
}
