//! Three nodes behind a balancer, four verifiers, and clients that sign out all the time.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use hallpass_core::revocation::{Node, NodeKeys};
use hallpass_core::store::{RevocationLog, Stamp, Stored};
use hallpass_core::{Clock, Timestamp};
use hallpass_verify::Refusal;
use hallpass_verify::internal::{
    Change, Checker, FeedKeys, FeedReply, FeedRequest, Follower, Moment, Payload, Rules, vouch,
};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::store::{Dice, SlowLog};

pub(crate) const LEASE: Duration = Duration::from_secs(2);
const NODES: usize = 3;
const VERIFIERS: usize = 4;
const FAR_OFF: Timestamp = Timestamp(4_000_000_000_000);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flaw {
    LeaseFromReply,
    RecordedLate,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub(crate) revocations: usize,
    pub(crate) accepted_after_revocation: usize,
    pub(crate) good_tokens_refused: usize,
    pub(crate) answered: usize,
    pub(crate) unavailable: usize,
    pub(crate) longest_wait: Duration,
}

/// A machine's clocks: its wall clock is off, and its monotonic one stops while it is suspended.
struct Machine {
    start: Instant,
    skew: Duration,
    suspended_for: Mutex<Duration>,
}

impl Clock for Machine {
    fn moment(&self) -> Moment {
        let running = self.start.elapsed();
        Moment {
            wall: Timestamp(1_800_000_000_000) + self.skew + running,
            monotonic: running - *self.suspended_for.lock(),
        }
    }
}

struct NoKeys;

#[async_trait]
impl NodeKeys for NoKeys {
    async fn reload(&self) -> Stored<()> {
        Ok(())
    }

    fn for_feed(&self, _: bool) -> Arc<FeedKeys> {
        Arc::default()
    }
}

type Running = (Arc<Node>, CancellationToken);

struct World {
    dice: Dice,
    flaw: Option<Flaw>,
    store: SlowLog,
    nodes: Mutex<[Option<Running>; NODES]>,
    /// Those of the nodes, then those of the verifiers. One that is dead or suspended has none.
    checkers: Mutex<[Option<Arc<Checker>>; NODES + VERIFIERS]>,
    revoked: Mutex<Vec<String>>,
    report: Mutex<Report>,
}

pub(crate) async fn run(seed: u64, flaw: Option<Flaw>) -> Report {
    let dice = Dice::new(seed);
    let store = SlowLog::new(dice.clone(), flaw == Some(Flaw::RecordedLate));
    let world = Arc::new(World {
        dice,
        flaw,
        store,
        nodes: Mutex::default(),
        checkers: Mutex::default(),
        revoked: Mutex::default(),
        report: Mutex::default(),
    });
    (0..NODES).for_each(|place| drop(tokio::spawn(world.clone().node(place))));
    (NODES..NODES + VERIFIERS).for_each(|place| drop(tokio::spawn(world.clone().verifier(place))));
    (0..3).for_each(|client| drop(tokio::spawn(world.clone().client(client))));
    for _ in 0..600 {
        sleep(Duration::from_millis(100)).await;
        world.present_tokens();
    }
    world.report.lock().clone()
}

impl World {
    fn boot(&self, place: usize) -> (Arc<Checker>, Arc<Machine>) {
        let machine = Arc::new(Machine {
            start: Instant::now(),
            skew: self.dice.up_to(LEASE * 20),
            suspended_for: Mutex::default(),
        });
        let rules = Rules {
            issuer: "issuer".into(),
            leeway: Duration::ZERO,
            accept_untyped: false,
            follows_log: true,
            cache_capacity: 1,
        };
        let checker = Arc::new(Checker::new(rules, machine.clone()));
        self.checkers.lock()[place] = Some(checker.clone());
        (checker, machine)
    }

