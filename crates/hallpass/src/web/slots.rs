//! The limit on connections, in all and for one address.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use parking_lot::Mutex;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub(crate) struct Slots {
    pub(crate) free: Arc<Semaphore>,
    most_for_one: usize,
    taken: Mutex<HashMap<u128, usize>>,
    open: Gauge,
}

/// One connection's place. It is given back when the last clone goes.
#[derive(Clone)]
pub(crate) struct Slot {
    _held: Arc<Held>,
}

struct Held {
    slots: Arc<Slots>,
    network: Option<u128>,
    _permit: OwnedSemaphorePermit,
}

impl Slots {
    pub(crate) fn new(limit: usize, open: Gauge) -> Arc<Self> {
        Arc::new(Self {
            free: Arc::new(Semaphore::new(limit)),
            most_for_one: limit.div_ceil(4),
            taken: Mutex::default(),
            open,
        })
    }

    /// A stranger's address, or IPv6 /64, gets a quarter of the places at most.
    pub(crate) fn take(
        self: &Arc<Self>,
        permit: OwnedSemaphorePermit,
        stranger: Option<IpAddr>,
    ) -> Option<Slot> {
        let network = stranger.map(|ip| match ip {
            IpAddr::V4(ip) => ip.to_bits().into(),
            IpAddr::V6(ip) => ip.to_bits() >> 64 << 64,
        });
        if let Some(network) = network {
            let mut taken = self.taken.lock();
            let count = taken.entry(network).or_default();
            if *count >= self.most_for_one {
                return None;
            }
            *count += 1;
        }
        self.open.inc();
        Some(Slot { _held: Arc::new(Held { slots: self.clone(), network, _permit: permit }) })
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.slots.open.dec();
        let mut taken = self.slots.taken.lock();
        if let Some(network) = self.network
            && let Some(count) = taken.remove(&network).filter(|count| *count > 1)
        {
            taken.insert(network, count - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_network_gets_a_quarter_of_the_places_and_gives_them_back() {
        let slots = Slots::new(8, Gauge::default());
        let take =
            |ip: &str| slots.take(slots.free.clone().try_acquire_owned().unwrap(), ip.parse().ok());
        let held =
            [take("2001:db8::1"), take("2001:db8::2"), take("192.0.2.1"), take("a trusted proxy")];
        assert!(held.iter().all(Option::is_some) && take("2001:db8::3").is_none());
        drop(held);
        assert_eq!(
            (slots.free.available_permits(), slots.taken.lock().len(), slots.open.get()),
            (8, 0, 0)
        );
    }
}
