//! Redis as the session store, and as a blocklist for other services to read.

mod address;
mod blocklist;
mod client;
mod monitor;
mod replicas;
mod sentinels;
mod store;

pub use address::check_redis_url;
pub use blocklist::Blocklist;
pub use store::RedisStore;
