//! Sign-in and back-channel logout through an OpenID Connect provider.

use std::sync::Arc;

use super::sign_in::{NewSession, SignInFlow};
use crate::model::{
    ClientInfo, Delivery, ENDED, Error, EventKind, LinkPurpose, Session, SessionOptions, pair_key,
};
use crate::services::Services;
use crate::services::checks::{ProviderCheck, ProviderIdentity};
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::revoker::Revoker;
use crate::services::sessions::{Issued, SessionEnder, SessionRef, SessionResolver};
use crate::store::{AccountStore, Lookup, SessionStore};
use crate::{Clock, Timestamp};

/// Signs in, and out, on the word of an identity provider.
pub struct ProviderLogin {
    clock: Arc<NodeClock>,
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
            provider_check: services.provider_check.clone(),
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
        login: ProviderIdentity,
        previous: Option<SessionRef<'_>>,
        client: ClientInfo<'_>,
    ) -> Result<Issued, Error> {
        let proved = self.provider_check.prove(&login, client).await?;
        let replaced = match previous {
            Some(session_ref) => self.session_resolver.resolve(session_ref).await.ok(),
            None => None,
        };
        let replaced = replaced.filter(|session| session.user_id == *proved.user());
        let start = async |replaces: Option<Session>| {
            let options =
                SessionOptions { delivery: Delivery::Session, client_id: None, jkt: None };
            let wanted = NewSession {
                previous: previous.filter(|_| replaces.is_none()),
                replaces,
                provider_tokens: Some((login.tokens.clone(), login.session.clone())),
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
