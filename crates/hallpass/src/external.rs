//! The other systems that the core's rules reach: mail, webhooks, providers, clients, the location database and the lists of passwords.

use std::net::IpAddr;
use std::sync::Arc;

use arc_swap::ArcSwap;
use async_trait::async_trait;
use hallpass_core::model::{
    ComposedMail, Languages, Location, Mail, OutboxJob, ProviderTokens, Renewed, Secret,
};
use hallpass_core::store::{ExternalError, ExternalServices};

use crate::backchannel::Backchannel;
use crate::breached::BreachedPasswords;
use crate::config::{ConfigError, ConfigFile};
use crate::outbound::Trust;
use crate::providers::Providers;
use crate::texts::Catalogue;
use crate::{geoip, mail, webhooks};

pub(crate) struct Connections {
    pub(crate) geoip: ArcSwap<geoip::GeoIp>,
    pub(crate) mailer: mail::Mailer,
    composer: mail::Composer,
    pub(crate) breached: BreachedPasswords,
    pub(crate) webhooks: webhooks::Webhooks,
    pub(crate) providers: Arc<Providers>,
    backchannel: Backchannel,
}

impl Connections {
    pub(crate) fn new(
        config: &ConfigFile,
        trust: &Trust,
        providers: Arc<Providers>,
        catalogue: Arc<Catalogue>,
    ) -> Result<Self, ConfigError> {
        Ok(Self {
            geoip: ArcSwap::from_pointee(geoip::GeoIp::open(config.geoip.database.as_deref())?),
            mailer: mail::Mailer::new(config, trust)?,
            composer: mail::Composer::new(config, catalogue)?,
            breached: BreachedPasswords::new(config, trust)?,
            webhooks: webhooks::Webhooks::new(config, trust)?,
            providers,
            backchannel: Backchannel::new(trust),
        })
    }
}

/// The connections that are in use, which a reload replaces.
pub(crate) struct External(pub(crate) ArcSwap<Connections>);

impl External {
    pub(crate) fn new(connections: Connections) -> Arc<Self> {
        Arc::new(Self(ArcSwap::from_pointee(connections)))
    }
}

#[async_trait]
impl ExternalServices for External {
    fn locate(&self, ip: IpAddr) -> Option<Location> {
        self.0.load().geoip.load().locate(ip)
    }

    fn compose(
        &self,
        mail: Mail<'_>,
        link: Option<&Secret>,
        languages: Option<&Languages>,
    ) -> ComposedMail {
        self.0.load().composer.compose(mail, link, languages)
    }

    async fn is_breached(&self, password: &Secret) -> Result<bool, ExternalError> {
        self.0.load_full().breached.has(password).await
    }

    async fn run(&self, job: &OutboxJob) -> Result<(), ExternalError> {
        let Connections { mailer, webhooks, providers, .. } = &*self.0.load_full();
        match job {
            OutboxJob::Mail { to, subject, body, html, .. } => {
                mailer.send(to, subject, body, html.as_ref()).await
            }
            OutboxJob::Webhook { url, id, body } => webhooks.send(url, id, body).await,
            OutboxJob::RevokeProviderTokens(tokens) => {
                providers.named(&tokens.provider)?.revoke(tokens).await
            }
            OutboxJob::BackchannelLogout(_) => {
                Err(ExternalError::Refused("its token has not been signed".into()))
            }
        }
    }

    async fn post_logout_token(&self, uri: &str, token: &Secret) -> Result<(), ExternalError> {
        self.0.load_full().backchannel.post(uri, token).await
    }

    async fn renew(&self, tokens: &ProviderTokens) -> Result<Renewed, ExternalError> {
        self.0.load_full().providers.named(&tokens.provider)?.renew(tokens).await
    }
}
