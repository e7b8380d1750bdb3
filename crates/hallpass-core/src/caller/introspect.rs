//! Saying what a token is, to those who may ask.

use hallpass_verify::Refusal;
use hallpass_verify::internal::{FeedReply, FeedRequest, Payload};
use serde_json::{Map, Value};

use super::standing::Basis;
use super::{API_TOKEN_PREFIX, Admin, Caller, Scope};
use crate::Authority;
use crate::error::Error;
use crate::revocation::Reader;
use crate::risk::Client;
use crate::session::{Credential, Kind};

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

impl Authority {
    /// Answers a follower's poll.
    pub async fn feed(&self, caller: &Caller, request: FeedRequest) -> Result<FeedReply, Error> {
        caller.needs(Scope::Feed)?;
        let token = match caller.standing.as_ref().map(|standing| &standing.basis) {
            Some(Basis::ApiToken { id, name, .. }) => &format!("{name} ({id})"),
            _ => caller.token.subject(),
        };
        let with_shared = caller.needs(Scope::SharedKeys).is_ok();
        self.node.serve(request, Reader { token, with_shared }).await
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
        let claims = |payload: &Payload| {
            serde_json::to_value(payload).ok().and_then(|v| serde_json::from_value(v).ok())
        };
        let described: Result<_, Error> = if let Some(refresh) =
            Credential::open(&self.vault, Kind::RefreshToken, text)
        {
            let session = self.session_of(refresh).await?.filter(|session| {
                asks_for_refresh
                    && session.is_live(self.now())
                    && !session.held
                    && refresh.generation >= session.generation
            });
            let Some(session) = session else { return Ok(None) };
            let payload =
                self.session_payload(&session, self.current_log().await?, session.rotated_at);
            let mut claims: Option<Map<_, _>> =
                claims(&Payload { exp: Some(session.expires_at), ..payload });
            claims
                .iter_mut()
                .for_each(|claims| claims.retain(|name, _| name != "jti" && name != "aud"));
            Ok((claims, "refresh_token"))
        } else if text.starts_with(API_TOKEN_PREFIX) {
            // With no address to test, a token that is tied to some is not active.
            let holder = self.authenticate_api_token(text, Client::default()).await;
            holder.map(|holder| (claims(holder.token.payload()), "Bearer"))
        } else {
            let token = self.checker.check(text, None, false).map_err(Error::from);
            if let Ok(token) = &token {
                self.token_arrived(token).await;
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
        self.node.glance().await?;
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
