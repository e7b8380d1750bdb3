//! Logout, and the other ways in which a credential is revoked on request.

use hallpass_verify::internal::{Change, Entry, MAX_LEEWAY, RETENTION_MARGIN};
use hallpass_verify::{ProofFault, Refusal, Revoked, Token};

use super::refresh::{Generation, not_a_refresh_token};
use super::{Kind, Session, TWO_USERS};
use crate::caller::{Caller, session_of};
use crate::error::{Error, InputError};
use crate::events::{Event, EventKind};
use crate::risk::{Burst, Client};
use crate::store::{Stored, UserChange};
use crate::{Authority, SessionId, UserId};

pub(crate) const ENDED: Refusal = Refusal::Revoked(Revoked::Session);

/// What a request offers to show that a session is its own.
#[derive(Clone, Copy)]
pub enum SessionClaim<'a> {
    /// A credential that has been checked in full.
    Caller(&'a Caller),
    /// Access tokens, which may be revoked already.
    AccessTokens(&'a [&'a str]),
    /// Refresh tokens.
    RefreshTokens(&'a [&'a str]),
    /// Session cookies.
    Cookies(&'a [&'a str]),
}

impl Authority {
    /// Ends the session that a credential belongs to. Repeating it is no error, and waits as the
    /// first call does: either may be the one whose return the client sees.
    pub async fn logout(&self, claim: SessionClaim<'_>, client: Client<'_>) -> Result<(), Error> {
        let event = |user: &UserId| {
            self.event(EventKind::SessionEnded, client).user(user).because("logout")
        };
        let (kind, texts) = match claim {
            SessionClaim::Caller(caller) => {
                let (user, id) = caller.session()?;
                let also = caller.is_access_token().then(|| token_entry(caller.token())).flatten();
                return Ok(self.end(id, also.into_iter().collect(), event(&user)).await?);
            }
            SessionClaim::AccessTokens(texts) => return self.logout_tokens(texts, event).await,
            SessionClaim::RefreshTokens(texts) => (Kind::RefreshToken, texts),
            SessionClaim::Cookies(texts) => (Kind::Cookie, texts),
        };
        let credentials = self.open_credentials(kind, texts);
        if credentials.is_empty() {
            return Err(not_ours(kind, texts));
        }
        for credential in credentials {
            // One from before a renewal counts too: it may be a copy that renewed the session.
            match self.sessions.session(credential.session).await? {
                Some(session) => self.end(session.id, Vec::new(), event(&session.user_id)).await?,
                None => self.confirm_missing().await?,
            }
        }
        Ok(())
    }

    async fn logout_tokens(
        &self,
        texts: &[&str],
        event: impl Fn(&UserId) -> Event,
    ) -> Result<(), Error> {
        for text in texts {
            let token = self.unexpired_access_token(text)?;
            let (user, id) = session_of(&token)?;
            match self.checker.current(&token, false) {
                Err(Refusal::Revoked(Revoked::Session)) if token.bound_to().is_some() => {
                    self.confirm_all().await?
                }
                _ if token.bound_to().is_some() => return Err(ProofFault::BoundToken.into()),
                Ok(()) => {
                    self.end(id, token_entry(&token).into_iter().collect(), event(&user)).await?
                }
                // The token is dead, and its session may not be.
                Err(Refusal::Revoked(Revoked::User | Revoked::Token | Revoked::Session)) => {
                    self.end(id, Vec::new(), event(&user)).await?;
                }
                Err(refusal) => return Err(refusal.into()),
            }
        }
        Ok(())
    }

