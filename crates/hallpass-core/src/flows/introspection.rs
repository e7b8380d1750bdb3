//! Saying what a token is, to those who may ask.

use std::sync::Arc;

use hallpass_verify::Refusal;
use hallpass_verify::internal::{Checker, Payload};
use serde_json::{Map, Value};

use crate::Clock;
use crate::model::{ClientInfo, Error, FOR_CLIENT, OAuthCode, Settings};
use crate::services::Services;
use crate::services::caller::{Admin, Caller, Scope};
use crate::services::checks::{API_TOKEN_PREFIX, ApiTokenCheck, KnownClient};
use crate::services::node::{Node, NodeClock};
use crate::services::sessions::{Activity, Credential, Credentials, Handover, Issuer, Kind};
use crate::services::vault::Vault;

/// A JWT taken apart.
#[derive(Debug)]
pub struct Inspection {
    /// Its header, unverified.
    pub header: Option<Value>,
    /// Its claims, unverified.
    pub claims: Option<Value>,
    /// The first check that it fails.
    pub refusal: Option<Refusal>,
}

/// Tells services and administrators about tokens.
pub struct Introspection {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    checker: Arc<Checker>,
    node: Arc<Node>,
    activity: Arc<Activity>,
    credentials: Arc<Credentials>,
    issuer: Arc<Issuer>,
    handover: Arc<Handover>,
    api_token_check: Arc<ApiTokenCheck>,
}

impl Introspection {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),

            checker: services.base.checker.clone(),
            node: services.base.node.clone(),
            activity: services.activity.clone(),
            credentials: services.credentials.clone(),
            issuer: services.issuer.clone(),
            handover: services.handover.clone(),
            api_token_check: services.api_token_check.clone(),
        }
    }

    /// RFC 7662: the claims of an active token, with its `token_type`. A refresh token is active
    /// only to a caller who asks for one, so that a careless service cannot take it for an access token.
    pub async fn introspect(
        &self,
        caller: &Caller,
        text: &str,
        asks_for_refresh: bool,
    ) -> Result<Option<Map<String, Value>>, Error> {
        caller.needs(Scope::Introspect)?;
        self.describe(text, asks_for_refresh).await
    }

    /// The same for a client with a secret. Unless it may have the scope `introspect`, only its own
    /// tokens are active to it, and those that have its id as an audience.
    pub async fn introspect_as_client(
        &self,
        client: &KnownClient,
        text: &str,
        asks_for_refresh: bool,
    ) -> Result<Option<Map<String, Value>>, Error> {
        if !client.is_confidential() {
            return Err(OAuthCode::InvalidClient
                .because("only a client with a secret can introspect")
                .into());
        }
        let may_see = |claims: &Map<String, Value>| {
            let claim = |name| claims.get(name).unwrap_or(&Value::Null);
            let audiences =
                claim("aud").as_array().map_or(std::slice::from_ref(claim("aud")), Vec::as_slice);
            client.may_have(Scope::Introspect.name())
                || (claim("hp_for") == FOR_CLIENT && *claim("client_id") == *client.id)
                || audiences.iter().any(|audience| *audience == *client.id)
        };
        Ok(self.describe(text, asks_for_refresh).await?.filter(may_see))
    }

    async fn describe(
        &self,
        text: &str,
        asks_for_refresh: bool,
    ) -> Result<Option<Map<String, Value>>, Error> {
        let claims = |payload: &Payload| {
            serde_json::to_value(payload).ok().and_then(|v| serde_json::from_value(v).ok())
        };
        let described: Result<_, Error> = if let Some(refresh) =
            Credential::open(&self.vault, Kind::RefreshToken, text)
        {
            let session = self.credentials.session_of(refresh).await?.filter(|session| {
                asks_for_refresh
                    && self.clock.now() < self.activity.usable_until(session)
                    && !session.held
                    && refresh.generation >= session.generation
            });
            let Some(session) = session else { return Ok(None) };
            let payload = self.issuer.session_payload(
                &session,
                self.issuer.current_log().await?,
                session.rotated_at,
            );
            let mut claims: Option<Map<_, _>> =
                claims(&Payload { exp: Some(self.activity.usable_until(&session)), ..payload });
            claims
                .iter_mut()
                .for_each(|claims| claims.retain(|name, _| name != "jti" && name != "aud"));
            Ok((claims, "refresh_token"))
        } else if text.starts_with(API_TOKEN_PREFIX) {
            // With no address to test, a token that is tied to some is not active.
            let holder =
                self.api_token_check.authenticate_api_token(text, ClientInfo::default()).await;
            holder.map(|holder| (claims(holder.token().payload()), "Bearer"))
        } else {
            let token = self.checker.check(text, None, false).map_err(Error::from);
            if let Ok(token) = &token {
                self.handover.token_arrived(token).await;
            }
            token.map(|token| {
                (token.claims().ok(), if token.bound_to().is_some() { "DPoP" } else { "Bearer" })
            })
        };
        match described {
            Ok((mut claims, kind)) => {
                claims
                    .iter_mut()
                    .for_each(|claims| drop(claims.insert("token_type".into(), kind.into())));
                Ok(claims)
            }
            Err(unknown @ (Error::Outage(_) | Error::Token(Refusal::Unavailable))) => Err(unknown),
            Err(_) => Ok(None),
        }
    }

    /// Decodes a JWT and checks it against the stores as they are now. For a process that has not
    /// been started.
    pub async fn inspect(
        &self,
        _: &Admin,
        jwt: &str,
        audience: Option<&str>,
    ) -> Result<Inspection, Error> {
        use base64::Engine;
        self.node.load_log_once().await?;
        let mut parts = jwt.split('.').map(|part| {
            serde_json::from_slice(
                &base64::engine::general_purpose::URL_SAFE_NO_PAD.decode(part).ok()?,
            )
            .ok()
        });
        let audience = audience.unwrap_or(&self.settings.audience);
        Ok(Inspection {
            header: parts.next().flatten(),
            claims: parts.next().flatten(),
            refusal: self.checker.check(jwt, Some(audience), false).err(),
        })
    }
}
