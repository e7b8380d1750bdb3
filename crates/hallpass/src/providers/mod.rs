//! Hallpass as the client of OpenID Connect providers.

mod discovery;
mod flow;
mod grants;
mod identity;

use hallpass_core::store::ExternalError;

use crate::config::{ConfigError, ConfigFile, ProviderConfig};
use crate::outbound::{Trust, secure_url};
pub(crate) use flow::Pending;

/// The parameters that make the flow safe, and so are not the operator's to set.
const OWN_PARAMS: [&str; 9] = [
    "response_type",
    "response_mode",
    "client_id",
    "redirect_uri",
    "scope",
    "state",
    "nonce",
    "code_challenge",
    "code_challenge_method",
];

pub(crate) struct Provider {
    pub(crate) config: ProviderConfig,
    redirect_uri: String,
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
            let plain =
                own.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
            let has_rule = own.allow_everyone
                || [&own.allow_emails, &own.allow_domains, &own.allow_groups]
                    .iter()
                    .any(|list| !list.is_empty());
            let roles = hallpass_core::model::Grants {
                roles: own.roles.values().cloned().collect(),
                ..Default::default()
            };
            let faults = [
                (own.name.is_empty() || !plain, "`name` must be letters, digits, - and _"),
                (
                    providers.iter().any(|other| other.config.name == own.name),
                    "another provider has this `name`",
                ),
                (own.client_id.is_empty(), "`client_id` is required"),
                (!own.scopes.iter().any(|scope| scope == "openid"), "`scopes` must include openid"),
                (
                    own.params.keys().any(|name| OWN_PARAMS.contains(&name.as_str())),
                    "`params` sets one that Hallpass sets itself",
                ),
                (
                    !has_rule,
                    "say who may enter, with `allow_domains`, `allow_emails`, `allow_groups` or `allow_everyone = true`",
                ),
            ];
            if let Some((_, problem)) = faults.iter().find(|(applies, _)| *applies) {
                return Err(fault(problem));
            }
            roles.checked().map_err(|error| fault(&error.to_string()))?;
            let issuer = secure_url(&own.issuer)
                .ok_or_else(|| fault("`issuer` must be https://, or http:// on loopback"))?;
            providers.push(Provider {
                config: own.clone(),
                redirect_uri: format!("{public_url}/auth/providers/{}/callback", own.name),
                http: trust.http_client(&issuer)?,
                known: discovery::Known::default(),
            });
        }
        Ok(Self(providers))
    }

    /// Keeps what is known of the issuers that `old` had too.
    pub(crate) fn inherit(&self, old: &Self) {
        for new in &self.0 {
            if let Some(old) = old.0.iter().find(|old| old.config.issuer == new.config.issuer) {
                new.known.inherit(&old.known);
            }
        }
    }

    /// A provider that has been taken out of the configuration refuses, which ends its sessions.
    pub(crate) fn named(&self, name: &str) -> Result<&Provider, ExternalError> {
        let found = self.0.iter().find(|provider| provider.config.name == name);
        found.ok_or_else(|| ExternalError::Refused("there is no such provider".into()))
    }
}

impl Provider {
    pub(crate) fn start_path(&self) -> String {
        format!("/auth/providers/{}/start", self.config.name)
    }

    pub(crate) fn label(&self) -> &str {
        self.config.label.as_deref().unwrap_or(&self.config.name)
    }
}
