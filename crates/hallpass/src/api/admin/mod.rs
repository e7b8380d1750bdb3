//! The admin API: what the command line does.

mod audit;
mod clients;
mod invitations;
mod keys;
mod sessions;
mod users;

use hallpass_core::services::caller::Scope;

use super::endpoint::{Access, Endpoint};
use crate::web::ApiError;

pub(super) fn endpoints() -> Vec<Endpoint> {
    let all = [
        users::endpoints(),
        invitations::endpoints(),
        sessions::endpoints(),
        clients::endpoints(),
        keys::endpoints(),
        audit::endpoints(),
    ]
    .into_iter()
    .flatten();
    all.map(|e| if e.access == Access::Anyone { e.by(Access::Scoped(Scope::Admin)) } else { e })
        .collect()
}

fn page_size(limit: Option<u16>) -> Result<usize, ApiError> {
    let limit = Some(limit.unwrap_or(100).into()).filter(|limit| (1..=1000).contains(limit));
    limit.ok_or_else(|| ApiError::bad_request("`limit` must be 1 to 1000"))
}
