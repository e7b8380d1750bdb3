use std::time::Duration;

use futures_util::future::join_all;
use hallpass_core::model::{Delivery, Grants, OnLimit, Sealed, Session, SessionId, SessionOrigin};
use hallpass_core::store::{Admission, Amendment, Counter, Created, Rotation, Touch, UserChange};
use hallpass_verify::internal::Change;

use crate::backend::Backend;
use crate::scene::{HOUR, NOW, ROOMY, Scene, TIMES, session, user};

on_every_backend!(
    a_session_comes_back_whole,
    one_of_many_racing_rotations_wins,
    the_limit_holds_however_many_race,
    the_oldest_is_evicted_and_logged,
    nothing_brings_an_ended_session_back,
    a_change_to_a_user_spares_what_came_after_it,
    a_session_made_during_a_new_version_never_has_the_old_one,
    each_renewal_goes_to_one_node,
    counters_are_exact_and_start_again,
    listing_pages_through_the_live_sessions,
    sweeping_removes_only_what_has_expired,
);

fn touch(of: &Session, after: Duration) -> Touch {
    Touch { id: of.id, at: NOW + after, expires_at: NOW + after + HOUR, ip: None }
}

fn rotation(of: &Session) -> Rotation {
    Rotation {
        earlier_use: None,
        from: of.generation,
        to: of.generation + 1,
        key: Some("key".into()),
        jkt: None,
        touch: touch(of, HOUR / 2),
    }
}

fn change(revision: Option<i64>) -> UserChange {
    UserChange {
        user_id: user("pat"),
        revision,
        end: false,
        keep: None,
        grants: None,
        profile: None,
        new_version: false,
    }
}

pub(crate) async fn logged(scene: &Scene) -> Vec<Change> {
    scene
        .stores
        .sessions
        .read_log(0, 1000)
        .await
        .unwrap()
        .entries
        .into_iter()
        .map(|(_, entry)| entry.change)
        .collect()
}

pub(crate) fn ended(session: &Session) -> Change {
    Change::Session { sid: session.id.to_string() }
}

