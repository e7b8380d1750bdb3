//! Sessions that take one another's place: at a step-up, and at another sign-in in one browser.

use hallpass_core::model::{OnLimit, Session};
use hallpass_core::store::{Admission, Created, MOST_SUCCESSORS};

use crate::backend::Backend;
use crate::scene::{HOUR, NOW, Scene, TIMES, session, user};
use crate::sessions::{ended, logged};

on_every_backend!(
    a_step_up_shares_a_place_until_it_takes_over,
    ending_either_half_of_a_step_up_ends_both,
    a_sign_in_takes_the_place_of_the_session_that_it_displaces,
);

const ONE: Admission = Admission { max: 1, on_limit: OnLimit::Reject, displaces: None };

fn successor(old: &Session, nth: u32) -> Session {
    Session { replaces: Some(old.id), ..session("pat", NOW + HOUR / 100 * nth) }
}

async fn create(scene: &Scene, session: &Session, admission: Admission) -> Created {
    scene.stores.sessions.create_within_limit(session.clone(), admission, TIMES).await.unwrap()
}

async fn live(scene: &Scene) -> Vec<Session> {
    scene.stores.sessions.sessions_of(&user("pat"), NOW).await.unwrap()
}

async fn a_step_up_shares_a_place_until_it_takes_over(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (store, old) = (&scene.stores.sessions, scene.add(session("pat", NOW)).await);
    let strangers = Session { user_id: user("sam"), ..successor(&old, 1) };
    assert!(matches!(create(&scene, &strangers, ONE).await, Created::NothingToReplace));
    let tries: Vec<_> = (1..).take(MOST_SUCCESSORS + 1).map(|nth| successor(&old, nth)).collect();
    for new in &tries {
        assert!(matches!(create(&scene, new, ONE).await, Created::Session { .. }));
    }
    assert_eq!(live(&scene).await, [std::slice::from_ref(&old), &tries[1..]].concat());
    let another = session("pat", NOW - HOUR);
    assert!(matches!(create(&scene, &another, ONE).await, Created::LimitReached));
    assert!(matches!(
        create(&scene, &another, Admission { max: 2, ..ONE }).await,
        Created::Session { .. }
    ));

    for _ in 0..2 {
        store.take_over(tries[2].id, TIMES).await.unwrap();
    }
    let on_its_way = |new: &Session| Session { replaces: Some(tries[2].id), ..new.clone() };
    let arrived = Session { replaces: None, ..tries[2].clone() };
    assert_eq!(live(&scene).await[1..], [arrived, on_its_way(&tries[3]), on_its_way(&tries[4])]);
    store.take_over(tries[4].id, TIMES).await.unwrap();
    assert_eq!(live(&scene).await, [another, Session { replaces: None, ..tries[4].clone() }]);
    let entries = logged(&scene).await;
    assert!(tries[..4].iter().chain([&old]).all(|gone| entries.contains(&ended(gone))));
    assert!(matches!(create(&scene, &successor(&old, 9), ONE).await, Created::NothingToReplace));
}

async fn ending_either_half_of_a_step_up_ends_both(backend: Backend) {
    let scene = Scene::new(backend).await;
    let bystander = scene.add(session("pat", NOW)).await;
    for half in 0..2 {
        let old = scene.add(session("pat", NOW)).await;
        let ids = [
            old.id,
            scene.add(successor(&old, 1)).await.id,
            scene.add(successor(&old, 2)).await.id,
        ];
        let removed = scene.stores.sessions.revoke(ids[half], Vec::new(), TIMES).await.unwrap();
        assert_eq!((removed.sessions.len(), live(&scene).await), (3, vec![bystander.clone()]));
    }
    assert_eq!(logged(&scene).await.len(), 6);
}

async fn a_sign_in_takes_the_place_of_the_session_that_it_displaces(backend: Backend) {
    let scene = Scene::new(backend).await;
    let (old, new) = (scene.add(session("pat", NOW)).await, session("pat", NOW));
    let admission = Admission { displaces: Some(old.id), ..ONE };
    assert!(matches!(create(&scene, &new, admission).await, Created::Session { .. }));
    assert!(matches!(create(&scene, &session("pat", NOW), admission).await, Created::LimitReached));
    assert_eq!((live(&scene).await, logged(&scene).await), (vec![new], vec![ended(&old)]));
}
