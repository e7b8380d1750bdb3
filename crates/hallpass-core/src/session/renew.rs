//! New credentials for the session that is spared when a user's others end, since a copy of its
//! cookies would otherwise be spared too.

use super::{Delivery, Issued, Origin};
use crate::caller::Caller;
use crate::error::Error;
use crate::secret::random_text;
use crate::store::{Amendment, UserChange};
use crate::{Authority, Purpose};

impl Authority {
    /// Gives the caller's session new cookies, and stops the old ones. Its id and CSRF token stay.
    ///
    /// `cookies` are the request's session, access and CSRF cookies. Unless one is this session's, the reply
    /// does not go to the browser that holds it, and nothing is renewed. A `bearer` client expects no
    /// tokens here, and a copy of its refresh token is caught by rotation.
    pub async fn renew_credentials(
        &self,
        caller: &Caller,
        cookies: &[&str],
    ) -> Result<Option<Issued>, Error> {
        let (user, id) = caller.session()?;
        let named = self.open_credentials(super::Kind::Cookie, cookies);
        let is_its_browser = named.iter().any(|cookie| cookie.session == id)
            || cookies.iter().any(|token| self.vault.signed(Purpose::CsrfToken, &id.0, token))
            || self.signed_sessions(cookies)?.iter().any(|(_, session)| *session == id);
        let log = self.current_log().await?;
        let session = self.sessions.session(id).await?;
        let Some(session) =
            session.filter(|s| is_its_browser && s.origin.delivery != Delivery::Bearer)
        else {
            return Ok(None);
        };

        // Under another salt the old values are no longer this session's, so using one is no theft.
        let origin = Origin { salt: random_text::<16>(), ..session.origin };
        let is_checked_in_memory = origin.delivery != Delivery::Split;
        self.sessions.amend(id, Amendment::Origin(origin.into()), self.now()).await?;
        if is_checked_in_memory {
            // That reaches the cookie in the nodes' caches too, and the JWTs that were made for it.
            let ended =
                self.sessions.revoke_user(UserChange::new_version(&user), self.stamp()).await?;
            self.node.confirm(ended.position).await?;
        }
        let renewed = self.sessions.session(id).await?;
        Ok(renewed.map(|session| self.issue(&session, log, None, self.now())).transpose()?)
    }
}
