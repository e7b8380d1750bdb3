//! The one way in. Every method of sign-in ends here with a proof, and gets the rules for its
//! strength: the account's state, the second factor, the session limits, the device, the alerts and
//! the audit event.

use std::sync::Arc;

use crate::Clock;
use crate::model::{
    Account, ClientInfo, Delivery, Denial, Device, ENDED, Error, EventKind, Grants, InputError,
    LinkPurpose, MfaChallenge, MfaMethod, OneTimeLink, Outage, ProviderTokens, Secret, Session,
    SessionId, SessionOptions, SessionOrigin, Settings, pair_key, random_text,
};
use crate::services::Services;
use crate::services::accounts::{AccountMail, Accounts, KnownDevices};
use crate::services::checks::{PendingMfa, Proved, Step, Strength};
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::limits::{Burst, BurstLimiter, DpopProof, DpopProofs, same_key};
use crate::services::node::NodeClock;
use crate::services::profiles::Profiles;
use crate::services::revoker::Revoker;
use crate::services::sessions::{
    Activity, Issued, Issuer, SessionEnder, SessionRef, SessionResolver,
};
use crate::services::vault::{Purpose, Vault};
use crate::store::{Admission, Created, Ended, SessionStore};

/// How a client wants to be signed in.
#[derive(Clone, Default)]
pub struct SignInRequest<'a> {
    /// The delivery.
    pub delivery: Delivery,
    /// The OAuth client's name for itself.
    pub client_id: Option<String>,
    /// A proof, to bind the session to its key.
    pub proof: Option<DpopProof>,
    /// The client.
    pub client: ClientInfo<'a>,
    /// The cookies that the new ones will overwrite, whose session therefore ends.
    pub previous: Option<SessionRef<'a>>,
}

/// A sign-in that has made an account, or set its first second factor up.
pub struct Enrolled {
    /// The session's credentials.
    pub issued: Issued,
    /// If there is a second factor now, its recovery codes, this once.
    pub recovery_codes: Vec<Secret>,
}

/// The session that a flow asks for.
pub(crate) struct NewSession<'a> {
    pub(crate) options: SessionOptions,
    pub(crate) client: ClientInfo<'a>,
    /// Instead of the account's.
    pub(crate) grants: Option<Grants>,
    /// The administrator who vouches for the user.
    pub(crate) actor: Option<&'a str>,
    /// The session whose place and data the new one takes, once its credentials have arrived.
    pub(crate) replaces: Option<Session>,
    /// The user is signed in already, and gives all factors in one request.
    pub(crate) is_step_up: bool,
    /// As in [`SignInRequest`].
    pub(crate) previous: Option<SessionRef<'a>>,
    /// The provider's tokens, and its id for its own session.
    pub(crate) provider_tokens: Option<(ProviderTokens, Option<String>)>,
}

