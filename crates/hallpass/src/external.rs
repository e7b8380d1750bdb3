//! The other systems that the core's rules reach: mail, webhooks, providers and the location database.

use std::net::IpAddr;
use std::sync::Arc;

use async_trait::async_trait;
use hallpass_core::model::{Errand, Location, UpstreamTokens};
use hallpass_core::store::{Outside, Setback};

use crate::config::{ConfigError, Keys};
use crate::outbound::Trust;
use crate::providers::Providers;
use crate::{geoip, mail, webhooks};

pub(crate) struct Connections {
    places: geoip::Places,
    mailer: mail::Mailer,
    webhooks: webhooks::Webhooks,
    providers: Arc<Providers>,
}

impl Connections {
    pub(crate) fn new(
        keys: &Keys,
        trust: &Trust,
        providers: Arc<Providers>,
    ) -> Result<Self, ConfigError> {
        Ok(Self {
            places: geoip::Places::open(keys.geoip.database.as_deref())?,
            mailer: mail::Mailer::new(keys, trust)?,
            webhooks: webhooks::Webhooks::new(keys, trust)?,
            providers,
        })
    }
}

#[async_trait]
impl Outside for Connections {
    fn locate(&self, ip: IpAddr) -> Option<Location> {
        self.places.locate(ip)
    }

    async fn run(&self, errand: &Errand) -> Result<(), Setback> {
        match errand {
            Errand::Mail { to, subject, body, .. } => self.mailer.send(to, subject, body).await,
            Errand::Webhook { url, id, body } => self.webhooks.send(url, id, body).await,
            Errand::RevokeUpstream(tokens) => {
                self.providers.named(&tokens.provider)?.revoke(tokens).await
            }
        }
    }

    async fn renew(&self, tokens: &UpstreamTokens) -> Result<UpstreamTokens, Setback> {
        self.providers.named(&tokens.provider)?.renew(tokens).await
    }
}