    /// RFC 7009: revokes an access token, or the whole session of a refresh token. A token that is
    /// no good is no error, since the caller's aim is met.
    pub async fn revoke_token(&self, text: &str, client: Client<'_>) -> Result<(), Error> {
        let text = text.trim();
        if self.is_admin_token(text) {
            return Err(InputError::field(
                "admin_token",
                "can be revoked only by changing the configuration",
            )
            .into());
        }
        let texts = [text];
        let claims = [
            (Kind::RefreshToken, SessionClaim::RefreshTokens(&texts)),
            (Kind::Cookie, SessionClaim::Cookies(&texts)),
        ];
        if let Some((_, claim)) =
            claims.into_iter().find(|(kind, _)| !self.open_credentials(*kind, &texts).is_empty())
        {
            return self.logout(claim, client).await;
        }
        if text.starts_with(crate::caller::API_TOKEN_PREFIX) {
            return self.revoke_presented_api_token(text, client).await;
        }
        let token = match self.checker.authentic(text, false) {
            Err(Refusal::Unavailable) => return Err(Refusal::Unavailable.into()),
            // A verifier may allow more leeway than this server does.
            Ok(token) if token_entry(&token).is_some_and(|entry| self.now() < entry.until) => token,
            _ => return Ok(()),
        };
        // Its log may be a new one, which this node has yet to see.
        if self.checker.current(&token, false) == Err(Refusal::Revoked(Revoked::Log)) {
            self.node.catch_up(self.settings.leases.lease / 4).await?;
        }
        // Another call may have revoked it, and still be waiting for the followers.
        if let Err(Refusal::Revoked(_)) = self.checker.current(&token, false) {
            return Ok(self.confirm_all().await?);
        }
        let (user, id) = session_of(&token).map_err(|_| {
            InputError::field("this JWT", "stands for an API token; revoke that token instead")
        })?;
        let position = match self.count_burst(Burst::RevokedTokens(&user)) {
            Ok(()) => {
                self.sessions
                    .append(token_entry(&token).into_iter().collect(), self.stamp())
                    .await?
            }
            // One entry then stands for them all, and the user's other tokens must be refreshed.
            Err(_) => {
                self.sessions
                    .revoke_user(UserChange::new_version(&user), self.stamp())
                    .await?
                    .position
            }
        };
        self.audit(self.event(EventKind::TokenRevoked, client).user(&user).session(id)).await;
        Ok(self.node.confirm(position).await?)
    }

    /// The live session that `claim` is for, which may be on hold.
    pub async fn claimed_session(&self, claim: SessionClaim<'_>) -> Result<Session, Error> {
        let mut session = self.named_session(claim).await?;
        self.take_over(&mut session).await?;
        Ok(session)
    }

    async fn named_session(&self, claim: SessionClaim<'_>) -> Result<Session, Error> {
        let ids = match claim {
            SessionClaim::Caller(caller) => vec![caller.session()?],
            SessionClaim::AccessTokens(texts) => self.signed_sessions(texts)?,
            SessionClaim::RefreshTokens(texts) => {
                return self.current_session(Kind::RefreshToken, texts).await;
            }
            SessionClaim::Cookies(texts) => return self.current_session(Kind::Cookie, texts).await,
        };
        let mut live = Vec::new();
        for (_, id) in ids {
            live.extend(
                self.sessions.session(id).await?.filter(|session| session.is_live(self.now())),
            );
        }
        let newest = live.iter().max_by_key(|session| session.created_at).ok_or(ENDED)?;
        if live.iter().any(|session| session.user_id != newest.user_id) {
            return Err(TWO_USERS.into());
        }
        Ok(newest.clone())
    }

    async fn current_session(&self, kind: Kind, texts: &[&str]) -> Result<Session, Error> {
        let credentials = self.open_credentials(kind, texts);
        if credentials.is_empty() {
            return Err(not_ours(kind, texts));
        }
        let (credential, session) = self.live_session_among(&credentials).await?.ok_or(ENDED)?;
        // A refresh token one generation old may belong to a client whose reply was lost.
        let window = match kind {
            Kind::RefreshToken => self.settings.max_ttl,
            Kind::Cookie => self.cookie_overlap(),
        };
        match self.standing_of(credential.generation, &session, None, window, self.now()) {
            Generation::Spent => Err(self.end_for_theft(&session, Client::default()).await),
            Generation::Current | Generation::Repeated => Ok(session),
        }
    }

