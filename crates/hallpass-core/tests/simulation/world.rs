//! Nodes behind a balancer, four verifiers, and clients that sign out all the time.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use async_trait::async_trait;
use hallpass_core::services::node::{Node, NodeClock, NodeKeys, Reader, with_effective_time};
use hallpass_core::store::{RevocationLog, RevocationTimes, StoreResult};
use hallpass_core::{Clock, Timestamp};
use hallpass_verify::Refusal;
use hallpass_verify::internal::{
    Change, Checker, FeedKeys, FeedReply, FeedRequest, Follower, Payload, Rules, vouch,
};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use crate::dice::Dice;
use crate::machine::Machine;
use crate::scenario::{Flaw, GRACE, LEASE, Report, Scenario};
use crate::store::SlowLog;

const MOST_NODES: usize = 3;
const VERIFIERS: usize = 4;
const FAR_OFF: Timestamp = Timestamp(4_000_000_000_000);

struct NoKeys;

#[async_trait]
impl NodeKeys for NoKeys {
    async fn reload(&self) -> StoreResult<()> {
        Ok(())
    }

    fn for_feed(&self, _: bool) -> Arc<FeedKeys> {
        Arc::default()
    }
}

type Running = (Arc<Node>, CancellationToken);

struct World {
    start: Instant,
    dice: Dice,
    scenario: Scenario,
    store: SlowLog,
    nodes: Mutex<[Option<Running>; MOST_NODES]>,
    /// Those of the nodes, then those of the verifiers. One that is dead or suspended has none.
    checkers: Mutex<[Option<Arc<Checker>>; MOST_NODES + VERIFIERS]>,
    /// Sessions, and from when their revocation was said to hold.
    revoked: Mutex<Vec<(String, Instant)>>,
    report: Mutex<Report>,
}

pub(crate) async fn run(seed: u64, scenario: Scenario) -> Report {
    let (start, dice) = (Instant::now(), Dice::new(seed, scenario.is_calm));
    let world = Arc::new(World {
        start,
        store: SlowLog::new(dice.clone(), scenario.flaw, Machine::new(start, 0)),
        dice,
        scenario,
        nodes: Mutex::default(),
        checkers: Mutex::default(),
        revoked: Mutex::default(),
        report: Mutex::default(),
    });
    (0..scenario.nodes).for_each(|place| drop(tokio::spawn(world.clone().node(place))));
    (MOST_NODES..MOST_NODES + VERIFIERS)
        .for_each(|place| drop(tokio::spawn(world.clone().verifier(place))));
    (0..3).for_each(|client| drop(tokio::spawn(world.clone().client(client))));
    if scenario.has_stubborn_followers {
        [false, true]
            .into_iter()
            .for_each(|new_ids| drop(tokio::spawn(world.clone().stubborn(new_ids))));
    }
    if scenario.has_outages {
        tokio::spawn(world.clone().outages());
    }
    world.step_now_and_then(&world.store.machine);
    for _ in 0..600 {
        sleep(Duration::from_millis(100)).await;
        world.present_tokens();
    }
    world.report.lock().clone()
}

fn checker(clock: Arc<dyn Clock>) -> Arc<Checker> {
    let rules = Rules {
        issuer: "issuer".into(),
        leeway: Duration::ZERO,
        accept_untyped: false,
        follows_log: true,
        cache_capacity: 1,
    };
    Arc::new(Checker::new(rules, clock))
}

impl World {
    fn machine(&self) -> Arc<Machine> {
        // Where clocks step, they agree in between, so that nodes can outvote one.
        let error = if self.scenario.clocks_step { 0 } else { self.dice.below(40_000) as i64 };
        Arc::new(Machine::new(self.start, error))
    }

    fn step_now_and_then(&self, machine: &Arc<Machine>) {
        let (machine, dice) = (Arc::downgrade(machine), self.dice.clone());
        if self.scenario.clocks_step {
            tokio::spawn(async move {
                while let (_, Some(machine)) =
                    (sleep(LEASE * 2 + dice.up_to(LEASE * 6)).await, machine.upgrade())
                {
                    machine.error_ms.store(dice.clock_error(), Ordering::Relaxed);
                }
            });
        }
    }

    fn node_on(&self, machine: Arc<Machine>) -> (Node, Arc<Checker>) {
        let (clock, store) = (Arc::new(NodeClock::new(machine)), Arc::new(self.store.clone()));
        let checker = checker(clock.clone());
        (Node::new(store, checker.clone(), Arc::new(NoKeys), clock, self.scenario.terms), checker)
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
        let revoked = self.revoked.lock();
        let in_effect = revoked.iter().rev().filter(|(_, from)| *from <= Instant::now());
        let (good, revoked) =
            (token("good"), in_effect.take(6).map(|(sid, _)| token(sid)).collect::<Vec<_>>());
        let mut report = self.report.lock();
        for (place, checker) in self.checkers.lock().iter().enumerate() {
            let Some(checker) = checker else { continue };
            report.accepted_after_revocation +=
                revoked.iter().filter(|token| checker.current(token, false).is_ok()).count();
            match checker.current(&good, false) {
                Ok(()) => report.answered += 1,
                Err(Refusal::Unavailable) => {
                    report.unavailable += 1;
                    report.verifiers_unavailable +=
                        usize::from(place >= MOST_NODES && checker.replica().is_some());
                }
                Err(_) => report.good_tokens_refused += 1,
            }
        }
    }

