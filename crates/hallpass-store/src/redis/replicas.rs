//! Which replicas a write must reach, and whether it has.
//!
//! Sentinel may promote any replica that is in step while the old primary still answers. `WAIT`
//! counts replicas without naming them, so another one could acknowledge in place of the promoted
//! one. Hence each is looked up by address in the primary's own list.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

/// Sentinel's view of a replica is up to 10 s old, and it promotes by a newer one. So a replica
/// that the primary has had in step counts too, for longer than that.
const REMEMBERED: Duration = Duration::from_secs(15);

/// One entry of `SENTINEL replicas`.
pub(super) type Description = HashMap<String, String>;

struct Candidate {
    /// Its run id, or its address while Sentinel has yet to ask for that.
    server: String,
    address: String,
    is_in_step: bool,
}

/// The replicas of one primary that Sentinel might promote. Times are monotonic.
#[derive(Default)]
pub(super) struct PromotableReplicas {
    /// Those that a Sentinel has not given up on.
    candidates: Vec<Candidate>,
    last_listed: HashMap<String, Duration>,
}

impl PromotableReplicas {
    pub(super) fn hear_from_sentinel(&mut self, replicas: &[Description]) {
        let candidate = |replica: &Description| {
            let field = |name: &str| replica.get(name).map_or("", String::as_str);
            let address = format!("{}:{}", field("ip"), field("port"));
            let is_promoted = field("flags").contains("promoted");
            // `disconnected` rules none out: a promotion closes the Sentinels' connections to it.
            (is_promoted || !field("flags").contains("down")).then(|| Candidate {
                server: match field("runid") {
                    "" => address.clone(),
                    run_id => run_id.to_owned(),
                },
                address,
                is_in_step: is_promoted || field("master-link-status") == "ok",
            })
        };
        self.candidates = replicas.iter().filter_map(candidate).collect();
    }

    pub(super) fn hear_from_primary(&mut self, progress: &Progress, now: Duration) {
        self.last_listed.retain(|_, listed| now < *listed + REMEMBERED);
        // One that is still loading has acknowledged nothing, and cannot be promoted.
        let following = progress.replicas.iter().filter(|(_, offset)| **offset > 0);
        self.last_listed.extend(following.map(|(address, _)| (address.clone(), now)));
    }

    /// Each replica's addresses: Sentinel can know one server under several.
    fn addresses(&self) -> impl ExactSizeIterator<Item = BTreeSet<&str>> {
        let mut by_server = BTreeMap::<_, BTreeSet<_>>::new();
        for Candidate { server, address, is_in_step } in &self.candidates {
            if *is_in_step || self.last_listed.contains_key(address) {
                by_server.entry(server).or_default().insert(address.as_str());
            }
        }
        by_server.into_values()
    }

    pub(super) fn count(&self) -> usize {
        self.addresses().len()
    }

    /// The address of a replica that has not acknowledged the stream up to `offset`.
    pub(super) fn lacking(&self, offset: u64, progress: &Progress) -> Option<String> {
        let has_it =
            |address: &&str| progress.replicas.get(*address).is_some_and(|at| *at >= offset);
        let replica = self.addresses().find(|addresses| !addresses.iter().any(has_it))?;
        Some(Vec::from_iter(replica).join(" or "))
    }
}

/// A primary's `INFO replication`.
pub(super) struct Progress {
    /// How much the primary has written. If it does not say, no replica can have it all.
    pub(super) offset: u64,
    replicas: HashMap<String, u64>,
}

impl Progress {
    pub(super) fn read(info: &str) -> Self {
        let mut progress = Self { offset: u64::MAX, replicas: HashMap::new() };
        for (name, value) in info.lines().filter_map(|line| line.split_once(':')) {
            let field = |wanted: &str| value.split(',').find_map(|pair| pair.strip_prefix(wanted));
            if name == "master_repl_offset" {
                progress.offset = value.parse().unwrap_or(u64::MAX);
            } else if let (Some(ip), Some(port), Some(Ok(offset))) =
                (field("ip="), field("port="), field("offset=").map(str::parse))
            {
                progress.replicas.insert(format!("{ip}:{port}"), offset);
            }
        }
        progress
    }

    pub(super) fn connected(&self) -> usize {
        self.replicas.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(port: &str, run: &str, flags: &str, link: &str) -> Description {
        [
            ("ip", "::1"),
            ("port", port),
            ("runid", run),
            ("flags", flags),
            ("master-link-status", link),
        ]
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .into()
    }

    #[test]
    fn another_replica_cannot_acknowledge_for_an_heir() {
        let mut promotable = PromotableReplicas::default();
        promotable.hear_from_sentinel(&[
            described("7001", "a", "slave", "ok"),
            described("7002", "b", "slave", "err"),
            described("7003", "c", "s_down,slave", "ok"),
        ]);
        let only = |port: u16| {
            Progress::read(&format!(
                "role:master\r\nslave0:ip=::1,port={port},state=online,offset=90,lag=0\r\nmaster_repl_offset:95\r\n"
            ))
        };
        assert_eq!((promotable.count(), only(7001).offset), (1, 95));
        assert_eq!(promotable.lacking(90, &only(7001)), None);
        assert_eq!(promotable.lacking(91, &only(7001)).unwrap(), "::1:7001");
        assert_eq!(promotable.lacking(90, &only(7002)).unwrap(), "::1:7001");

        // Sentinel has yet to learn that the second is in step, and then it is promoted.
        promotable.hear_from_primary(&only(7002), Duration::ZERO);
        promotable.hear_from_primary(&only(7001), REMEMBERED / 2);
        assert_eq!(promotable.lacking(90, &only(7001)).unwrap(), "::1:7002");
        promotable.hear_from_primary(&only(7001), REMEMBERED);
        assert_eq!(promotable.lacking(90, &only(7001)), None);
    }

    #[test]
    fn each_replica_that_may_be_promoted_is_an_heir() {
        for (run, flags, link) in [
            ("b", "slave,disconnected", "ok"),
            ("b", "s_down,slave,disconnected,promoted", "err"),
            ("", "slave", "ok"),
        ] {
            let mut promotable = PromotableReplicas::default();
            promotable.hear_from_sentinel(&[
                described("7001", "", "slave", "ok"),
                described("7002", run, flags, link),
            ]);
            assert_eq!(promotable.count(), 2, "{flags}");
        }
    }
}
