//! What the Sentinels say of the primary and its replicas.
//!
//! One that is cut off with the primary calls the far side's replicas down, while the others promote
//! one of them. So half of the Sentinels must agree, which leaves no majority for a failover elsewhere.

use futures_util::future::join_all;
use hallpass_core::store::StoreResult;
use redis::RedisResult;
use redis::aio::MultiplexedConnection;

use super::address::Address;
use super::monitor::{LOOK_EVERY, connect, failed};
use super::replicas::Description;

/// The primary's address, and its replicas.
type View = (String, Vec<Description>);

/// A connection to each Sentinel that answered the last time.
pub(super) struct Sentinels(Vec<Option<MultiplexedConnection>>);

impl Sentinels {
    pub(super) fn of(address: &Address) -> Self {
        Self(vec![None; address.hosts.len()])
    }

    /// The replicas are as each of those that agree describes them, so one is down only if all say so.
    pub(super) async fn ask(&mut self, address: &Address, group: &str) -> StoreResult<View> {
        let asking = address.hosts.iter().zip(&mut self.0);
        let answers = join_all(asking.map(|(host, kept)| ask(address, host, group, kept))).await;
        let views = || answers.iter().flatten();
        let needed = answers.len().div_ceil(2);
        for (primary, _) in views() {
            let agreeing = || views().filter(|(named, _)| named == primary);
            if agreeing().count() >= needed {
                let replicas = agreeing().flat_map(|(_, replicas)| replicas.clone());
                return Ok((primary.clone(), replicas.collect()));
            }
        }
        Err(answers.into_iter().find_map(Result::err).map_or_else(
            || failed("the Sentinels disagree on the primary"),
            |error| failed(format!("too few Sentinels name a primary for {group}: {error}")),
        ))
    }
}

async fn ask(
    address: &Address,
    host: &str,
    group: &str,
    kept: &mut Option<MultiplexedConnection>,
) -> RedisResult<View> {
    let mut sentinel = match kept.take() {
        Some(open) => open,
        None => connect(address.sentinel(host), LOOK_EVERY).await?,
    };
    let mut questions = redis::pipe();
    for question in ["get-master-addr-by-name", "replicas"] {
        questions.cmd("SENTINEL").arg(question).arg(group);
    }
    let ((ip, port), replicas): ((String, u16), Vec<Description>) =
        questions.query_async(&mut sentinel).await?;
    *kept = Some(sentinel);
    // Until a failover has ended, its leader lists the new primary as a replica too, and so writes wait.
    Ok((if ip.contains(':') { format!("[{ip}]:{port}") } else { format!("{ip}:{port}") }, replicas))
}
