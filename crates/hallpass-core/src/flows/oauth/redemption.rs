//! The last step of the code flow and of the device flow: a code becomes a client's session and its tokens.

use std::sync::Arc;

use serde_json::json;

use crate::flows::keys::KeyManager;
use crate::model::{
    Child, ClientInfo, Error, EventKind, GrantType, Outage, Parameters, Permit, Secret, SessionId,
};
use crate::services::Services;
use crate::services::checks::KnownClient;
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::limits::DpopProof;
use crate::services::sessions::{
    Access, ClientTokens, Code, CodeTerms, Codes, Issued, Issuer, NewChild, Record, STALE_CODE,
    SessionEnder,
};

/// A client's request to the token endpoint.
pub struct TokenRequest<'a> {
    /// The client.
    pub client: &'a KnownClient,
    /// The form.
    pub parameters: &'a Parameters,
    /// A proof, to bind the tokens to its key.
    pub proof: Option<DpopProof>,
    /// The machine that sends it.
    pub sender: ClientInfo<'a>,
}

/// What the token endpoint answers with.
#[derive(Debug)]
#[allow(missing_docs, reason = "RFC 6749 §5.1 defines them")]
pub struct Granted {
    pub access: Access,
    pub refresh_token: Option<Secret>,
    pub id_token: Option<Secret>,
    /// A service's token has none.
    pub session_id: Option<SessionId>,
}

impl TryFrom<Issued> for Granted {
    type Error = Outage;

    fn try_from(issued: Issued) -> Result<Self, Outage> {
        let Issued { access, credential, id_token, session_id, .. } = issued;
        let access = access.ok_or(Outage::Broken("a session with a cookie has no access token"))?;
        Ok(Self { access, refresh_token: Some(credential), id_token, session_id: Some(session_id) })
    }
}

/// What the user has approved.
pub(super) struct Approval {
    pub(super) permit: Permit,
    pub(super) nonce: Option<String>,
    pub(super) jkt: Option<String>,
}

/// Redeems the codes of clients.
pub(crate) struct Redemption {
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    issuer: Arc<Issuer>,
    session_ender: Arc<SessionEnder>,
    client_tokens: Arc<ClientTokens>,
    codes: Arc<Codes>,
    key_manager: Arc<KeyManager>,
}

impl Redemption {
    pub(crate) fn new(services: &Services, key_manager: &Arc<KeyManager>) -> Self {
        Self {
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            issuer: services.issuer.clone(),
            session_ender: services.session_ender.clone(),
            client_tokens: services.client_tokens.clone(),
            codes: services.codes.clone(),
            key_manager: key_manager.clone(),
        }
    }

    pub(super) async fn redeem<T: CodeTerms>(
        &self,
        code: Record<Code<T>>,
        Approval { permit, nonce, jkt }: Approval,
        request: &TokenRequest<'_>,
    ) -> Result<Granted, Error> {
        let client = request.client;
        client.is_the_one_of(&permit).then_some(()).ok_or(STALE_CODE)?;
        // A resource that is named now narrows this access token, and not the session.
        let audiences = request.parameters.resources_among(&permit.audiences)?;
        self.key_manager.ensure_id_key(client).await?;
        let log = self.issuer.current_log().await?;
        let session = self
            .codes
            .redeem(code, &NewChild::Client { client, permit: permit.clone(), jkt }, request.sender)
            .await?;
        // A removal that this node learns of only later finds the session, and ends it.
        if self.clients.find(&client.id).is_none() {
            self.session_ender.end_each([session.id]).await?;
            return Err(STALE_CODE.into());
        }
        let id_token = self.client_tokens.id_token(client, &session, nonce.as_deref()).await?;
        let detail = json!({"client_id": client.id, "name": client.name, "scopes": permit.scopes, "parent": session.parent});
        let event = self
            .audit
            .event(EventKind::AppSignIn, request.sender)
            .user(&session.user_id)
            .session(session.id);
        self.audit.record(event.detail(detail)).await;
        let narrowed = Child::Client(Permit { audiences, ..permit });
        let granted = Granted::try_from(self.client_tokens.issue(session, narrowed, log).await?)?;
        Ok(Granted {
            id_token,
            refresh_token: granted
                .refresh_token
                .filter(|_| client.may_use(GrantType::RefreshToken)),
            ..granted
        })
    }
}