    /// Shows everyone a good token, and those that were revoked last.
    fn present_tokens(&self) {
        let token = |sid: &str| {
            vouch(
                Payload {
                    sub: Some("pat".into()),
                    sid: Some(sid.into()),
                    log: Some("log".into()),
                    exp: Some(FAR_OFF),
                    ..Payload::default()
                },
                Default::default(),
            )
            .unwrap()
        };
        let (good, revoked) = (
            token("good"),
            self.revoked.lock().iter().rev().take(3).map(|sid| token(sid)).collect::<Vec<_>>(),
        );
        let mut report = self.report.lock();
        for checker in self.checkers.lock().iter().flatten() {
            report.accepted_after_revocation +=
                revoked.iter().filter(|token| checker.current(token, false).is_ok()).count();
            match checker.current(&good, false) {
                Ok(()) => report.answered += 1,
                Err(Refusal::Unavailable) => report.unavailable += 1,
                Err(_) => report.good_tokens_refused += 1,
            }
        }
    }

    async fn node(self: Arc<Self>, place: usize) {
        loop {
            let node = Arc::new(Node::new(
                Arc::new(self.store.clone()),
                self.boot(place).0,
                Arc::new(NoKeys),
                LEASE,
            ));
            let (stop, dead) = (CancellationToken::new(), CancellationToken::new());
            self.nodes.lock()[place] = Some((node.clone(), dead.clone()));
            let mut running = Box::pin(node.run(stop.clone()));
            if timeout(self.dice.up_to(LEASE * 15), &mut running).await.is_err()
                && self.dice.one_in(2)
            {
                stop.cancel();
                running.as_mut().await;
            }
            drop(running);
            dead.cancel();
            self.checkers.lock()[place] = None;
            sleep(self.dice.up_to(LEASE)).await;
        }
    }

    /// One request through the balancer. The node goes on with it even if the caller gives up.
    async fn send(self: Arc<Self>, request: FeedRequest) -> Option<FeedReply> {
        let exchange = async move {
            self.dice.delay(15, LEASE * 3 / 2).await;
            let (node, dead) = self.nodes.lock()[self.dice.below(NODES)].clone()?;
            let reply = dead.run_until_cancelled(node.serve(request, false)).await?.ok()?;
            self.dice.delay(10, LEASE * 3 / 2).await;
            if self.dice.one_in(40) {
                std::future::pending::<()>().await;
            }
            Some(reply)
        };
        tokio::spawn(exchange).await.unwrap()
    }

    async fn verifier(self: Arc<Self>, place: usize) {
        loop {
            let (checker, machine) = self.boot(place);
            let mut follower = Follower::new(checker.clone()).unwrap();
            while !self.dice.one_in(30) {
                let poll = follower.poll();
                let Ok(Some(reply)) =
                    timeout(poll.timeout, self.clone().send(poll.request.clone())).await
                else {
                    continue;
                };
                if self.dice.one_in(40) {
                    self.checkers.lock()[place] = None;
                    let nap = self.dice.up_to(LEASE * 2);
                    sleep(nap).await;
                    *machine.suspended_for.lock() += nap;
                    self.checkers.lock()[place] = Some(checker.clone());
                }
                let poll =
                    if self.flaw == Some(Flaw::LeaseFromReply) { follower.poll() } else { poll };
                follower.accept(poll, reply).unwrap();
                self.present_tokens();
            }
            if self.dice.one_in(2) {
                tokio::spawn(self.clone().send(follower.release()));
                sleep(Duration::from_millis(300)).await;
            }
        }
    }

    /// It revokes as the command line does, through a node that does not run.
    async fn client(self: Arc<Self>, client: usize) {
        let checker = self.checkers.lock()[0].clone().unwrap();
        let revoker = Node::new(Arc::new(self.store.clone()), checker, Arc::new(NoKeys), LEASE);
        let stamp = Stamp { now: Timestamp(0), until: FAR_OFF };
        for round in 0.. {
            sleep(self.dice.up_to(LEASE)).await;
            let sid = format!("{client}-{round}");
            let Ok(position) = self
                .store
                .append(vec![stamp.entry(Change::Session { sid: sid.clone() })], stamp)
                .await
            else {
                continue;
            };
            let committed = Instant::now();
            if revoker.confirm(position).await.is_ok() {
                self.revoked.lock().push(sid);
                self.present_tokens();
                let mut report = self.report.lock();
                report.revocations += 1;
                report.longest_wait = report.longest_wait.max(committed.elapsed());
            }
        }
    }
}
