//! Refresh token rotation: theft is caught, and races are not mistaken for it.

use std::sync::Arc;

use hallpass_verify::ProofFault;

use crate::model::{
    Child, ClientInfo, Delivery, Denial, Error, EventKind, GrantType, Grants, InputError, Outage,
    Parameters, Session, Settings, stored_hash,
};
use crate::services::Services;
use crate::services::checks::{ClientCheck, ClientCredentials, KnownClient};
use crate::services::events::Audit;
use crate::services::limits::{Burst, BurstLimiter, DpopProof, DpopProofs};
use crate::services::node::{Node, NodeClock};
use crate::services::sessions::{
    Anomalies, Anomaly, Children, ClientTokens, Credentials, Generation, Handover, Issued, Issuer,
    Kind, Rotator, SessionEnder, not_a_refresh_token,
};
use crate::services::vault::Vault;
use crate::store::{SessionStore, StoreResult};
use crate::{Clock, Timestamp};

const ENDED: Denial = Denial::InvalidGrant("the session has ended or expired; sign in again");

/// A request for new tokens.
#[derive(Clone, Debug, Default)]
pub struct Refresh<'a> {
    /// The refresh token. From cookies there can be several.
    pub tokens: &'a [&'a str],
    /// Marks retries of this call, so that they are never taken for theft.
    pub idempotency_key: Option<&'a str>,
    /// A proof, which a bound session needs and which binds an unbound one.
    pub proof: Option<DpopProof>,
    /// The OAuth client that asks.
    pub oauth_client: ClientCredentials,
    /// Of an OAuth request, whose `scope` and `resource` narrow this access token.
    pub parameters: Parameters,
    /// The reply cannot set cookies, so a session that needs them is refused.
    pub bearer_only: bool,
    /// The client.
    pub client: ClientInfo<'a>,
}

/// Trades a refresh token for new tokens.
pub struct TokenRefresh {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    node: Arc<Node>,
    burst_limiter: Arc<BurstLimiter>,
    dpop: Arc<DpopProofs>,
    audit: Arc<Audit>,
    credentials: Arc<Credentials>,
    issuer: Arc<Issuer>,
    rotator: Arc<Rotator>,
    handover: Arc<Handover>,
    session_ender: Arc<SessionEnder>,
    anomalies: Arc<Anomalies>,
    children: Arc<Children>,
    client_tokens: Arc<ClientTokens>,
    client_check: Arc<ClientCheck>,
}

