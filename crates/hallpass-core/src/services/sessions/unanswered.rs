//! Rotations whose client got 503. The store may commit one all the same, even much later, and the
//! client's retry must then not pass for theft.

use std::collections::BTreeSet;
use std::time::Duration;

use parking_lot::Mutex;

use crate::Timestamp;
use crate::model::SessionId;
use crate::store::{SessionStore, StoreResult};

const KEPT: Duration = Duration::from_secs(24 * 3600);
const MOST_WAITING: usize = 100_000;

/// One try to rotate: the session, the generation that it would get, and its time. It matches a
/// stored session only if this very try was the one that was committed.
pub(crate) type Try = (SessionId, i64, Timestamp);

/// Those that the store has yet to be told of.
#[derive(Default)]
pub(crate) struct Unanswered(Mutex<BTreeSet<Try>>);

fn key((id, generation, at): Try) -> String {
    format!("unanswered:{id}:{generation}:{}", at.0)
}

impl Unanswered {
    pub(crate) fn note(&self, rotation: Try) {
        let mut waiting = self.0.lock();
        if waiting.len() < MOST_WAITING {
            waiting.insert(rotation);
        }
    }

    pub(crate) async fn holds(
        &self,
        store: &dyn SessionStore,
        rotation: Try,
        now: Timestamp,
    ) -> StoreResult<bool> {
        let is_waiting = self.0.lock().contains(&rotation);
        Ok(is_waiting || store.counted(&key(rotation), now).await? > 0)
    }

    /// Tells the store, so that other nodes know too.
    pub(crate) async fn flush(&self, store: &dyn SessionStore, now: Timestamp) -> StoreResult<()> {
        let waiting = self.0.lock().clone();
        for rotation in waiting {
            store.count(&key(rotation), 1, now + KEPT, now).await?;
            self.0.lock().remove(&rotation);
        }
        Ok(())
    }
}
