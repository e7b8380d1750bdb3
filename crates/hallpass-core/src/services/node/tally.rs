//! Who confirmed a revocation, for an administrator who is watching.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::model::{FollowerKind, FollowerRecord, LeaseTerms};

tokio::task_local! {
    /// By the id of each follower that was asked: what it is, and whether it confirmed everything.
    static ANSWERS: RefCell<Option<BTreeMap<String, (FollowerKind, bool)>>>;
}

/// The followers that held a lease when something was revoked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// How many verifiers confirmed it.
    pub verifiers: usize,
    /// How many servers confirmed it.
    pub servers: usize,
    /// How many confirmed it that an earlier release has recorded, without saying what they are.
    pub others: usize,
    /// Those from which no confirmation was seen.
    pub silent: Vec<FollowerKind>,
}

/// Runs `operation`. If it revoked anything, this also says who confirmed that.
pub async fn with_tally<T>(operation: impl Future<Output = T>) -> (T, Option<Tally>) {
    let run = async { (operation.await, ANSWERS.with(RefCell::take)) };
    let (outcome, answers) = ANSWERS.scope(RefCell::new(None), run).await;
    let count = |mut tally: Tally, answer| {
        match answer {
            (FollowerKind::Verifier(_), true) => tally.verifiers += 1,
            (FollowerKind::Node { .. }, true) => tally.servers += 1,
            (FollowerKind::Unknown, true) => tally.others += 1,
            (kind, false) => tally.silent.push(kind),
        }
        tally
    };
    (outcome, answers.map(|answers| answers.into_values().fold(Tally::default(), count)))
}

pub(super) fn is_wanted() -> bool {
    ANSWERS.try_with(|_| ()).is_ok()
}

/// `asked` are the followers before the wait for `position`, and `after` those at its end.
pub(super) fn note(asked: &[FollowerRecord], after: &[FollowerRecord], position: i64) {
    let cursors: BTreeMap<_, _> =
        after.iter().map(|follower| (&follower.id, follower.cursor)).collect();
    let stand_ins = [LeaseTerms::STAND_IN, LeaseTerms::PARTING_STAND_IN];
    let _ = ANSWERS.try_with(|answers| {
        let mut answers = answers.borrow_mut();
        let answers = answers.get_or_insert_default();
        for FollowerRecord { id, cursor, kind, .. } in
            asked.iter().filter(|one| !stand_ins.contains(&one.id.as_str()))
        {
            let has_confirmed = *cursors.get(id).unwrap_or(cursor) >= position;
            answers.entry(id.clone()).or_insert((kind.clone(), true)).1 &= has_confirmed;
        }
    });
}