    async fn outages(self: Arc<Self>) {
        loop {
            sleep(GRACE + self.dice.up_to(GRACE)).await;
            self.store.set_down(true);
            sleep(LEASE + self.dice.up_to(GRACE - LEASE)).await;
            self.store.set_down(false);
        }
    }

    async fn node(self: Arc<Self>, place: usize) {
        loop {
            let machine = self.machine();
            self.step_now_and_then(&machine);
            let (node, checker) = self.node_on(machine);
            let (node, stop, dead) =
                (Arc::new(node), CancellationToken::new(), CancellationToken::new());
            self.nodes.lock()[place] = Some((node.clone(), dead.clone()));
            self.checkers.lock()[place] = Some(checker);
            let life = async {
                sleep(LEASE + self.dice.up_to(LEASE * 12)).await;
                if !self.scenario.nodes_restart {
                    std::future::pending::<()>().await;
                }
                if self.dice.one_in(3) {
                    return;
                }
                if node.announce_stop().await.unwrap_or(false) {
                    node.part().await;
                    sleep(Duration::from_millis(300) + self.dice.up_to(LEASE)).await;
                }
                stop.cancel();
                std::future::pending().await
            };
            tokio::select! {
                biased;
                () = node.run(stop.clone()) => {}
                () = life => {}
            }
            dead.cancel();
            self.checkers.lock()[place] = None;
            sleep(self.dice.up_to(if self.scenario.nodes == 1 { LEASE * 3 } else { LEASE })).await;
        }
    }

    /// One request through the balancer. The node goes on with it even if the caller gives up.
    async fn send(self: Arc<Self>, request: FeedRequest, token: &'static str) -> Option<FeedReply> {
        let exchange = async move {
            self.dice.delay(15, LEASE * 3 / 2).await;
            let (node, dead) = self.nodes.lock()[self.dice.below(self.scenario.nodes)].clone()?;
            let reply = dead
                .run_until_cancelled(node.serve(request, Reader { token, with_shared: false }))
                .await?
                .ok()?;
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
            let machine = self.machine();
            // No lease survives a wall clock that goes back while the monotonic one stands still.
            let suspends = self.dice.below(2) == 0 || !self.scenario.clocks_step;
            if !suspends {
                self.step_now_and_then(&machine);
            }
            let checker = checker(machine.clone());
            self.checkers.lock()[place] = Some(checker.clone());
            let mut follower = Follower::new(checker.clone()).unwrap();
            while !self.dice.one_in(30) {
                let poll = follower.poll();
                let Ok(Some(reply)) =
                    timeout(poll.timeout, self.clone().send(poll.request.clone(), "verifier"))
                        .await
                else {
                    sleep(Duration::from_millis(25)).await;
                    continue;
                };
                if suspends && self.dice.one_in(40) {
                    self.checkers.lock()[place] = None;
                    let nap = self.dice.up_to(LEASE * 2);
                    sleep(nap).await;
                    *machine.suspended_for.lock() += nap;
                    self.checkers.lock()[place] = Some(checker.clone());
                }
                let poll = if self.scenario.flaw == Some(Flaw::LeaseFromReply) {
                    follower.poll()
                } else {
                    poll
                };
                follower.accept(poll, reply).unwrap();
                self.present_tokens();
                // It is cut off from the nodes, and goes on answering.
                if self.dice.one_in(40) {
                    sleep(self.dice.up_to(GRACE)).await;
                }
            }
            if self.dice.one_in(2) {
                tokio::spawn(self.clone().send(follower.release(), "verifier"));
                sleep(Duration::from_millis(300)).await;
            }
        }
    }

    async fn stubborn(self: Arc<Self>, new_ids: bool) {
        for poll in 0.. {
            let follower = format!("never-acknowledges-{}", if new_ids { poll + 1 } else { 0 });
            let request = FeedRequest { follower, ..FeedRequest::default() };
            let _ = timeout(
                LEASE,
                self.clone().send(request, if new_ids { "fickle" } else { "stuck" }),
            )
            .await;
            sleep(Duration::from_millis(100)).await;
        }
    }

    /// It revokes as the command line does, through a node that does not run.
    async fn client(self: Arc<Self>, client: usize) {
        let machine = self.machine();
        let revoker = Arc::new(self.node_on(machine.clone()).0);
        if self.scenario.clocks_step {
            // It looks at the store's clock as often as a running node does.
            let revoker = revoker.clone();
            tokio::spawn(async move {
                loop {
                    let _ = revoker.confirm(0).await;
                    sleep(Duration::from_millis(100)).await;
                }
            });
        }
        let times = RevocationTimes { now: Timestamp(0), until: FAR_OFF };
        for round in 0.. {
            sleep(self.dice.up_to(LEASE)).await;
            let sid = format!("{client}-{round}");
            let Ok(position) = self
                .store
                .append(vec![times.entry(Change::Session { sid: sid.clone() })], times)
                .await
            else {
                continue;
            };
            let committed = Instant::now();
            if let (Ok(()), effective_at) = with_effective_time(revoker.confirm(position)).await {
                let left = effective_at.map_or(Duration::ZERO, |at| at.since(machine.now()));
                self.revoked.lock().push((sid, Instant::now() + left));
                self.present_tokens();
                let mut report = self.report.lock();
                report.revocations += 1;
                report.not_yet_effective += usize::from(effective_at.is_some());
                report.slow += usize::from(committed.elapsed() >= LEASE / 2);
                report.longest_wait = report.longest_wait.max(committed.elapsed());
            }
        }
    }
}
