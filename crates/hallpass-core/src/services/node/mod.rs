//! This node as a follower of the log, and as the server of the feed. `docs/revocation.md` has the argument.

mod acknowledgements;
mod clock;
mod confirm;
mod feed;
mod follow;
mod jump;
mod parting;
mod recorder;
mod tally;
mod timekeeping;
mod watchdog;

pub use clock::NodeClock;
pub use confirm::{effective_time, with_effective_time};
pub use feed::Reader;
pub use follow::{Node, NodeKeys};
pub use tally::{Tally, with_tally};
pub(crate) use timekeeping::SweepClock;
pub(crate) use watchdog::StoreWatchdog;

/// The most entries in one read of the log, and in one reply of the feed.
const PAGE: usize = 4096;