    /// One that would work here if it were not revoked.
    fn unexpired_access_token(&self, text: &str) -> Result<Token, Refusal> {
        let token = self.checker.authentic(text, false)?;
        if !token.is_for(&self.settings.audience) {
            return Err(Refusal::WrongAudience);
        }
        self.checker.timely(&token, self.now()).map(|()| token)
    }

    /// The sessions of those access tokens that could be in a cookie of ours.
    pub(super) fn signed_sessions(
        &self,
        texts: &[&str],
    ) -> Result<Vec<(UserId, SessionId)>, Refusal> {
        let mut sessions = Vec::new();
        for text in texts {
            match self.unexpired_access_token(text) {
                Ok(token) => {
                    sessions.extend(session_of(&token).ok().filter(|_| token.bound_to().is_none()))
                }
                Err(Refusal::Unavailable) => return Err(Refusal::Unavailable),
                Err(_) => {}
            }
        }
        Ok(sessions)
    }

    /// Ends one session, records `event` if there was one to end, and waits for the followers.
    pub(crate) async fn end(&self, id: SessionId, also: Vec<Entry>, event: Event) -> Stored<()> {
        let flooding = event.user_id.as_ref().filter(|user| {
            event.actor.is_none() && self.count_burst(Burst::Logouts(user)).is_err()
        });
        let ended = match flooding {
            // One entry then stands for them all, and the user's other tokens must be refreshed.
            // A repeat ends nothing, so it must not cost them that.
            Some(user) if self.sessions.session(id).await?.is_some() => {
                self.sessions.revoke_by_version(user, id, self.stamp()).await?
            }
            _ => self.sessions.revoke(id, also, self.stamp()).await?,
        };
        let event = (!ended.sessions.is_empty()).then(|| event.session(id));
        let audit = async {
            if let Some(event) = event {
                self.audit(event).await;
            }
        };
        tokio::join!(self.conclude(ended), audit).0
    }

    /// Ends a user's sessions, and says how many there were.
    pub(crate) async fn end_all(
        &self,
        user: &UserId,
        keep: Option<SessionId>,
        event: Event,
    ) -> Stored<usize> {
        let change = UserChange {
            user_id: user.clone(),
            revision: None,
            end: true,
            keep,
            grants: None,
            // A new version would stop the access token of the session that is kept.
            new_version: keep.is_none(),
        };
        let ended = self.sessions.revoke_user(change, self.stamp()).await?;
        let count = ended.sessions.len();
        tokio::join!(self.conclude(ended), self.audit(event)).0.map(|()| count)
    }

    /// For a caller who finds what they would revoke gone already: the call that removed it may not
    /// have got as far as the log.
    pub(crate) async fn confirm_gone(&self) -> Stored<()> {
        self.settle_overdue(self.now() + MAX_LEEWAY).await?;
        self.confirm_all().await
    }

    /// For a caller whom the store has just told that a session is gone. It says that only of what
    /// a failover cannot undo, so a plain read of the head will do.
    pub(crate) async fn confirm_missing(&self) -> Stored<()> {
        self.node.confirm(self.sessions.read_log(i64::MAX, 1).await?.head).await
    }

    /// Waits until the followers have all that the log holds now.
    pub(crate) async fn confirm_all(&self) -> Stored<()> {
        self.node.confirm(self.sessions.append(Vec::new(), self.stamp()).await?).await
    }
}

fn token_entry(token: &Token) -> Option<Entry> {
    let payload = token.payload();
    Some(Entry {
        change: Change::Token { jti: payload.jti.clone()? },
        until: payload.exp? + RETENTION_MARGIN,
    })
}

fn not_ours(kind: Kind, texts: &[&str]) -> Error {
    match kind {
        Kind::RefreshToken => not_a_refresh_token(texts).into(),
        Kind::Cookie => crate::caller::FORGED_COOKIE.into(),
    }
}
