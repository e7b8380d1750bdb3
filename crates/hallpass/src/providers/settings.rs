//! A provider's section of the configuration, with what its kind implies.

use std::time::Duration;

use hallpass_core::model::Grants;
use hallpass_core::services::caller::Scope;
use url::Url;

use super::microsoft;
use crate::config::ProviderConfig;
use crate::config::ProviderKind::{self, Apple, Github, Gitlab, Google, Microsoft, Oauth2, Oidc};
use crate::outbound::secure_url;

pub(super) const GOOGLE: &str = "https://accounts.google.com";
const HOUR: Duration = Duration::from_secs(3600);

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

/// A brand's name on its button, and its issuer.
fn brand(kind: ProviderKind) -> Option<(&'static str, &'static str)> {
    match kind {
        Oidc | Oauth2 => None,
        Google => Some(("Google", GOOGLE)),
        Microsoft => Some(("Microsoft", "")),
        Github => Some(("GitHub", "https://github.com")),
        Gitlab => Some(("GitLab", "https://gitlab.com")),
        Apple => Some(("Apple", "https://appleid.apple.com")),
    }
}

impl ProviderConfig {
    /// The section with its kind's name, label and issuer, if it can work.
    pub(super) fn completed(&self) -> Result<Self, String> {
        let mut own = self.clone();
        own.allow_tenants.iter_mut().for_each(|tenant| tenant.make_ascii_lowercase());
        if let Some((label, issuer)) = brand(own.kind) {
            own.label.get_or_insert_with(|| label.into());
            if own.name.is_empty() {
                own.name = label.to_lowercase();
            }
            if own.issuer.is_empty() {
                own.issuer = if own.kind == Microsoft {
                    microsoft::issuer_for(&own.allow_tenants)
                } else {
                    issuer.into()
                };
            }
        }
        if own.kind == Oauth2 && own.issuer.is_empty() {
            own.issuer = own
                .token_endpoint
                .as_deref()
                .and_then(|url| url.split('?').next())
                .unwrap_or_default()
                .into();
        }
        own.check().map(|()| own)
    }

