//! An app that signs its users in through Hallpass, or a service that gets tokens of its own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use url::Url;

use super::algorithm::IdTokenAlgorithm;
use super::child::{IDENTITY_SCOPES, Permit};
use super::error::{Denial, InputError};
use super::grants::{Grants, check_words};
use super::oauth::{OAuthCode, Parameters};
use super::profile::parse_name;
use super::redirect::{check_redirect, is_loopback, is_same_redirect, parse_uri};
use super::secret::{Secret, same, stored_hash};
use super::settings::Settings;
use crate::Timestamp;

/// The `client_id` of sessions whose client did not name itself.
pub(crate) const DEFAULT_CLIENT: &str = "hallpass";

/// Its URL is the audience of a client that has no other. That of ID tokens is the client's id, and
/// with a different one, no service can take those for access tokens.
pub const USERINFO: &str = "/api/auth/oauth/userinfo";

/// A way in which a client gets tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "RFC 6749 and RFC 8628 define them")]
pub enum GrantType {
    AuthorizationCode,
    RefreshToken,
    ClientCredentials,
    #[serde(rename = "urn:ietf:params:oauth:grant-type:device_code", alias = "device_code")]
    DeviceCode,
}

impl GrantType {
    /// Every one that there is.
    pub const ALL: [Self; 4] =
        [Self::AuthorizationCode, Self::RefreshToken, Self::ClientCredentials, Self::DeviceCode];
}

impl std::str::FromStr for GrantType {
    type Err = InputError;

    fn from_str(name: &str) -> Result<Self, InputError> {
        serde_json::from_value(name.into()).map_err(|_| {
            let known =
                "must be authorization_code, refresh_token, client_credentials or device_code";
            InputError::field("a grant type", known)
        })
    }
}

/// A registered client. `docs/configuration.md` describes the fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs, reason = "as in `[[clients]]`")]
pub struct Client {
    pub id: String,
    pub name: String,
    /// A public client has none.
    pub secret_hash: Option<String>,
    pub redirect_uris: Vec<String>,
    pub grant_types: Vec<GrantType>,
    pub scopes: Vec<String>,
    pub audiences: Vec<String>,
    pub any_roles: Option<Vec<String>>,
    pub consent: Option<bool>,
    pub post_logout_redirect_uris: Vec<String>,
    pub backchannel_logout_uri: Option<String>,
    pub id_token_algorithm: IdTokenAlgorithm,
    /// When it was stored. One from the configuration does not say.
    pub created_at: Option<Timestamp>,
}

impl Default for Client {
    fn default() -> Self {
        Self {
            id: String::new(),
            name: String::new(),
            secret_hash: None,
            redirect_uris: Vec::new(),
            grant_types: vec![GrantType::AuthorizationCode, GrantType::RefreshToken],
            scopes: Vec::new(),
            audiences: Vec::new(),
            any_roles: None,
            consent: None,
            post_logout_redirect_uris: Vec::new(),
            backchannel_logout_uri: None,
            id_token_algorithm: IdTokenAlgorithm::default(),
            created_at: None,
        }
    }
}

fn must(holds: bool, field: &'static str, problem: &str) -> Result<(), InputError> {
    if holds { Ok(()) } else { Err(InputError::field(field, problem)) }
}

impl Client {
    /// Makes it confidential.
    pub fn set_secret(&mut self, secret: &Secret) -> Result<(), InputError> {
        let text = secret.expose();
        must(
            (16..=512).contains(&text.len())
                && text.bytes().all(|byte| matches!(byte, b' '..=b'~')),
            "`secret`",
            "must be 16 to 512 ASCII characters; make one with `openssl rand -hex 32`",
        )?;
        self.secret_hash = Some(stored_hash(text));
        Ok(())
    }

    /// With its defaults filled in, if it is safe and can be used.
    pub fn checked(mut self, settings: &Settings) -> Result<Self, InputError> {
        self.check_id(settings)?;
        self.check_grant_types()?;
        self.check_uris()?;
        let name = parse_name(&self.name)
            .map_err(|_| InputError::field("`name`", "must be at most 200 bytes on one line"))?;
        self.name = name.unwrap_or_else(|| self.id.clone());
        for (field, words) in [("`scopes`", &self.scopes), ("`audiences`", &self.audiences)] {
            check_words(field, words)?;
            must(words.concat().len() <= 1024, field, "must be at most 1,024 bytes in all")?;
        }
        if let Some(roles) = &self.any_roles {
            check_words("`any_roles`", roles)?;
            must(
                !roles.is_empty(),
                "`any_roles`",
                "is empty, which would let nobody in; leave it out to let everyone in",
            )?;
        }

        let about_users = &IDENTITY_SCOPES[..3];
        if self.signs_users_in()
            && !self.scopes.iter().any(|scope| about_users.contains(&scope.as_str()))
        {
            self.scopes.extend(about_users.iter().map(ToString::to_string));
        }
        self.scopes.sort();
        self.scopes.dedup();
        Ok(self)
    }

