//! Hallpass as the client of identity providers.

mod apple;
mod discovery;
mod fetch;
mod flow;
mod github;
mod grants;
mod id_token;
mod microsoft;
mod person;
mod rule;
mod settings;

use hallpass_core::store::ExternalError;
use url::Url;

use crate::config::{ConfigError, ConfigFile, ProviderConfig, ProviderKind};
use crate::outbound::Trust;
use apple::AppleKey;
pub(crate) use flow::{Challenge, Prompt};
pub(crate) use id_token::logout_token;

pub(crate) struct Provider {
    /// With its kind's defaults.
    pub(crate) config: ProviderConfig,
    redirect_uri: String,
    signed_out_uri: String,
    apple_key: Option<AppleKey>,
    http: reqwest::Client,
    known: discovery::Known,
}

pub(crate) struct Providers(pub(crate) Vec<Provider>);

impl Providers {
    pub(crate) fn new(config: &ConfigFile, trust: &Trust) -> Result<Self, ConfigError> {
        let (_, public_url) = config.public_url()?;
        let mut providers: Vec<Provider> = Vec::new();
        for (index, own) in config.providers.iter().enumerate() {
            let fault = |problem: &str| ConfigError(format!("`providers[{index}]`: {problem}"));
            let own = own.completed().map_err(|problem| fault(&problem))?;
            if providers.iter().any(|other| other.config.name == own.name) {
                return Err(fault("another provider has this `name`"));
            }
            let base = format!("{public_url}/auth/providers/{}", own.name);
            let reached_at = Url::parse(own.internal_url.as_ref().unwrap_or(&own.issuer))
                .map_err(|error| fault(&error.to_string()))?;
            providers.push(Provider {
                redirect_uri: format!("{base}/callback"),
                signed_out_uri: format!("{base}/signed-out"),
                apple_key: AppleKey::of(&own).map_err(fault)?,
                http: trust.provider_client(&reached_at, own.internal_url.is_some())?,
                known: discovery::Known::default(),
                config: own,
            });
        }
        Ok(Self(providers))
    }

    /// Keeps what is known of the providers that have not changed.
    pub(crate) fn inherit(&self, old: &Self) {
        for new in &self.0 {
            if let Some(old) = old.0.iter().find(|old| old.config == new.config) {
                new.known.inherit(&old.known);
            }
        }
    }

    /// A provider that has been taken out of the configuration refuses, which ends its sessions.
    pub(crate) fn names(&self) -> Vec<&str> {
        self.0.iter().map(|provider| provider.config.name.as_str()).collect()
    }

    pub(crate) fn named(&self, name: &str) -> Result<&Provider, ExternalError> {
        let found = self.0.iter().find(|provider| provider.config.name == name);
        found.ok_or_else(|| ExternalError::Refused("there is no such provider".into()))
    }
}

impl Provider {
    pub(crate) fn start_path(&self) -> String {
        format!("/auth/providers/{}/start", self.config.name)
    }

    /// The issuer that its users' subjects belong to.
    pub(crate) async fn issuer_of_users(&self) -> Result<String, ExternalError> {
        let issuer = match self.config.kind {
            ProviderKind::Google | ProviderKind::Apple => {
                self.config.issuer.trim_end_matches('/').to_owned()
            }
            _ => self.discovered(false).await?.endpoints.issuer.clone(),
        };
        if microsoft::is_template(&issuer) {
            return Err(ExternalError::Refused(
                "each of its tenants is an issuer of its own".into(),
            ));
        }
        Ok(issuer)
    }

    /// The inside of a 16 by 16 SVG image.
    pub(crate) fn logo(&self) -> Option<&'static str> {
        let icon = match self.config.kind {
            ProviderKind::Oidc | ProviderKind::Oauth2 => return None,
            ProviderKind::Google => icondata_bs::BsGoogle,
            ProviderKind::Microsoft => icondata_bs::BsMicrosoft,
            ProviderKind::Github => icondata_bs::BsGithub,
            ProviderKind::Gitlab => icondata_bs::BsGitlab,
            ProviderKind::Apple => icondata_bs::BsApple,
        };
        Some(icon.data)
    }

    pub(crate) fn label(&self) -> &str {
        self.config.label.as_deref().unwrap_or(&self.config.name)
    }
}
