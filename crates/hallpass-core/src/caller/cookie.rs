//! Checking a session cookie.

use std::hash::BuildHasher;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use foldhash::quality::RandomState;
use hallpass_verify::internal::{Authorization, vouch};
use hallpass_verify::{Refusal, Revoked};

use super::Caller;
use super::standing::{Basis, Standing, bearer};
use crate::error::{Denial, Error, Outage};
use crate::risk::{Client, Device};
use crate::session::{Credential, Generation, Kind, Session, TWO_USERS, UpstreamTokens};
use crate::store::Rotation;
use crate::{Authority, Purpose, Secret, SessionId, Timestamp};

pub(crate) const FORGED_COOKIE: Refusal =
    Refusal::Malformed("the session cookie was not issued by this server");
const ENDED: Refusal = Refusal::Revoked(Revoked::Session);
/// A use this close to the expiry is written at once: a batch could come too late.
const NEARLY_EXPIRED: Duration = Duration::from_secs(5);

pub(super) struct CookieBasis {
    id: SessionId,
    pub(super) ends_at: Timestamp,
    pub(super) next: Option<Secret>,
    device: Device,
    /// A hash of the client that was last compared with `device`, so that most requests need not be.
    last_client: AtomicU64,
    upstream: Option<UpstreamTokens>,
}

impl Authority {
    /// Checks the session cookies of a request: a browser can send the name more than once.
    pub async fn authenticate_cookies(
        &self,
        cookies: &[&str],
        client: Client<'_>,
    ) -> Result<Caller, Error> {
        let now = self.now();
        let mut outcome = Err(Refusal::Missing.into());
        for cookie in cookies {
            let next = self.standing(cookie, now, || self.load_cookie(cookie, client)).await;
            outcome = prefer(
                outcome,
                next.map(|s| Caller { token: s.token.clone(), standing: Some(s) }),
            )?;
        }
        let caller = outcome?;
        if let Some(standing) = &caller.standing
            && let Basis::Cookie(cookie) = &standing.basis
        {
            static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
            let print = HASHER.hash_one((
                client.user_agent,
                client.device_id,
                client.other_device_id,
                client.is_relayed,
            ));
            if cookie.last_client.load(Ordering::Relaxed) != print {
                Box::pin(self.check_device(
                    &caller.session()?.0,
                    cookie.id,
                    &cookie.device,
                    client,
                ))
                .await?;
                cookie.last_client.store(print, Ordering::Relaxed);
            }
            if standing.use_is_news(now, Duration::from_secs(60).min(self.settings.idle_ttl / 10)) {
                self.activity.session_used(self.touch(cookie.id, cookie.ends_at, client.ip, now));
            }
        }
        Ok(caller)
    }

    /// `Bearer`, and the provider's access token for the caller's session.
    pub fn upstream_authorization(&self, caller: &Caller) -> Result<Authorization, Error> {
        let tokens = match caller.standing.as_ref().map(|standing| &standing.basis) {
            Some(Basis::Cookie(CookieBasis { upstream: Some(tokens), .. })) => tokens,
            _ => {
                return Err(
                    Denial::Forbidden("this needs a sign-in through an identity provider").into()
                );
            }
        };
        match (self.now() < tokens.expires_at, &tokens.refresh_token) {
            (true, _) => Ok(bearer(tokens.access_token.expose())?),
            (false, Some(_)) => {
                Err(Outage::Broken("the identity provider has not renewed its token").into())
            }
            (false, None) => Err(Refusal::Expired(self.now().since(tokens.expires_at)).into()),
        }
    }

    /// How long a cookie's old value works after its new one was first seen.
    pub(crate) fn cookie_overlap(&self) -> Duration {
        self.settings.retry_window.max(Duration::from_secs(10))
    }

    async fn load_cookie(
        &self,
        text: &str,
        client: Client<'_>,
    ) -> Result<Result<Standing, Error>, Error> {
        let cookie = Credential::open(&self.vault, Kind::Cookie, text).ok_or(FORGED_COOKIE)?;
        let (log, now) = (self.current_log().await?, self.now());
        let session = self.session_of(cookie).await?.filter(|session| session.is_live(now));
        let Some(mut session) = session else { return Ok(Err(ENDED.into())) };
        let overlap = self.cookie_overlap();
        if self.standing_of(cookie.generation, &session, None, overlap, now) == Generation::Spent {
            // A browser has one value at a time, so someone else has had the other.
            return match self.end_for_theft(&session, client).await {
                Error::Outage(outage) => Err(outage.into()),
                _ => Ok(Err(ENDED.into())),
            };
        }
        if session.held {
            return Err(Denial::Held.into());
        }

        self.take_over(&mut session).await?;
        let touch = self.touch(session.id, session.ends_at, client.ip, now);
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
            session = self.sessions.rotate(rotation).await?.unwrap_or(session);
            if !cookie.belongs_to(&session, &self.vault) {
                return Ok(Err(ENDED.into()));
            }
        } else if session.expires_at < now + NEARLY_EXPIRED {
            self.sessions.touch(vec![touch], now).await?;
            session.expires_at = session.expires_at.max(touch.expires_at);
        }
        Ok(Ok(self.cookie_standing(cookie.generation, session, log, now)?))
    }

    fn cookie_standing(
        &self,
        generation: i64,
        session: Session,
        log: String,
        now: Timestamp,
    ) -> Result<Standing, Error> {
        let newest = session.generation + i64::from(session.regranted);
        let next = (generation < newest)
            .then(|| Credential::mint(&self.vault, Kind::Cookie, &session, newest));
        let upstream = session
            .upstream
            .as_ref()
            .map(|sealed| self.vault.open::<UpstreamTokens>(Purpose::UpstreamTokens, sealed));
        let upstream = upstream.transpose()?;
        // Neither a cookie's new value nor a provider's new tokens go through the log.
        let soon = now + Duration::from_secs(1);
        let changes = [
            Some(session.expires_at - NEARLY_EXPIRED),
            next.as_ref().map(|_| soon),
            upstream.as_ref().and_then(UpstreamTokens::renew_at).map(|at| at.max(soon)),
        ];

        let payload = self.session_payload(&session, log, now);
        let basis = CookieBasis {
            id: session.id,
            ends_at: session.ends_at,
            next,
            device: session.origin.device,
            last_client: AtomicU64::new(0),
            upstream,
        };
        let mut standing =
            Standing::new(vouch(payload, session.grants.claims)?, Basis::Cookie(basis));
        standing.fresh_until =
            changes.into_iter().flatten().fold(standing.fresh_until, Timestamp::min);
        Ok(standing)
    }
}

/// Chooses between the outcomes of two cookies of one name. The outer error refuses the request.
pub(super) fn prefer(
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