    fn check_id(&self, settings: &Settings) -> Result<(), InputError> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        let starts_well = self.id.starts_with(|c: char| c.is_ascii_alphanumeric());
        must(
            starts_well && self.id.len() <= 100 && self.id.bytes().all(allowed),
            "`id`",
            "must be 1 to 100 letters, digits, dashes, dots and underscores, and start with a letter or a digit",
        )?;
        must(
            ![DEFAULT_CLIENT, "admin_token"].contains(&self.id.as_str()),
            "`id`",
            "is a name that Hallpass uses itself",
        )?;
        must(
            self.id != settings.audience,
            "`id`",
            "must differ from `tokens.audience`, or a careless service could take this client's ID tokens for access tokens",
        )
    }

    fn check_grant_types(&self) -> Result<(), InputError> {
        let is_service = self.may_use(GrantType::ClientCredentials);
        must(
            is_service || self.signs_users_in(),
            "`grant_types`",
            "must have authorization_code, device_code or client_credentials",
        )?;
        must(
            !is_service || self.is_confidential(),
            "`grant_types`",
            "has client_credentials, which needs a secret",
        )?;
        must(
            !self.may_use(GrantType::AuthorizationCode) || !self.redirect_uris.is_empty(),
            "`redirect_uris`",
            "must list where users return to; for a service or a device, set `grant_types` instead",
        )
    }

    fn check_uris(&self) -> Result<(), InputError> {
        for (field, uris) in [
            ("`redirect_uris`", &self.redirect_uris),
            ("`post_logout_redirect_uris`", &self.post_logout_redirect_uris),
        ] {
            must(uris.len() <= 100, field, "must have at most 100 entries")?;
            for (index, uri) in uris.iter().enumerate() {
                let fault = |problem| {
                    InputError::field(
                        field,
                        format!("has an entry, number {}, that {problem}", index + 1),
                    )
                };
                check_redirect(uri).map_err(fault)?;
            }
        }
        let Some(uri) = &self.backchannel_logout_uri else { return Ok(()) };
        let field = "`backchannel_logout_uri`";
        let url = parse_uri(uri).map_err(|problem| InputError::field(field, problem))?;
        let may_be_plain = self.is_confidential() || is_loopback(&url);
        must(
            url.scheme() == "https" || (url.scheme() == "http" && may_be_plain),
            field,
            "must be https://, or http:// for a client with a secret",
        )
    }

    /// Whether it has a secret.
    pub fn is_confidential(&self) -> bool {
        self.secret_hash.is_some()
    }

    pub(crate) fn has_secret(&self, secret: &Secret) -> bool {
        let shown = stored_hash(secret.expose());
        self.secret_hash.as_ref().is_some_and(|own| same(own.as_bytes(), shown.as_bytes()))
    }

    pub(crate) fn may_use(&self, grant: GrantType) -> bool {
        self.grant_types.contains(&grant)
    }

    pub(crate) fn must_use(&self, grant: GrantType) -> Result<(), Denial> {
        let refusal = OAuthCode::UnauthorizedClient
            .because("this grant is not among the client's `grant_types`");
        self.may_use(grant).then_some(()).ok_or(refusal)
    }

    pub(crate) fn signs_users_in(&self) -> bool {
        self.may_use(GrantType::AuthorizationCode) || self.may_use(GrantType::DeviceCode)
    }

    /// Whether `permit` was given to this very client, and not to one that had its id.
    pub(crate) fn is_the_one_of(&self, permit: &Permit) -> bool {
        permit.client_created_at == self.created_at
    }

    /// Whether a user with `grants` may use it.
    pub(crate) fn admits(&self, grants: &Grants) -> bool {
        self.any_roles
            .as_ref()
            .is_none_or(|roles| roles.iter().any(|role| grants.roles.contains(role)))
    }

    /// Whether `uri` is among `registered`, which is one of its lists.
    pub fn lists(&self, registered: &[String], uri: &str) -> bool {
        registered.iter().any(|own| is_same_redirect(own, uri, !self.is_confidential()))
    }

    /// Tells the operator which URI is missing from the list `key`. Its query could hold anything.
    pub(crate) fn warn_of_unlisted(&self, key: &str, uri: &str) {
        let asked: String = uri.chars().take_while(|c| *c != '?').take(200).collect();
        tracing::warn!(
            client = self.id,
            ?asked,
            "a request names a URI that is not among the client's `{key}`"
        );
    }

    /// Whether a page at `origin` could be this client.
    pub(crate) fn runs_at(&self, origin: &str) -> bool {
        let mut origins = self
            .redirect_uris
            .iter()
            .filter_map(|uri| Url::parse(uri).ok())
            .map(|url| url.origin());
        !self.is_confidential()
            && origins.any(|own| {
                own.is_tuple() && is_same_redirect(&own.ascii_serialization(), origin, true)
            })
    }

    pub(crate) fn may_have(&self, scope: &str) -> bool {
        scope == "offline_access" || self.scopes.iter().any(|own| own == scope)
    }

    /// What a user is asked to let it have. As OpenID Connect says, a scope that it cannot have is passed over.
    pub(crate) fn permit_for(&self, parameters: &Parameters) -> Result<Permit, Denial> {
        let mut scopes = parameters.words("scope")?;
        scopes.sort();
        scopes.dedup();
        let asked = Permit {
            scopes,
            audiences: parameters.resources_among(&self.audiences)?,
            client_created_at: self.created_at,
            ..Permit::default()
        };
        Ok(asked.keeping(|scope| self.may_have(scope)))
    }
}
