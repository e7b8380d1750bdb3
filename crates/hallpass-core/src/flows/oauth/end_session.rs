//! OpenID Connect RP-Initiated Logout 1.0: a client sends its user here to sign out.

use std::sync::Arc;

use crate::model::{Denial, Error, OAuthCode, Parameters, Session};
use crate::services::Services;
use crate::services::clients::Clients;
use crate::services::sessions::{ClientTokens, IdTokenHint};
use crate::store::SessionStore;

/// A request that has been checked.
pub struct LogoutRequest {
    /// Where the browser goes afterwards, if the client has named one of its own URIs.
    pub redirect_uri: Option<String>,
    /// What it takes there.
    pub state: Option<String>,
    hint: Option<IdTokenHint>,
}

/// Checks a client's request for a logout.
pub struct EndSession {
    session_store: Arc<dyn SessionStore>,
    clients: Arc<Clients>,
    client_tokens: Arc<ClientTokens>,
}

impl EndSession {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            session_store: services.base.session_store.clone(),
            clients: services.base.clients.clone(),
            client_tokens: services.client_tokens.clone(),
        }
    }

    /// Reads the request. An error must be shown to the user.
    pub fn read(&self, parameters: &Parameters) -> Result<LogoutRequest, Denial> {
        let invalid = |why| OAuthCode::InvalidRequest.because(why);
        let (named, uri) =
            (parameters.get("client_id")?, parameters.get("post_logout_redirect_uri")?);
        let hint = parameters.get("id_token_hint")?.map(|jwt| {
            let hint = self
                .client_tokens
                .read_hint(jwt)
                .filter(|hint| named.is_none_or(|id| id == hint.client_id));
            hint.ok_or(invalid(
                "the app's `id_token_hint` is not an ID token that it has been given",
            ))
        });
        let hint = hint.transpose()?;
        if let Some(uri) = uri {
            let id = named.or(hint.as_ref().map(|hint| hint.client_id.as_str()));
            let id = id.ok_or(invalid(
                "the app's `post_logout_redirect_uri` needs an `id_token_hint` or a `client_id`",
            ))?;
            let client = self
                .clients
                .find(id)
                .ok_or(invalid("no app is registered with this `client_id`"))?;
            if !client.lists(&client.post_logout_redirect_uris, uri) {
                client.warn_of_unlisted("post_logout_redirect_uris", uri);
                return Err(invalid(
                    "the app's `post_logout_redirect_uri` is not among those registered for it",
                ));
            }
        }
        Ok(LogoutRequest {
            redirect_uri: uri.map(Into::into),
            state: parameters.get("state")?.map(Into::into),
            hint,
        })
    }

    /// Whether the request has an ID token from this very sign-in. Otherwise any site could have
    /// sent the browser, and its user must be asked.
    pub async fn is_for(&self, request: &LogoutRequest, session: &Session) -> Result<bool, Error> {
        let Some(hint) = request.hint.as_ref().filter(|hint| hint.user == session.user_id) else {
            return Ok(false);
        };
        Ok(match self.session_store.session(hint.session).await? {
            Some(child) => child.parent == Some(session.id),
            // Many clients revoke their own session first.
            None => {
                hint.auth_time.is_some_and(|time| time.secs() == session.origin.auth_time.secs())
            }
        })
    }
}
