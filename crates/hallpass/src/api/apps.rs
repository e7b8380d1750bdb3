//! The apps that a user has signed in to through Hallpass.

use schemars::JsonSchema;
use serde::Serialize;

use super::endpoint::{Access, Endpoint};
use super::{Answer, done, ok};
use crate::web::{Call, rfc3339};

pub(super) fn endpoints() -> Vec<Endpoint> {
    let all = [
        Endpoint::get(
            "/api/auth/apps",
            list,
            "The clients that have a session of the caller's, or their consent",
        )
        .gives::<Apps>(200),
        Endpoint::delete(
            "/api/auth/apps/{id}",
            cut_off,
            "End the caller's sessions at a client, and withdraw their consent",
        )
        .revokes()
        .gives_nothing(204),
    ];
    all.map(|endpoint| endpoint.by(Access::User)).into()
}

#[derive(Serialize, JsonSchema)]
struct Apps {
    apps: Vec<App>,
}

#[derive(Serialize, JsonSchema)]
struct App {
    /// The client's id.
    id: String,
    name: String,
    scopes: Vec<String>,
    audiences: Vec<String>,
    /// How many live sessions it has.
    sessions: usize,
    last_active_at: String,
}

async fn list(call: Call) -> Answer {
    let apps = call.app.authority.apps.own_apps(&call.context().caller().await?).await?;
    let apps = apps.into_iter().map(|app| App {
        id: app.client.id.clone(),
        name: app.client.name.clone(),
        scopes: app.permit.scopes,
        audiences: app.permit.audiences,
        sessions: app.sessions,
        last_active_at: rfc3339(app.last_active_at),
    });
    ok(Apps { apps: apps.collect() })
}

async fn cut_off(call: Call) -> Answer {
    let context = call.context();
    context.authority.apps.cut_off(&context.caller().await?, &call.id, context.client()).await?;
    done()
}
