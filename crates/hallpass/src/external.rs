//! The other systems that the core's rules reach: mail, webhooks, providers and the location database.

use std::net::IpAddr;
use std::sync::Arc;

use async_trait::async_trait;
use hallpass_core::model::{Location, OutboxJob, ProviderTokens};
use hallpass_core::store::{ExternalError, ExternalServices};

use crate::config::{ConfigError, ConfigFile};
use crate::outbound::Trust;
use crate::providers::Providers;
use crate::{geoip, mail, webhooks};

pub(crate) struct Connections {
    geoip: geoip::GeoIp,
    mailer: mail::Mailer,
    webhooks: webhooks::Webhooks,
    providers: Arc<Providers>,
}

impl Connections {
    pub(crate) fn new(
        config: &ConfigFile,
        trust: &Trust,
        providers: Arc<Providers>,
    ) -> Result<Self, ConfigError> {
        Ok(Self {
            geoip: geoip::GeoIp::open(config.geoip.database.as_deref())?,
            mailer: mail::Mailer::new(config, trust)?,
            webhooks: webhooks::Webhooks::new(config, trust)?,
            providers,
        })
    }
}

#[async_trait]
impl ExternalServices for Connections {
    fn locate(&self, ip: IpAddr) -> Option<Location> {
        self.geoip.locate(ip)
    }

    async fn run(&self, job: &OutboxJob) -> Result<(), ExternalError> {
        match job {
            OutboxJob::Mail { to, subject, body, .. } => self.mailer.send(to, subject, body).await,
            OutboxJob::Webhook { url, id, body } => self.webhooks.send(url, id, body).await,
            OutboxJob::RevokeProviderTokens(tokens) => {
                self.providers.named(&tokens.provider)?.revoke(tokens).await
            }
        }
    }

    async fn renew(&self, tokens: &ProviderTokens) -> Result<ProviderTokens, ExternalError> {
        self.providers.named(&tokens.provider)?.renew(tokens).await
    }
}
