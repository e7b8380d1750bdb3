//! The second half of a step-up. The old session works until the client shows that it has the new
//! one's credentials, so a reply that is lost signs nobody out.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::Token;
use quick_cache::sync::Cache;
use tokio::time::timeout;

use super::issuer::FIRST_TOKEN;
use crate::model::{Session, SessionId};
use crate::services::base::Base;
use crate::services::caller::session_of;
use crate::services::node::Node;
use crate::services::revoker::Revoker;
use crate::store::{Ended, SessionStore, StoreResult};

/// The request that takes over is no revoking call, so a silent follower must not hold it up.
const PATIENCE: Duration = Duration::from_millis(250);

/// Ends the session that a step-up replaces.
pub(crate) struct Handover {
    session_store: Arc<dyn SessionStore>,
    node: Arc<Node>,
    revoker: Arc<Revoker>,
    taken_over: Cache<SessionId, ()>,
}

impl Handover {
    pub(crate) fn new(base: &Base, revoker: &Arc<Revoker>) -> Self {
        Self {
            session_store: base.session_store.clone(),
            node: base.node.clone(),
            revoker: revoker.clone(),
            taken_over: Cache::new(4096),
        }
    }

    /// A credential of `session` has been presented: the session that it replaces ends.
    pub(crate) async fn take_over(&self, session: &mut Session) -> StoreResult<()> {
        if session.replaces.take().is_none() {
            return Ok(());
        }
        let Ended { position, .. } =
            self.session_store.take_over(session.id, self.revoker.times()).await?;
        // A provider may tie the replaced session's tokens to the new ones, so those are not revoked.
        timeout(PATIENCE, self.node.confirm(position)).await.unwrap_or(Ok(()))
    }

    /// The same for an access token that has passed its check. A node tries once for each session:
    /// if that fails, the token is still good, and the first refresh does it.
    pub(crate) async fn token_arrived(&self, token: &Token) {
        let is_first = token.payload().jti.as_ref().is_some_and(|id| id.ends_with(FIRST_TOKEN));
        if is_first
            && !self.node.is_failing()
            && let Ok((_, id)) = session_of(token)
        {
            let once = async {
                let attempt = async {
                    if let Ok(Some(mut session)) = self.session_store.session(id).await {
                        let _ = self.take_over(&mut session).await;
                    }
                };
                let _ = timeout(PATIENCE * 4, attempt).await;
                Ok::<_, Infallible>(())
            };
            let Ok(()) = Box::pin(self.taken_over.get_or_insert_async(&id, once)).await;
        }
    }
}
