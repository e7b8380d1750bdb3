//! API tokens: a person's, which stop with their owner, and a service's, which have none.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::Change;
use ipnet::IpNet;
use serde_json::json;

use crate::Clock;
use crate::model::{
    Account, ApiToken, ClientInfo, Error, Event, EventKind, Grants, InputError, Outage, Secret,
    Settings, UserId, random, stored_hash,
};
use crate::services::Services;
use crate::services::accounts::Accounts;
use crate::services::caller::{Admin, Caller, Viewer};
use crate::services::checks::API_TOKEN_PREFIX;
use crate::services::events::Audit;
use crate::services::limits::{Burst, BurstLimiter};
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::store::{AccountStore, Revocation, UserChange};

const DAY: Duration = Duration::from_secs(24 * 3600);
const MOST_PER_USER: usize = 100;

/// A request for an API token.
#[derive(Clone, Debug, Default)]
pub struct NewApiToken {
    /// A name to know it by.
    pub name: String,
    /// Its roles.
    pub roles: Vec<String>,
    /// Its scopes.
    pub scopes: Vec<String>,
    /// Where it may be used from.
    pub allowed_cidrs: Vec<IpNet>,
    /// Its life. Left out, a person's lasts 90 days and a service's until it is revoked.
    pub expires_in: Option<Duration>,
}

/// Makes, lists and revokes API tokens.
pub struct ApiTokens {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    burst_limiter: Arc<BurstLimiter>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    accounts: Arc<Accounts>,
}

