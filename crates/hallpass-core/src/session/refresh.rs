//! Refresh token rotation: theft is caught, and races are not mistaken for it.

use std::time::Duration;

use hallpass_verify::ProofFault;

use super::{Credential, Delivery, Issued, Kind, Session, Use};
use crate::account::Grants;
use crate::error::{Denial, Error, InputError, Outage};
use crate::events::EventKind;
use crate::risk::{Anomaly, Burst, Client, ProofOffer};
use crate::secret::stored_hash;
use crate::settings::OnReuse;
use crate::store::{Amendment, Rotation, Stored};
use crate::{Authority, Timestamp};

/// A request for new tokens.
#[derive(Clone, Debug, Default)]
pub struct Refresh<'a> {
    /// The refresh token. From cookies there can be several.
    pub tokens: &'a [&'a str],
    /// Marks retries of this call, so that they are never taken for theft.
    pub idempotency_key: Option<&'a str>,
    /// A proof, which a bound session needs and which binds an unbound one.
    pub proof: Option<ProofOffer>,
    /// The OAuth client that asks.
    pub client_id: Option<&'a str>,
    /// Fewer scopes than the session has, for this access token.
    pub scope: Option<&'a str>,
    /// The reply cannot set cookies, so a session that needs them is refused.
    pub bearer_only: bool,
    /// The client.
    pub client: Client<'a>,
}

/// What a credential's generation is to its session.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Generation {
    Current,
    /// The call that spent it is being repeated, or raced.
    Repeated,
    Spent,
}

const ENDED: Denial = Denial::InvalidGrant("the session has ended or expired; sign in again");

impl Authority {
    /// Trades a refresh token for the next one and a new access token.
    pub async fn refresh(&self, request: Refresh<'_>) -> Result<Issued, Error> {
        // The window is measured to the request's arrival, however long the store then takes.
        let arrived = self.now();
        let outcome = self.try_refresh(request, arrived).await;
        if let Err(Error::Outage(Outage::Store(_))) = outcome {
            // This may have been a retry, which the window must wait for.
            self.node.note_outage(arrived, self.now());
        }
        outcome
    }

    async fn try_refresh(&self, request: Refresh<'_>, arrived: Timestamp) -> Result<Issued, Error> {
        let key = request.idempotency_key.map(idempotency_hash).transpose()?;
        let credentials = self.open_credentials(Kind::RefreshToken, request.tokens);
        if credentials.is_empty() {
            return Err(not_a_refresh_token(request.tokens).into());
        }
        let offered = self.offered_key(request.proof.as_ref()).await?;
        let log = self.current_log().await?;
        let (credential, mut session) =
            self.live_session_among(&credentials).await?.ok_or(ENDED)?;
        // Each later read may show that the session has been renewed meanwhile.
        let is_its_own = |session: &Session| credential.belongs_to(session, &self.vault);
        loop {
            self.excuse_unanswered(credential.generation, &mut session, arrived).await?;
            let standing = self.standing_of(
                credential.generation,
                &session,
                key.as_deref(),
                self.settings.retry_window,
                arrived,
            );
            let has_key = session.jkt.is_none() || session.jkt == offered;
            // Without the key even a prompt repeat is theft: a thief may have bound the session.
            if standing == Generation::Spent || (standing == Generation::Repeated && !has_key) {
                return Err(self.end_for_theft(&session, request.client).await);
            }
            self.permit_refresh(&session, &request, has_key).await?;
            self.take_over(&mut session).await?;
            if standing == Generation::Repeated {
                self.note_repeat(&session, key.as_deref(), request.client).await?;
            } else {
                // A repeat is never limited: the wait could take it past the window.
                self.count_burst(Burst::Refreshes(session.id))?;
                match self
                    .advance(credential, &session, key.clone(), offered.clone(), request.client)
                    .await?
                {
                    Some(advanced) => session = Some(advanced).filter(is_its_own).ok_or(ENDED)?,
                    None => {
                        let again = self.sessions.session(session.id).await?.filter(is_its_own);
                        session =
                            again.filter(|session| session.is_live(self.now())).ok_or(ENDED)?;
                        continue;
                    }
                }
            }
            return Ok(self.issue(&session, log, request.scope, self.now())?);
        }
    }

    /// The table of `docs/tokens.md`.
    pub(crate) fn standing_of(
        &self,
        generation: i64,
        session: &Session,
        key: Option<&str>,
        window: Duration,
        now: Timestamp,
    ) -> Generation {
        // Only we can have signed a later generation: the store has lost a write in a failover.
        if generation >= session.generation {
            return Generation::Current;
        }
        let in_window = self.is_in_window(session, window, now);
        let same_call = key.is_some() && key == session.rotation_key.as_deref();
        if generation + 1 == session.generation && (in_window || same_call) {
            Generation::Repeated
        } else {
            Generation::Spent
        }
    }

