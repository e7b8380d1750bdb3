//! The choices that an operator makes. `docs/configuration.md` describes each.
#![allow(missing_docs, reason = "the configuration that fills them in documents the fields")]

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::algorithm::Algorithm;
use super::client::Client;
use super::event::EventKind;
use super::lease::LeaseTerms;
use super::profile::ProfileClaim;
use super::secret::Secret;

#[derive(Clone, Debug)]
pub struct Settings {
    /// The public URL, with no slash at the end.
    pub issuer: String,
    /// What mail and authenticator apps call this service.
    pub name: String,
    pub admin_token: Option<Secret>,
    pub admin_needs_dpop: bool,
    /// Both the public URL and the listener are, so only this machine reaches the server.
    pub is_on_loopback: bool,
    pub signup_open: bool,
    pub password_login: bool,
    pub pepper: Option<Secret>,
    pub email_login: bool,
    pub passkeys: bool,
    pub require_mfa: bool,
    pub require_verified_email: bool,
    pub recent_sign_in: Duration,
    pub can_mail: bool,

    pub algorithm: Algorithm,
    pub audience: String,
    pub access_ttl: Duration,
    pub leeway: Duration,
    /// Zero turns the schedule off.
    pub key_rotation: Duration,
    pub cache_size: u32,
    pub profile_claims: Vec<ProfileClaim>,
    pub dpop_nonces: bool,

    pub idle_ttl: Duration,
    pub max_ttl: Duration,
    pub retry_window: Duration,
    pub on_reuse: OnReuse,
    pub max_per_user: u32,
    pub on_limit: OnLimit,
    pub on_device_change: OnDeviceChange,
    pub anomalies: AnomalyThresholds,

    pub leases: LeaseTerms,
    pub has_blocklist: bool,
    /// None turns rate limits off.
    pub rate_limits: Option<RateLimits>,
    pub audit_retention: Duration,
    pub webhooks: Vec<Subscription>,
    /// Those of the configuration, as it was at the start.
    pub clients: Vec<Client>,
}

impl Settings {
    /// The defaults, for the given issuer.
    pub fn new(issuer: impl Into<String>) -> Self {
        const DAY: Duration = Duration::from_secs(24 * 60 * 60);
        Self {
            issuer: issuer.into(),
            name: "Hallpass".to_owned(),
            admin_token: None,
            admin_needs_dpop: false,
            is_on_loopback: false,
            signup_open: true,
            password_login: true,
            pepper: None,
            email_login: false,
            passkeys: true,
            require_mfa: false,
            require_verified_email: false,
            recent_sign_in: Duration::from_secs(10 * 60),
            can_mail: true,
            algorithm: Algorithm::ES256,
            audience: "api".to_owned(),
            access_ttl: Duration::from_secs(15 * 60),
            leeway: Duration::from_secs(5),
            key_rotation: DAY * 7,
            cache_size: 30_000,
            profile_claims: Vec::new(),
            dpop_nonces: false,
            idle_ttl: DAY * 7,
            max_ttl: DAY * 30,
            retry_window: Duration::from_secs(10),
            on_reuse: OnReuse::Session,
            max_per_user: 100,
            on_limit: OnLimit::EvictOldest,
            on_device_change: OnDeviceChange::Record,
            anomalies: AnomalyThresholds::default(),
            leases: LeaseTerms {
                lease: Duration::from_secs(5),
                restart_grace: Duration::from_secs(30),
                outage_grace: Duration::ZERO,
            },
            has_blocklist: false,
            rate_limits: Some(RateLimits::default()),
            audit_retention: DAY * 90,
            webhooks: Vec::new(),
            clients: Vec::new(),
        }
    }
}

/// What a spent refresh token ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OnReuse {
    Session,
    User,
}

/// What a sign-in beyond `max_per_user` does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OnLimit {
    EvictOldest,
    Reject,
}

/// What happens when a session turns up on another device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OnDeviceChange {
    Record,
    Reauthenticate,
    End,
}

/// How many anomalies in one window bring each answer. Zero means never.
#[derive(Clone, Copy, Debug)]
pub struct AnomalyThresholds {
    pub window: Duration,
    pub log: u32,
    pub reauthenticate: u32,
    pub end: u32,
}

impl Default for AnomalyThresholds {
    fn default() -> Self {
        Self { window: Duration::from_secs(10 * 60), log: 3, reauthenticate: 20, end: 50 }
    }
}

/// How many tries one window allows.
#[derive(Clone, Copy, Debug)]
pub struct RateLimits {
    pub window: Duration,
    pub failures_per_account: u32,
    pub failures_per_address: u32,
    pub codes_per_account: u32,
    pub mails_per_account: u32,
    pub requests_per_address: u32,
    /// In one minute, on one node.
    pub refreshes_per_session: u32,
}

impl Default for RateLimits {
    fn default() -> Self {
        Self {
            window: Duration::from_secs(15 * 60),
            failures_per_account: 10,
            failures_per_address: 50,
            codes_per_account: 5,
            mails_per_account: 5,
            requests_per_address: 50,
            refreshes_per_session: 300,
        }
    }
}

/// A webhook receiver and the events that it wants.
#[derive(Clone, Debug)]
pub struct Subscription {
    /// Names the receiver to `ExternalServices`.
    pub url: String,
    pub events: Vec<EventKind>,
}