    fn check(&self) -> Result<(), String> {
        let is_plain =
            self.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        let required =
            [&self.authorization_endpoint, &self.token_endpoint, &self.userinfo_endpoint];
        let mut endpoints = required
            .into_iter()
            .chain([&self.revocation_endpoint, &self.end_session_endpoint])
            .flatten();
        let is_http = |text: &String| {
            Url::parse(text).is_ok_and(|url| matches!(url.scheme(), "http" | "https"))
        };
        let is_known_field = |name: &String| {
            matches!(name.as_str(), "email" | "email_verified" | "name")
                || (name == "subject" && self.kind == Oauth2)
        };
        let is_own_scope = |scope: &String| Scope::ALL.iter().any(|own| own.name() == scope);
        let faults = [
            (self.name.is_empty() || !is_plain, "`name` must be letters, digits, - and _"),
            (self.client_id.is_empty(), "`client_id` is required"),
            (
                matches!(self.kind, Google | Github | Apple) && self.client_secret.is_none(),
                "`client_secret` is required",
            ),
            (
                self.is_oidc() && !self.scopes_to_ask().contains(&"openid"),
                "`scopes` must include openid",
            ),
            (
                self.params.keys().any(|name| OWN_PARAMS.contains(&name.as_str())),
                "`params` sets one that Hallpass sets itself",
            ),
            (
                !self.has_rule() && self.allow_tenants.is_empty(),
                "say who may enter, with `allow_domains`, `allow_emails`, `allow_groups` or `allow_everyone = true`",
            ),
            (
                self.kind == Oauth2 && required.iter().any(|url| url.is_none()),
                "`kind = \"oauth2\"` needs `authorization_endpoint`, `token_endpoint` and `userinfo_endpoint`",
            ),
            (
                self.kind != Oauth2
                    && required.into_iter().chain([&self.revocation_endpoint]).any(Option::is_some),
                "endpoints are set by hand only with `kind = \"oauth2\"`; to reach the issuer at another address, set `internal_url`",
            ),
            (
                endpoints.any(|url| secure_url(url).is_none()),
                "each endpoint must be https://, or http:// on loopback",
            ),
            (
                secure_url(&self.issuer).is_none(),
                "`issuer` must be https://, or http:// on loopback; if only this server reaches it by plain HTTP, set `internal_url`",
            ),
            (
                self.internal_url.as_ref().is_some_and(|url| !is_http(url) || !self.is_oidc()),
                "`internal_url` must be an http:// or https:// URL, and is for OpenID Connect providers",
            ),
            (
                !self.fields.keys().all(is_known_field),
                "`fields` can name email, email_verified and name, and for `oauth2` subject",
            ),
            (
                !self.allow_tenants.iter().all(|tenant| microsoft::is_guid(tenant)),
                "`allow_tenants` takes tenant ids, which are GUIDs, and not domains",
            ),
            (
                !self.allow_tenants.is_empty() && !matches!(self.kind, Microsoft | Oidc),
                "`allow_tenants` is for Microsoft",
            ),
            (
                self.assume_email_verified && microsoft::is_open_to_any_tenant(self),
                "any tenant can give its users any address, so `assume_email_verified` needs `allow_tenants`, without that of personal accounts",
            ),
            (
                self.uses_groups() && matches!(self.kind, Google | Apple),
                "this provider sends no groups, so `roles` and `allow_groups` cannot work",
            ),
            (
                self.sign_out
                    && self.end_session_endpoint.is_none()
                    && !matches!(self.kind, Oidc | Microsoft),
                "this provider has no logout endpoint, so `sign_out` needs an `end_session_endpoint`",
            ),
            (
                self.granted_scopes.values().any(is_own_scope),
                "`granted_scopes` cannot give one of Hallpass's own scopes; give that to a user with `hallpass user set-scopes`",
            ),
            (
                self.recheck_interval() < Duration::from_secs(1),
                "`recheck_every` must be at least 1s",
            ),
        ];
        if let Some((_, problem)) = faults.into_iter().find(|(applies, _)| *applies) {
            return Err(problem.into());
        }
        let most = Grants {
            roles: self.roles.values().cloned().collect(),
            scopes: self.granted_scopes.values().cloned().collect(),
            ..Grants::default()
        };
        most.checked().map(drop).map_err(|error| error.to_string())
    }

    pub(super) fn is_oidc(&self) -> bool {
        !matches!(self.kind, Oauth2 | Github)
    }

    pub(super) fn can_reauthenticate(&self) -> bool {
        matches!(self.kind, Oidc | Microsoft | Gitlab)
    }

    /// Beside `allow_tenants`.
    pub(super) fn has_rule(&self) -> bool {
        self.allow_everyone || self.uses_addresses() || !self.allow_groups.is_empty()
    }

    pub(super) fn uses_addresses(&self) -> bool {
        !self.allow_emails.is_empty() || !self.allow_domains.is_empty()
    }

    pub(super) fn uses_groups(&self) -> bool {
        !self.roles.is_empty() || !self.allow_groups.is_empty()
    }

    pub(super) fn scopes_to_ask(&self) -> Vec<&str> {
        let (usual, for_groups): (&[&str], _) = match (&self.scopes, self.kind) {
            (Some(own), _) => return own.iter().map(String::as_str).collect(),
            (None, Oauth2) => (&[], None),
            (None, Github) => (&["read:user", "user:email"], Some("read:org")),
            (None, Microsoft) => {
                (&["openid", "email", "profile", "offline_access"], Some("User.Read"))
            }
            (None, Apple) => (&["openid", "email", "name"], None),
            (None, Oidc | Google | Gitlab) => (&["openid", "email", "profile"], None),
        };
        usual.iter().copied().chain(for_groups.filter(|_| self.uses_groups())).collect()
    }

    pub(super) fn revokes(&self) -> bool {
        let ends_the_whole_grant =
            matches!(self.kind, Google | Apple) || self.issuer.trim_end_matches('/') == GOOGLE;
        self.revoke.unwrap_or(!ends_the_whole_grant)
    }

    /// Apple throttles a client that asks more than once a day.
    pub(super) fn recheck_interval(&self) -> Duration {
        self.recheck_every.map_or(if self.kind == Apple { HOUR * 24 } else { HOUR }, |span| span.0)
    }
}
