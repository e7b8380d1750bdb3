//! Users' token versions: what raises them, what that logs, and when they are swept.

use hallpass_core::model::Grants;
use hallpass_core::store::{Regrant, UserChange};
use hallpass_verify::internal::Change;

use crate::backend::Backend;
use crate::scene::{HOUR, NOW, Scene, TIMES, session, user};
use crate::sessions::logged;

on_every_backend!(
    a_user_has_one_entry_however_often_their_version_is_raised,
    a_version_is_swept_once_nothing_needs_it_and_never_goes_down,
    new_grants_are_stored_only_over_those_that_were_read,
);

async fn a_user_has_one_entry_however_often_their_version_is_raised(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (store, kept) = (&scene.stores.sessions, scene.add(session("pat", NOW)).await);
    store.revoke_user(UserChange::new_version(&user("sam")), TIMES).await.unwrap();
    for _ in 0..5 {
        let leaving = scene.add(session("pat", NOW)).await;
        let ended = store.revoke_by_version(&user("pat"), leaving.id, TIMES).await.unwrap();
        assert_eq!((ended.sessions.len(), scene.get(&leaving).await), (1, None));
        let again = store.revoke_by_version(&user("pat"), leaving.id, TIMES).await.unwrap();
        assert_eq!((again.sessions.len(), again.position), (0, ended.position));
    }
    let entry = |sub: &str, ver| Change::User { sub: sub.into(), ver };
    assert_eq!(logged(&scene).await, [entry("sam", 1), entry("pat", 5)]);
    assert_eq!(scene.get(&kept).await.unwrap().version, 5);
}

async fn a_version_is_swept_once_nothing_needs_it_and_never_goes_down(backend: Backend) {
    let scene = Scene::new(backend).await;
    let store = &scene.stores.sessions;
    scene.add(session("signed-in", NOW)).await;
    for name in ["signed-in", "gone", "long-gone", "long-gone", "long-gone"] {
        store.revoke_user(UserChange::new_version(&user(name)), TIMES).await.unwrap();
    }
    let versions = async || {
        let of = async |name| store.user_version(&user(name)).await.unwrap();
        [of("signed-in").await, of("gone").await, of("long-gone").await]
    };
    while store.sweep_sessions(TIMES.until - HOUR / 60, 100).await.unwrap() {}
    assert_eq!(versions().await, [1, 1, 3]);
    // Only a user with no version of their own has the highest that was swept.
    while store.sweep_sessions(TIMES.until, 100).await.unwrap() {}
    assert_eq!(versions().await, [1, 3, 3]);

    assert_eq!(scene.add(session("long-gone", NOW)).await.version, 3);
    store.revoke_user(UserChange::new_version(&user("gone")), TIMES).await.unwrap();
    assert_eq!(versions().await, [1, 4, 3]);
}

async fn new_grants_are_stored_only_over_those_that_were_read(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (first, second) =
        (scene.add(session("pat", NOW)).await, scene.add(session("pat", NOW)).await);
    let grants = |role: &str| Grants { roles: vec![role.into()], ..Grants::default() };
    let regrant = async |roles: [&str; 2]| {
        let each = [&first, &second].into_iter().zip(roles);
        let each = each.map(|(old, role)| Regrant {
            id: old.id,
            version: old.version,
            grants: grants(role),
        });
        scene.stores.sessions.regrant(&user("pat"), each.collect(), TIMES).await.unwrap()
    };
    assert!(regrant(["a", "b"]).await.is_some());
    assert_eq!(regrant(["stale", "stale"]).await, None);
    for (old, role) in [(&first, "a"), (&second, "b")] {
        let now = scene.get(old).await.unwrap();
        assert_eq!((now.grants, now.version, now.regranted), (grants(role), 1, true));
    }
}
