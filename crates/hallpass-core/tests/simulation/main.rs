//! The promise, in a seeded simulation: the real node, feed, follower and check, on clocks that the
//! test controls, with a store and a network that delay, drop and restart.
#![allow(clippy::unwrap_used, clippy::panic)]

mod dice;
mod machine;
mod scenario;
mod store;
mod world;

use std::time::Duration;

use hallpass_core::model::LeaseTerms;
use scenario::{Flaw, GRACE, LEASE, OUTAGES, PLAIN, RESTARTS, Report, Scenario};

fn simulate(seed: u64, scenario: Scenario) -> Report {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    runtime.block_on(world::run(seed, scenario))
}

/// Asserts the promise in each run, and that no revocation waits for longer than `lease`.
fn keeps_the_promise(scenario: Scenario, seeds: u64, lease: Duration) -> Report {
    let mut total = Report::default();
    for seed in 0..seeds {
        let report = simulate(seed, scenario);
        assert_eq!(
            (report.accepted_after_revocation, report.good_tokens_refused),
            (0, 0),
            "seed {seed}"
        );
        assert!(
            report.longest_wait <= lease + lease / 50 + store::LONGEST_DELAY * 4,
            "seed {seed}: {report:?}"
        );
        total.revocations += report.revocations;
        total.not_yet_effective += report.not_yet_effective;
        total.slow += report.slow;
        total.answered += report.answered;
        total.unavailable += report.unavailable;
        total.verifiers_unavailable += report.verifiers_unavailable;
    }
    // A run in which nothing was revoked, or everyone was always stale, would prove nothing.
    assert!(
        total.revocations as u64 > seeds * 15 && total.answered > total.unavailable,
        "{total:?}"
    );
    total
}

fn is_caught(scenario: Scenario, flaw: Flaw) -> bool {
    let scenario = Scenario { flaw: Some(flaw), ..scenario };
    (0..40).any(|seed| simulate(seed, scenario).accepted_after_revocation > 0)
}

#[test]
fn nobody_accepts_a_token_after_its_revocation_has_returned() {
    let total = keeps_the_promise(PLAIN, 40, LEASE);
    assert!(
        total.revocations > 2000 && total.unavailable > 100 && total.not_yet_effective == 0,
        "{total:?}"
    );
    assert!(is_caught(PLAIN, Flaw::LeaseFromReply));
    assert!(is_caught(PLAIN, Flaw::RecordedLate));
}

#[test]
fn the_promise_holds_while_clocks_step() {
    keeps_the_promise(Scenario { clocks_step: true, ..PLAIN }, 20, LEASE);
}

#[test]
fn the_promise_holds_under_parting_leases() {
    assert_eq!(keeps_the_promise(RESTARTS, 20, GRACE).not_yet_effective, 0);
    keeps_the_promise(Scenario { nodes: 2, ..RESTARTS }, 10, GRACE);
    assert!(is_caught(RESTARTS, Flaw::PartingUnrecorded));
}

#[test]
fn with_a_restart_grace_a_restart_costs_no_verifier_a_503() {
    let calm = Scenario { is_calm: true, ..RESTARTS };
    assert_eq!(keeps_the_promise(calm, 5, GRACE).verifiers_unavailable, 0);
    assert!(simulate(0, Scenario { terms: PLAIN.terms, ..calm }).verifiers_unavailable > 0);
}

#[test]
fn under_an_outage_grace_a_revocation_holds_from_the_time_that_it_gives() {
    let total = keeps_the_promise(OUTAGES, 20, LEASE);
    assert!(total.not_yet_effective > 50, "{total:?}");
    assert!(is_caught(OUTAGES, Flaw::GraceUnrecorded));

    let terms = LeaseTerms { restart_grace: GRACE, ..OUTAGES.terms };
    keeps_the_promise(Scenario { nodes: 2, terms, clocks_step: true, ..OUTAGES }, 10, GRACE);
}

#[test]
fn with_an_outage_grace_a_store_outage_costs_no_verifier_a_503() {
    let calm = Scenario { is_calm: true, nodes_restart: false, ..OUTAGES };
    let total = keeps_the_promise(calm, 5, LEASE);
    // Only a revocation that the outage interrupts is left unconfirmed.
    assert!(
        total.verifiers_unavailable == 0 && total.not_yet_effective < total.revocations / 50,
        "{total:?}"
    );
    assert!(simulate(0, Scenario { terms: PLAIN.terms, ..calm }).verifiers_unavailable > 0);
}

#[test]
fn a_follower_that_never_acknowledges_holds_up_only_the_first_revocations() {
    let stubborn = Scenario { has_stubborn_followers: true, ..PLAIN };
    keeps_the_promise(stubborn, 5, LEASE);
    let total =
        keeps_the_promise(Scenario { is_calm: true, nodes_restart: false, ..stubborn }, 5, LEASE);
    assert!(total.slow > 0 && total.slow < total.revocations / 10, "{total:?}");
}
