//! Sessions that an OpenID Connect provider began, and the provider's tokens that they keep.

use std::time::Duration;

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::{Delivery, Entrance, Issued, Session, SessionClaim, Terms};
use crate::account::{Account, Email, Grants};
use crate::error::{Denial, Error, Outage};
use crate::events::{Errand, EventKind, Link, LinkPurpose, Record};
use crate::risk::Client;
use crate::secret::stored_hash;
use crate::store::{Amendment, Ended, Lookup, Stored};
use crate::{Authority, Purpose, Secret, Setback, Timestamp};

const BATCH: usize = 32;
/// An attempt gets less time than its claim, so two nodes never spend one refresh token.
const ATTEMPT: Duration = Duration::from_secs(20);
const CLAIM: Duration = Duration::from_secs(45);

/// A provider's tokens. They are stored sealed, and never reach a browser.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UpstreamTokens {
    /// The provider's name in the configuration.
    pub provider: String,
    /// Its access token.
    pub access_token: Secret,
    /// Its refresh token.
    pub refresh_token: Option<Secret>,
    /// When they were asked for.
    pub obtained_at: Timestamp,
    /// When the access token expires.
    pub expires_at: Timestamp,
}

impl UpstreamTokens {
    pub(crate) fn renew_at(&self) -> Option<Timestamp> {
        let half = self.expires_at.since(self.obtained_at) / 2;
        self.refresh_token.as_ref().map(|_| self.obtained_at + half)
    }
}

/// What a provider's verified ID token says of a user who may enter.
#[derive(Clone, Debug)]
pub struct ProviderLogin {
    /// The provider's issuer.
    pub issuer: String,
    /// Its id for the user.
    pub subject: String,
    /// Its id for its own session.
    pub session: Option<String>,
    /// The user's address, as it has it.
    pub email: Option<String>,
    /// Whether it has verified that.
    pub email_verified: bool,
    /// Whether its word on the address is enough to enter a local account that has it.
    pub joins_by_email: bool,
    /// The roles that its claims map to.
    pub roles: Vec<String>,
    /// All roles that the mapping can give, and so takes away.
    pub mapped_roles: Vec<String>,
    /// How the user proved themselves there.
    pub amr: Vec<String>,
    /// When.
    pub auth_time: Timestamp,
    /// Its tokens.
    pub tokens: UpstreamTokens,
}

/// Hashed, so that no length or character of a provider's can trouble a store.
fn pair_key(first: &str, second: &str) -> String {
    stored_hash(&serde_json::json!([first, second]).to_string())
}

impl Authority {
    /// Starts a cookie session for a provider's user, making their account on the first visit.
    /// `previous` is the browser's session, whose place the new one takes if it is the same user's.
    pub async fn login_through_provider(
        &self,
        login: ProviderLogin,
        previous: Option<SessionClaim<'_>>,
        client: Client<'_>,
    ) -> Result<Issued, Error> {
        let mut account = self.provider_account(&login, client).await?;
        if account.totp.is_some() {
            return Err(Denial::Forbidden(
                "this account has two-step verification, so sign in with its password",
            )
            .into());
        }
        let with_roles = |grants: &Grants| {
            let kept = grants.roles.iter().filter(|role| !login.mapped_roles.contains(role));
            Grants { roles: kept.chain(&login.roles).cloned().collect(), ..grants.clone() }
                .checked()
        };
        if with_roles(&account.grants)? != account.grants {
            account = self
                .change_account(&account.id, |account, effects| {
                    account.grants = with_roles(&account.grants)?;
                    effects.regrant = true;
                    effects
                        .events
                        .push(self.event(EventKind::GrantsChanged, client).because("provider"));
                    Ok(())
                })
                .await?;
        }
        let replaced = match previous {
            Some(claim) => self.claimed_session(claim).await.ok(),
            None => None,
        };
        let replaced = replaced.filter(|session| session.user_id == account.id);
        let start = async |replaces: Option<Session>| {
            let terms = Terms { delivery: Delivery::Session, client_id: None, jkt: None };
            let entrance = Entrance {
                amr: login.amr.clone(),
                auth_time: login.auth_time.min(self.now()),
                previous: previous.filter(|_| replaces.is_none()),
                replaces,
                upstream: Some((login.tokens.clone(), login.session.clone())),
                ..self.entrance(terms, client, &[])
            };
            self.start_session(&account.id, Some(account.clone()), entrance).await
        };
        match start(replaced).await {
            // Another tab's sign-in has just replaced it.
            Err(Error::Token(super::end::ENDED)) => start(None).await,
            outcome => outcome,
        }
    }

    async fn provider_account(
        &self,
        login: &ProviderLogin,
        client: Client<'_>,
    ) -> Result<Account, Error> {
        let identity = pair_key(&login.issuer, &login.subject);
        if let Some(account) = self.accounts.account(Lookup::Identity(&identity)).await? {
            return Ok(account);
        }
        let email = login.email.as_deref().and_then(|email| Email::parse(email).ok());
        let local = match email.as_ref().filter(|_| login.joins_by_email && login.email_verified) {
            Some(email) => self.accounts.account(Lookup::Email(email.key())).await?,
            None => None,
        };
        // Both sides must have verified the address: anyone can register with another's. And a
        // provider that stood in for a password would get round the second factor.
        match local.filter(|local| local.email_verified && local.totp.is_none()) {
            Some(local) => {
                self.accounts.add_identity(identity.clone(), local.id, None).await?;
            }
            None => {
                let new = Account {
                    email: email.map(|email| email.typed().to_owned()),
                    email_verified: login.email_verified,
                    ..Account::new(None, self.now())
                };
                let event =
                    self.event(EventKind::UserCreated, client).user(&new.id).because("provider");
                if self.accounts.add_identity(identity.clone(), new.id.clone(), Some(new)).await? {
                    self.audit(event).await;
                }
            }
        }
        // Read back, since another tab's first login may have won.
        Ok(self.accounts.account(Lookup::Identity(&identity)).await?.ok_or(Outage::Busy)?)
    }

