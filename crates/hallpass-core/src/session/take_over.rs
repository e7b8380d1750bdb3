//! The second half of a step-up. The old session works until the client shows that it has the new
//! one's credentials, so a reply that is lost signs nobody out.

use std::convert::Infallible;
use std::time::Duration;

use hallpass_verify::Token;
use tokio::time::timeout;

use super::Session;
use crate::Authority;
use crate::caller::session_of;
use crate::store::{Ended, Stored};

/// Ends the `jti` of a token whose session has yet to take over, so that a check sees that without I/O.
pub(super) const FIRST_TOKEN: char = '~';

/// The request that takes over is no revoking call, so a silent follower must not hold it up.
const PATIENCE: Duration = Duration::from_millis(250);

impl Authority {
    /// A credential of `session` has been presented: the session that it replaces ends.
    pub(crate) async fn take_over(&self, session: &mut Session) -> Stored<()> {
        if session.replaces.take().is_none() {
            return Ok(());
        }
        let Ended { position, .. } = self.sessions.take_over(session.id, self.stamp()).await?;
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
                    if let Ok(Some(mut session)) = self.sessions.session(id).await {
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
