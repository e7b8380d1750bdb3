//! Making a session, once someone has proved who they are.

use hallpass_verify::internal::MAX_LEEWAY;
use serde::{Deserialize, Serialize};

use super::{Delivery, Issued, Origin, Session, SessionClaim, UpstreamTokens};
use crate::account::{Account, Grants};
use crate::error::{Denial, Error, InputError, Outage};
use crate::events::EventKind;
use crate::risk::{Burst, Client, Device, ProofOffer};
use crate::secret::random_text;
use crate::store::{Admission, Created, Ended};
use crate::{Authority, Purpose, SessionId, Timestamp, UserId};

/// How a client wants to be signed in.
#[derive(Clone, Default)]
pub struct SignIn<'a> {
    /// The delivery.
    pub delivery: Delivery,
    /// The OAuth client's name for itself.
    pub client_id: Option<String>,
    /// A proof, to bind the session to its key.
    pub proof: Option<ProofOffer>,
    /// The client.
    pub client: Client<'a>,
    /// The cookies that the new ones will overwrite, whose session therefore ends.
    pub previous: Option<SessionClaim<'a>>,
}

/// A [`SignIn`] that has been tested, as it is carried from a password to its second factor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub(crate) delivery: Delivery,
    pub(crate) client_id: Option<String>,
    pub(crate) jkt: Option<String>,
}

/// All that makes one sign-in what it is.
pub(crate) struct Entrance<'a> {
    pub(crate) terms: Terms,
    pub(crate) client: Client<'a>,
    pub(crate) amr: Vec<String>,
    pub(crate) auth_time: Timestamp,
    /// Instead of the account's.
    pub(crate) grants: Option<Grants>,
    /// The administrator who vouches for the user.
    pub(crate) actor: Option<&'a str>,
    /// The session whose place and data the new one takes, once its credentials have arrived.
    pub(crate) replaces: Option<Session>,
    /// As in [`SignIn`].
    pub(crate) previous: Option<SessionClaim<'a>>,
    /// The provider's tokens, and its id for its own session.
    pub(crate) upstream: Option<(UpstreamTokens, Option<String>)>,
}

impl Entrance<'_> {
    /// What is carried over from a session that follows its account cannot exceed the account.
    fn grants_under(&self, account: Option<&Account>) -> Grants {
        let of_account = account.map(|account| account.grants.clone()).unwrap_or_default();
        let follows_account = self.replaces.as_ref().is_some_and(|old| old.grants_revision != 0);
        match self.grants.clone() {
            Some(own) if follows_account => own.within(&of_account),
            own => own.unwrap_or(of_account),
        }
    }
}

enum Entered {
    Yes,
    AccountIsNow(Option<Box<Account>>),
}

impl Authority {
    pub(crate) async fn terms(&self, sign_in: &SignIn<'_>) -> Result<Terms, Error> {
        sign_in.client.check_device_id()?;
        let printable = |id: &str| {
            (1..=128).contains(&id.len()) && id.bytes().all(|b| matches!(b, b' '..=b'~'))
        };
        if sign_in.client_id.as_deref().is_some_and(|id| !printable(id)) {
            return Err(InputError::field("client_id", "must be 1 to 128 ASCII characters").into());
        }
        if sign_in.proof.is_some()
            && matches!(sign_in.delivery, Delivery::Cookies | Delivery::Session)
        {
            return Err(InputError::field(
                "delivery",
                "must be bearer or split to be bound by DPoP",
            )
            .into());
        }
        let jkt = self.offered_key(sign_in.proof.as_ref()).await?;
        Ok(Terms { delivery: sign_in.delivery, client_id: sign_in.client_id.clone(), jkt })
    }

