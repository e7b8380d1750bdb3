//! Random logins, refreshes, retries, replays, logouts and clock moves, against the rules as
//! `docs/tokens.md` gives them. The model's times are seconds.

use std::sync::Arc;
use std::time::Duration;

use hallpass_core::Authority;
use hallpass_core::flows::{Refresh, SessionRequest, SignInRequest};
use hallpass_core::model::{ClientInfo, Denial, Error, OnLimit, OnReuse};
use hallpass_core::services::caller::Admin;
use hallpass_core::services::sessions::{Issued, SessionRef};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::backend::Backend;
use crate::races::works;
use crate::scene::{Scene, user};

const ACCESS_TTL: u64 = 60;
const IDLE_TTL: u64 = 300;
const MAX_TTL: u64 = 700;
const MAX_PER_USER: usize = 3;

#[derive(Clone, Debug)]
enum Step {
    Login {
        user: usize,
    },
    /// With the token that is `back` generations old.
    Refresh {
        session: usize,
        back: usize,
        key: Option<u8>,
    },
    Logout {
        session: usize,
    },
    Wait(u64),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let back = prop_oneof![8 => Just(0), 4 => Just(1), 1 => Just(2)];
    let step = prop_oneof![
        3 => (0..2usize).prop_map(|user| Step::Login { user }),
        9 => (0..3usize, back, proptest::option::of(0..2u8)).prop_map(|(session, back, key)| Step::Refresh { session, back, key }),
        1 => (0..4usize).prop_map(|session| Step::Logout { session }),
        4 => proptest::sample::select(&[1, 9, 10, 11, 60, 150, 290, 300][..]).prop_map(Step::Wait),
    ];
    proptest::collection::vec(step, 10..60)
}

#[derive(Default)]
struct Session {
    user: usize,
    ends_at: u64,
    expires_at: u64,
    revoked: bool,
    /// By generation.
    refresh_tokens: Vec<String>,
    rotated_at: u64,
    rotation_key: Option<u8>,
    /// Each with its expiry.
    access_tokens: Vec<(String, u64)>,
}

struct Model {
    authority: Arc<Authority>,
    now: u64,
    sessions: Vec<Session>,
}

impl Session {
    fn is_live(&self, now: u64) -> bool {
        !self.revoked && now < self.expires_at
    }

    fn take(&mut self, issued: &Issued, now: u64) {
        let (access, expires_at) =
            (issued.access.as_ref().unwrap(), self.expires_at.min(now + ACCESS_TTL));
        assert_eq!(access.expires_in.as_secs(), expires_at - now);
        self.access_tokens.push((access.token.expose().to_owned(), expires_at));
    }
}

impl Model {
    async fn login(&mut self, of: usize) {
        let request = SessionRequest {
            user_id: user(&of.to_string()),
            grants: Default::default(),
            amr: Vec::new(),
            sign_in: SignInRequest::default(),
        };
        let (outcome, now) =
            (self.authority.sessions.open_session(&Admin::command_line(), request).await, self.now);
        let mut live: Vec<_> = self
            .sessions
            .iter_mut()
            .filter(|session| session.user == of && session.is_live(now))
            .collect();
        match (live.len() >= MAX_PER_USER, self.authority.settings().on_limit) {
            (true, OnLimit::Reject) => {
                return assert!(matches!(outcome, Err(Error::Denied(Denial::SessionLimit))));
            }
            (true, OnLimit::EvictOldest) => live[0].revoked = true,
            (false, _) => {}
        }
        let issued = outcome.unwrap();
        let refresh_tokens = vec![issued.credential.expose().to_owned()];
        let mut session = Session {
            user: of,
            ends_at: now + MAX_TTL,
            expires_at: now + IDLE_TTL,
            refresh_tokens,
            ..Session::default()
        };
        session.take(&issued, now);
        self.sessions.push(session);
    }

