//! A Bloom filter in front of one shard of the replica. Nearly every name that is looked up is not
//! revoked, and the filter says so from one word, without a lock for cores to contend for.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::replica::Fingerprint;

/// With 100,000 entries in the replica, about one name in 25 gets through by chance.
const WORDS: usize = 256;

/// Only the holder of the shard's write lock may change it.
pub(crate) struct BloomFilter(Box<[AtomicU64; WORDS]>);

/// A name's word, and its two bits there. The first byte has chosen the shard.
fn place(print: Fingerprint) -> (usize, u64) {
    let [_, word, a, b, ..] = print.0;
    (word.into(), 1 << (a % 64) | 1 << (b % 64))
}

impl BloomFilter {
    pub(crate) fn new() -> Self {
        Self(Box::new([const { AtomicU64::new(0) }; WORDS]))
    }

    pub(crate) fn add(&self, print: Fingerprint) {
        let (word, bits) = place(print);
        self.0[word].fetch_or(bits, Ordering::SeqCst);
    }

    /// Never false for a name that was added and kept.
    pub(crate) fn may_hold(&self, print: Fingerprint) -> bool {
        let (word, bits) = place(print);
        self.0[word].load(Ordering::SeqCst) & bits == bits
    }

    /// Forgets all other names. Each word changes in one step, so no reader misses one of these.
    pub(crate) fn keep(&self, prints: impl Iterator<Item = Fingerprint>) {
        let mut words = [0; WORDS];
        for (word, bits) in prints.map(place) {
            words[word] |= bits;
        }
        for (word, bits) in self.0.iter().zip(words) {
            word.store(bits, Ordering::SeqCst);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_all_that_was_kept_and_little_else() {
        let prints: Vec<_> = (0..3000).map(|n| Fingerprint::of(0, &n.to_string())).collect();
        let (bloom, (kept, dropped)) = (BloomFilter::new(), prints.split_at(1500));
        let held = |prints: &[Fingerprint]| prints.iter().filter(|p| bloom.may_hold(**p)).count();
        prints.iter().for_each(|print| bloom.add(*print));
        assert_eq!(held(&prints), 3000);
        bloom.keep(kept.iter().copied());
        assert_eq!(held(kept), 1500);
        assert!(held(dropped) < 100, "{}", held(dropped));
    }
}
