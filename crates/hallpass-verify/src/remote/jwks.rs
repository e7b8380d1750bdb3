//! Keys from a JWKS URL.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use reqwest::{Client, Url};
use tokio::sync::{Mutex, watch};

use super::http_settings::fetch_json;
use super::{Health, HttpSettings, report};
use crate::builder::{BuildError, Jwks};
use crate::checker::Checker;
use crate::clock::Moment;
use crate::keys::KeySet;

/// How old keys are when they are fetched again.
const REFRESH_AFTER: Duration = Duration::from_secs(5 * 60);
/// How long the last good keys serve while fetches fail.
const USABLE_FOR: Duration = Duration::from_secs(60 * 60);
/// The least time between fetches, so that made-up `kid`s cannot flood the issuer.
const COOL_DOWN: Duration = Duration::from_secs(10);
const TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct JwksCache {
    http: Client,
    url: Url,
    checker: Arc<Checker>,
    health: Health,
    usable_until: RwLock<Moment>,
    /// Held during a fetch, so that all who wait share its result.
    cooling_until: Mutex<Moment>,
}

impl JwksCache {
    pub(super) fn new(
        http_settings: &HttpSettings,
        url: &str,
        checker: Arc<Checker>,
        health: Health,
    ) -> Result<Self, BuildError> {
        let (http, url) = http_settings.open(url)?;
        Ok(Self {
            http,
            url,
            checker,
            health,
            usable_until: RwLock::default(),
            cooling_until: Mutex::default(),
        })
    }

    pub(crate) fn is_usable(&self) -> bool {
        !self.usable_for().is_zero()
    }

    fn usable_for(&self) -> Duration {
        self.checker.clock().moment().until(*self.usable_until.read())
    }

    pub(crate) async fn fetch_unless_cooling(&self) {
        let mut cooling_until = self.cooling_until.lock().await;
        let clock = self.checker.clock();
        if clock.moment().until(*cooling_until).is_zero() {
            // Set before as well as after: a caller that is dropped mid-fetch still cools it down.
            *cooling_until = clock.moment() + COOL_DOWN;
            report(&self.health, self.fetch().await);
            *cooling_until = clock.moment() + COOL_DOWN;
        }
    }

    async fn fetch(&self) -> Result<(), BuildError> {
        let jwks: Jwks = fetch_json(self.http.get(self.url.clone()).timeout(TIMEOUT)).await?;
        let keys = KeySet::published(&jwks.keys);
        let empty = keys.is_empty();
        // An issuer that withdraws its last key must be believed too.
        self.checker.set_keys(keys);
        *self.usable_until.write() = self.checker.clock().moment() + USABLE_FOR;
        if empty {
            Err(BuildError::Refused("its JWKS has no usable public key".into()))
        } else {
            Ok(())
        }
    }

    pub(super) async fn run(self: Arc<Self>, mut stop: watch::Receiver<()>) {
        let refresh = async {
            loop {
                if self.usable_for() <= USABLE_FOR - REFRESH_AFTER {
                    self.fetch_unless_cooling().await;
                }
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        };
        tokio::select! {
            () = refresh => {}
            _ = stop.changed() => {}
        }
    }
}
