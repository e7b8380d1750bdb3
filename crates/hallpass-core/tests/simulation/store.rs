//! A log in memory. Each call takes effect at one instant between two random delays, and some fail
//! before or after it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use hallpass_core::Outage;
use hallpass_core::store::{FollowerRecord, LogPage, RevocationLog, Stamp, Stored};
use hallpass_verify::internal::Entry;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

pub(crate) const LONGEST_DELAY: Duration = Duration::from_millis(800);

#[derive(Clone)]
pub(crate) struct Dice(Arc<Mutex<fastrand::Rng>>);

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Arc::new(fastrand::Rng::with_seed(seed).into()))
    }

    pub(crate) fn below(&self, bound: usize) -> usize {
        self.0.lock().usize(..bound)
    }

    pub(crate) fn one_in(&self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub(crate) fn up_to(&self, longest: Duration) -> Duration {
        Duration::from_millis(self.below(longest.as_millis() as usize) as u64)
    }

    /// Mostly short, and now and then as long as `longest`.
    pub(crate) async fn delay(&self, odds: usize, longest: Duration) {
        sleep(self.up_to(if self.one_in(odds) { longest } else { Duration::from_millis(6) })).await;
    }
}

#[derive(Default)]
struct State {
    entries: Vec<(i64, Entry)>,
    followers: BTreeMap<String, (i64, Instant)>,
}

#[derive(Clone)]
pub(crate) struct SlowLog {
    state: Arc<Mutex<State>>,
    appended: watch::Sender<()>,
    dice: Dice,
    /// Says that followers are recorded, and records them later.
    records_late: bool,
}

impl SlowLog {
    pub(crate) fn new(dice: Dice, records_late: bool) -> Self {
        Self { state: Arc::default(), appended: watch::Sender::default(), dice, records_late }
    }

    async fn call<T>(&self, effect: impl FnOnce(&mut State) -> T) -> Stored<T> {
        let survives =
            || if self.dice.one_in(100) { Err(Outage::Store("simulated".into())) } else { Ok(()) };
        self.dice.delay(25, LONGEST_DELAY).await;
        survives()?;
        let outcome = effect(&mut self.state.lock());
        self.dice.delay(25, LONGEST_DELAY).await;
        survives().map(|()| outcome)
    }

    async fn record(self, followers: Vec<FollowerRecord>) -> Stored<bool> {
        self.call(|state| {
            for FollowerRecord { id, cursor, lease } in followers {
                let known = state.followers.entry(id).or_insert((cursor, Instant::now()));
                *known = (known.0.max(cursor), known.1.max(Instant::now() + lease));
            }
            true
        })
        .await
    }
}

#[async_trait]
impl RevocationLog for SlowLog {
    async fn read_log(&self, after: i64, limit: usize) -> Stored<LogPage> {
        self.call(|state| LogPage {
            log: "log".into(),
            head: state.entries.len() as i64,
            previous: after.min(state.entries.len() as i64),
            entries: state.entries.iter().skip(after as usize).take(limit).cloned().collect(),
        })
        .await
    }

    async fn append(&self, entries: Vec<Entry>, _: Stamp) -> Stored<i64> {
        self.call(|state| {
            state.entries.extend((state.entries.len() as i64 + 1..).zip(entries));
            if !self.dice.one_in(3) {
                self.appended.send_replace(());
            }
            state.entries.len() as i64
        })
        .await
    }

    async fn went_back(&self, _: &str) -> Stored<()> {
        panic!("this log never goes back")
    }

    async fn record_followers(&self, _: &str, followers: Vec<FollowerRecord>) -> Stored<bool> {
        let recording = self.clone().record(followers);
        if self.records_late {
            let delay = sleep(self.dice.up_to(LONGEST_DELAY));
            tokio::spawn(async { (delay.await, recording.await) });
            return Ok(true);
        }
        recording.await
    }

    async fn release_follower(&self, id: &str) -> Stored<()> {
        self.call(|state| state.followers.retain(|other, _| other != id)).await
    }

    async fn followers(&self) -> Stored<Vec<FollowerRecord>> {
        self.call(|state| {
            let all = state.followers.iter().map(|(id, (cursor, end))| FollowerRecord {
                id: id.clone(),
                cursor: *cursor,
                lease: *end - Instant::now(),
            });
            all.filter(|follower| !follower.lease.is_zero()).collect()
        })
        .await
    }

    fn appended(&self) -> watch::Receiver<()> {
        self.appended.subscribe()
    }
}