impl<'a> NewSession<'a> {
    pub(crate) fn new(options: SessionOptions, client: ClientInfo<'a>) -> Self {
        Self {
            options,
            client,
            grants: None,
            actor: None,
            replaces: None,
            is_step_up: false,
            previous: None,
            provider_tokens: None,
        }
    }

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

enum Admitted {
    Yes,
    AccountIsNow(Option<Box<Account>>),
}

/// Turns a proof of identity into a session.
pub struct SignInFlow {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    burst_limiter: Arc<BurstLimiter>,
    dpop: Arc<DpopProofs>,
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    known_devices: Arc<KnownDevices>,
    accounts: Arc<Accounts>,
    activity: Arc<Activity>,
    issuer: Arc<Issuer>,
    session_ender: Arc<SessionEnder>,
    session_resolver: Arc<SessionResolver>,
    account_mail: Arc<AccountMail>,
    profiles: Arc<Profiles>,
}

impl SignInFlow {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            profiles: services.profiles.clone(),
            account_mail: services.account_mail.clone(),
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            burst_limiter: services.burst_limiter.clone(),
            dpop: services.dpop.clone(),
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            known_devices: services.known_devices.clone(),
            accounts: services.accounts.clone(),
            activity: services.activity.clone(),
            issuer: services.issuer.clone(),
            session_ender: services.session_ender.clone(),
            session_resolver: services.session_resolver.clone(),
        }
    }

    pub(crate) async fn options(
        &self,
        sign_in: &SignInRequest<'_>,
    ) -> Result<SessionOptions, Error> {
        sign_in.client.check_device_id()?;
        let printable = |id: &str| {
            (1..=128).contains(&id.len()) && id.bytes().all(|b| matches!(b, b' '..=b'~'))
        };
        if sign_in.client_id.as_deref().is_some_and(|id| !printable(id)) {
            return Err(InputError::field("client_id", "must be 1 to 128 ASCII characters").into());
        }
        // A service may trust a registered client's id in a token.
        if sign_in.client_id.as_deref().is_some_and(|id| self.clients.find(id).is_some()) {
            let problem =
                "is that of a registered client, which signs in at the authorization endpoint";
            return Err(InputError::field("client_id", problem).into());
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
        let jkt = self.dpop.offered_key(sign_in.proof.as_ref()).await?;
        Ok(SessionOptions { delivery: sign_in.delivery, client_id: sign_in.client_id.clone(), jkt })
    }

    /// Starts a session, unless the account needs more than `proved` shows.
    pub(crate) async fn sign_in(
        &self,
        proved: Proved,
        wanted: NewSession<'_>,
    ) -> Result<Issued, Error> {
        let is_first_step = matches!(proved.strength(), Strength::FirstFactor | Strength::Passkey)
            && !wanted.is_step_up;
        if let Some(account) = proved.account().filter(|_| is_first_step) {
            if account.disabled {
                self.audit.sign_in_failed(Some(&account.id), "disabled", wanted.client).await;
                return Err(Denial::Disabled.into());
            }
            if self.settings.require_verified_email && !account.email_verified {
                self.account_mail.mail_verification(account).await?;
                return Err(Denial::EmailUnverified.into());
            }
        }
        let must_enroll =
            self.settings.require_mfa && proved.is_single_factor() && !wanted.is_step_up;
        let step = match proved.lacks_second_factor() {
            true => Step::Verify,
            false if must_enroll => Step::Enroll,
            false => return self.start_session(&proved, wanted).await,
        };
        let token = (!wanted.is_step_up).then(|| {
            PendingMfa::seal(
                &self.vault,
                &proved,
                step,
                wanted.options,
                wanted.provider_tokens,
                self.clock.now(),
            )
        });
        Err(self.demand(&proved, step, token.transpose()?).into())
    }

    /// Asks the user of `proved` for `step`.
    pub(crate) fn demand(&self, proved: &Proved, step: Step, token: Option<Secret>) -> Denial {
        let mut methods = match step {
            Step::Verify => proved.account().map(Account::mfa_methods).unwrap_or_default(),
            Step::Enroll => vec![MfaMethod::Passkey, MfaMethod::Totp],
        };
        methods.retain(|method| self.settings.passkeys || *method != MfaMethod::Passkey);
        match step {
            Step::Verify => Denial::MfaRequired(MfaChallenge { token, methods }),
            Step::Enroll => Denial::MfaEnrollmentRequired(MfaChallenge { token, methods }),
        }
    }

    /// Signs in with a first factor, as `request` asks.
    pub(crate) async fn begin(
        &self,
        proved: Proved,
        options: SessionOptions,
        request: SignInRequest<'_>,
    ) -> Result<Issued, Error> {
        let wanted =
            NewSession { previous: request.previous, ..NewSession::new(options, request.client) };
        self.sign_in(proved, wanted).await
    }

    /// The sign-in that `mfa_token` carries, with its first factor's proof.
    pub(crate) async fn pending(
        &self,
        mfa_token: &Secret,
        step: Step,
    ) -> Result<(PendingMfa, Proved), Error> {
        let pending = PendingMfa::open(&self.vault, mfa_token, self.clock.now())?;
        let first = pending.resume(
            step,
            self.accounts.account_of(&pending.user).await?,
            self.clock.now(),
        )?;
        Ok((pending, first))
    }

    /// The session that `pending` asked for. The delivery and `client_id` of `request` do not count.
    pub(crate) async fn resumed<'a>(
        &self,
        pending: PendingMfa,
        request: SignInRequest<'a>,
    ) -> Result<NewSession<'a>, Error> {
        let mut options = pending.options;
        let request = SignInRequest { delivery: options.delivery, client_id: None, ..request };
        options.jkt = same_key(options.jkt, self.options(&request).await?.jkt)?;
        Ok(NewSession {
            previous: request.previous,
            provider_tokens: pending.provider_tokens,
            ..NewSession::new(options, request.client)
        })
    }

    async fn start_session(
        &self,
        proved: &Proved,
        wanted: NewSession<'_>,
    ) -> Result<Issued, Error> {
        let (user, mut account) = (proved.user(), proved.account().cloned());
        let log = self.issuer.current_log().await?;
        if wanted.actor.is_none() {
            self.burst_limiter.count_burst(Burst::SignIns(user))?;
        }
        let previous = match wanted.previous {
            Some(session_ref) => self.session_resolver.resolve(session_ref).await.ok(),
            None => None,
        };
        let displaces = previous.as_ref().filter(|old| old.user_id == *user).map(|old| old.id);
        for _ in 0..5 {
            if account.as_ref().is_some_and(|account| account.disabled) {
                return Err(Denial::Disabled.into());
            }
            if wanted.replaces.is_some() && wanted.grants.is_some() {
                // A change to the account may have yet to reach the session that these came from.
                self.revoker.complete_all().await?;
            }
            let mut session = self.new_session(proved, account.as_ref(), &wanted)?;
            let admitted = self.admit(&mut session, displaces, account.as_ref(), &wanted).await;
            if let Ok(Admitted::Yes) = admitted {
                if let Some(other) = previous.filter(|old| old.user_id != *user) {
                    let event = self.audit.event(EventKind::SessionEnded, wanted.client);
                    self.session_ender
                        .end(other.id, Vec::new(), event.user(&other.user_id).because("displaced"))
                        .await?;
                }
                return Ok(self.issuer.issue(session, log, None, self.clock.now()).await?);
            }
            // Nobody has its credentials, so it must not keep a place. A step-up has none of its own.
            let removed = match session.replaces {
                None => self
                    .session_store
                    .revoke(session.id, Vec::new(), self.revoker.times())
                    .await
                    .map(drop),
                Some(_) => Ok(()),
            };
            let Admitted::AccountIsNow(now) = admitted? else { continue };
            removed?;
            if now.as_ref().map(|a| a.proof_revision) != account.as_ref().map(|a| a.proof_revision)
            {
                return Err(Denial::InvalidCredentials.into());
            }
            account = now.map(|now| *now);
        }
        Err(Outage::Busy.into())
    }

    async fn admit(
        &self,
        session: &mut Session,
        displaces: Option<SessionId>,
        account: Option<&Account>,
        wanted: &NewSession<'_>,
    ) -> Result<Admitted, Error> {
        self.admit_session(session, displaces, wanted.client).await?;
        // A change to the account that was committed before this read is seen here. One that is
        // committed after it finds the session, and deals with it.
        let now = self.accounts.account_of(&session.user_id).await?;
        if now.as_ref().map(|a| a.revision) != account.map(|a| a.revision) {
            return Ok(Admitted::AccountIsNow(now.map(Box::new)));
        }
        let mut batch =
            self.known_devices.sign_in_batch(session, account, wanted.client, wanted.actor).await?;
        batch.links.extend(self.provider_session_link(session));
        let is_new_device = batch.events.iter().any(|event| event.kind == EventKind::NewDevice);
        self.audit.write(batch).await?;
        if let Some(account) = account {
            self.known_devices.learn_language(account, wanted.client, is_new_device).await;
        }
        Ok(Admitted::Yes)
    }

    async fn admit_session(
        &self,
        session: &mut Session,
        displaces: Option<SessionId>,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let admission = Admission {
            max: self.settings.max_per_user,
            on_limit: self.settings.on_limit,
            displaces,
        };
        let Ended { sessions, position } = match self
            .session_store
            .create_within_limit(session.clone(), admission, self.revoker.times())
            .await?
        {
            Created::Session { version, ended } => {
                session.version = version;
                ended
            }
            Created::LimitReached => return Err(Denial::SessionLimit.into()),
            Created::NothingToReplace | Created::NoParent => return Err(ENDED.into()),
        };
        if sessions.is_empty() {
            return Ok(());
        }
        for ended in
            sessions.iter().filter(|ended| session.replaces.is_none() && ended.client_id.is_none())
        {
            let event = self.audit.event(EventKind::SessionEnded, client).user(&session.user_id);
            let reason = if Some(ended.id) == displaces { "displaced" } else { "limit" };
            self.audit.record(event.session(ended.id).because(reason)).await;
        }
        Ok(self.revoker.finish_revocation(Ended { sessions, position }).await?)
    }

    fn new_session(
        &self,
        proved: &Proved,
        account: Option<&Account>,
        wanted: &NewSession<'_>,
    ) -> Result<Session, Outage> {
        let now = self.clock.now();
        // Else a user could put enrolment off for ever by stepping up.
        let owes_factor = self.settings.require_mfa && proved.is_single_factor();
        let kept = wanted.replaces.as_ref().filter(|old| owes_factor || old.parent.is_some());
        let ends_at = kept.map_or(now + self.settings.max_ttl, |old| old.ends_at);
        let revision = account.map_or(0, |account| account.revision);
        let tokens = wanted.provider_tokens.as_ref().map(|(tokens, _)| tokens);
        Ok(Session {
            id: SessionId::generate(),
            user_id: proved.user().clone(),
            created_at: now,
            ends_at,
            account_revision: revision,
            origin: SessionOrigin {
                salt: random_text::<16>(),
                delivery: wanted.options.delivery,
                client_id: wanted.options.client_id.clone(),
                auth_time: proved.at(),
                amr: proved.amr().to_vec(),
                user_agent: wanted.client.tidy_user_agent(),
                device: Device::of(wanted.client),
                cannot_reauthenticate: tokens
                    .is_some_and(|tokens| tokens.notes.cannot_reauthenticate),
                provider: tokens.map(|tokens| tokens.provider.clone()),
                provider_session: wanted.provider_tokens.as_ref().and_then(|(_, sid)| sid.clone()),
                child: wanted.replaces.as_ref().and_then(|old| old.origin.child.clone()),
            },
            parent: wanted.replaces.as_ref().and_then(|old| old.parent),
            grants: wanted.grants_under(account),
            grants_revision: if wanted.grants.is_some() { 0 } else { revision },
            regranted: false,
            version: 0,
            generation: 0,
            rotated_at: now,
            rotation_key: None,
            last_active_at: now,
            expires_at: self.activity.slide(ends_at, now),
            ip: wanted.client.ip,
            jkt: wanted.options.jkt.clone(),
            held: false,
            data: wanted.replaces.as_ref().and_then(|old| old.data.clone()),
            provider_tokens: tokens
                .map(|tokens| self.vault.seal(Purpose::ProviderTokens, tokens))
                .transpose()?,
            renew_at: tokens.and_then(ProviderTokens::renew_at),
            replaces: wanted.replaces.as_ref().map(|old| old.id),
            earlier_use: None,
            profile: account
                .map(|account| self.profiles.copy_of(account))
                .transpose()?
                .unwrap_or_default(),
        })
    }

    fn provider_session_link(&self, session: &Session) -> Option<OneTimeLink> {
        Some(OneTimeLink {
            hash: pair_key(
                session.origin.provider.as_ref()?,
                session.origin.provider_session.as_ref()?,
            ),
            user_id: session.user_id.clone(),
            purpose: LinkPurpose::ProviderSession,
            expires_at: session.ends_at,
            sent_to: None,
        })
    }
}