    pub(crate) fn entrance<'a>(
        &self,
        terms: Terms,
        client: Client<'a>,
        amr: &[&str],
    ) -> Entrance<'a> {
        Entrance {
            terms,
            client,
            amr: amr.iter().map(|method| (*method).to_owned()).collect(),
            auth_time: self.now(),
            grants: None,
            actor: None,
            replaces: None,
            previous: None,
            upstream: None,
        }
    }

    /// Starts a session for `user`, whose account was as given when they proved who they are.
    pub(crate) async fn start_session(
        &self,
        user: &UserId,
        mut account: Option<Account>,
        entrance: Entrance<'_>,
    ) -> Result<Issued, Error> {
        let log = self.current_log().await?;
        if entrance.actor.is_none() {
            self.count_burst(Burst::SignIns(user))?;
        }
        let previous = match entrance.previous {
            Some(claim) => self.claimed_session(claim).await.ok(),
            None => None,
        };
        let displaces = previous.as_ref().filter(|old| old.user_id == *user).map(|old| old.id);
        for _ in 0..5 {
            if account.as_ref().is_some_and(|account| account.disabled) {
                return Err(Denial::Disabled.into());
            }
            if entrance.replaces.is_some() && entrance.grants.is_some() {
                // A change to the account may have yet to reach the session that these came from.
                self.settle_overdue(self.now() + MAX_LEEWAY).await?;
            }
            let mut session = self.new_session(user, account.as_ref(), &entrance)?;
            let entered = self.enter(&mut session, displaces, account.as_ref(), &entrance).await;
            if let Ok(Entered::Yes) = entered {
                if let Some(other) = previous.filter(|old| old.user_id != *user) {
                    let event = self.event(EventKind::SessionEnded, entrance.client);
                    self.end(other.id, Vec::new(), event.user(&other.user_id).because("displaced"))
                        .await?;
                }
                return Ok(self.issue(&session, log, None, self.now())?);
            }
            // Nobody has its credentials, so it must not keep a place. A step-up has none of its own.
            let removed = match session.replaces {
                None => self.sessions.revoke(session.id, Vec::new(), self.stamp()).await.map(drop),
                Some(_) => Ok(()),
            };
            let Entered::AccountIsNow(now) = entered? else { continue };
            removed?;
            if now.as_ref().map(|a| a.proof_revision) != account.as_ref().map(|a| a.proof_revision)
            {
                return Err(Denial::InvalidCredentials.into());
            }
            account = now.map(|now| *now);
        }
        Err(Outage::Busy.into())
    }

    async fn enter(
        &self,
        session: &mut Session,
        displaces: Option<SessionId>,
        account: Option<&Account>,
        entrance: &Entrance<'_>,
    ) -> Result<Entered, Error> {
        self.admit_session(session, displaces, entrance.client).await?;
        // A change to the account that was committed before this read is seen here. One that is
        // committed after it finds the session, and deals with it.
        let now = self.account_of(&session.user_id).await?;
        if now.as_ref().map(|a| a.revision) != account.map(|a| a.revision) {
            return Ok(Entered::AccountIsNow(now.map(Box::new)));
        }
        let mut record =
            self.sign_in_record(session, account, entrance.client, entrance.actor).await?;
        record.links.extend(self.provider_session_link(session));
        self.write(record).await?;
        Ok(Entered::Yes)
    }

    async fn admit_session(
        &self,
        session: &mut Session,
        displaces: Option<SessionId>,
        client: Client<'_>,
    ) -> Result<(), Error> {
        let admission = Admission {
            max: self.settings.max_per_user,
            on_limit: self.settings.on_limit,
            displaces,
        };
        let Ended { sessions, position } = match self
            .sessions
            .create_within_limit(session.clone(), admission, self.stamp())
            .await?
        {
            Created::Session { version, ended } => {
                session.version = version;
                ended
            }
            Created::LimitReached => return Err(Denial::SessionLimit.into()),
            Created::NothingToReplace => return Err(super::end::ENDED.into()),
        };
        if sessions.is_empty() {
            return Ok(());
        }
        for ended in sessions.iter().filter(|_| session.replaces.is_none()) {
            let event = self.event(EventKind::SessionEnded, client).user(&session.user_id);
            let reason = if Some(ended.id) == displaces { "displaced" } else { "limit" };
            self.audit(event.session(ended.id).because(reason)).await;
        }
        Ok(self.conclude(Ended { sessions, position }).await?)
    }

    fn new_session(
        &self,
        user: &UserId,
        account: Option<&Account>,
        entrance: &Entrance<'_>,
    ) -> Result<Session, Outage> {
        let now = self.now();
        let ends_at = now + self.settings.max_ttl;
        let revision = account.map_or(0, |account| account.revision);
        let tokens = entrance.upstream.as_ref().map(|(tokens, _)| tokens);
        Ok(Session {
            id: SessionId::generate(),
            user_id: user.clone(),
            created_at: now,
            ends_at,
            account_revision: revision,
            origin: Origin {
                salt: random_text::<16>(),
                delivery: entrance.terms.delivery,
                client_id: entrance.terms.client_id.clone(),
                auth_time: entrance.auth_time,
                amr: entrance.amr.clone(),
                user_agent: entrance.client.tidy_user_agent(),
                device: Device::of(entrance.client),
                provider: tokens.map(|tokens| tokens.provider.clone()),
                provider_session: entrance.upstream.as_ref().and_then(|(_, sid)| sid.clone()),
            },
            grants: entrance.grants_under(account),
            grants_revision: if entrance.grants.is_some() { 0 } else { revision },
            regranted: false,
            version: 0,
            generation: 0,
            rotated_at: now,
            rotation_key: None,
            last_active_at: now,
            expires_at: self.slide(ends_at, now),
            ip: entrance.client.ip,
            jkt: entrance.terms.jkt.clone(),
            held: false,
            data: entrance.replaces.as_ref().and_then(|old| old.data.clone()),
            upstream: tokens
                .map(|tokens| self.vault.seal(Purpose::UpstreamTokens, tokens))
                .transpose()?,
            renew_at: tokens.and_then(UpstreamTokens::renew_at),
            replaces: entrance.replaces.as_ref().map(|old| old.id),
            earlier_use: None,
        })
    }
}
