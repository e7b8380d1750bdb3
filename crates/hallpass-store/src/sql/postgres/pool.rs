//! Connections, within a bound that holds as the database counts them.
//!
//! The driver's pool cannot try several hosts, takes a connection for gone once it is closed here,
//! and lets a caller wait for a new one that the server refuses while old ones come free.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hallpass_core::SystemClock;
use hallpass_core::model::Outage;
use hallpass_core::store::StoreResult;
use parking_lot::Mutex;
use sqlx::{Connection, PgConnection};
use tokio::sync::Notify;

use super::address::{Address, Opened};

/// How long a caller waits for its turn.
const TURN: Duration = Duration::from_millis(2500);
/// A connection that has lain idle for longer may be from before a restart.
const FRESH: Duration = Duration::from_millis(500);
const IDLE_LIFE: Duration = Duration::from_secs(60);
const ANSWER: Duration = Duration::from_secs(1);
const PAUSE: Duration = Duration::from_millis(50);
/// One for each lane.
pub(super) const FEWEST: usize = 2;
/// The connections that nodes leave to a command, or to a node that starts.
const SPARE: i64 = 2;

/// Who asks for a connection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::sql) enum Lane {
    Requests,
    /// Following the log. Requests leave it one connection, so a locked table costs no lease.
    Log,
}

pub(super) struct Pooled {
    pub(super) connection: Box<PgConnection>,
    pub(super) pid: i64,
    /// Its session has the time limit on statements.
    pub(super) is_limited: bool,
}

#[derive(Default)]
struct State {
    /// With the time since when.
    idle: Vec<(Pooled, Duration)>,
    /// All that the database may count: idle, lent, overdue, and being opened or closed.
    open: usize,
    opening: usize,
    lent_to_requests: usize,
    /// The pool's size, or less if the database has no room for that.
    ceiling: usize,
    /// The server processes of connections that were given up, and that may still be at work.
    overdue: Vec<i64>,
    last_refusal: Option<String>,
    is_closed: bool,
}

pub(super) struct Pool {
    pub(super) address: Address,
    size: usize,
    state: Mutex<State>,
    /// For each lane. Only the first in line looks for a connection, so nobody is overtaken.
    lines: [tokio::sync::Mutex<()>; 2],
    changed: Notify,
    /// Signals a new overdue connection.
    pub(super) fell_overdue: Notify,
}

/// The place of a connection that is lent. Dropping it frees that place.
pub(super) struct Loan {
    pool: Arc<Pool>,
    lane: Option<Lane>,
    keeps_place: bool,
}

impl Drop for Loan {
    fn drop(&mut self) {
        let mut state = self.pool.state.lock();
        state.lent_to_requests -= usize::from(self.lane == Some(Lane::Requests));
        state.open -= usize::from(!self.keeps_place);
        drop(state);
        self.pool.changed.notify_waiters();
    }
}

impl Loan {
    pub(super) fn give_back(mut self, pooled: Pooled) {
        let mut state = self.pool.state.lock();
        if state.open > state.ceiling || state.is_closed {
            drop(state);
            tokio::spawn(self.close(pooled.connection));
        } else {
            state.idle.push((pooled, SystemClock.monotonic()));
            drop(state);
            self.keeps_place = true;
        }
    }

    pub(super) async fn close(self, connection: Box<PgConnection>) {
        let _ = tokio::time::timeout(ANSWER, connection.close()).await;
    }

    /// The connection was given up in the middle of a statement. A commit that waits for a standby
    /// or a disk heeds neither that nor a time limit, so its place stays taken until it is seen to have ended.
    pub(super) fn overdue(mut self, pid: i64) {
        self.pool.state.lock().overdue.push(pid);
        self.pool.fell_overdue.notify_one();
        self.keeps_place = true;
    }
}

impl Pool {
    pub(super) fn new(address: Address, size: usize, first: Opened) -> Arc<Self> {
        let pool = Arc::new(Self {
            address,
            size,
            state: Mutex::new(State { open: 1, ceiling: size, ..State::default() }),
            lines: Default::default(),
            changed: Notify::new(),
            fell_overdue: Notify::new(),
        });
        pool.place(None).give_back(first.into());
        pool
    }

    fn place(self: &Arc<Self>, lane: Option<Lane>) -> Loan {
        Loan { pool: self.clone(), lane, keeps_place: false }
    }

    pub(super) async fn borrow(self: &Arc<Self>, lane: Lane) -> StoreResult<(Loan, Pooled)> {
        let sound = async {
            loop {
                let (loan, mut pooled, since) = self.wait_in_line(lane).await?;
                if SystemClock.monotonic() < since + FRESH {
                    return Ok((loan, pooled));
                }
                match tokio::time::timeout(ANSWER, pooled.connection.ping()).await {
                    Ok(Ok(())) => return Ok((loan, pooled)),
                    Ok(Err(_)) => {}
                    // Those that have lain idle for as long are as dead.
                    Err(_) => self.close_idle(|_, idle_since| idle_since <= since + FRESH),
                }
            }
        };
        tokio::time::timeout(TURN, sound).await.unwrap_or_else(|_| {
            let cause = self.state.lock().last_refusal.clone();
            Err(Outage::Store(
                cause.unwrap_or_else(|| "no connection to PostgreSQL came free in time".into()),
            ))
        })
    }

