//! The CSRF token: a MAC of the session's id.

use std::sync::Arc;

use crate::model::{ClientInfo, Denial, Error, SessionId, stored_hash};
use crate::services::Services;
use crate::services::sessions::{
    Anomalies, Anomaly, Credentials, Kind, SessionRef, SessionResolver,
};
use crate::services::vault::{Purpose, Vault};

/// Makes and checks CSRF tokens.
pub struct Csrf {
    vault: Arc<Vault>,
    credentials: Arc<Credentials>,
    anomalies: Arc<Anomalies>,
    session_resolver: Arc<SessionResolver>,
}

impl Csrf {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            vault: services.base.vault.clone(),
            credentials: services.credentials.clone(),
            anomalies: services.anomalies.clone(),
            session_resolver: services.session_resolver.clone(),
        }
    }

    /// The token that unsafe requests of this session must carry.
    pub fn csrf_token(&self, id: SessionId) -> String {
        self.vault.sign(Purpose::CsrfToken, &id.0)
    }

    /// Whether `token` is that of the session which `refresh_token` names.
    pub fn is_csrf_token_for(&self, refresh_token: &str, token: &str) -> bool {
        let named = self.credentials.open_credentials(Kind::RefreshToken, &[refresh_token]);
        named
            .iter()
            .any(|credential| self.vault.signed(Purpose::CsrfToken, &credential.session.0, token))
    }

    /// The token of the live session that `session_ref` is for.
    pub async fn csrf_token_of(&self, session_ref: SessionRef<'_>) -> Result<String, Error> {
        Ok(self.csrf_token(self.session_resolver.resolve(session_ref).await?.id))
    }

    /// Refuses a request whose `token` is not that of a session which its cookies name. The caller
    /// has tested the request's origin first, so that another site cannot run the anomalies up.
    pub async fn check_csrf(
        &self,
        session_ref: SessionRef<'_>,
        token: Option<&str>,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let named = |kind, texts| {
            self.credentials.open_credentials(kind, texts).iter().map(|c| c.session).collect()
        };
        let sessions: Vec<SessionId> = match session_ref {
            SessionRef::Caller(caller) => vec![caller.session()?.1],
            SessionRef::AccessTokens(texts) => {
                self.credentials.signed_sessions(texts)?.iter().map(|(_, id)| *id).collect()
            }
            SessionRef::RefreshTokens(texts) => named(Kind::RefreshToken, texts),
            SessionRef::Cookies(texts) => named(Kind::Cookie, texts),
        };
        // Cookies that are not ours can do nothing, and the operation will say so.
        if sessions.is_empty() {
            return Ok(());
        }
        let Some(token) = token else {
            return Err(Denial::Csrf(
                "the CSRF token is missing; send it as X-CSRF-Token or as the form field _csrf",
            )
            .into());
        };
        let fits = |id: &SessionId| self.vault.signed(Purpose::CsrfToken, &id.0, token);
        if sessions.iter().all(fits) {
            return Ok(());
        }
        // With several cookies, the token must be that of the one which will count.
        match self.session_resolver.resolve(session_ref).await {
            Ok(session) if fits(&session.id) => return Ok(()),
            Ok(session) => {
                // A tab that is older than the session sends the same token again and again.
                let could_be_ours = token.len() == self.csrf_token(session.id).len();
                let key = format!("csrf:{}:{}", session.id, stored_hash(token));
                if !could_be_ours || self.anomalies.is_first(&key).await? {
                    self.anomalies
                        .count_anomaly(&session.user_id, session.id, Anomaly::CsrfToken, client)
                        .await?;
                }
            }
            Err(_) if sessions.iter().any(fits) => return Ok(()),
            Err(error) => return Err(error),
        }
        Err(Denial::Csrf(
            "the page is out of date, as its CSRF token is not this session's; load it again",
        )
        .into())
    }
}