    /// Whether the last rotation can still be repeated. It can be stored and still be answered with
    /// 503, so the window waits out an outage.
    fn is_in_window(&self, session: &Session, window: Duration, now: Timestamp) -> bool {
        let mut outages = [self.node.last_outage(), self.witness.downtime()];
        outages.sort();
        // One that ends in the future was noted by a wrong clock.
        let latest = self.now() + Duration::from_secs(5);
        let opened = outages.into_iter().fold(session.rotated_at, |opened, (down, up)| {
            if down <= opened + window && up <= latest { opened.max(up) } else { opened }
        });
        !window.is_zero() && now <= opened + window
    }

    /// The use that the session's user is shown. If the list told when a refresh is made, a thief
    /// with both tokens would know when to repeat it.
    pub(super) fn listed_use(&self, session: &Session) -> Use {
        let repeatable = self.is_in_window(session, self.settings.retry_window, self.now());
        let latest = Use { at: session.last_active_at, ip: session.ip };
        session.earlier_use.filter(|_| repeatable).unwrap_or(latest)
    }

    /// If the last rotation's client got 503, its window begins only now.
    async fn excuse_unanswered(
        &self,
        generation: i64,
        session: &mut Session,
        now: Timestamp,
    ) -> Stored<()> {
        let rotation = (session.id, session.generation, session.rotated_at);
        if generation + 1 == session.generation
            && self.unanswered.holds(&*self.sessions, rotation, now).await?
        {
            self.sessions
                .amend(session.id, Amendment::RotatedAt(session.generation, now), now)
                .await?;
            session.rotated_at = now;
        }
        Ok(())
    }

    /// A client that sends a key sends it with its retries too. Tabs that race may not share one, so
    /// this is recorded, once for each rotation, and no more.
    async fn note_repeat(
        &self,
        session: &Session,
        key: Option<&str>,
        client: Client<'_>,
    ) -> Stored<()> {
        let lacks_key = session.rotation_key.as_deref().is_some_and(|theirs| key != Some(theirs));
        if lacks_key
            && self.is_first(&format!("repeat:{}:{}", session.id, session.generation)).await?
        {
            let event = self.event(EventKind::RefreshRepeated, client);
            self.audit(event.user(&session.user_id).session(session.id)).await;
        }
        Ok(())
    }

    async fn advance(
        &self,
        credential: Credential,
        session: &Session,
        key: Option<String>,
        jkt: Option<String>,
        client: Client<'_>,
    ) -> Result<Option<Session>, Error> {
        let touch = self.touch(session.id, session.ends_at, client.ip, self.now());
        let (from, to) = (session.generation, credential.generation + 1);
        let rotation =
            Rotation { from, to, key, jkt, touch, earlier_use: Some(self.listed_use(session)) };
        let rotated = self.sessions.rotate(rotation).await;
        Ok(rotated.inspect_err(|_| self.unanswered.note((session.id, to, touch.at)))?)
    }

    async fn permit_refresh(
        &self,
        session: &Session,
        request: &Refresh<'_>,
        has_key: bool,
    ) -> Result<(), Error> {
        let origin = &session.origin;
        if !has_key {
            self.count_anomaly(&session.user_id, session.id, Anomaly::Proof, request.client)
                .await?;
            return Err(if request.proof.is_some() {
                ProofFault::WrongKey
            } else {
                ProofFault::Missing
            }
            .into());
        }
        if session.held {
            return Err(Denial::Held.into());
        }
        if request.bearer_only && origin.delivery != Delivery::Bearer {
            return Err(Denial::InvalidGrant(
                "this session's tokens travel in cookies; use /api/auth/refresh",
            )
            .into());
        }
        if request.proof.is_some() && origin.delivery == Delivery::Cookies {
            return Err(InputError::field(
                "delivery",
                "must be bearer or split to be bound by DPoP",
            )
            .into());
        }
        if origin
            .client_id
            .as_deref()
            .zip(request.client_id)
            .is_some_and(|(ours, theirs)| ours != theirs)
        {
            return Err(
                Denial::InvalidGrant("the refresh token was issued to another client").into()
            );
        }
        let asked = Grants::of_scope(request.scope.unwrap_or_default());
        asked.must_be_within(&session.grants).map_err(|_| InputError::Scope)?;
        self.check_device(&session.user_id, session.id, &origin.device, request.client).await
    }

    pub(crate) async fn end_for_theft(&self, session: &Session, client: Client<'_>) -> Error {
        let event =
            self.event(EventKind::TokenReused, client).user(&session.user_id).session(session.id);
        let ended = match self.settings.on_reuse {
            OnReuse::Session => self.end(session.id, Vec::new(), event).await,
            OnReuse::User => self.end_all(&session.user_id, None, event).await.map(drop),
        };
        ended.map_or_else(Error::from, |()| Denial::TokenReused.into())
    }
}

fn idempotency_hash(key: &str) -> Result<String, InputError> {
    // With a spent token, a key that can be guessed would fetch the current one.
    if !(16..=255).contains(&key.len()) {
        return Err(InputError::field(
            "Idempotency-Key",
            "must be 16 to 255 characters, chosen at random",
        ));
    }
    Ok(stored_hash(key))
}

pub(super) fn not_a_refresh_token(texts: &[&str]) -> Denial {
    Denial::InvalidGrant(match texts {
        [jwt] if jwt.starts_with("eyJ") => "this is an access token, not a refresh token",
        _ => "the refresh token was not issued by this server",
    })
}
