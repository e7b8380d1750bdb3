use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use hallpass_core::Timestamp;
use hallpass_core::store::{FollowerRecord, Stamp};
use hallpass_verify::internal::{Change, Checker, Entry, Follower, Rules};

use crate::backend::Backend;
use crate::scene::{HOUR, NOW, STAMP, Scene, session};

on_every_backend!(
    a_reader_that_follows_racing_writers_misses_nothing,
    a_position_is_never_used_twice_even_if_the_clock_goes_back,
    a_page_shows_whether_the_log_ever_stood_at_the_readers_cursor,
    a_followers_cursor_and_lease_never_go_back,
    a_new_log_has_no_sessions_and_waits_out_the_old_ones_followers,
    a_snapshot_comes_in_pages_and_only_the_last_has_a_lease,
);

fn entry(number: usize) -> Entry {
    STAMP.entry(Change::Token { jti: number.to_string() })
}

async fn a_reader_that_follows_racing_writers_misses_nothing(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (nodes, finished) =
        ([scene.stores.clone(), scene.other_node().await], AtomicBool::new(false));
    let write = async |writer: usize| {
        for round in 0..20 {
            nodes[writer % 2]
                .sessions
                .append(vec![entry(writer * 20 + round)], STAMP)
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
    let first = store.append(vec![entry(1), entry(1)], STAMP).await.unwrap();
    let second = store.append(vec![entry(2)], Stamp { now: NOW - HOUR, ..STAMP }).await.unwrap();
    assert!(first > STAMP.floor() && second == first + 1);
    assert_eq!(
        store.read_log(first - 1, 10).await.unwrap().entries,
        [(first, entry(1)), (second, entry(2))]
    );
    assert_eq!(store.append(Vec::new(), STAMP).await.unwrap(), second);
    // A signal may be lost, but not every one.
    while tokio::time::timeout(Duration::from_millis(100), signal.changed()).await.is_err() {
        assert!(store.append(vec![entry(3)], STAMP).await.unwrap() < second + 100);
    }
}

async fn a_page_shows_whether_the_log_ever_stood_at_the_readers_cursor(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let start = store.read_log(0, 1).await.unwrap().head;
    let first = store.append(vec![entry(1), entry(2)], STAMP).await.unwrap();
    let later = Stamp { now: Timestamp(first / 1000) + HOUR, ..STAMP };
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
    let record = |id: &str, cursor, lease| vec![FollowerRecord { id: id.into(), cursor, lease }];
    let far = STAMP.floor() + 7;

    assert!(store.record_followers(&log, record("a", far, HOUR)).await.unwrap());
    assert!(store.record_followers(&log, record("a", 3, Duration::from_secs(1))).await.unwrap());
    assert!(store.record_followers(&log, record("lapsed", 3, Duration::ZERO)).await.unwrap());
    assert!(!store.record_followers("another log", record("astray", 3, HOUR)).await.unwrap());
    let live = scene.other_node().await.sessions.followers().await.unwrap();
    assert!(
        matches!(&live[..], [a] if a.id == "a" && a.cursor == far && a.lease > HOUR / 2),
        "{live:?}"
    );

    store.release_follower("a").await.unwrap();
    assert_eq!(store.followers().await.unwrap(), []);
}

async fn a_new_log_has_no_sessions_and_waits_out_the_old_ones_followers(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (store, old_session) = (&scene.stores.sessions, scene.add(session("pat", NOW)).await);
    store.append(vec![entry(1)], STAMP).await.unwrap();
    let old = store.read_log(0, 10).await.unwrap();

    let head = store.revoke_everything(STAMP).await.unwrap();
    let new = store.read_log(0, 10).await.unwrap();
    assert!(new.log != old.log && new.entries.is_empty() && new.head == head && head > old.head);
    assert_eq!(scene.get(&old_session).await, None);
    assert_eq!(store.sessions_of(&old_session.user_id, NOW).await.unwrap(), []);
    assert!(store.followers().await.unwrap().iter().any(|follower| follower.cursor < head));
}

async fn a_snapshot_comes_in_pages_and_only_the_last_has_a_lease(backend: Backend) {
    let scene = Scene::new(backend).await;
    for start in (0..9000).step_by(500) {
        scene
            .stores
            .sessions
            .append((start..start + 500).map(entry).collect(), STAMP)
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
        let reply = authority.node().serve(poll.request.clone(), false).await.unwrap();
        pages.push((
            reply.entries.iter().filter(|entry| entry.change != Change::Keys).count(),
            reply.lease_ms > 0,
        ));
        follower.accept(poll, reply).unwrap();
    }
    assert_eq!(pages, [(4096, false), (4096, false), (808, true)]);
    assert_eq!(
        (checker.replica().unwrap().entries(), authority.gauges().await.replica_entries),
        (9000, 9000)
    );
}
