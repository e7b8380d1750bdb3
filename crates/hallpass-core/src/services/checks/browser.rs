//! Finding the session of which a browser can have children made.

use std::sync::Arc;

use hallpass_verify::Refusal;

use crate::model::{ClientInfo, Denial, Error, Session};
use crate::services::sessions::{Anomalies, SessionRef, SessionResolver};

/// What a browser's cookies show.
pub(crate) enum Browser {
    SignedOut,
    /// Its user must authenticate again.
    Held,
    SignedIn(Box<Session>),
}

/// Reads the store itself, as a child must have its parent's grants as they are now.
pub(crate) struct BrowserCheck {
    anomalies: Arc<Anomalies>,
    session_resolver: Arc<SessionResolver>,
}

impl BrowserCheck {
    pub(crate) fn new(anomalies: &Arc<Anomalies>, session_resolver: &Arc<SessionResolver>) -> Self {
        Self { anomalies: anomalies.clone(), session_resolver: session_resolver.clone() }
    }

    /// Only a session cookie counts. With a refresh token, a thief could make children and never
    /// rotate it, and so never be caught.
    pub(crate) async fn prove(
        &self,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<Browser, Error> {
        let found = async {
            let session = self.session_resolver.resolve(SessionRef::Cookies(cookies)).await?;
            if session.origin.child.is_some() {
                return Ok(Browser::SignedOut);
            }
            if session.held {
                return Ok(Browser::Held);
            }
            self.anomalies
                .check_device(&session.user_id, session.id, &session.origin.device, client)
                .await?;
            Ok(Browser::SignedIn(session.into()))
        };
        match found.await {
            Err(Error::Denied(Denial::Held)) => Ok(Browser::Held),
            Err(Error::Denied(Denial::TokenReused)) => Ok(Browser::SignedOut),
            Err(Error::Token(refusal)) if refusal != Refusal::Unavailable => Ok(Browser::SignedOut),
            outcome => outcome,
        }
    }
}
