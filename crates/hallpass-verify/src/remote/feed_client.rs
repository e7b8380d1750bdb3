//! Carries a [`Follower`]'s polls over HTTP.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderValue;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use reqwest::{Client, Url};
use tokio::sync::watch;

use super::http_settings::fetch_json;
use super::{Health, HttpSettings, report};
use crate::builder::BuildError;
use crate::checker::Checker;
use crate::feed::{FeedReply, FeedRequest};
use crate::follower::Follower;

const FIRST_PAUSE: Duration = Duration::from_millis(25);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct FeedClient {
    endpoint: Endpoint,
    follower: Follower,
    checker: Arc<Checker>,
    health: Health,
}

struct Endpoint {
    http: Client,
    url: Url,
    authorization: HeaderValue,
}

impl FeedClient {
    pub(super) fn new(
        http_settings: &HttpSettings,
        token: &str,
        checker: &Arc<Checker>,
        health: Health,
    ) -> Result<Self, BuildError> {
        let issuer = &checker.rules().issuer;
        let server = http_settings.server_url.as_ref().unwrap_or(issuer).trim_end_matches('/');
        let path_of =
            |url| Url::parse(url).map(|url| url.path().trim_end_matches('/').to_owned()).ok();
        let prefix = path_of(issuer).filter(|_| path_of(server).is_some_and(|own| own.is_empty()));
        let (http, url) =
            http_settings.open(&format!("{server}{}/api/auth/feed", prefix.unwrap_or_default()))?;
        let mut authorization = HeaderValue::try_from(format!("Bearer {}", token.trim()))
            .map_err(|_| BuildError::Setting("the feed token holds control characters".into()))?;
        authorization.set_sensitive(true);
        let follower = Follower::new(checker.clone())
            .map_err(|fault| BuildError::Setting(fault.to_string()))?;
        Ok(Self {
            endpoint: Endpoint { http, url, authorization },
            follower,
            checker: checker.clone(),
            health,
        })
    }

    pub(super) async fn run(mut self, mut stop: watch::Receiver<()>) {
        tokio::select! {
            () = self.follow() => {}
            _ = stop.changed() => {}
        }
        // If this is lost, the lease runs out by itself.
        let _ = self.endpoint.send(&self.follower.release(), LONGEST_PAUSE).await;
    }

    async fn follow(&mut self) {
        let mut pause = FIRST_PAUSE;
        loop {
            match self.poll().await {
                Ok(true) => {
                    if !self.checker.lease_left().is_zero() {
                        report(&self.health, Ok(()));
                    }
                    pause = FIRST_PAUSE;
                    continue;
                }
                Ok(false) => {}
                Err(error) => {
                    self.checker.lapse().failed();
                    report(&self.health, Err(error));
                }
            }
            tokio::time::sleep(pause).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    async fn poll(&mut self) -> Result<bool, BuildError> {
        let poll = self.follower.poll();
        let reply = self.endpoint.send(&poll.request, poll.timeout).await?;
        self.follower.accept(poll, reply).map_err(|fault| BuildError::Refused(fault.to_string()))
    }
}

impl Endpoint {
    async fn send(
        &self,
        request: &FeedRequest,
        timeout: Duration,
    ) -> Result<FeedReply, BuildError> {
        let body = serde_json::to_vec(request).map_err(|e| BuildError::Setting(e.to_string()))?;
        let post = self.http.post(self.url.clone()).header(AUTHORIZATION, &self.authorization);
        fetch_json(post.header(CONTENT_TYPE, "application/json").timeout(timeout).body(body)).await
    }
}