    /// Back-channel logout: ends the sessions that a provider began for one of its own sessions,
    /// or with none named, for one of its users. Those begun after `before` stay, so a replay does nothing.
    pub async fn end_provider_sessions(
        &self,
        provider: &str,
        issuer: &str,
        subject: Option<&str>,
        session: Option<&str>,
        before: Timestamp,
    ) -> Result<(), Error> {
        let user = match (subject, session) {
            (Some(subject), _) => self
                .accounts
                .account(Lookup::Identity(&pair_key(issuer, subject)))
                .await?
                .map(|a| a.id),
            (None, Some(session)) => {
                let link = self.accounts.link(&pair_key(provider, session), self.now()).await?;
                link.filter(|link| link.purpose == LinkPurpose::ProviderSession)
                    .map(|link| link.user_id)
            }
            (None, None) => None,
        };
        let Some(user) = user else { return Ok(()) };
        for ours in self.sessions.sessions_of(&user, self.now()).await? {
            let named =
                session.zip(ours.origin.provider_session.as_deref()).is_none_or(|(a, b)| a == b);
            if ours.origin.provider.as_deref() == Some(provider)
                && named
                && ours.created_at <= before
            {
                let event = self.event(EventKind::SessionEnded, Client::default()).user(&user);
                self.end(ours.id, Vec::new(), event.because("provider_logout")).await?;
            }
        }
        Ok(self.confirm_all().await?)
    }

    pub(super) fn provider_session_link(&self, session: &Session) -> Option<Link> {
        Some(Link {
            hash: pair_key(
                session.origin.provider.as_ref()?,
                session.origin.provider_session.as_ref()?,
            ),
            user_id: session.user_id.clone(),
            purpose: LinkPurpose::ProviderSession,
            expires_at: session.ends_at,
        })
    }

    /// Renews the tokens that have lived half their life.
    pub async fn renew_upstream(&self) -> Stored<()> {
        loop {
            let due = self.sessions.claim_renewals(self.now(), self.now() + CLAIM, BATCH).await?;
            let outcomes = join_all(due.iter().map(|session| self.renew(session))).await;
            outcomes.into_iter().collect::<Stored<()>>()?;
            if due.len() < BATCH {
                return Ok(());
            }
        }
    }

    async fn renew(&self, session: &Session) -> Stored<()> {
        let Some(sealed) = &session.upstream else { return Ok(()) };
        let old: UpstreamTokens = self.vault.open(Purpose::UpstreamTokens, sealed)?;
        let outcome = tokio::time::timeout(ATTEMPT, self.outside.renew(&old)).await;
        let (tokens, renew_at) = match outcome
            .unwrap_or_else(|_| Err(Setback::Failed("no answer in time".into())))
        {
            Ok(mut new) => {
                // A provider that does not rotate refresh tokens sends none.
                new.refresh_token = new.refresh_token.or(old.refresh_token);
                let renew_at = new.renew_at();
                (new, renew_at)
            }
            Err(Setback::Refused(cause)) => {
                tracing::info!(
                    provider = old.provider,
                    cause,
                    "a provider refused to renew a session's tokens"
                );
                let event =
                    self.event(EventKind::SessionEnded, Client::default()).user(&session.user_id);
                return self.end(session.id, Vec::new(), event.because("provider_refused")).await;
            }
            Err(Setback::Failed(cause)) => {
                tracing::warn!(
                    provider = old.provider,
                    cause,
                    "a provider's tokens could not be renewed; the session goes on"
                );
                let pause = (old.expires_at.since(old.obtained_at) / 20)
                    .clamp(Duration::from_secs(1), Duration::from_secs(60));
                (old, Some(self.now() + pause))
            }
        };
        let amendment =
            Amendment::Upstream(self.vault.seal(Purpose::UpstreamTokens, &tokens)?, renew_at);
        if !self.sessions.amend(session.id, amendment, self.now()).await? {
            // The session ended meanwhile, and its logout revoked only the old tokens.
            self.queue_revocations([tokens]).await?;
        }
        Ok(())
    }

    /// Has the providers revoke the tokens of sessions that have ended.
    pub(crate) async fn revoke_upstream(&self, ended: &Ended) {
        let sealed = ended.sessions.iter().filter_map(|session| session.upstream.as_ref());
        let tokens: Vec<_> = sealed
            .filter_map(|sealed| self.vault.open(Purpose::UpstreamTokens, sealed).ok())
            .collect();
        if !tokens.is_empty()
            && let Err(error) = self.queue_revocations(tokens).await
        {
            tracing::warn!(%error, "a provider's tokens will not be revoked there");
        }
    }

    async fn queue_revocations(
        &self,
        tokens: impl IntoIterator<Item = UpstreamTokens>,
    ) -> Stored<()> {
        let mut record = Record::default();
        for tokens in tokens {
            self.queue(&mut record, &Errand::RevokeUpstream(tokens))?;
        }
        self.write(record).await
    }
}
