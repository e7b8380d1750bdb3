//! A user's own sessions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::{Access, Endpoint};
use super::views::SessionView;
use super::{Answer, done, ok};
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    let all = [
        Endpoint::get("/api/sessions", list, "The caller's sessions, oldest first")
            .gives::<Sessions>(200),
        Endpoint::delete(
            "/api/sessions",
            end_all,
            "End all of the caller's sessions, or all others",
        )
        .revokes()
        .query::<EndAll>()
        .gives_nothing(204),
        Endpoint::delete("/api/sessions/{id}", end_one, "End one of the caller's sessions")
            .revokes()
            .gives_nothing(204),
    ];
    all.map(|endpoint| endpoint.by(Access::User)).into()
}

#[derive(Serialize, JsonSchema)]
struct Sessions {
    sessions: Vec<SessionView>,
}

async fn list(call: Call) -> Answer {
    let context = call.context();
    let caller = context.caller().await?;
    let (sessions, current) = context.authority.sessions.own_sessions(&caller).await?;
    ok(Sessions {
        sessions: sessions
            .into_iter()
            .map(|s| SessionView::new(context.authority, s, Some(current)))
            .collect(),
    })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct EndAll {
    /// Spares the session that makes this call.
    #[serde(default)]
    keep_current: bool,
}

async fn end_all(call: Call) -> Answer {
    let context = call.context();
    let caller = context.caller().await?;
    let keep_current = call.query::<EndAll>()?.keep_current;
    let renewed = context
        .authority
        .sessions
        .end_own_sessions(&caller, keep_current, &context.browser_cookies(), context.client())
        .await?;
    Ok(context.deliver(renewed.as_ref(), done()?))
}

async fn end_one(call: Call) -> Answer {
    let context = call.context();
    let caller = context.caller().await?;
    context.authority.sessions.end_own_session(&caller, call.id.parse()?, context.client()).await?;
    done()
}
