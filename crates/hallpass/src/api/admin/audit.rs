//! The audit log.

use hallpass_core::model::{Event, EventKind, UserId};
use hallpass_core::store::EventFilter;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::page_size;
use crate::api::endpoint::Endpoint;
use crate::api::{Answer, ok};
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::get("/api/auth/admin/audit", list, "Audit events, newest first")
            .query::<Search>()
            .gives::<Events>(200),
    ]
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Search {
    /// Only this user's.
    user_id: Option<UserId>,
    /// Only this kind.
    kind: Option<EventKind>,
    /// The `next` of the page before.
    cursor: Option<String>,
    /// 1 to 1,000; 100 by default.
    limit: Option<u16>,
}

#[derive(Serialize, JsonSchema)]
struct Events {
    #[schemars(with = "Vec<Event>")]
    events: Vec<Value>,
    /// The `cursor` of the next page; null after the last.
    next: Option<String>,
}

async fn list(call: Call) -> Answer {
    let (admin, query) = (call.context().admin().await?, call.query::<Search>()?);
    let filter =
        EventFilter { user_id: query.user_id, kind: query.kind, before: query.cursor, since: None };
    let page = call.app.authority.audit_log.events(&admin, filter, page_size(query.limit)?).await?;
    ok(Events { events: page.items.iter().map(Event::to_json).collect(), next: page.next })
}