async fn a_session_comes_back_whole(backend: Backend) {
    let scene = Scene::new(backend).await;
    let claims = serde_json::from_str(
        r#"{"big": 9007199254740993, "text": "'\"\u0000 å", "empty": [], "none": {}}"#,
    )
    .unwrap();
    let full = Session {
        origin: SessionOrigin {
            delivery: Delivery::Split,
            user_agent: Some("'); DROP TABLE hp_sessions; --".into()),
            ..SessionOrigin::default()
        },
        grants: Grants { roles: vec!["admin".into()], scopes: vec!["read".into()], claims },
        account_revision: NOW.0,
        ip: "2001:db8::7".parse().ok(),
        jkt: Some("thumbprint".into()),
        data: Some("[1]".into()),
        provider_tokens: Some(Sealed("sealed".into())),
        renew_at: Some(NOW + HOUR),
        ..session(r#"a/"b\:*"#, NOW)
    };
    for stored in [scene.add(full).await, scene.add(session("pat", NOW)).await] {
        assert_eq!(scene.get(&stored).await.as_ref(), Some(&stored));
        assert_eq!(
            scene.stores.sessions.sessions_of(&stored.user_id, NOW).await.unwrap(),
            std::slice::from_ref(&stored)
        );
        let change =
            UserChange { user_id: stored.user_id.clone(), new_version: true, ..change(None) };
        scene.stores.sessions.revoke_user(change, TIMES).await.unwrap();
        assert_eq!(
            logged(&scene).await.pop(),
            Some(Change::User { sub: stored.user_id.to_string(), ver: 1 })
        );
    }
}

async fn one_of_many_racing_rotations_wins(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (stored, nodes) =
        (scene.add(session("pat", NOW)).await, [scene.stores.clone(), scene.other_node().await]);
    let outcomes = join_all((0..20).map(|n| nodes[n % 2].sessions.rotate(rotation(&stored)))).await;
    let winners: Vec<_> = outcomes.into_iter().filter_map(Result::unwrap).collect();
    let at = NOW + HOUR / 2;
    assert_eq!(
        winners,
        [Session {
            generation: 1,
            rotation_key: Some("key".into()),
            rotated_at: at,
            last_active_at: at,
            expires_at: at + HOUR,
            ..stored
        }]
    );
}

async fn the_limit_holds_however_many_race(backend: Backend) {
    let scene = Scene::new(backend).await;
    let nodes = [scene.stores.clone(), scene.other_node().await];
    for (name, on_limit, expected) in
        [("pat", OnLimit::Reject, 3), ("sam", OnLimit::EvictOldest, 24)]
    {
        let admission = Admission { max: 3, on_limit, displaces: None };
        let outcomes = join_all((0..24).map(|n| {
            nodes[n % 2].sessions.create_within_limit(session(name, NOW), admission, TIMES)
        }))
        .await;
        assert_eq!(
            outcomes
                .iter()
                .filter(|outcome| matches!(outcome, Ok(Created::Session { .. })))
                .count(),
            expected
        );
        assert_eq!(nodes[0].sessions.sessions_of(&user(name), NOW).await.unwrap().len(), 3);
    }
    assert_eq!(logged(&scene).await.len(), 21);
}

async fn the_oldest_is_evicted_and_logged(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (newer, oldest) = (
        scene.add(session("pat", NOW - HOUR)).await,
        scene.add(session("pat", NOW - HOUR * 2)).await,
    );
    scene.add(Session { expires_at: NOW, ..session("pat", NOW - HOUR * 3) }).await;
    let newest = session("pat", NOW);
    scene
        .stores
        .sessions
        .create_within_limit(newest.clone(), Admission { max: 2, ..ROOMY }, TIMES)
        .await
        .unwrap();
    assert_eq!(
        scene.stores.sessions.sessions_of(&user("pat"), NOW).await.unwrap(),
        [newer, newest]
    );
    assert_eq!(logged(&scene).await, [ended(&oldest)]);
}

async fn nothing_brings_an_ended_session_back(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let revoked = scene
        .add(Session { provider_tokens: Some(Sealed("tokens".into())), ..session("pat", NOW) })
        .await;
    let expired = scene.add(Session { expires_at: NOW + HOUR / 4, ..session("pat", NOW) }).await;
    let held = scene.add(session("pat", NOW)).await;

    let first = store
        .revoke(revoked.id, vec![TIMES.entry(Change::Token { jti: "t".into() })], TIMES)
        .await
        .unwrap();
    assert_eq!(first.sessions[0].provider_tokens, revoked.provider_tokens);
    let again = store.revoke(revoked.id, Vec::new(), TIMES).await.unwrap();
    assert_eq!((again.sessions.len(), again.position), (0, first.position));
    store.hold(held.id, TIMES).await.unwrap();
    assert_eq!(
        logged(&scene).await,
        [ended(&revoked), Change::Token { jti: "t".into() }, ended(&held)]
    );

    for gone in [&revoked, &expired] {
        store.touch(vec![touch(gone, HOUR / 2)], NOW + HOUR / 2).await.unwrap();
        assert!(
            !store.amend(gone.id, Amendment::Data(Some("1".into())), NOW + HOUR / 2).await.unwrap()
        );
    }
    for stopped in [&revoked, &expired, &held] {
        assert_eq!(store.rotate(rotation(stopped)).await.unwrap(), None);
    }
    assert_eq!((scene.get(&revoked).await, scene.get(&expired).await), (None, Some(expired)));

    // A late batch moves no time back.
    store.touch(vec![touch(&held, HOUR / 2), touch(&held, HOUR / 4)], NOW).await.unwrap();
    assert_eq!(scene.get(&held).await.unwrap().expires_at, NOW + HOUR * 3 / 2);
}

async fn a_change_to_a_user_spares_what_came_after_it(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let (old, kept, other) = (
        scene.add(session("pat", NOW)).await,
        scene.add(session("pat", NOW)).await,
        scene.add(session("sam", NOW)).await,
    );
    let later =
        scene.add(Session { account_revision: 5, grants_revision: 5, ..session("pat", NOW) }).await;
    let roles = |role: &str| Grants { roles: vec![role.into()], ..Grants::default() };

    // Out of order, and twice over, as after a crash.
    for _ in 0..2 {
        store
            .revoke_user(
                UserChange { grants: Some(roles("new")), new_version: true, ..change(Some(4)) },
                TIMES,
            )
            .await
            .unwrap();
        store
            .revoke_user(UserChange { grants: Some(roles("stale")), ..change(Some(3)) }, TIMES)
            .await
            .unwrap();
        store
            .revoke_user(UserChange { end: true, keep: Some(kept.id), ..change(Some(2)) }, TIMES)
            .await
            .unwrap();
    }
    assert_eq!(scene.get(&old).await, None);
    assert_eq!(
        scene.get(&kept).await,
        Some(Session {
            grants: roles("new"),
            grants_revision: 4,
            regranted: true,
            version: 2,
            ..kept
        })
    );
    assert_eq!(scene.get(&later).await, Some(Session { version: 2, ..later }));
    assert_eq!(scene.get(&other).await, Some(other));

    assert_eq!(
        store
            .revoke_user(UserChange { end: true, ..change(None) }, TIMES)
            .await
            .unwrap()
            .sessions
            .len(),
        2
    );
    assert_eq!(
        (
            store.user_version(&user("pat")).await.unwrap(),
            scene.add(session("pat", NOW)).await.version
        ),
        (2, 2)
    );
}

async fn a_session_made_during_a_new_version_never_has_the_old_one(backend: Backend) {
    let scene = Scene::new(backend).await;
    let other = scene.other_node().await;
    let raise =
        || other.sessions.revoke_user(UserChange { new_version: true, ..change(None) }, TIMES);
    let (_, raised) = tokio::join!(
        join_all((0..20).map(|_| scene.add(session("pat", NOW)))),
        join_all((0..10).map(|_| raise()))
    );
    assert!(raised.iter().all(Result::is_ok));
    let versions: Vec<_> = other
        .sessions
        .sessions_of(&user("pat"), NOW)
        .await
        .unwrap()
        .iter()
        .map(|session| session.version)
        .collect();
    assert_eq!(versions, [10; 20]);
}

async fn each_renewal_goes_to_one_node(backend: Backend) {
    let scene = Scene::new(backend).await;
    let nodes = [scene.stores.clone(), scene.other_node().await];
    let mut due: Vec<_> = join_all(
        (0..12).map(|_| scene.add(Session { renew_at: Some(NOW), ..session("pat", NOW) })),
    )
    .await
    .iter()
    .map(|s| s.id)
    .collect();
    scene.add(Session { renew_at: Some(NOW + HOUR / 2), ..session("pat", NOW) }).await;
    let claims =
        join_all((0..8).map(|n| nodes[n % 2].sessions.claim_renewals(NOW, NOW + HOUR / 4, 12)))
            .await;
    let mut claimed: Vec<SessionId> =
        claims.into_iter().flat_map(Result::unwrap).map(|session| session.id).collect();
    claimed.sort();
    due.sort();
    assert_eq!(claimed, due);

    assert!(
        nodes[0]
            .sessions
            .amend(due[0], Amendment::ProviderTokens(Sealed("new".into()), None), NOW)
            .await
            .unwrap()
    );
    assert_eq!(
        nodes[1].sessions.claim_renewals(NOW + HOUR / 4, NOW + HOUR, 100).await.unwrap().len(),
        11
    );
}

async fn counters_are_exact_and_start_again(backend: Backend) {
    let scene = Scene::new(backend).await;
    let nodes = [scene.stores.clone(), scene.other_node().await];
    let counts =
        join_all((0..30).map(|n| nodes[n % 2].sessions.count("key", 1, NOW + HOUR, NOW))).await;
    let mut values: Vec<_> = counts.into_iter().map(|count| count.unwrap().value).collect();
    values.sort();
    assert_eq!(values, Vec::from_iter(1..=30));

    let count = async |by, now| nodes[0].sessions.count("key", by, now + HOUR, now).await.unwrap();
    assert_eq!(count(-50, NOW + HOUR / 2).await, Counter { value: 0, resets_at: NOW + HOUR });
    assert_eq!(count(7, NOW + HOUR / 2).await.value, 7);
    assert_eq!(count(1, NOW + HOUR).await, Counter { value: 1, resets_at: NOW + HOUR * 2 });
}

async fn listing_pages_through_the_live_sessions(backend: Backend) {
    let scene = Scene::new(backend).await;
    let live = join_all((0..25).map(|n| scene.add(session(&format!("user{n}"), NOW)))).await;
    scene.add(Session { expires_at: NOW, ..session("pat", NOW) }).await;
    let (mut seen, mut from) = (std::collections::BTreeSet::new(), None);
    loop {
        let page = scene.stores.sessions.all_sessions(from, 10, NOW).await.unwrap();
        seen.extend(page.items.iter().map(|session| session.id));
        from = page.next;
        if from.is_none() {
            break;
        }
    }
    assert_eq!(seen, live.iter().map(|session| session.id).collect());
}

async fn sweeping_removes_only_what_has_expired(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    let all = join_all((0..30).map(|n| scene.add(session(&format!("user{n}"), NOW)))).await;
    let (used, unused) = all.split_at(12);
    store.touch(used.iter().map(|session| touch(session, HOUR / 2)).collect(), NOW).await.unwrap();
    let lasting = hallpass_verify::internal::Entry {
        change: Change::Token { jti: "lasting".into() },
        until: NOW + HOUR * 2,
    };
    store
        .append([vec![TIMES.entry(Change::Keys); 12], vec![lasting.clone()]].concat(), TIMES)
        .await
        .unwrap();
    let head = store.read_log(0, 1).await.unwrap().head;

    let mut batches = 1;
    while store.sweep_sessions(NOW + HOUR * 5 / 4, 5).await.unwrap() {
        batches += 1;
    }
    assert!(batches >= 3, "{batches}");
    assert_eq!(
        (logged(&scene).await, store.read_log(0, 1).await.unwrap().head),
        (vec![lasting.change], head)
    );
    assert!(
        join_all(used.iter().map(|session| scene.get(session))).await.iter().all(Option::is_some)
    );
    // Redis removes sessions itself, by its own clock.
    if backend != Backend::Redis {
        assert!(
            join_all(unused.iter().map(|session| scene.get(session)))
                .await
                .iter()
                .all(Option::is_none)
        );
    }
}
