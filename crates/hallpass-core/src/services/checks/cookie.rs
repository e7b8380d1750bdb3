//! Checking a session cookie.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use foldhash::quality::RandomState;
use hallpass_verify::{Refusal, Token};

use super::cache::CredentialCache;
use crate::model::{ClientInfo, Denial, ENDED, Error, ProviderTokens, Session, Settings};
use crate::services::base::Base;
use crate::services::caller::{CachedCookie, CachedCredential, Caller, CredentialKind};
use crate::services::node::NodeClock;
use crate::services::sessions::{
    Activity, Anomalies, Children, Credential, Credentials, FORGED_COOKIE, Handover, Issuer, Kind,
    Rotator, SessionEnder, TWO_USERS,
};
use crate::services::vault::{Purpose, Vault};
use crate::store::{Rotation, SessionStore};
use crate::{Clock, Timestamp};

/// A use this close to the expiry is written at once: a batch could come too late.
const NEARLY_EXPIRED: Duration = Duration::from_secs(5);

/// Checks session cookies.
pub struct CookieCheck {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    activity: Arc<Activity>,
    credentials: Arc<Credentials>,
    issuer: Arc<Issuer>,
    rotator: Arc<Rotator>,
    handover: Arc<Handover>,
    session_ender: Arc<SessionEnder>,
    anomalies: Arc<Anomalies>,
    children: Arc<Children>,
    credential_cache: Arc<CredentialCache>,
}