    async fn wait_in_line(self: &Arc<Self>, lane: Lane) -> StoreResult<(Loan, Pooled, Duration)> {
        self.open_another(usize::MAX);
        let _first = self.lines[lane as usize].lock().await;
        loop {
            let mut changed = pin!(self.changed.notified());
            changed.as_mut().enable();
            {
                let mut state = self.state.lock();
                if state.is_closed {
                    return Err(Outage::Store("the database is closed".to_owned()));
                }
                let for_requests = state.ceiling.saturating_sub(1 + state.overdue.len()).max(1);
                if (lane == Lane::Log || state.lent_to_requests < for_requests)
                    && let Some((pooled, since)) = state.idle.pop()
                {
                    state.lent_to_requests += usize::from(lane == Lane::Requests);
                    return Ok((self.place(Some(lane)), pooled, since));
                }
            }
            self.open_another(1);
            changed.await;
        }
    }

    /// Whoever is first in line when the connection is ready gets it.
    fn open_another(self: &Arc<Self>, most_opening: usize) {
        let mut state = self.state.lock();
        // While the server refuses, one try at a time is enough.
        let most_opening = if state.last_refusal.is_some() { 1 } else { most_opening };
        if !state.idle.is_empty()
            || state.open >= state.ceiling
            || state.opening >= most_opening
            || state.is_closed
        {
            return;
        }
        (state.open, state.opening) = (state.open + 1, state.opening + 1);
        drop(state);
        let place = self.place(None);
        tokio::spawn(async move {
            let pool = place.pool.clone();
            let outcome = pool.address.connect().await;
            if let Err(refusal) = &outcome {
                let mut state = pool.state.lock();
                state.last_refusal = Some(refusal.cause.clone());
                if refusal.is_full {
                    state.ceiling = state.ceiling.min((state.open - state.opening).max(FEWEST));
                }
            } else {
                pool.state.lock().last_refusal = None;
            }
            if outcome.is_err() {
                tokio::time::sleep(PAUSE).await;
            }
            pool.state.lock().opening -= 1;
            if let Ok(opened) = outcome {
                place.give_back(opened.into());
            }
        });
    }

    /// Whether the pool is large enough to be in another's way, or smaller than it may be.
    pub(super) fn needs_fitting(&self) -> bool {
        let state = self.state.lock();
        state.open > FEWEST || state.ceiling < self.size
    }

    /// Fits the pool to how many more connections the database would take, if that is known.
    pub(super) fn fit(self: &Arc<Self>, room: Option<i64>) {
        let mut state = self.state.lock();
        let possible = match room {
            Some(room) => state.open.saturating_add_signed((room - SPARE).try_into().unwrap_or(0)),
            None => state.ceiling + 1,
        };
        state.ceiling = possible.max(FEWEST).min(self.size);
        let (excess, open) = (state.open.saturating_sub(state.ceiling), state.open);
        drop(state);
        let now = SystemClock.monotonic();
        self.close_idle(|nth, since| {
            nth < excess || (nth + FEWEST < open && now > since + IDLE_LIFE)
        });
        self.changed.notify_waiters();
    }

    /// Closes idle connections, longest idle first, for as long as `goes` says so.
    fn close_idle(self: &Arc<Self>, goes: impl Fn(usize, Duration) -> bool) {
        let mut state = self.state.lock();
        let count = state
            .idle
            .iter()
            .enumerate()
            .take_while(|(nth, (_, since))| goes(*nth, *since))
            .count();
        let closing: Vec<_> = state.idle.drain(..count).collect();
        drop(state);
        for (pooled, _) in closing {
            tokio::spawn(self.place(None).close(pooled.connection));
        }
    }

    pub(super) fn overdue(&self) -> Vec<i64> {
        self.state.lock().overdue.clone()
    }

    /// Frees the place of an overdue connection.
    pub(super) fn ended(self: &Arc<Self>, pid: i64) {
        let mut state = self.state.lock();
        if let Some(index) = state.overdue.iter().position(|overdue| *overdue == pid) {
            state.overdue.swap_remove(index);
            drop(state);
            drop(self.place(None));
        }
    }

    /// Returns when the connections that are lent have come back, and all are closed.
    pub(super) async fn close(self: &Arc<Self>) {
        self.state.lock().is_closed = true;
        self.changed.notify_waiters();
        self.close_idle(|_, _| true);
        loop {
            let mut changed = pin!(self.changed.notified());
            changed.as_mut().enable();
            let in_use = {
                let state = self.state.lock();
                state.open - state.overdue.len() - state.opening
            };
            if in_use == 0 {
                return;
            }
            changed.await;
        }
    }
}

impl From<Opened> for Pooled {
    fn from(opened: Opened) -> Self {
        Self { connection: opened.connection.into(), pid: opened.pid, is_limited: false }
    }
}
