//! The `[[clients]]` of the configuration, as the core has them.

use hallpass_core::model::{Client, InputError, Settings};

use super::ConfigError;
use super::file::ClientConfig;

fn client(config: ClientConfig, settings: &Settings) -> Result<Client, InputError> {
    let mut client = Client {
        id: config.id,
        name: config.name.unwrap_or_default(),
        secret_hash: None,
        redirect_uris: config.redirect_uris,
        grant_types: config.grant_types,
        scopes: config.scopes,
        audiences: config.audiences,
        any_roles: config.any_roles,
        consent: config.consent,
        post_logout_redirect_uris: config.post_logout_redirect_uris,
        backchannel_logout_uri: config.backchannel_logout_uri,
        id_token_algorithm: config.id_token_algorithm,
        created_at: None,
    };
    config.secret.iter().try_for_each(|secret| client.set_secret(&secret.0))?;
    client.checked(settings)
}

/// `settings`, with these clients.
pub(super) fn with_clients(
    mut settings: Settings,
    configs: &[ClientConfig],
) -> Result<Settings, ConfigError> {
    for (index, config) in configs.iter().enumerate() {
        let fault = |problem: String| ConfigError(format!("`clients[{index}]`: {problem}"));
        if settings.clients.iter().any(|other| other.id == config.id) {
            return Err(fault("another client has this `id`".into()));
        }
        let client = client(config.clone(), &settings).map_err(|error| fault(error.to_string()))?;
        settings.clients.push(client);
    }
    Ok(settings)
}
