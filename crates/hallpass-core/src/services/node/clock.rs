//! The time as a node takes it: its machine's, unless that is wrong.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use hallpass_verify::internal::Moment;

use crate::{Clock, Timestamp};

/// A smaller change of the wall clock against the monotonic one is no step.
const STEP_MS: i64 = 1000;

#[derive(Clone, Copy)]
struct Setting {
    /// The machine's wall clock less its monotonic clock, when that was last accepted.
    boot: i64,
    /// What is added to the machine's wall clock.
    offset: i64,
    /// The sum of all steps so far.
    stepped: Duration,
}

/// A step of the machine's wall clock changes this one only once the node has looked into it, so
/// nothing is issued or stored under a time that is about to be overruled. The step may have been a
/// suspension, so it counts as that much time gone by on the monotonic clock, and so ends the lease.
pub struct NodeClock {
    machine: Arc<dyn Clock>,
    setting: ArcSwap<Setting>,
}

fn boot(moment: Moment) -> i64 {
    (moment.wall - moment.monotonic).0
}

impl Setting {
    fn step(&self, machine: Moment) -> i64 {
        Some(boot(machine) - self.boot).filter(|step| step.abs() > STEP_MS).unwrap_or(0)
    }
}

impl NodeClock {
    /// A clock that agrees with `machine`.
    pub fn new(machine: Arc<dyn Clock>) -> Self {
        let setting = Setting { boot: boot(machine.moment()), offset: 0, stepped: Duration::ZERO };
        Self { machine, setting: ArcSwap::from_pointee(setting) }
    }

    /// The machine's own clocks.
    pub(crate) fn machine(&self) -> Moment {
        self.machine.moment()
    }

    /// What is added to the machine's wall clock, in milliseconds.
    pub(super) fn offset(&self) -> i64 {
        self.setting.load().offset
    }

    /// Whether the machine's wall clock has stepped since it was last accepted.
    pub(super) fn has_stepped(&self, machine: Moment) -> bool {
        self.setting.load().step(machine) != 0
    }

    /// Goes by the machine's clock as it stood at `machine`, plus `offset`.
    pub(super) fn accept(&self, machine: Moment, offset: i64) {
        let old = **self.setting.load();
        if offset != old.offset || (boot(machine) - old.boot).abs() > STEP_MS / 10 {
            let stepped = old.stepped + Duration::from_millis(old.step(machine).unsigned_abs());
            self.setting.store(Arc::new(Setting { boot: boot(machine), offset, stepped }));
        }
    }
}

impl Clock for NodeClock {
    fn moment(&self) -> Moment {
        let (machine, setting) = (self.machine.moment(), self.setting.load());
        let step = setting.step(machine);
        Moment {
            wall: Timestamp(machine.wall.0 - step + setting.offset),
            monotonic: machine.monotonic
                + setting.stepped
                + Duration::from_millis(step.unsigned_abs()),
        }
    }
}
