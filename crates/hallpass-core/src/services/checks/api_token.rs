//! Requests that carry an API token.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::{Checker, Payload, vouch};
use hallpass_verify::{Refusal, Revoked};
use ipnet::IpNet;
use serde_json::Map;

use super::cache::CredentialCache;
use crate::Clock;
use crate::model::{
    ClientInfo, Denial, Error, Grants, ProfileCopy, SERVICE_PREFIX, Settings, stored_hash,
};
use crate::services::accounts::Accounts;
use crate::services::base::Base;
use crate::services::caller::{CachedCredential, Caller, CredentialKind, Scope};
use crate::services::node::NodeClock;
use crate::services::profiles::Profiles;
use crate::services::sessions::{Activity, Issuer};
use crate::store::{AccountStore, SessionStore};

/// What every API token starts with.
pub const API_TOKEN_PREFIX: &str = "hpk_";
const GONE: Refusal = Refusal::Revoked(Revoked::Token);

/// Checks API tokens and `admin_token`.
pub struct ApiTokenCheck {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    checker: Arc<Checker>,
    accounts: Arc<Accounts>,
    activity: Arc<Activity>,
    issuer: Arc<Issuer>,
    credential_cache: Arc<CredentialCache>,
    profiles: Arc<Profiles>,
}

impl ApiTokenCheck {
    pub(crate) fn new(
        base: &Base,
        profiles: &Arc<Profiles>,
        accounts: &Arc<Accounts>,
        activity: &Arc<Activity>,
        issuer: &Arc<Issuer>,
        credential_cache: &Arc<CredentialCache>,
    ) -> Self {
        Self {
            profiles: profiles.clone(),
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            session_store: base.session_store.clone(),
            checker: base.checker.clone(),
            accounts: accounts.clone(),
            activity: activity.clone(),
            issuer: issuer.clone(),
            credential_cache: credential_cache.clone(),
        }
    }

    /// Whether an API token that works from anywhere had `scope` when this node last could tell.
    pub fn had_scope(&self, text: &str, scope: Scope) -> bool {
        let last_known = self.credential_cache.last_known(text);
        self.is_admin_token(text) || last_known.is_some_and(|cached| {
            matches!(&cached.kind, CredentialKind::ApiToken { allowed, .. } if allowed.is_empty())
                && self.checker.current(&cached.token, true).is_ok()
                && cached.token.scopes().any(|has| has == scope.name())
        })
    }

    pub(crate) fn is_service_credential(&self, text: &str) -> bool {
        // The prefix test keeps JWTs, the common case, from being hashed twice.
        text.starts_with(API_TOKEN_PREFIX)
            || (!text.starts_with("eyJ") && self.is_admin_token(text))
    }

    pub(crate) fn is_admin_token(&self, text: &str) -> bool {
        self.settings.admin_token.as_ref().is_some_and(|ours| *ours == text.into())
    }

    pub(crate) async fn authenticate_api_token(
        &self,
        text: &str,
        client: ClientInfo<'_>,
    ) -> Result<Caller, Error> {
        let now = self.clock.now();
        let cached = self
            .credential_cache
            .get_or_load(text, now, || async { self.load_api_token(text).await.map(Ok) })
            .await?;
        if let CredentialKind::ApiToken { id, allowed, .. } = &cached.kind {
            let inside = |net: &IpNet| client.ip.is_some_and(|ip| net.contains(&ip.to_canonical()));
            if !allowed.is_empty() && !allowed.iter().any(inside) {
                return Err(
                    Denial::Forbidden("this API token may not be used from this address").into()
                );
            }
            if cached.is_use_due(now, Duration::from_secs(60)) {
                self.activity.api_token_used(id, now);
            }
        }
        Ok(Caller { token: cached.token.clone(), cached: Some(cached) })
    }

    async fn load_api_token(&self, text: &str) -> Result<CachedCredential, Error> {
        let (log, now) = (self.issuer.current_log().await?, self.clock.now());
        if self.is_admin_token(text) {
            let scope = Scope::ALL.map(Scope::name).join(" ");
            let payload = Payload {
                scope,
                ..self.issuer.payload(format!("{SERVICE_PREFIX}admin_token"), log, now, None)
            };
            return Ok(CachedCredential::new(vouch(payload, Map::new())?, CredentialKind::Other));
        }
        let hash = stored_hash(text);
        let mut token = self.account_store.api_token(&hash).await?.ok_or(GONE)?;
        if let Some(end) = token.expires_at.filter(|end| *end <= now) {
            return Err(Refusal::Expired(now.since(end)).into());
        }
        let (mut subject, mut version, mut custom) =
            (format!("{SERVICE_PREFIX}{}", token.id), 0, Map::new());
        let mut profile = ProfileCopy::default();
        if let Some(user) = token.user_id.clone() {
            // The version first: it is raised after the account changes, so whatever these later
            // reads miss will raise it past this value.
            version = self.session_store.user_version(&user).await?;
            token = self.account_store.api_token(&hash).await?.ok_or(GONE)?;
            let owner = self
                .accounts
                .account_of(&user)
                .await?
                .filter(|owner| !owner.disabled)
                .ok_or(GONE)?;
            let claims = token.claims.take().unwrap_or_else(|| owner.grants.claims.clone());
            let has =
                Grants { roles: token.roles, scopes: token.scopes, claims }.within(&owner.grants);
            (token.roles, token.scopes) = (has.roles, has.scopes);
            (subject, custom, profile) =
                (user.to_string(), has.claims, self.profiles.copy_of(&owner)?);
        }
        let mut payload = Payload {
            jti: Some(token.id.clone()),
            ver: version,
            roles: token.roles,
            scope: token.scopes.join(" "),
            ..self.issuer.payload(subject, log, now, token.expires_at)
        };
        let custom = self.profiles.add_to(&mut payload, &profile, &custom).into_owned();
        Ok(CachedCredential::new(
            vouch(payload, custom)?,
            CredentialKind::ApiToken {
                id: token.id,
                name: token.name,
                allowed: token.allowed_cidrs,
                expires_at: token.expires_at,
            },
        ))
    }
}
