//! Accounts.

use axum::response::IntoResponse;
use hallpass_core::flows::{NewUser, UserPatch};
use hallpass_core::model::{Grants, GrantsPatch, InputError, Secret, UserId};
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::page_size;
use crate::api::endpoint::Endpoint;
use crate::api::views::UserView;
use crate::api::{Answer, done, null_as_empty, ok, reply};
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    const ONE: &str = "/api/auth/admin/users/{id}";
    vec![
        Endpoint::get("/api/auth/admin/users", list, "Accounts, in order of id").query::<Search>().gives::<Users>(200),
        Endpoint::post("/api/auth/admin/users", add, "Make an account").json::<AddUser>().gives::<UserView>(201),
        Endpoint::get(ONE, show, "An account, by id, address or user name").gives::<UserView>(200),
        Endpoint::patch(ONE, update, "Change an account; for a user without one, change the grants of their sessions and answer 204").revokes()
            .optional_json::<ChangeUser>()
            .gives::<UserView>(200)
            .gives_nothing(204),
        Endpoint::delete(ONE, delete, "Delete an account, with its sessions and API tokens").revokes().gives_nothing(204),
        Endpoint::delete("/api/auth/admin/users/{id}/sessions", end_sessions, "End all of a user's sessions").revokes().gives_nothing(204),
        Endpoint::post("/api/auth/admin/users/{id}/unlock", unlock, "Forget the wrong passwords and codes that were tried on an account").gives_nothing(204),
        Endpoint::post("/api/auth/admin/users/{id}/password-reset", mail_reset, "Mail a user a reset link").gives_nothing(202),
    ]
}

/// What changes a user takes their id alone: an app's id for one user may be another's address.
fn user(call: &Call) -> Result<UserId, InputError> {
    call.id.parse().map_err(|_| InputError::NotFound("user"))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Search {
    /// An id, or a part of an address or a name.
    search: Option<String>,
    /// The `next` of the page before.
    cursor: Option<String>,
    /// 1 to 1,000; 100 by default.
    limit: Option<u16>,
}

#[derive(Serialize, JsonSchema)]
struct Users {
    users: Vec<UserView>,
    /// The `cursor` of the next page; null after the last.
    next: Option<String>,
}

async fn list(call: Call) -> Answer {
    let (admin, query) = (call.context().admin().await?, call.query::<Search>()?);
    let page = call
        .app
        .authority
        .users
        .list_users(&admin, query.search.as_deref(), query.cursor, page_size(query.limit)?)
        .await?;
    ok(Users { users: page.items.into_iter().map(Into::into).collect(), next: page.next })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct AddUser {
    email: String,
    /// Left out, the user sets one through a reset.
    password: Option<Secret>,
    /// Left out, a UUID.
    id: Option<UserId>,
    name: Option<String>,
    /// A unique name, which also signs in.
    username: Option<String>,
    #[serde(default)]
    email_verified: bool,
    #[serde(default)]
    roles: Vec<String>,
    #[serde(default)]
    scopes: Vec<String>,
    #[serde(default)]
    claims: Map<String, Value>,
}

async fn add(call: Call) -> Answer {
    let admin = call.context().admin().await?;
    let AddUser { email, password, id, name, username, email_verified, roles, scopes, claims } =
        call.json()?;
    let new = NewUser {
        id,
        email,
        password,
        name: name.unwrap_or_default(),
        username: username.unwrap_or_default(),
        email_verified,
        grants: Grants { roles, scopes, claims },
    };
    reply(
        StatusCode::CREATED,
        UserView::from(call.app.authority.users.add_user(&admin, new).await?),
    )
}

async fn show(call: Call) -> Answer {
    ok(UserView::from(
        call.app.authority.users.find_user(&*call.context().admin().await?, &call.id).await?,
    ))
}

/// What is left out stays as it is. New roles, scopes, claims or names stop the user's tokens until they refresh.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ChangeUser {
    roles: Option<Vec<String>>,
    scopes: Option<Vec<String>>,
    claims: Option<Map<String, Value>>,
    /// Disabling ends all sessions.
    disabled: Option<bool>,
    /// A new address is unverified, unless `email_verified` comes with it. The old one is told, and its links die.
    email: Option<String>,
    email_verified: Option<bool>,
    /// Null or empty removes it.
    #[serde(default, deserialize_with = "null_as_empty")]
    name: Option<String>,
    /// Null or empty removes it.
    #[serde(default, deserialize_with = "null_as_empty")]
    username: Option<String>,
    /// Ends all sessions and API tokens.
    password: Option<Secret>,
    /// Removes the authenticator app, and ends all sessions.
    #[serde(default)]
    remove_totp: bool,
    /// Removes the passkeys, and ends all sessions.
    #[serde(default)]
    remove_passkeys: bool,
}

async fn update(call: Call) -> Answer {
    let admin = call.context().admin().await?;
    let ChangeUser {
        roles,
        scopes,
        claims,
        disabled,
        email,
        email_verified,
        name,
        username,
        password,
        remove_totp,
        remove_passkeys,
    } = call.json()?;
    let patch = UserPatch {
        grants: GrantsPatch { roles, scopes, claims },
        disabled,
        email,
        email_verified,
        name,
        username,
        password,
        remove_totp,
        remove_passkeys,
    };
    let account = call.app.authority.users.update_user(&admin, &user(&call)?, patch).await?;
    account.map_or_else(done, |account| ok(UserView::from(account)))
}

async fn delete(call: Call) -> Answer {
    call.app.authority.users.delete_user(&call.context().admin().await?, &user(&call)?).await?;
    done()
}

async fn end_sessions(call: Call) -> Answer {
    call.app.authority.sessions.end_sessions(&call.context().admin().await?, &user(&call)?).await?;
    done()
}

async fn unlock(call: Call) -> Answer {
    call.app.authority.users.unlock_user(&call.context().admin().await?, &user(&call)?).await?;
    done()
}

async fn mail_reset(call: Call) -> Answer {
    call.app.authority.users.mail_reset(&call.context().admin().await?, &user(&call)?).await?;
    Ok(StatusCode::ACCEPTED.into_response())
}