    async fn refresh(&mut self, index: usize, back: usize, key: Option<u8>) {
        let (now, settings, session) =
            (self.now, self.authority.settings(), &mut self.sessions[index]);
        let back = back.min(session.refresh_tokens.len() - 1);
        let (token, key_text) = (
            session.refresh_tokens.iter().rev().nth(back).unwrap(),
            key.map(|key| format!("{key:032}")),
        );
        let outcome = self
            .authority
            .token_refresh
            .refresh(Refresh {
                tokens: &[token],
                idempotency_key: key_text.as_deref(),
                ..Refresh::default()
            })
            .await;

        let window = settings.retry_window.as_secs();
        let is_retry = back == 1
            && ((window > 0 && now <= session.rotated_at + window)
                || (key.is_some() && key == session.rotation_key));
        if !session.is_live(now) {
            assert!(matches!(outcome, Err(Error::Denied(Denial::InvalidGrant(_)))), "{outcome:?}");
        } else if back == 0 {
            let issued = outcome.unwrap();
            assert!(session.refresh_tokens.iter().all(|old| old != issued.credential.expose()));
            session.refresh_tokens.push(issued.credential.expose().to_owned());
            (session.rotated_at, session.rotation_key, session.expires_at) =
                (now, key, session.ends_at.min(now + IDLE_TTL));
            session.take(&issued, now);
        } else if is_retry {
            let issued = outcome.unwrap();
            assert_eq!(issued.credential.expose(), session.refresh_tokens.last().unwrap());
            session.take(&issued, now);
        } else {
            assert!(matches!(outcome, Err(Error::Denied(Denial::TokenReused))), "{outcome:?}");
            let victim = session.user;
            for (at, session) in self.sessions.iter_mut().enumerate() {
                session.revoked |=
                    at == index || (settings.on_reuse == OnReuse::User && session.user == victim);
            }
        }
    }

    async fn logout(&mut self, index: usize) {
        let token = self.sessions[index].refresh_tokens.last().unwrap();
        self.authority
            .logout
            .logout(SessionRef::RefreshTokens(&[token]), ClientInfo::default())
            .await
            .unwrap();
        self.sessions[index].revoked = true;
    }

    async fn compare(&self) {
        for session in &self.sessions {
            for (token, expires_at) in &session.access_tokens {
                assert_eq!(
                    works(&self.authority, token).await,
                    !session.revoked && self.now < *expires_at
                );
            }
        }
        let listed = self
            .authority
            .sessions
            .list_sessions(&Admin::command_line(), None, None, 1000)
            .await
            .unwrap()
            .items;
        assert_eq!(
            listed.len(),
            self.sessions.iter().filter(|session| session.is_live(self.now)).count()
        );
    }
}

async fn play(steps: Vec<Step>, strict: bool, whole_user: bool, reject: bool) {
    let scene = Scene::new(Backend::Memory).await;
    let authority = scene.authority(|settings| {
        [settings.access_ttl, settings.idle_ttl, settings.max_ttl] =
            [ACCESS_TTL, IDLE_TTL, MAX_TTL].map(Duration::from_secs);
        (settings.leeway, settings.max_per_user) = (Duration::ZERO, MAX_PER_USER as u32);
        settings.retry_window = Duration::from_secs(if strict { 0 } else { 10 });
        settings.on_reuse = if whole_user { OnReuse::User } else { OnReuse::Session };
        settings.on_limit = if reject { OnLimit::Reject } else { OnLimit::EvictOldest };
    });
    let mut model = Model { authority: authority.await, now: 0, sessions: Vec::new() };
    for step in steps {
        let recent = |nth: usize| model.sessions.len().checked_sub(nth + 1);
        match step {
            Step::Login { user } => {
                // "Oldest" needs no two to be of one age.
                model.now += 1;
                scene.advance(&model.authority, Duration::from_secs(1)).await;
                model.login(user).await;
            }
            Step::Refresh { session, back, key } => match recent(session) {
                Some(index) => model.refresh(index, back, key).await,
                None => continue,
            },
            Step::Logout { session } => match recent(session) {
                Some(index) => model.logout(index).await,
                None => continue,
            },
            Step::Wait(seconds) => {
                model.now += seconds;
                scene.advance(&model.authority, Duration::from_secs(seconds)).await;
                model.authority.upkeep.sweep(model.authority.now()).await.unwrap();
            }
        }
        model.compare().await;
    }
    model.authority.lifecycle.stop().await;
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(20_260_101), failure_persistence: None, max_shrink_iters: 200, ..Config::default() })]

    #[test]
    fn sessions_do_as_the_model_does(steps in steps(), strict: bool, whole_user: bool, reject: bool) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(play(steps, strict, whole_user, reject));
    }
}
