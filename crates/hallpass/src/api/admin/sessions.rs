//! Anyone's sessions, and sessions for apps that sign their users in themselves.

use std::net::IpAddr;

use hallpass_core::flows::{SessionRequest, SignInRequest};
use hallpass_core::model::{ClientInfo, Delivery, GrantsPatch, UserId};
use hallpass_core::services::caller::Scope;
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::page_size;
use crate::api::endpoint::{Access, Endpoint};
use crate::api::sign_in::{Tokens, tokens};
use crate::api::views::SessionView;
use crate::api::{Answer, done, ok};
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    const ONE: &str = "/api/auth/admin/sessions/{id}";
    const DATA: &str = "/api/auth/admin/sessions/{id}/data";
    vec![
        Endpoint::post(
            "/api/auth/admin/sessions",
            open,
            "Start a session for a user whom the app has signed in; relay any Set-Cookie to them",
        )
        .json::<OpenSession>()
        .gives::<Tokens>(201),
        Endpoint::get("/api/auth/admin/sessions", list, "Live sessions")
            .query::<Search>()
            .gives::<SessionPage>(200),
        Endpoint::get(ONE, show, "A session").gives::<SessionView>(200),
        Endpoint::delete(ONE, end, "End a session").revokes().gives_nothing(204),
        Endpoint::get(DATA, data, "The JSON value kept on a session")
            .by(Access::Scoped(Scope::SessionData))
            .gives::<Value>(200),
        Endpoint::put(
            DATA,
            set_data,
            "Keep a JSON value of up to 4 KiB on a session; null removes it",
        )
        .by(Access::Scoped(Scope::SessionData))
        .json::<Value>()
        .gives_nothing(204),
    ]
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct OpenSession {
    /// 1 to 128 visible ASCII characters. It needs no account.
    user_id: UserId,
    #[serde(default)]
    delivery: Delivery,
    /// Left out, the account's, if there is one. So too `scopes` and `claims`.
    roles: Option<Vec<String>>,
    scopes: Option<Vec<String>>,
    claims: Option<Map<String, Value>>,
    /// How the app made sure of the user, in RFC 8176's words. `mfa` satisfies routes that ask for it.
    #[serde(default)]
    amr: Vec<String>,
    client_id: Option<String>,
    /// The user's address.
    ip: Option<IpAddr>,
    /// The user's `User-Agent`.
    user_agent: Option<String>,
    /// The user's device id, which later requests must then carry.
    device_id: Option<String>,
}

async fn open(call: Call) -> Answer {
    let context = call.context();
    let admin = context.admin().await?;
    let OpenSession {
        user_id,
        delivery,
        roles,
        scopes,
        claims,
        amr,
        client_id,
        ip,
        user_agent,
        device_id,
    } = call.json()?;
    let client = ClientInfo {
        ip,
        user_agent: user_agent.as_deref(),
        device_id: device_id.as_deref(),
        ..ClientInfo::default()
    };
    let sign_in = SignInRequest { delivery, client_id, client, ..SignInRequest::default() };
    let request =
        SessionRequest { user_id, grants: GrantsPatch { roles, scopes, claims }, amr, sign_in };
    tokens(
        &context,
        StatusCode::CREATED,
        &context.authority.sessions.open_session(&admin, request).await?,
    )
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Search {
    /// Only this user's, all on one page.
    user_id: Option<UserId>,
    /// The `next` of the page before.
    cursor: Option<String>,
    /// 1 to 1,000; 100 by default. On Redis a page may have more or fewer.
    limit: Option<u16>,
}

#[derive(Serialize, JsonSchema)]
struct SessionPage {
    sessions: Vec<SessionView>,
    /// The `cursor` of the next page; null after the last.
    next: Option<String>,
}

async fn list(call: Call) -> Answer {
    let (authority, admin, query) =
        (&call.app.authority, call.context().admin().await?, call.query::<Search>()?);
    let page = authority
        .sessions
        .list_sessions(&admin, query.user_id.as_ref(), query.cursor, page_size(query.limit)?)
        .await?;
    ok(SessionPage {
        sessions: page.items.into_iter().map(|s| SessionView::new(authority, s, None)).collect(),
        next: page.next,
    })
}

async fn show(call: Call) -> Answer {
    let session = call
        .app
        .authority
        .sessions
        .find_session(&*call.context().admin().await?, call.id.parse()?)
        .await?;
    ok(SessionView::new(&call.app.authority, session, None))
}

async fn end(call: Call) -> Answer {
    call.app
        .authority
        .sessions
        .end_session(&call.context().admin().await?, call.id.parse()?)
        .await?;
    done()
}

async fn data(call: Call) -> Answer {
    let access = call.app.authority.permissions.data_access(&call.context().caller().await?)?;
    ok(call.app.authority.sessions.session_data(&access, call.id.parse()?).await?)
}

async fn set_data(call: Call) -> Answer {
    let access = call.app.authority.permissions.data_access(&call.context().caller().await?)?;
    call.app
        .authority
        .sessions
        .set_session_data(&access, call.id.parse()?, &call.json_value()?)
        .await?;
    done()
}
