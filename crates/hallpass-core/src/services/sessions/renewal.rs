//! New credentials for the session that is spared when a user's others end, since a copy of its
//! cookies would otherwise be spared too.

use std::sync::Arc;

use super::credentials::{Credentials, Kind, RENEWAL_PREFIX, Renewal};
use super::ending::SessionEnder;
use super::issuer::{Issued, Issuer};
use super::rotation::Rotator;
use crate::Clock;
use crate::model::{
    Delivery, Error, Grants, Sealed, Session, SessionId, SessionOrigin, random_text,
};
use crate::services::base::Base;
use crate::services::caller::Caller;
use crate::services::node::{Node, NodeClock};
use crate::services::revoker::Revoker;
use crate::services::vault::{Purpose, Vault};
use crate::store::{Amendment, SessionStore, UserChange};

impl Issued {
    /// Whether `credential` goes beside the refresh token that the browser has, and not in its place.
    pub fn is_renewal(&self) -> bool {
        self.credential.expose().starts_with(RENEWAL_PREFIX)
    }
}

/// Replaces a live session's cookies.
pub(crate) struct CookieRenewal {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    node: Arc<Node>,
    revoker: Arc<Revoker>,
    credentials: Arc<Credentials>,
    issuer: Arc<Issuer>,
    rotator: Arc<Rotator>,
    session_ender: Arc<SessionEnder>,
}

impl CookieRenewal {
    pub(crate) fn new(
        base: &Base,
        revoker: &Arc<Revoker>,
        credentials: &Arc<Credentials>,
        issuer: &Arc<Issuer>,
        rotator: &Arc<Rotator>,
        session_ender: &Arc<SessionEnder>,
    ) -> Self {
        Self {
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
            node: base.node.clone(),
            revoker: revoker.clone(),
            credentials: credentials.clone(),
            issuer: issuer.clone(),
            rotator: rotator.clone(),
            session_ender: session_ender.clone(),
        }
    }

    /// Gives the caller's session new cookies, and stops the old ones. Its id and CSRF token stay.
    ///
    /// `cookies` are the values of the request's cookies. Unless one is this session's, the reply
    /// does not go to the browser that holds it, and nothing is renewed. A `bearer` client expects no
    /// tokens here, and a copy of its refresh token is caught by rotation.
    pub(crate) async fn renew_credentials(
        &self,
        caller: &Caller,
        cookies: &[&str],
    ) -> Result<Option<Issued>, Error> {
        let (user, id) = caller.session()?;
        if cookies.is_empty() {
            return Ok(None);
        }
        let log = self.issuer.current_log().await?;
        let Some(old) = self.session_store.session(id).await? else { return Ok(None) };
        let has_credential = self.has_credential_of(&old, cookies);
        let is_its_browser = match old.origin.delivery {
            Delivery::Bearer => false,
            Delivery::Session => has_credential,
            Delivery::Split | Delivery::Cookies => has_credential || self.is_named(id, cookies)?,
        };
        if !is_its_browser {
            return Ok(None);
        }

        // Under another salt the old values are no longer this session's, so using one is no theft.
        let origin = SessionOrigin { salt: random_text::<16>(), ..old.origin.clone() };
        let salt = origin.salt.clone();
        self.session_store.amend(id, Amendment::Origin(origin.into()), self.clock.now()).await?;
        if old.origin.delivery != Delivery::Split {
            // That reaches the cookie in the nodes' caches too, and the JWTs that were made for it.
            let ended = self
                .session_store
                .revoke_user(UserChange::new_version(&user), self.revoker.times())
                .await?;
            self.node.confirm(ended.position).await?;
        }
        if old.origin.delivery == Delivery::Session {
            // A copy of the old cookie may have made a child just now. Under the new version it can make no more.
            let all = self.session_store.sessions_of(&user, self.clock.now()).await?;
            let children: Vec<_> =
                all.iter().filter(|other| other.parent == Some(id)).map(|child| child.id).collect();
            if !children.is_empty() {
                self.session_ender.end_each(children).await?;
            }
        }
        let Some(mut session) = self.session_store.session(id).await? else { return Ok(None) };
        if has_credential {
            return Ok(Some(self.issuer.issue(session, log, None, self.clock.now()).await?));
        }

        // The new access token is worth no more than the one that was shown.
        session.grants = session.grants.within(&Grants::of(caller.token())?);
        session.expires_at =
            session.expires_at.min(caller.token().payload().exp.unwrap_or_default());
        let earlier =
            self.credentials.open_renewals(cookies).find(|earlier| earlier.to == old.origin.salt);
        let first = earlier.and_then(|earlier| earlier.from.into_iter().next());
        let renewal =
            Renewal { from: first.into_iter().chain([old.origin.salt]).collect(), to: salt };
        let Sealed(sealed) = self.vault.seal(Purpose::Renewal, &renewal)?;
        let credential = format!("{RENEWAL_PREFIX}{sealed}").into();
        Ok(Some(Issued {
            credential,
            ..self.issuer.issue(session, log, None, self.clock.now()).await?
        }))
    }

    /// Whether one of `cookies` is the session cookie or the refresh token, and works.
    fn has_credential_of(&self, session: &Session, cookies: &[&str]) -> bool {
        let is_cookie = session.origin.delivery == Delivery::Session;
        let kind = if is_cookie { Kind::Cookie } else { Kind::RefreshToken };
        self.credentials.open_credentials(kind, cookies).iter().any(|credential| {
            credential.belongs_to(session, &self.vault)
                && !self.rotator.is_spent(credential, session, self.clock.now())
        })
    }

    /// Whether one of `cookies` is the session's CSRF token or access token.
    fn is_named(&self, id: SessionId, cookies: &[&str]) -> Result<bool, Error> {
        Ok(cookies.iter().any(|token| self.vault.signed(Purpose::CsrfToken, &id.0, token))
            || self.credentials.signed_sessions(cookies)?.iter().any(|(_, session)| *session == id))
    }
}
