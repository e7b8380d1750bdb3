//! New credentials for the session that is spared when a user's others end, since a copy of its
//! cookies would otherwise be spared too.

use serde::{Deserialize, Serialize};

use super::refresh::Generation;
use super::{Delivery, Issued, Kind, Origin, Session};
use crate::account::Grants;
use crate::caller::Caller;
use crate::error::Error;
use crate::secret::random_text;
use crate::store::{Amendment, UserChange};
use crate::{Authority, Purpose, Sealed, SessionId};

const RENEWAL_PREFIX: &str = "hpn_";

/// What a browser gets in place of a new refresh token where it has not sent the old one, whose
/// cookie has a path. It makes the old one good again, and is nothing alone: an access token must
/// not buy a credential that outlives it.
#[derive(Serialize, Deserialize)]
pub(super) struct Renewal {
    /// The salts that the browser's token may have.
    pub(super) from: Vec<String>,
    /// The session's new salt.
    pub(super) to: String,
}

impl Issued {
    /// Whether `credential` goes beside the refresh token that the browser has, and not in its place.
    pub fn is_renewal(&self) -> bool {
        self.credential.expose().starts_with(RENEWAL_PREFIX)
    }
}

impl Authority {
    /// Gives the caller's session new cookies, and stops the old ones. Its id and CSRF token stay.
    ///
    /// `cookies` are the values of the request's cookies. Unless one is this session's, the reply
    /// does not go to the browser that holds it, and nothing is renewed. A `bearer` client expects no
    /// tokens here, and a copy of its refresh token is caught by rotation.
    pub async fn renew_credentials(
        &self,
        caller: &Caller,
        cookies: &[&str],
    ) -> Result<Option<Issued>, Error> {
        let (user, id) = caller.session()?;
        let log = self.current_log().await?;
        let Some(old) = self.sessions.session(id).await? else { return Ok(None) };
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
        let origin = Origin { salt: random_text::<16>(), ..old.origin.clone() };
        let salt = origin.salt.clone();
        self.sessions.amend(id, Amendment::Origin(origin.into()), self.now()).await?;
        if old.origin.delivery != Delivery::Split {
            // That reaches the cookie in the nodes' caches too, and the JWTs that were made for it.
            let ended =
                self.sessions.revoke_user(UserChange::new_version(&user), self.stamp()).await?;
            self.node.confirm(ended.position).await?;
        }
        let Some(mut session) = self.sessions.session(id).await? else { return Ok(None) };
        if has_credential {
            return Ok(Some(self.issue(&session, log, None, self.now())?));
        }

        // The new access token is worth no more than the one that was shown.
        session.grants = session.grants.within(&Grants::of(caller.token())?);
        session.expires_at =
            session.expires_at.min(caller.token().payload().exp.unwrap_or_default());
        let earlier = self.open_renewals(cookies).find(|earlier| earlier.to == old.origin.salt);
        let first = earlier.and_then(|earlier| earlier.from.into_iter().next());
        let renewal =
            Renewal { from: first.into_iter().chain([old.origin.salt]).collect(), to: salt };
        let Sealed(sealed) = self.vault.seal(Purpose::Renewal, &renewal)?;
        let credential = format!("{RENEWAL_PREFIX}{sealed}").into();
        Ok(Some(Issued { credential, ..self.issue(&session, log, None, self.now())? }))
    }

    /// Whether one of `cookies` is the session cookie or the refresh token, and works.
    fn has_credential_of(&self, session: &Session, cookies: &[&str]) -> bool {
        let (kind, window) = match session.origin.delivery {
            Delivery::Session => (Kind::Cookie, self.cookie_overlap()),
            _ => (Kind::RefreshToken, self.settings.retry_window),
        };
        self.open_credentials(kind, cookies).iter().any(|credential| {
            credential.belongs_to(session, &self.vault)
                && self.standing_of(credential.generation, session, None, window, self.now())
                    != Generation::Spent
        })
    }

    /// Whether one of `cookies` is the session's CSRF token or access token.
    fn is_named(&self, id: SessionId, cookies: &[&str]) -> Result<bool, Error> {
        Ok(cookies.iter().any(|token| self.vault.signed(Purpose::CsrfToken, &id.0, token))
            || self.signed_sessions(cookies)?.iter().any(|(_, session)| *session == id))
    }

    pub(super) fn open_renewals(&self, texts: &[&str]) -> impl Iterator<Item = Renewal> {
        texts.iter().filter_map(|text| {
            let sealed = Sealed(text.strip_prefix(RENEWAL_PREFIX)?.to_owned());
            self.vault.open(Purpose::Renewal, &sealed).ok()
        })
    }
}
