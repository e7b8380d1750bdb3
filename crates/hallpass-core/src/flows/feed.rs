//! The revocation feed, for those who may read it.

use std::sync::Arc;

use hallpass_verify::internal::{FeedReply, FeedRequest};

use crate::model::Error;
use crate::services::Services;
use crate::services::caller::{Caller, Scope};
use crate::services::node::{Node, Reader};

/// Serves verifiers.
pub struct Feed {
    node: Arc<Node>,
}

impl Feed {
    pub(crate) fn new(services: &Services) -> Self {
        Self { node: services.base.node.clone() }
    }

    /// Answers a follower's poll.
    pub async fn poll(&self, caller: &Caller, request: FeedRequest) -> Result<FeedReply, Error> {
        caller.needs(Scope::Feed)?;
        let label = caller.api_token_label();
        let token = label.as_deref().unwrap_or(caller.token().subject());
        let with_shared = caller.needs(Scope::SharedKeys).is_ok();
        self.node.serve(request, Reader { token, with_shared }).await
    }
}
