//! The credentials that a session hands out.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::Token;
use hallpass_verify::internal::{ACR_MFA, ACR_SINGLE, Checker, Confirmation, Payload, vouch};
use serde_json::{Map, Value};

use super::credentials::{Credential, Kind};
use crate::Timestamp;
use crate::model::{
    Child, DEFAULT_CLIENT, Delivery, Error, FOR_CLIENT, FOR_HOST, Grants, Outage, Secret, Session,
    SessionId, SessionOrigin, Settings, random_text,
};
use crate::services::base::Base;
use crate::services::clients::Clients;
use crate::services::keys::SigningKeys;
use crate::services::profiles::Profiles;
use crate::services::vault::Vault;
use crate::store::StoreResult;

/// Ends the `jti` of a token whose session has yet to take over, so that a check sees that without I/O.
pub(crate) const FIRST_TOKEN: char = '~';

/// An access token.
#[derive(Debug)]
pub struct Access {
    /// The JWT.
    pub token: Secret,
    /// How long it is good for.
    pub expires_in: Duration,
    /// Whether it is bound by DPoP.
    pub bound: bool,
    /// Its scopes, with spaces between.
    pub scope: String,
}

/// What a sign-in or a refresh gives.
#[derive(Debug)]
pub struct Issued {
    /// The session.
    pub session_id: SessionId,
    /// How the credentials are to travel.
    pub delivery: Delivery,
    /// The access token, except with the `session` delivery.
    pub access: Option<Access>,
    /// The refresh token, or with the `session` delivery the cookie.
    pub credential: Secret,
    /// The time to the session's hard end, which is how long its cookies must last.
    pub lifetime: Duration,
    /// For a client with the scope `openid`.
    pub id_token: Option<Secret>,
}

/// Makes access tokens, refresh tokens and cookies.
pub(crate) struct Issuer {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    checker: Arc<Checker>,
    keys: Arc<SigningKeys>,
    clients: Arc<Clients>,
    profiles: Arc<Profiles>,
}

impl Issuer {
    pub(crate) fn new(base: &Base, profiles: &Arc<Profiles>) -> Self {
        Self {
            profiles: profiles.clone(),
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            checker: base.checker.clone(),
            clients: base.clients.clone(),
            keys: base.keys.clone(),
        }
    }

    /// The log under which tokens are issued. A node without a lease issues none: its keys may be
    /// out of date. Read it *before* the session, so that a session from a lost store can never
    /// get a token under the log that replaced it.
    pub(crate) async fn current_log(&self) -> StoreResult<String> {
        if self.checker.lease_left().is_zero() {
            Box::pin(self.checker.await_lease()).await;
        }
        let now = self.checker.clock().moment();
        let replica = self.checker.replica().filter(|replica| !replica.lease_left(now).is_zero());
        replica.map(|replica| replica.log().to_owned()).ok_or(Outage::NoLease)
    }

    /// The credentials of the session's present generation. `scope` narrows the access token.
    pub(crate) async fn issue(
        &self,
        mut session: Session,
        log: String,
        scope: Option<&str>,
        now: Timestamp,
    ) -> StoreResult<Issued> {
        let delivery = session.origin.delivery;
        let (kind, access) = if delivery == Delivery::Session {
            (Kind::Cookie, None)
        } else {
            // The rotation may be stored already, so it must not fail for the sake of a name.
            if let Err(error) = self.profiles.complete(&mut session).await {
                tracing::warn!(%error, "a token is issued without the user's profile");
            }
            let mut payload = self.session_payload(&session, log, now);
            if let Some(asked) = scope {
                payload.scope = Grants::of_scope(asked).within(&session.grants).scopes.join(" ");
            }
            if let (Some(id), Some(_)) = (&mut payload.jti, session.replaces) {
                id.push(FIRST_TOKEN);
            }
            let custom =
                self.profiles.add_to(&mut payload, &session.profile, &session.grants.claims);
            let access = self.sign(payload, Some(&custom), now)?;
            (Kind::RefreshToken, Some(access))
        };
        Ok(Issued {
            session_id: session.id,
            delivery,
            access,
            credential: Credential::mint(&self.vault, kind, &session, session.generation),
            lifetime: session.ends_at.since(now),
            id_token: None,
        })
    }

    pub(crate) fn sign(
        &self,
        payload: Payload,
        custom: Option<&Map<String, Value>>,
        now: Timestamp,
    ) -> StoreResult<Access> {
        let token = self.keys.sign(&payload.with(custom), None)?;
        Ok(Access {
            token: token.into(),
            expires_in: payload.exp.unwrap_or(now).since(Timestamp::from_secs(now.secs())),
            bound: payload.cnf.is_some(),
            scope: payload.scope,
        })
    }

    /// The token that stands for a session's cookie inside this node.
    pub(crate) async fn cookie_token(
        &self,
        session: &mut Session,
        log: String,
        now: Timestamp,
    ) -> Result<Token, Error> {
        self.profiles.complete(session).await?;
        let mut payload = self.session_payload(session, log, now);
        let custom = self.profiles.add_to(&mut payload, &session.profile, &session.grants.claims);
        Ok(vouch(payload, custom.into_owned())?)
    }

    /// The claims that every token has. It expires at `latest`, if that is before its time.
    pub(crate) fn payload(
        &self,
        subject: String,
        log: String,
        now: Timestamp,
        latest: Option<Timestamp>,
    ) -> Payload {
        let usual = now + self.settings.access_ttl;
        Payload {
            iss: Some(self.settings.issuer.clone()),
            sub: Some(subject),
            aud: vec![self.settings.audience.clone()],
            exp: Some(latest.map_or(usual, |latest| latest.min(usual))),
            nbf: Some(now),
            iat: Some(now),
            jti: Some(random_text::<16>()),
            client_id: Some(DEFAULT_CLIENT.to_owned()),
            log: Some(log),
            ..Payload::default()
        }
    }

    pub(crate) fn session_payload(
        &self,
        session: &Session,
        log: String,
        now: Timestamp,
    ) -> Payload {
        let origin = &session.origin;
        let common = self.payload(session.user_id.to_string(), log, now, Some(session.expires_at));
        // A login may have named a client before that was registered, and must not pass for it now.
        let is_its_own = |id: &String| origin.client().is_some() || self.clients.find(id).is_none();
        let own = Payload {
            client_id: origin.client_id.clone().filter(is_its_own).or(common.client_id),
            sid: Some(session.id.to_string()),
            ver: session.version,
            auth_time: Some(Timestamp::from_secs(origin.auth_time.secs())),
            amr: origin.amr.clone(),
            acr: Some(acr(origin).to_owned()),
            roles: session.grants.roles.clone(),
            scope: session.grants.scopes.join(" "),
            cnf: session.jkt.clone().map(|jkt| Confirmation { jkt }),
            ..common
        };
        match &origin.child {
            None => own,
            Some(Child::Host(_)) => Payload { hp_for: Some(FOR_HOST.into()), ..own },
            Some(Child::Client(permit)) => Payload {
                scope: permit.clone().within(&session.grants).scopes.join(" "),
                aud: permit.audiences.clone(),
                hp_for: Some(FOR_CLIENT.into()),
                ..own
            },
        }
    }
}

pub(super) fn acr(origin: &SessionOrigin) -> &'static str {
    if origin.had_mfa() { ACR_MFA } else { ACR_SINGLE }
}
