//! API tokens: a person's, which stop with their owner, and a service's, which have none.

use std::time::Duration;

use hallpass_verify::internal::{Change, Payload, vouch};
use hallpass_verify::{Refusal, Revoked};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::standing::{Basis, Standing};
use super::{Admin, Caller, Scope};
use crate::account::{Account, Grants};
use crate::error::{Denial, Error, InputError, Outage};
use crate::events::{Event, EventKind};
use crate::ids::SERVICE_PREFIX;
use crate::revocation::Debt;
use crate::risk::{Burst, Client};
use crate::secret::{random, stored_hash};
use crate::store::UserChange;
use crate::{Authority, Secret, Timestamp, UserId};

pub(crate) const API_TOKEN_PREFIX: &str = "hpk_";
const DAY: Duration = Duration::from_secs(24 * 3600);
const MOST_PER_USER: usize = 100;
const GONE: Refusal = Refusal::Revoked(Revoked::Token);

/// What is stored of an API token, beside its hash.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ApiToken {
    /// Its id, which is also the `jti` of JWTs that stand for it.
    pub id: String,
    /// What its maker calls it.
    pub name: String,
    /// Its owner; none for a service's.
    pub user_id: Option<UserId>,
    /// Its roles, as far as its owner still has them.
    pub roles: Vec<String>,
    /// Its scopes, likewise.
    pub scopes: Vec<String>,
    /// The most of its owner's claims that it has, if the session that made it did not have them all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claims: Option<Map<String, Value>>,
    /// Where it may be used from; anywhere if empty.
    pub allowed_cidrs: Vec<IpNet>,
    /// When it was made.
    pub created_at: Timestamp,
    /// When it stops working.
    pub expires_at: Option<Timestamp>,
    /// When it was last used, to the minute.
    #[serde(skip)]
    pub last_used_at: Option<Timestamp>,
}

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

impl Authority {
    /// Makes a token for the caller. The secret is returned this once.
    pub async fn create_own_api_token(
        &self,
        caller: &Caller,
        new: NewApiToken,
        client: Client<'_>,
    ) -> Result<(ApiToken, Secret), Error> {
        let owner = self.own_account_recently_proved(caller).await?;
        let event = self.event(EventKind::ApiTokenCreated, client);
        self.add_api_token(Some(owner), Some(Grants::of(&caller.token)?), new, event).await
    }

    /// Makes a token for a user, or with none for a service. The secret is returned this once.
    pub async fn create_api_token(
        &self,
        admin: &Admin,
        user: Option<&UserId>,
        new: NewApiToken,
    ) -> Result<(ApiToken, Secret), Error> {
        let owner = match user {
            Some(user) => Some(self.existing_account(user).await?),
            None => None,
        };
        self.add_api_token(owner, None, new, self.admin_event(EventKind::ApiTokenCreated, admin))
            .await
    }

    /// The caller's tokens.
    pub async fn own_api_tokens(&self, caller: &Caller) -> Result<Vec<ApiToken>, Error> {
        Ok(self.accounts.api_tokens(Some(&caller.session()?.0)).await?)
    }

    /// One user's tokens, or all.
    pub async fn list_api_tokens(
        &self,
        _: &Admin,
        user: Option<&UserId>,
    ) -> Result<Vec<ApiToken>, Error> {
        Ok(self.accounts.api_tokens(user).await?)
    }

    /// Revokes one of the caller's tokens.
    pub async fn revoke_own_api_token(
        &self,
        caller: &Caller,
        id: &str,
        client: Client<'_>,
    ) -> Result<(), Error> {
        let (user, _) = caller.session()?;
        self.remove_api_token(
            id,
            Some(&user),
            self.event(EventKind::ApiTokenRevoked, client).user(&user),
        )
        .await
    }

    /// Revokes any token.
    pub async fn revoke_api_token(&self, admin: &Admin, id: &str) -> Result<(), Error> {
        self.remove_api_token(id, None, self.admin_event(EventKind::ApiTokenRevoked, admin)).await
    }

    /// Whoever finds a token may revoke it.
    pub(crate) async fn revoke_presented_api_token(
        &self,
        text: &str,
        client: Client<'_>,
    ) -> Result<(), Error> {
        let Some(token) = self.accounts.api_token(&stored_hash(text)).await? else {
            return Ok(self.confirm_gone().await?);
        };
        let event =
            Event { user_id: token.user_id, ..self.event(EventKind::ApiTokenRevoked, client) };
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
            if self.accounts.api_tokens(Some(&owner.id)).await?.len() >= MOST_PER_USER {
                return Err(InputError::Conflict(
                    "a user can have 100 API tokens; revoke one first",
                )
                .into());
            }
        }

