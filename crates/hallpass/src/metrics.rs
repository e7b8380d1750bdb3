//! Prometheus metrics. `docs/operations.md` lists them.

use std::time::Duration;

use hallpass_core::flows::Gauges;
use http::StatusCode;
use prometheus_client::encoding::text::{encode, encode_registry};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

/// What a request is for. Labels are these and never paths, so their number is fixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Area {
    Check,
    Gateway,
    Health,
    Feed,
    Login,
    Refresh,
    Logout,
    Admin,
    Api,
    Pages,
}

const AREAS: [&str; 10] =
    ["check", "gateway", "health", "feed", "login", "refresh", "logout", "admin", "api", "pages"];
const OUTCOMES: [&str; 7] =
    ["ok", "unauthorized", "forbidden", "rate_limited", "bad_request", "unavailable", "error"];

impl Area {
    pub(crate) fn of(path: &str) -> Self {
        match path.strip_prefix("/api/auth/") {
            Some(rest) if rest == "check" || rest.starts_with("check/") => Self::Check,
            Some("feed") => Self::Feed,
            Some("login" | "login/mfa") => Self::Login,
            Some("refresh" | "oauth/token") => Self::Refresh,
            Some("logout" | "oauth/revoke") => Self::Logout,
            Some(rest) if rest.starts_with("admin/") => Self::Admin,
            Some(_) => Self::Api,
            None if matches!(path, "/healthz" | "/readyz" | "/metrics") => Self::Health,
            None if path.starts_with("/api/sessions") || path.starts_with("/.well-known/") => {
                Self::Api
            }
            None if path.starts_with("/auth/") => Self::Pages,
            None => Self::Gateway,
        }
    }
}

pub(crate) struct Metrics {
    registry: Registry,
    /// Looked up once here, so that counting a request takes no lock and no hash.
    requests: [[Counter; OUTCOMES.len()]; AREAS.len()],
    latency: [Histogram; AREAS.len()],
    pub(crate) connections: Gauge,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        type Labels<const N: usize> = [(&'static str, &'static str); N];
        let requests = Family::<Labels<2>, Counter>::default();
        let latency = Family::<Labels<1>, _>::new_with_constructor(buckets as fn() -> Histogram);
        let connections = Gauge::default();
        let mut registry = Registry::with_prefix("hallpass");
        registry.register("requests", "Requests answered", requests.clone());
        registry.register(
            "request_duration_seconds",
            "Time to the start of the answer",
            latency.clone(),
        );
        registry.register("connections", "Open connections", connections.clone());
        Self {
            registry,
            requests: AREAS.map(|area| {
                OUTCOMES.map(|outcome| {
                    requests.get_or_create_owned(&[("area", area), ("outcome", outcome)])
                })
            }),
            latency: AREAS.map(|area| latency.get_or_create_owned(&[("area", area)])),
            connections,
        }
    }

    pub(crate) fn count(&self, area: Area, status: StatusCode, took: Duration) {
        let outcome = match status.as_u16() {
            ..400 => 0,
            401 => 1,
            403 => 2,
            429 => 3,
            400..500 => 4,
            503 => 5,
            _ => 6,
        };
        self.requests[area as usize][outcome].inc();
        self.latency[area as usize].observe(took.as_secs_f64());
    }

    pub(crate) fn render(&self, gauges: &Gauges) -> Result<String, std::fmt::Error> {
        let mut now = Registry::with_prefix("hallpass");
        let number = |count: Option<usize>| count.map(|count| count as f64);
        let levels = [
            (
                "lease_seconds",
                "What is left of this node's lease; at zero it answers 503",
                Some(gauges.lease_left.as_secs_f64()),
            ),
            (
                "replica_entries",
                "Revocations in this node's memory",
                number(Some(gauges.replica_entries)),
            ),
            (
                "followers",
                "Followers with a live lease",
                number(gauges.followers.map(|(all, _)| all)),
            ),
            (
                "followers_behind",
                "Followers that have not acknowledged the newest entry",
                number(gauges.followers.map(|(_, behind)| behind)),
            ),
            (
                "follower_lag_seconds",
                "How much older than the newest entry the slowest follower's is",
                Some(gauges.follower_lag.as_secs_f64()),
            ),
            (
                "password_queue",
                "Passwords being hashed or waiting to be",
                number(Some(gauges.hashes_waiting)),
            ),
            (
                "outbox_queue",
                "Mail, webhooks and upstream revocations not yet delivered",
                number(gauges.jobs_waiting),
            ),
        ];
        for (name, help, level) in levels {
            if let Some(level) = level {
                now.register(name, help, ConstGauge::new(level));
            }
        }
        let events = Family::<[(&str, String); 1], Counter>::default();
        for (kind, count) in &gauges.events {
            events.get_or_create(&[("kind", kind.to_string())]).inc_by(*count);
        }
        now.register("events", "Audit events recorded by this node", events);
        let unacknowledged = Family::<[(&str, String); 1], Counter>::default();
        for (token, count) in &gauges.unacknowledged {
            // The encoder writes a label's value as it is.
            let token = token.replace('\\', "\\\\").replace('"', "\\\"");
            unacknowledged.get_or_create(&[("token", token)]).inc_by(*count);
        }
        now.register(
            "unacknowledged",
            "Times that a verifier let a lease pass without acknowledging a revocation",
            unacknowledged,
        );
        let mut text = String::new();
        encode_registry(&mut text, &self.registry)?;
        encode(&mut text, &now).map(|()| text)
    }
}

/// From 25 µs to 6.5 s.
fn buckets() -> Histogram {
    Histogram::new(exponential_buckets(0.000_025, 4.0, 10))
}
