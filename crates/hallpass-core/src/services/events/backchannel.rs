//! OpenID Connect Back-Channel Logout 1.0: telling a client that one of its sessions has ended.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use crate::Clock;
use crate::model::{BackchannelLogout, Settings, random_text};
use crate::services::base::Base;
use crate::services::keys::SigningKeys;
use crate::services::node::NodeClock;
use crate::store::{ExternalError, ExternalServices};

const LIFE: Duration = Duration::from_secs(120);

/// Signs logout tokens, and posts them.
pub(super) struct Backchannel {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    keys: Arc<SigningKeys>,
    external: Arc<dyn ExternalServices>,
}

impl Backchannel {
    pub(super) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            keys: base.keys.clone(),
            external: base.external.clone(),
        }
    }

    pub(super) async fn notify(&self, logout: &BackchannelLogout) -> Result<(), ExternalError> {
        let BackchannelLogout { client_id, uri, algorithm, user, session } = logout;
        let now = self.clock.now();
        let claims = json!({
            "iss": self.settings.issuer,
            "aud": client_id,
            "sub": user,
            "sid": session,
            "iat": now.secs(),
            "exp": (now + LIFE).secs(),
            "jti": random_text::<16>(),
            "events": {"http://schemas.openid.net/event/backchannel-logout": {}},
        });
        let token = self.keys.sign_for_client((*algorithm).into(), "logout+jwt", &claims);
        let token = token.map_err(|error| ExternalError::Failed(error.to_string()))?;
        self.external.post_logout_token(uri, &token.into()).await.map_err(|error| match error {
            ExternalError::Refused(why) => {
                ExternalError::Refused(format!("the client {client_id}: {why}"))
            }
            ExternalError::Failed(why) => {
                ExternalError::Failed(format!("the client {client_id}: {why}"))
            }
        })
    }
}