        // Whom a provider has let go, we learn only by their not signing in again.
        let through_provider = owner.as_ref().is_some_and(|owner| owner.email_key.is_none());
        let life =
            life.map(|life| if through_provider { life.min(self.settings.max_ttl) } else { life });
        let now = self.now();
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
        let record = self.record_of(event, None)?;
        let revision = owner.map_or(0, |owner| owner.revision);
        if !self
            .accounts
            .insert_api_token(token.clone(), stored_hash(secret.expose()), revision, record.clone())
            .await?
        {
            return Err(Outage::Busy.into());
        }
        self.written(&record);
        Ok((token, secret))
    }

    async fn remove_api_token(
        &self,
        id: &str,
        owner: Option<&UserId>,
        event: Event,
    ) -> Result<(), Error> {
        let flooding = owner.filter(|owner| self.count_burst(Burst::RevokedTokens(owner)).is_err());
        let owed = self.owe(match flooding {
            Some(owner) => Debt::User(UserChange::new_version(owner)),
            None => Debt::Entries(vec![Change::Token { jti: id.to_owned() }]),
        });
        let record = self.record_of(event.detail(json!({ "id": id })), None)?;
        let plausible = id.len() == 16 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
        if !plausible
            || !self.accounts.delete_api_token(id, owner, owed.clone(), record.clone()).await?
        {
            self.confirm_gone().await?;
            return Err(InputError::NotFound("API token").into());
        }
        self.written(&record);
        Ok(self.settle(owed).await?)
    }

    /// Whether an API token that works from anywhere had `scope` when this node last could tell.
    pub fn had_scope(&self, text: &str, scope: Scope) -> bool {
        let last_known = self.standings.get(&crate::secret::sha256(text)).and_then(Result::ok);
        self.is_admin_token(text)
            || last_known.is_some_and(|standing| {
                matches!(&standing.basis, Basis::ApiToken { allowed, .. } if allowed.is_empty())
                    && self.checker.current(&standing.token, true).is_ok()
                    && standing.token.scopes().any(|has| has == scope.name())
            })
    }

    pub(super) fn is_service_credential(&self, text: &str) -> bool {
        // The prefix test keeps JWTs, the common case, from being hashed twice.
        text.starts_with(API_TOKEN_PREFIX)
            || (!text.starts_with("eyJ") && self.is_admin_token(text))
    }

    pub(crate) fn is_admin_token(&self, text: &str) -> bool {
        self.settings.admin_token.as_ref().is_some_and(|ours| *ours == text.into())
    }

    pub(super) async fn authenticate_api_token(
        &self,
        text: &str,
        client: Client<'_>,
    ) -> Result<Caller, Error> {
        let now = self.now();
        let standing =
            self.standing(text, now, || async { self.load_api_token(text).await.map(Ok) }).await?;
        if let Basis::ApiToken { id, allowed, .. } = &standing.basis {
            let inside = |net: &IpNet| client.ip.is_some_and(|ip| net.contains(&ip.to_canonical()));
            if !allowed.is_empty() && !allowed.iter().any(inside) {
                return Err(
                    Denial::Forbidden("this API token may not be used from this address").into()
                );
            }
            if standing.use_is_news(now, Duration::from_secs(60)) {
                self.activity.api_token_used(id, now);
            }
        }
        Ok(Caller { token: standing.token.clone(), standing: Some(standing) })
    }

    async fn load_api_token(&self, text: &str) -> Result<Standing, Error> {
        let (log, now) = (self.current_log().await?, self.now());
        if self.is_admin_token(text) {
            let scope = Scope::ALL.map(Scope::name).join(" ");
            let payload = Payload {
                scope,
                ..self.payload(format!("{SERVICE_PREFIX}admin_token"), log, now, None)
            };
            return Ok(Standing::new(vouch(payload, Map::new())?, Basis::Other));
        }
        let hash = stored_hash(text);
        let mut token = self.accounts.api_token(&hash).await?.ok_or(GONE)?;
        if let Some(end) = token.expires_at.filter(|end| *end <= now) {
            return Err(Refusal::Expired(now.since(end)).into());
        }
        let (mut subject, mut version, mut custom) =
            (format!("{SERVICE_PREFIX}{}", token.id), 0, Map::new());
        if let Some(user) = token.user_id.clone() {
            // The version first: it is raised after the account changes, so whatever these later
            // reads miss will raise it past this value.
            version = self.sessions.user_version(&user).await?;
            token = self.accounts.api_token(&hash).await?.ok_or(GONE)?;
            let owner =
                self.account_of(&user).await?.filter(|owner| !owner.disabled).ok_or(GONE)?;
            let claims = token.claims.take().unwrap_or_else(|| owner.grants.claims.clone());
            let has =
                Grants { roles: token.roles, scopes: token.scopes, claims }.within(&owner.grants);
            (token.roles, token.scopes) = (has.roles, has.scopes);
            (subject, custom) = (user.to_string(), has.claims);
        }
        let payload = Payload {
            jti: Some(token.id.clone()),
            ver: version,
            roles: token.roles,
            scope: token.scopes.join(" "),
            ..self.payload(subject, log, now, token.expires_at)
        };
        Ok(Standing::new(
            vouch(payload, custom)?,
            Basis::ApiToken {
                id: token.id,
                name: token.name,
                allowed: token.allowed_cidrs,
                expires_at: token.expires_at,
            },
        ))
    }
}
