//! Followers, and the leases that they are granted.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// What a follower is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FollowerKind {
    /// A server.
    Node {
        /// What its machine's clock said when it wrote this.
        clock: Timestamp,
        /// Whether it has been told to stop.
        stopping: bool,
    },
    /// A reader of the feed, with the name of its API token.
    Verifier(String),
    /// A stand-in, or one that an earlier release recorded.
    #[default]
    Unknown,
}

/// How far a follower has come, and for how long it may answer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FollowerRecord {
    /// Its id.
    pub id: String,
    /// The position that it has acknowledged.
    pub cursor: i64,
    /// The time left on its lease. The store counts it on its own clock, so nodes' clocks need not agree.
    pub lease: Duration,
    /// How much longer than that it may answer.
    pub grace: Duration,
    /// What it is.
    pub kind: FollowerKind,
}

/// The most that a follower can have been granted. A store that may have lost followers' records
/// writes stand-ins for these times.
#[derive(Clone, Copy, Debug, Default)]
pub struct LeaseTerms {
    /// `revocation.lease`.
    pub lease: Duration,
    /// `revocation.restart_grace`.
    pub restart_grace: Duration,
    /// `revocation.outage_grace`.
    pub outage_grace: Duration,
}

impl LeaseTerms {
    /// The id of the stand-in for ordinary leases.
    pub const STAND_IN: &str = "stand-in";
    /// The id of the stand-in for parting leases, which can go if none is known to be out.
    /// No follower can take either id.
    pub const PARTING_STAND_IN: &str = "stand-in:parting";

    /// The lease that the last node grants as it stops, if that is longer than any other.
    pub fn parting_lease(self) -> Option<Duration> {
        (self.restart_grace > self.lease).then_some(self.restart_grace)
    }

    /// The records that stand in for all followers.
    pub fn stand_ins(self) -> Vec<FollowerRecord> {
        let leases =
            [(Self::STAND_IN, Some(self.lease)), (Self::PARTING_STAND_IN, self.parting_lease())];
        let record = |(id, lease): (&str, Option<Duration>)| {
            let (id, grace) = (id.to_owned(), self.outage_grace);
            Some(FollowerRecord { id, lease: lease?, grace, ..FollowerRecord::default() })
        };
        leases.into_iter().filter_map(record).collect()
    }
}