impl TokenRefresh {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            node: services.base.node.clone(),
            burst_limiter: services.burst_limiter.clone(),
            dpop: services.dpop.clone(),
            audit: services.audit.clone(),
            credentials: services.credentials.clone(),
            issuer: services.issuer.clone(),
            rotator: services.rotator.clone(),
            handover: services.handover.clone(),
            session_ender: services.session_ender.clone(),
            anomalies: services.anomalies.clone(),
            children: services.children.clone(),
            client_tokens: services.client_tokens.clone(),
            client_check: services.client_check.clone(),
        }
    }

    /// Trades a refresh token for the next one and a new access token.
    pub async fn refresh(&self, request: Refresh<'_>) -> Result<Issued, Error> {
        // The window is measured to the request's arrival, however long the store then takes.
        let arrived = self.clock.now();
        let outcome = self.try_refresh(request, arrived).await;
        if let Err(Error::Outage(Outage::Store(_))) = outcome {
            // This may have been a retry, which the window must wait for.
            self.node.note_outage(arrived, self.clock.now());
        }
        outcome
    }

    async fn try_refresh(&self, request: Refresh<'_>, arrived: Timestamp) -> Result<Issued, Error> {
        let key = request.idempotency_key.map(idempotency_hash).transpose()?;
        self.client_check.refuse_wrong_secret(&request.oauth_client)?;
        let credentials = self.credentials.open_credentials(Kind::RefreshToken, request.tokens);
        if credentials.is_empty() {
            return Err(not_a_refresh_token(request.tokens).into());
        }
        let offered = self.dpop.offered_key(request.proof.as_ref()).await?;
        let log = self.issuer.current_log().await?;
        let (credential, mut session) =
            self.credentials.live_session_among(&credentials).await?.ok_or(ENDED)?;
        // Before reuse is looked for: without its secret, nobody can end a client's session.
        let owner = self.owner_of(&session, &request)?;
        // RFC 9449 §5: a confidential client's refresh token is bound by its secret, and not to a key.
        let may_change_key = owner.as_ref().is_some_and(|client| client.is_confidential());
        // Each later read may show that the session has been renewed meanwhile.
        let is_its_own = |session: &Session| credential.belongs_to(session, &self.vault);
        loop {
            self.rotator.excuse_unanswered(credential.generation, &mut session, arrived).await?;
            let generation = self.rotator.classify(
                credential.generation,
                &session,
                key.as_deref(),
                self.settings.retry_window,
                arrived,
            );
            let has_key = may_change_key || session.jkt.is_none() || session.jkt == offered;
            // Without the key even a prompt repeat is theft: a thief may have bound the session.
            if generation == Generation::Spent || (generation == Generation::Repeated && !has_key) {
                return Err(self.session_ender.end_for_theft(&session, request.client).await);
            }
            self.permit_refresh(&session, &request, has_key).await?;
            let narrowed = match &owner {
                Some(client) => Some(self.permit_client(client, &session, &request).await?),
                None => self.permit_own(&session, &request).await.map(|()| None)?,
            };
            self.handover.take_over(&mut session).await?;
            if generation == Generation::Repeated {
                self.note_repeat(&session, key.as_deref(), request.client).await?;
            } else {
                // A repeat is never limited: the wait could take it past the window.
                self.burst_limiter.count_burst(Burst::Refreshes(session.id))?;
                match self
                    .rotator
                    .advance(credential, &session, key.clone(), offered.clone(), request.client)
                    .await?
                {
                    Some(advanced) => session = Some(advanced).filter(is_its_own).ok_or(ENDED)?,
                    None => {
                        let again =
                            self.session_store.session(session.id).await?.filter(is_its_own);
                        session = again
                            .filter(|session| session.is_live(self.clock.now()))
                            .ok_or(ENDED)?;
                        continue;
                    }
                }
            }
            if may_change_key {
                session.jkt = offered;
            }
            return Ok(match owner.zip(narrowed) {
                Some((client, narrowed)) => {
                    self.issue_to_client(&client, session, narrowed, log).await?
                }
                None => {
                    self.issuer
                        .issue(session, log, request.parameters.get("scope")?, self.clock.now())
                        .await?
                }
            });
        }
    }

    /// The registered client whose session this is, if the request is from that.
    fn owner_of(
        &self,
        session: &Session,
        request: &Refresh<'_>,
    ) -> Result<Option<KnownClient>, Denial> {
        let Some((id, _)) = session.origin.client() else { return Ok(None) };
        let client = self.client_check.owner(id, &request.oauth_client)?;
        let client = client.ok_or(Denial::InvalidGrant("the client is no longer registered"))?;
        client.must_use(GrantType::RefreshToken).map(|()| Some(client))
    }

    async fn permit_client(
        &self,
        client: &KnownClient,
        session: &Session,
        request: &Refresh<'_>,
    ) -> Result<Child, Error> {
        let narrowed = self.client_tokens.narrowed(client, session, &request.parameters)?;
        self.children.parent_of(session).await?.ok_or(ENDED)?;
        self.children.keep_parent(session).await?;
        Ok(narrowed)
    }

    async fn issue_to_client(
        &self,
        client: &KnownClient,
        session: Session,
        narrowed: Child,
        log: String,
    ) -> StoreResult<Issued> {
        // The rotation is stored already, and a refresh need not give an ID token.
        let id_token =
            self.client_tokens.id_token(client, &session, None).await.unwrap_or_else(|error| {
                tracing::warn!(%error, "a refresh is answered without an ID token");
                None
            });
        Ok(Issued { id_token, ..self.client_tokens.issue(session, narrowed, log).await? })
    }

    /// A client that sends a key sends it with its retries too. Tabs that race may not share one, so
    /// this is recorded, once for each rotation, and no more.
    async fn note_repeat(
        &self,
        session: &Session,
        key: Option<&str>,
        client: ClientInfo<'_>,
    ) -> StoreResult<()> {
        let lacks_key = session.rotation_key.as_deref().is_some_and(|theirs| key != Some(theirs));
        if lacks_key
            && self
                .anomalies
                .is_first(&format!("repeat:{}:{}", session.id, session.generation))
                .await?
        {
            let event = self.audit.event(EventKind::RefreshRepeated, client);
            self.audit.record(event.user(&session.user_id).session(session.id)).await;
        }
        Ok(())
    }

    async fn permit_refresh(
        &self,
        session: &Session,
        request: &Refresh<'_>,
        has_key: bool,
    ) -> Result<(), Error> {
        let origin = &session.origin;
        if !has_key {
            self.anomalies
                .count_anomaly(&session.user_id, session.id, Anomaly::Proof, request.client)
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
        Ok(())
    }

    /// For a session that the user has signed in to themselves.
    async fn permit_own(&self, session: &Session, request: &Refresh<'_>) -> Result<(), Error> {
        let origin = &session.origin;
        if origin
            .client_id
            .as_deref()
            .zip(request.oauth_client.id.as_deref())
            .is_some_and(|(ours, theirs)| ours != theirs)
        {
            return Err(
                Denial::InvalidGrant("the refresh token was issued to another client").into()
            );
        }
        let asked = Grants::of_scope(request.parameters.get("scope")?.unwrap_or_default());
        asked.must_be_within(&session.grants).map_err(|_| InputError::Scope)?;
        self.anomalies
            .check_device(&session.user_id, session.id, &origin.device, request.client)
            .await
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
