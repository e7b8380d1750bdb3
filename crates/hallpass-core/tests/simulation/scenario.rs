//! What a run is made of, and what is counted in it.

use std::time::Duration;

use hallpass_core::model::LeaseTerms;

pub(crate) const LEASE: Duration = Duration::from_secs(2);
pub(crate) const GRACE: Duration = Duration::from_secs(8);

/// A mistake that the simulation must catch.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flaw {
    LeaseFromReply,
    /// The store says that followers are recorded, and records them later.
    RecordedLate,
    /// A parting lease is recorded as an ordinary one.
    PartingUnrecorded,
    GraceUnrecorded,
}

#[derive(Clone, Copy)]
pub(crate) struct Scenario {
    pub(crate) nodes: usize,
    pub(crate) terms: LeaseTerms,
    pub(crate) flaw: Option<Flaw>,
    /// Nothing is slow, lost, suspended or killed.
    pub(crate) is_calm: bool,
    pub(crate) nodes_restart: bool,
    /// The wall clocks of nodes, verifiers and the store step.
    pub(crate) clocks_step: bool,
    /// Now and then the store is down for longer than a lease.
    pub(crate) has_outages: bool,
    /// Two more followers poll and never acknowledge: one under one id, and one under ever new ones.
    pub(crate) has_stubborn_followers: bool,
}

pub(crate) const PLAIN: Scenario = Scenario {
    nodes: 3,
    terms: LeaseTerms { lease: LEASE, restart_grace: Duration::ZERO, outage_grace: Duration::ZERO },
    flaw: None,
    is_calm: false,
    nodes_restart: true,
    clocks_step: false,
    has_outages: false,
    has_stubborn_followers: false,
};

pub(crate) const RESTARTS: Scenario =
    Scenario { nodes: 1, terms: LeaseTerms { restart_grace: GRACE, ..PLAIN.terms }, ..PLAIN };

pub(crate) const OUTAGES: Scenario = Scenario {
    has_outages: true,
    terms: LeaseTerms { outage_grace: GRACE, ..PLAIN.terms },
    ..PLAIN
};

#[derive(Clone, Debug, Default)]
pub(crate) struct Report {
    pub(crate) revocations: usize,
    /// Those that returned with a time at which they take effect.
    pub(crate) not_yet_effective: usize,
    /// Those that took half a lease or more.
    pub(crate) slow: usize,
    pub(crate) accepted_after_revocation: usize,
    pub(crate) good_tokens_refused: usize,
    pub(crate) answered: usize,
    pub(crate) unavailable: usize,
    /// The same, by verifiers that have had a lease.
    pub(crate) verifiers_unavailable: usize,
    pub(crate) longest_wait: Duration,
}
