//! Sign-in, refusal and back-channel logout through an identity provider.

use std::sync::Arc;

use serde_json::json;

use super::provider_links::LinkRequest;
use super::sign_in::{NewSession, SignInFlow};
use crate::model::{
    Account, ClientInfo, Delivery, Denial, ENDED, Error, Event, EventKind, LinkPurpose,
    ProviderRefusal, ProviderTokens, ProviderUser, Session, SessionOptions, Settings, pair_key,
};
use crate::services::Services;
use crate::services::accounts::Accounts;
use crate::services::checks::{ProviderCheck, ProviderSignIn};
use crate::services::events::Audit;
use crate::services::limits::{Burst, BurstLimiter};
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::services::sessions::{Issued, SessionEnder, SessionRef, SessionResolver};
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, Lookup, SessionStore};
use crate::{Clock, Timestamp};

/// Signs in, and out, on the word of an identity provider.
pub struct ProviderLogin {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    accounts: Arc<Accounts>,
    burst_limiter: Arc<BurstLimiter>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    session_ender: Arc<SessionEnder>,
    session_resolver: Arc<SessionResolver>,
    sign_in: Arc<SignInFlow>,
    provider_check: Arc<ProviderCheck>,
}

impl ProviderLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            settings: services.base.settings.clone(),
            accounts: services.accounts.clone(),
            burst_limiter: services.burst_limiter.clone(),
            provider_check: services.provider_check.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            session_ender: services.session_ender.clone(),
            session_resolver: services.session_resolver.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Starts a cookie session for a provider's user, making their account on the first visit.
    /// `previous` is the browser's session, whose place the new one takes if it is the same user's.
    pub async fn login_through_provider(
        &self,
        login: ProviderSignIn,
        previous: Option<SessionRef<'_>>,
        client: ClientInfo<'_>,
    ) -> Result<Issued, Error> {
        let outcome = self.try_login(&login, previous, client).await;
        let reason = match &outcome {
            Ok(_)
            | Err(
                Error::Denied(Denial::MfaRequired(_) | Denial::MfaEnrollmentRequired(_))
                | Error::Outage(_),
            ) => None,
            Err(Error::Denied(Denial::Disabled)) => Some("disabled"),
            Err(Error::Denied(Denial::SessionLimit)) => Some("session_limit"),
            Err(_) => Some("account"),
        };
        if let (Some(reason), Err(error)) = (reason, &outcome) {
            let account = self
                .account_store
                .account(Lookup::Identity(&login.user.key()))
                .await
                .ok()
                .flatten();
            let refusal = ProviderRefusal {
                user: Some(login.user.clone().into()),
                ..ProviderRefusal::new(reason, error.to_string())
            };
            self.record(&login.user.provider, &refusal, account.as_ref(), client).await;
        }
        outcome
    }

    /// Whether this is the first return from the provider with the state `id`. A code that is shown
    /// to a provider twice can cost the tokens that it gave the first time.
    pub async fn spend_state(&self, id: &str, expires_at: Timestamp) -> Result<bool, Error> {
        Ok(self
            .session_store
            .count(&format!("state:{id}"), 1, expires_at, self.clock.now())
            .await?
            .value
            == 1)
    }

    /// Tells the operator why a sign-in was refused. A user whom the rule no longer lets in loses what they had.
    pub async fn refuse(
        &self,
        provider: &str,
        refusal: &ProviderRefusal,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let Some(user) = &refusal.user else {
            if self.burst_limiter.count_burst(Burst::StrayCallbacks).is_ok() {
                self.record(provider, refusal, None, client).await;
            }
            return Ok(());
        };
        let account = self.account_store.account(Lookup::Identity(&user.key())).await?;
        self.record(provider, refusal, account.as_ref(), client).await;
        match account {
            Some(account) => self.withdraw_access(account, user, refusal).await,
            None => Ok(()),
        }
    }

    /// Tells the operator why `user` was not linked to the account that asked.
    pub async fn refuse_link(
        &self,
        request: &LinkRequest,
        user: &ProviderUser,
        error: &Error,
        client: ClientInfo<'_>,
    ) {
        let refusal = ProviderRefusal {
            user: Some(user.clone().into()),
            ..ProviderRefusal::new("link_refused", error.to_string())
        };
        let account = self.accounts.account_of(&request.user).await.ok().flatten();
        self.record(&user.provider, &refusal, account.as_ref(), client).await;
    }

    async fn record(
        &self,
        provider: &str,
        refusal: &ProviderRefusal,
        account: Option<&Account>,
        client: ClientInfo<'_>,
    ) {
        let email = refusal.user.as_ref().and_then(|user| user.details().email);
        tracing::warn!(
            provider,
            reason = refusal.reason,
            why = refusal.why,
            email,
            "a sign-in through a provider was refused"
        );
        let detail = json!({"reason": refusal.reason, "provider": provider, "why": refusal.why, "email": email});
        let event = self.audit.event(EventKind::SignInFailed, client).detail(detail);
        self.audit
            .record(Event { user_id: account.map(|account| account.id.clone()), ..event })
            .await;
    }

    /// Ends the sessions that the provider began and takes its roles back. API tokens go too if it
    /// was the user's only way in.
    pub(crate) async fn withdraw_access(
        &self,
        account: Account,
        user: &ProviderUser,
        refusal: &ProviderRefusal,
    ) -> Result<(), Error> {
        let identities = self.account_store.identities(&account.id).await?;
        // Two sections can have one issuer, and the one that refuses the user need not be theirs.
        let details = identities
            .iter()
            .filter(|own| own.key == user.key())
            .find_map(|own| own.details.as_ref());
        let is_theirs = details.is_none_or(|details| details.provider == user.provider);
        if is_theirs {
            let roleless = ProviderUser { roles: Vec::new(), ..user.clone() };
            self.provider_check.update(account.clone(), &roleless, ClientInfo::default()).await?;
        }
        if is_theirs
            && identities.len() == 1
            && account.must_keep_a_way_in(&self.settings, [], &[]).is_err()
            && !self.account_store.api_tokens(Some(&account.id)).await?.is_empty()
        {
            let revoke = self.accounts.change_account(&account.id, |_, effects| {
                (effects.update.drop_api_tokens, effects.regrant) = (true, true);
                Ok(())
            });
            revoke.await?;
        }
        for session in self.session_store.sessions_of(&account.id, self.clock.now()).await? {
            if session.origin.provider.as_ref() == Some(&user.provider) {
                let detail = json!({"reason": refusal.reason, "provider": user.provider, "why": refusal.why});
                let event = self
                    .audit
                    .event(EventKind::SessionEnded, ClientInfo::default())
                    .user(&account.id)
                    .detail(detail);
                self.session_ender.end(session.id, Vec::new(), event).await?;
            }
        }
        Ok(())
    }

    async fn try_login(
        &self,
        login: &ProviderSignIn,
        previous: Option<SessionRef<'_>>,
        client: ClientInfo<'_>,
    ) -> Result<Issued, Error> {
        let proved = self.provider_check.prove(login, client).await?;
        let replaced = match previous {
            Some(session_ref) => self.session_resolver.resolve(session_ref).await.ok(),
            None => None,
        };
        let replaced = replaced.filter(|session| session.user_id == *proved.user());
        let tokens = self.kept_renewable(login.tokens.clone(), replaced.as_ref());
        let start = async |replaces: Option<Session>| {
            let options =
                SessionOptions { delivery: Delivery::Session, client_id: None, jkt: None };
            let wanted = NewSession {
                previous: previous.filter(|_| replaces.is_none()),
                replaces,
                provider_tokens: Some((tokens.clone(), login.session.clone())),
                ..NewSession::new(options, client)
            };
            self.sign_in.sign_in(proved.clone(), wanted).await
        };
        match start(replaced).await {
            // Another tab's sign-in has just replaced it.
            Err(Error::Token(ENDED)) => start(None).await,
            outcome => outcome,
        }
    }

    /// Many providers give a refresh token only with a consent page, which a step-up does not show. The
    /// one of the session that is replaced then goes on, or the rule would never be applied again.
    fn kept_renewable(
        &self,
        mut tokens: ProviderTokens,
        replaced: Option<&Session>,
    ) -> ProviderTokens {
        let sealed = replaced.and_then(|session| session.provider_tokens.as_ref());
        let old = sealed.and_then(|sealed| {
            self.vault.open::<ProviderTokens>(Purpose::ProviderTokens, sealed).ok()
        });
        if let Some(old) =
            old.filter(|old| old.provider == tokens.provider && old.notes.user == tokens.notes.user)
            && tokens.refresh_token.is_none()
            && old.refresh_token.is_some()
        {
            (tokens.notes.renew_at, tokens.notes.period) = (old.renew_at(), old.notes.period);
            tokens.refresh_token = old.refresh_token;
        }
        tokens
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
                .account_store
                .account(Lookup::Identity(&pair_key(issuer, subject)))
                .await?
                .map(|a| a.id),
            (None, Some(session)) => {
                let link =
                    self.account_store.link(&pair_key(provider, session), self.clock.now()).await?;
                link.filter(|link| link.purpose == LinkPurpose::ProviderSession)
                    .map(|link| link.user_id)
            }
            (None, None) => None,
        };
        let Some(user) = user else { return Ok(()) };
        for ours in self.session_store.sessions_of(&user, self.clock.now()).await? {
            let named =
                session.zip(ours.origin.provider_session.as_deref()).is_none_or(|(a, b)| a == b);
            if ours.origin.provider.as_deref() == Some(provider)
                && named
                && ours.created_at <= before
            {
                let event =
                    self.audit.event(EventKind::SessionEnded, ClientInfo::default()).user(&user);
                self.session_ender
                    .end(ours.id, Vec::new(), event.because("provider_logout"))
                    .await?;
            }
        }
        Ok(self.revoker.confirm_all().await?)
    }
}
