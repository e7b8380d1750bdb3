//! What a registered client is given: its access token, its ID token, and what they say of the user.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::activity::Activity;
use super::children::NOT_ADMITTED;
use super::issuer::{Issued, Issuer, acr};
use crate::model::{
    Child, Client, Denial, Error, Grants, InputError, Parameters, Secret, Session, SessionId,
    Settings, UserId, random_text,
};
use crate::services::accounts::Accounts;
use crate::services::base::Base;
use crate::services::keys::SigningKeys;
use crate::services::node::NodeClock;
use crate::store::StoreResult;
use crate::{Clock, Timestamp};

/// Claims that mean something in an ID token, so that no custom claim may pass for one.
const OF_ID_TOKENS: [&str; 6] = ["nonce", "azp", "at_hash", "c_hash", "s_hash", "events"];

/// What an ID token that comes back as a hint says.
pub(crate) struct IdTokenHint {
    pub(crate) client_id: String,
    pub(crate) user: UserId,
    pub(crate) session: SessionId,
    pub(crate) auth_time: Option<Timestamp>,
}

/// Issues the tokens of a client's session.
pub(crate) struct ClientTokens {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    keys: Arc<SigningKeys>,
    accounts: Arc<Accounts>,
    activity: Arc<Activity>,
    issuer: Arc<Issuer>,
}

impl ClientTokens {
    pub(crate) fn new(
        base: &Base,
        accounts: &Arc<Accounts>,
        activity: &Arc<Activity>,
        issuer: &Arc<Issuer>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            keys: base.keys.clone(),
            accounts: accounts.clone(),
            activity: activity.clone(),
            issuer: issuer.clone(),
        }
    }

    /// What one access token of `session` may open: no more than the client may have by now, and
    /// than a refresh asks for by `scope` and `resource`.
    pub(crate) fn narrowed(
        &self,
        client: &Client,
        session: &Session,
        asked: &Parameters,
    ) -> Result<Child, Error> {
        let mut permit =
            session.origin.client().map(|(_, permit)| permit.clone()).unwrap_or_default();
        if !client.is_the_one_of(&permit) || self.activity.usable_until(session) <= self.clock.now()
        {
            return Err(
                Denial::InvalidGrant("the session has ended or expired; sign in again").into()
            );
        }
        if !client.admits(&session.grants) {
            return Err(NOT_ADMITTED.into());
        }
        let scopes = asked.words("scope")?;
        let is_harmless =
            |scope: &String| scope == "offline_access" || permit.passed_over.contains(scope);
        if !scopes.iter().all(|scope| permit.has(scope) || is_harmless(scope)) {
            return Err(InputError::Scope.into());
        }
        permit.scopes.retain(|scope| {
            client.may_have(scope) && (scopes.is_empty() || scopes.contains(scope))
        });
        permit.audiences.retain(|audience| client.audiences.contains(audience));
        permit.audiences = asked.resources_among(&permit.audiences)?;
        match permit.audiences.is_empty() {
            true => {
                Err(Denial::InvalidGrant("the client has other audiences by now; sign in again")
                    .into())
            }
            false => Ok(Child::Client(permit)),
        }
    }

    /// The tokens of the session's present generation, for what `narrowed` allows.
    pub(crate) async fn issue(
        &self,
        mut session: Session,
        narrowed: Child,
        log: String,
    ) -> StoreResult<Issued> {
        (session.expires_at, session.origin.child) =
            (self.activity.usable_until(&session), Some(narrowed));
        self.issuer.issue(session, log, None, self.clock.now()).await
    }

    /// An ID token, if the session has the scope `openid`.
    pub(crate) async fn id_token(
        &self,
        client: &Client,
        session: &Session,
        nonce: Option<&str>,
    ) -> StoreResult<Option<Secret>> {
        let Some((_, permit)) = session.origin.client().filter(|(_, permit)| permit.has("openid"))
        else {
            return Ok(None);
        };
        let has = |scope: &str| permit.has(scope) && client.may_have(scope);
        let mut claims = self.user_claims(&session.user_id, session.grants.clone(), has).await?;
        let (origin, now) = (&session.origin, self.clock.now());
        let own = [
            ("iss", json!(self.settings.issuer)),
            ("aud", json!(client.id)),
            ("iat", json!(now.secs())),
            ("exp", json!((now + self.settings.access_ttl).secs())),
            ("jti", json!(random_text::<16>())),
            ("sid", json!(session.id)),
            ("acr", json!(acr(origin))),
            ("amr", json!(Some(&origin.amr).filter(|methods| !methods.is_empty()))),
            // A provider may not have said when.
            ("auth_time", json!(Some(origin.auth_time.secs()).filter(|time| *time > 0))),
            ("nonce", json!(nonce)),
        ];
        claims.extend(
            own.into_iter()
                .filter(|(_, value)| !value.is_null())
                .map(|(name, value)| (name.to_owned(), value)),
        );
        Ok(Some(
            self.keys.sign_for_client(client.id_token_algorithm.into(), "JWT", &claims)?.into(),
        ))
    }

    /// What a client is told of a user, in an ID token and at the userinfo endpoint alike.
    pub(crate) async fn user_claims(
        &self,
        user: &UserId,
        grants: Grants,
        has_scope: impl Fn(&str) -> bool,
    ) -> StoreResult<Map<String, Value>> {
        let (account, mut claims) = (self.accounts.account_of(user).await?, grants.claims);
        claims.retain(|name, _| !OF_ID_TOKENS.contains(&name.as_str()));
        let of = account.as_ref();
        let standard = [
            ("email", "email", json!(of.and_then(|own| own.email.as_ref()))),
            (
                "email",
                "email_verified",
                json!(of.filter(|own| own.email.is_some()).map(|own| own.email_verified)),
            ),
            ("profile", "name", json!(of.and_then(|own| own.name.as_ref()))),
            ("profile", "preferred_username", json!(of.and_then(|own| own.profile().username))),
        ];
        for (scope, name, value) in standard {
            // A user with no account has only the custom claims that their app gave them.
            let custom = claims.remove(name).filter(|_| account.is_none());
            let shown =
                Some(custom.unwrap_or(value)).filter(|value| has_scope(scope) && !value.is_null());
            claims.extend(shown.map(|value| (name.to_owned(), value)));
        }
        // Most apps look for roles under this name.
        claims.entry("groups").or_insert_with(|| json!(grants.roles));
        claims.insert("roles".into(), json!(grants.roles));
        claims.insert("sub".into(), json!(user));
        Ok(claims)
    }

    /// Reads an ID token of ours. It may have expired.
    pub(crate) fn read_hint(&self, jwt: &str) -> Option<IdTokenHint> {
        let claims = self.keys.read_for_client(jwt)?;
        (claims["iss"] == *self.settings.issuer && claims["events"].is_null()).then_some(())?;
        Some(IdTokenHint {
            client_id: claims["aud"].as_str()?.to_owned(),
            user: claims["sub"].as_str()?.parse().ok()?,
            session: claims["sid"].as_str()?.parse().ok()?,
            auth_time: claims["auth_time"].as_i64().map(Timestamp::from_secs),
        })
    }
}