impl ApiTokens {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            burst_limiter: services.burst_limiter.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            accounts: services.accounts.clone(),
        }
    }

    /// Makes a token for the caller. The secret is returned this once.
    pub async fn create_own_api_token(
        &self,
        caller: &Caller,
        new: NewApiToken,
        client: ClientInfo<'_>,
    ) -> Result<(ApiToken, Secret), Error> {
        let owner = self.accounts.own_account_recently_proved(caller).await?;
        let event = self.audit.event(EventKind::ApiTokenCreated, client);
        self.add_api_token(Some(owner), Some(Grants::of(caller.token())?), new, event).await
    }

    /// Makes a token for a user, or with none for a service. The secret is returned this once.
    pub async fn create_api_token(
        &self,
        admin: &Admin,
        user: Option<&UserId>,
        new: NewApiToken,
    ) -> Result<(ApiToken, Secret), Error> {
        let owner = match user {
            Some(user) => Some(self.accounts.existing_account(user).await?),
            None => None,
        };
        self.add_api_token(
            owner,
            None,
            new,
            self.audit.admin_event(EventKind::ApiTokenCreated, admin),
        )
        .await
    }

    /// The caller's tokens.
    pub async fn own_api_tokens(&self, caller: &Caller) -> Result<Vec<ApiToken>, Error> {
        Ok(self.account_store.api_tokens(Some(&caller.session()?.0)).await?)
    }

    /// One user's tokens, or all.
    pub async fn list_api_tokens(
        &self,
        _: &Viewer,
        user: Option<&UserId>,
    ) -> Result<Vec<ApiToken>, Error> {
        Ok(self.account_store.api_tokens(user).await?)
    }

    /// The tokens that have no owner.
    pub async fn service_tokens(&self, _: &Viewer) -> Result<Vec<ApiToken>, Error> {
        Ok(self.account_store.service_tokens().await?)
    }

    /// Revokes one of the caller's tokens.
    pub async fn revoke_own_api_token(
        &self,
        caller: &Caller,
        id: &str,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let (user, _) = caller.session()?;
        self.remove_api_token(
            id,
            Some(&user),
            self.audit.event(EventKind::ApiTokenRevoked, client).user(&user),
        )
        .await
    }

    /// Revokes any token.
    pub async fn revoke_api_token(&self, admin: &Admin, id: &str) -> Result<(), Error> {
        self.remove_api_token(id, None, self.audit.admin_event(EventKind::ApiTokenRevoked, admin))
            .await
    }

    /// Whoever finds a token may revoke it.
    pub(crate) async fn revoke_presented_api_token(
        &self,
        text: &str,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let Some(token) = self.account_store.api_token(&stored_hash(text)).await? else {
            return Ok(self.revoker.complete_and_confirm().await?);
        };
        let event = Event {
            user_id: token.user_id,
            ..self.audit.event(EventKind::ApiTokenRevoked, client)
        };
        match self.remove_api_token(&token.id, None, event).await {
            Err(Error::Input(InputError::NotFound(_))) => Ok(()),
            outcome => outcome,
        }
    }

    /// `maker` is what the session that asks for it has.
    async fn add_api_token(
        &self,
        owner: Option<Account>,
        maker: Option<Grants>,
        new: NewApiToken,
        event: Event,
    ) -> Result<(ApiToken, Secret), Error> {
        let name = new.name.trim().to_owned();
        if !(1..=100).contains(&name.chars().count()) || name.contains(char::is_control) {
            return Err(InputError::field("name", "must be 1 to 100 characters on one line").into());
        }
        if new.allowed_cidrs.len() > 32 {
            return Err(InputError::field("allowed_cidrs", "must have at most 32 entries").into());
        }
        let life = new.expires_in.or(owner.as_ref().map(|_| DAY * 90));
        let (longest, bound) =
            if owner.is_some() { (DAY * 366, "a year") } else { (DAY * 36_600, "100 years") };
        if life.is_some_and(|life| life.is_zero() || life > longest) {
            return Err(InputError::field(
                "expires_in",
                format!("must be above zero and at most {bound}"),
            )
            .into());
        }
        let asked =
            Grants { roles: new.roles, scopes: new.scopes, ..Grants::default() }.checked()?;
        let mut claims = None;
        if let Some(owner) = &owner {
            let most = owner.grants.clone().within(maker.as_ref().unwrap_or(&owner.grants));
            asked.must_be_within(&most)?;
            claims = (most.claims != owner.grants.claims).then_some(most.claims);
            if self.account_store.api_tokens(Some(&owner.id)).await?.len() >= MOST_PER_USER {
                return Err(InputError::Conflict(
                    "a user can have 100 API tokens; revoke one first",
                )
                .into());
            }
        }

        // Whom a provider has let go, we learn only by their not signing in again.
        let through_provider = owner.as_ref().is_some_and(|owner| !owner.is_local());
        let life =
            life.map(|life| if through_provider { life.min(self.settings.max_ttl) } else { life });
        let now = self.clock.now();
        let token = ApiToken {
            id: hex::encode(random::<8>()),
            name,
            user_id: owner.as_ref().map(|owner| owner.id.clone()),
            roles: asked.roles,
            scopes: asked.scopes,
            claims,
            allowed_cidrs: new.allowed_cidrs,
            created_at: now,
            expires_at: life.map(|life| now + life),
            last_used_at: None,
        };
        let secret = Secret::generate(API_TOKEN_PREFIX);
        let event = Event { user_id: token.user_id.clone(), ..event }
            .detail(json!({"id": token.id, "name": token.name}));
        let batch = self.audit.batch_of(event, None)?;
        let revision = owner.map_or(0, |owner| owner.revision);
        if !self
            .account_store
            .insert_api_token(token.clone(), stored_hash(secret.expose()), revision, batch.clone())
            .await?
        {
            return Err(Outage::Busy.into());
        }
        self.audit.committed(&batch);
        Ok((token, secret))
    }

    async fn remove_api_token(
        &self,
        id: &str,
        owner: Option<&UserId>,
        event: Event,
    ) -> Result<(), Error> {
        let flooding = owner
            .filter(|owner| self.burst_limiter.count_burst(Burst::RevokedTokens(owner)).is_err());
        let pending = self.revoker.pending_revocation(match flooding {
            Some(owner) => Revocation::User(UserChange::new_version(owner)),
            None => Revocation::Entries(vec![Change::Token { jti: id.to_owned() }]),
        });
        let batch = self.audit.batch_of(event.detail(json!({ "id": id })), None)?;
        let plausible = id.len() == 16 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        if !plausible
            || !self
                .account_store
                .delete_api_token(id, owner, pending.clone(), batch.clone())
                .await?
        {
            self.revoker.complete_and_confirm().await?;
            return Err(InputError::NotFound("API token").into());
        }
        self.audit.committed(&batch);
        Ok(self.revoker.complete(pending).await?)
    }
}
