//! A log in memory. Each call takes effect at one instant between two random delays, and some fail
//! before or after it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use hallpass_core::model::{FollowerRecord, Outage};
use hallpass_core::store::{Followers, LogPage, RevocationLog, RevocationTimes, StoreResult};
use hallpass_core::{Clock, Timestamp};
use hallpass_verify::internal::Entry;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::dice::Dice;
use crate::machine::Machine;
use crate::scenario::{Flaw, LEASE};

pub(crate) const LONGEST_DELAY: Duration = Duration::from_millis(800);

#[derive(Default)]
struct State {
    entries: Vec<(i64, Entry)>,
    /// With the times that were left when each was written, and when that was, on the store's clock.
    followers: BTreeMap<String, (FollowerRecord, Timestamp)>,
    is_down: bool,
}

impl State {
    /// Brings the records up to `now`. One from the future counts as written now, as in the real stores.
    fn age(&mut self, now: Timestamp) {
        for (follower, written) in self.followers.values_mut() {
            let passed = now.since(std::mem::replace(written, now));
            follower.grace = follower.grace.saturating_sub(passed.saturating_sub(follower.lease));
            follower.lease = follower.lease.saturating_sub(passed);
        }
        self.followers.retain(|_, (follower, _)| !(follower.lease + follower.grace).is_zero());
    }
}

#[derive(Clone)]
pub(crate) struct SlowLog {
    state: Arc<Mutex<State>>,
    appended: watch::Sender<()>,
    dice: Dice,
    flaw: Option<Flaw>,
    pub(crate) machine: Arc<Machine>,
}

impl SlowLog {
    pub(crate) fn new(dice: Dice, flaw: Option<Flaw>, machine: Machine) -> Self {
        Self {
            state: Arc::default(),
            appended: watch::Sender::default(),
            dice,
            flaw,
            machine: machine.into(),
        }
    }

    pub(crate) fn set_down(&self, is_down: bool) {
        self.state.lock().is_down = is_down;
    }

    async fn call<T>(&self, effect: impl FnOnce(&mut State) -> T) -> StoreResult<T> {
        let fails = || self.dice.one_in(100) || self.state.lock().is_down;
        let survives = || if fails() { Err(Outage::Store("simulated".into())) } else { Ok(()) };
        self.dice.delay(25, LONGEST_DELAY).await;
        survives()?;
        let outcome = effect(&mut self.state.lock());
        self.dice.delay(25, LONGEST_DELAY).await;
        survives().map(|()| outcome)
    }

    async fn record(self, followers: Vec<FollowerRecord>) -> StoreResult<bool> {
        self.call(|state| {
            let now = self.machine.now();
            state.age(now);
            for mut new in followers {
                match self.flaw {
                    Some(Flaw::PartingUnrecorded) => new.lease = new.lease.min(LEASE + LEASE / 100),
                    Some(Flaw::GraceUnrecorded) => new.grace = Duration::ZERO,
                    _ => {}
                }
                if let Some((old, _)) = state.followers.get(&new.id) {
                    let trusted = (old.lease + old.grace).max(new.lease + new.grace);
                    (new.cursor, new.lease) =
                        (new.cursor.max(old.cursor), new.lease.max(old.lease));
                    new.grace = trusted - new.lease;
                }
                state.followers.insert(new.id.clone(), (new, now));
            }
            true
        })
        .await
    }
}

#[async_trait]
impl RevocationLog for SlowLog {
    async fn read_log(&self, after: i64, limit: usize) -> StoreResult<LogPage> {
        self.call(|state| LogPage {
            log: "log".into(),
            head: state.entries.len() as i64,
            previous: after.min(state.entries.len() as i64),
            entries: state.entries.iter().skip(after as usize).take(limit).cloned().collect(),
            store: "log".into(),
            now: self.machine.now(),
            issued: Timestamp(0),
            forgotten: Timestamp(0),
        })
        .await
    }

    async fn append(&self, entries: Vec<Entry>, _: RevocationTimes) -> StoreResult<i64> {
        self.call(|state| {
            state.entries.extend((state.entries.len() as i64 + 1..).zip(entries));
            if !self.dice.one_in(3) {
                self.appended.send_replace(());
            }
            state.entries.len() as i64
        })
        .await
    }

    async fn went_back(&self, _: &str, _: i64) -> StoreResult<bool> {
        panic!("this log never goes back")
    }

    async fn renew_log(&self, _: &str) -> StoreResult<()> {
        panic!("this log forgets nothing")
    }

    async fn record_followers(
        &self,
        _: &str,
        followers: Vec<FollowerRecord>,
        _: Option<Timestamp>,
    ) -> StoreResult<bool> {
        let recording = self.clone().record(followers);
        if self.flaw == Some(Flaw::RecordedLate) {
            let delay = sleep(self.dice.up_to(LONGEST_DELAY));
            tokio::spawn(async { (delay.await, recording.await) });
            return Ok(true);
        }
        recording.await
    }

    async fn release_follower(&self, id: &str) -> StoreResult<()> {
        self.call(|state| state.followers.retain(|other, _| other != id)).await
    }

    async fn followers(&self) -> StoreResult<Followers> {
        self.call(|state| {
            let now = self.machine.now();
            state.age(now);
            Followers {
                now,
                live: state.followers.values().map(|(record, _)| record.clone()).collect(),
            }
        })
        .await
    }

    fn has_own_clock(&self) -> bool {
        true
    }

    fn appended(&self) -> watch::Receiver<()> {
        self.appended.subscribe()
    }
}