impl CookieCheck {
    #[expect(clippy::too_many_arguments, reason = "they show all that it can touch")]
    pub(crate) fn new(
        base: &Base,
        activity: &Arc<Activity>,
        credentials: &Arc<Credentials>,
        issuer: &Arc<Issuer>,
        rotator: &Arc<Rotator>,
        handover: &Arc<Handover>,
        session_ender: &Arc<SessionEnder>,
        anomalies: &Arc<Anomalies>,
        children: &Arc<Children>,
        credential_cache: &Arc<CredentialCache>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            activity: activity.clone(),
            credentials: credentials.clone(),
            issuer: issuer.clone(),
            rotator: rotator.clone(),
            handover: handover.clone(),
            session_ender: session_ender.clone(),
            anomalies: anomalies.clone(),
            children: children.clone(),
            credential_cache: credential_cache.clone(),
        }
    }

    /// Checks the session cookies of a request: a browser can send the name more than once.
    pub async fn authenticate_cookies(
        &self,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<Caller, Error> {
        let now = self.clock.now();
        let mut outcome = Err(Refusal::Missing.into());
        for cookie in cookies {
            let next = self
                .credential_cache
                .get_or_load(cookie, now, || self.load_cookie(cookie, client))
                .await;
            outcome =
                prefer(outcome, next.map(|s| Caller { token: s.token.clone(), cached: Some(s) }))?;
        }
        let caller = outcome?;
        if let Some(cached) = &caller.cached
            && let CredentialKind::Cookie(cookie) = &cached.kind
        {
            static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
            let print = HASHER.hash_one((
                client.user_agent,
                client.device_id,
                client.other_device_id,
                client.is_relayed,
            ));
            if cookie.last_client.load(Ordering::Relaxed) != print {
                Box::pin(self.anomalies.check_device(
                    &caller.session()?.0,
                    cookie.id,
                    &cookie.device,
                    client,
                ))
                .await?;
                cookie.last_client.store(print, Ordering::Relaxed);
            }
            if cached.is_use_due(now, Duration::from_secs(60).min(self.settings.idle_ttl / 10)) {
                let touch = self.activity.touch(cookie.id, cookie.ends_at, client.ip, now);
                self.activity.session_used(touch);
                if let Some(parent) = cookie.parent {
                    self.activity.child_used(parent, touch);
                }
            }
        }
        Ok(caller)
    }

    async fn load_cookie(
        &self,
        text: &str,
        client: ClientInfo<'_>,
    ) -> Result<Result<CachedCredential, Error>, Error> {
        let cookie = Credential::open(&self.vault, Kind::Cookie, text).ok_or(FORGED_COOKIE)?;
        let (log, now) = (self.issuer.current_log().await?, self.clock.now());
        let session =
            self.credentials.session_of(cookie).await?.filter(|session| session.is_live(now));
        let Some(mut session) = session else { return Ok(Err(ENDED.into())) };
        if self.rotator.is_reused(&cookie, &session, now) {
            // A browser has one value at a time, so someone else has had the other.
            return match self.session_ender.end_for_theft(&session, client).await {
                Error::Outage(outage) => Err(outage.into()),
                _ => Ok(Err(ENDED.into())),
            };
        }
        if session.held {
            return Err(Denial::Held.into());
        }

        self.handover.take_over(&mut session).await?;
        let mut sealed_tokens = session.provider_tokens.clone();
        if session.parent.is_some() {
            let Some(parent) = self.children.parent_of(&session).await? else {
                return Ok(Err(ENDED.into()));
            };
            (session.parent, sealed_tokens) = (Some(parent.id), parent.provider_tokens);
            self.children.keep_parent(&session).await?;
        }
        let touch = self.activity.touch(session.id, session.ends_at, client.ip, now);
        if cookie.generation > session.generation {
            // The browser has the new value, so now, and not before, the old one may stop working.
            let rotation = Rotation {
                from: session.generation,
                to: cookie.generation,
                key: None,
                jkt: None,
                touch,
                earlier_use: None,
            };
            session = self.session_store.rotate(rotation).await?.unwrap_or(session);
            if !cookie.belongs_to(&session, &self.vault) {
                return Ok(Err(ENDED.into()));
            }
        } else if session.expires_at < now + NEARLY_EXPIRED {
            self.session_store.touch(vec![touch], now).await?;
            session.expires_at = session.expires_at.max(touch.expires_at);
        }
        let tokens = sealed_tokens
            .as_ref()
            .map(|sealed| self.vault.open::<ProviderTokens>(Purpose::ProviderTokens, sealed))
            .transpose()?;
        // They are not among the session's own grants, which a change to the account replaces.
        session
            .grants
            .scopes
            .extend(tokens.iter().flat_map(|tokens| tokens.notes.session_scopes.clone()));
        session.grants.scopes.sort();
        session.grants.scopes.dedup();
        let token = self.issuer.cookie_token(&mut session, log, now).await?;
        Ok(Ok(self.cache_entry(cookie.generation, session, token, tokens, now)?))
    }

    fn cache_entry(
        &self,
        generation: i64,
        session: Session,
        token: Token,
        provider_tokens: Option<ProviderTokens>,
        now: Timestamp,
    ) -> Result<CachedCredential, Error> {
        let newest = session.generation + i64::from(session.regranted);
        let next = (generation < newest)
            .then(|| Credential::mint(&self.vault, Kind::Cookie, &session, newest));
        // Neither a cookie's new value nor a provider's new tokens go through the log.
        let soon = now + Duration::from_secs(1);
        let changes = [
            Some(session.expires_at - NEARLY_EXPIRED),
            next.as_ref().map(|_| soon),
            provider_tokens.as_ref().and_then(ProviderTokens::renew_at).map(|at| at.max(soon)),
        ];

        let kind = CachedCookie {
            id: session.id,
            ends_at: session.ends_at,
            parent: session.parent,
            host: session.origin.host().map(Into::into),
            next,
            device: session.origin.device,
            last_client: AtomicU64::new(0),
            provider_tokens: provider_tokens.map(Box::new),
        };
        let mut cached = CachedCredential::new(token, CredentialKind::Cookie(kind));
        cached.fresh_until = changes.into_iter().flatten().fold(cached.fresh_until, Timestamp::min);
        Ok(cached)
    }
}

/// Chooses between the outcomes of two cookies of one name. The outer error refuses the request.
pub(crate) fn prefer(
    first: Result<Caller, Error>,
    second: Result<Caller, Error>,
) -> Result<Result<Caller, Error>, Error> {
    let signed_in_at = |caller: &Caller| caller.token.payload().auth_time;
    match (first, second) {
        // The cookie that could not be checked may be another user's.
        (_, Err(unknown @ (Error::Outage(_) | Error::Token(Refusal::Unavailable)))) => Err(unknown),
        (Ok(a), Ok(b)) if a.token.subject() != b.token.subject() => Err(TWO_USERS.into()),
        (Ok(a), Ok(b)) => Ok(Ok(if signed_in_at(&b) > signed_in_at(&a) { b } else { a })),
        (Ok(live), Err(_)) => Ok(Ok(live)),
        (Err(held @ Error::Denied(Denial::Held)), Err(_)) => Ok(Err(held)),
        (Err(_), second) => Ok(second),
    }
}
