//! A user's own account: its name, its password, and deleting it.

use hallpass_core::model::{Account, Secret, Username};
use hallpass_core::services::caller::Caller;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::{Access, Endpoint};
use super::{Answer, accepted, done, null_as_empty, ok};
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    vec![
        Endpoint::get("/api/auth/me", me, "Who the caller is").by(Access::User).gives::<Me>(200),
        Endpoint::patch(
            "/api/auth/me",
            change_me,
            "Change the caller's name; their access tokens must then be refreshed",
        )
        .revokes()
        .by(Access::User)
        .optional_json::<ChangeMe>()
        .gives::<Me>(200),
        Endpoint::delete(
            "/api/auth/me",
            delete,
            "Delete the caller's account; needs a recent sign-in",
        )
        .revokes()
        .by(Access::User)
        .gives_nothing(204),
        Endpoint::post(
            "/api/auth/password",
            change_password,
            "Change the password, and end the other sessions",
        )
        .revokes()
        .by(Access::User)
        .json::<ChangePassword>()
        .gives_nothing(204),
        Endpoint::post(
            "/api/auth/password/forgot",
            forgot,
            "Mail a reset link, if the address has an account",
        )
        .json::<Forgot>()
        .gives_nothing(202),
        Endpoint::post(
            "/api/auth/password/reset",
            reset,
            "Spend a reset link, and end all sessions and API tokens",
        )
        .revokes()
        .json::<Reset>()
        .gives_nothing(204),
    ]
}

#[derive(Serialize, JsonSchema)]
struct Me<'a> {
    id: &'a str,
    /// Null for a user whose account another system keeps.
    email: Option<&'a str>,
    email_verified: bool,
    name: Option<&'a str>,
    username: Option<&'a str>,
    roles: Vec<&'a str>,
    /// Null for an API token.
    session_id: Option<&'a str>,
}

async fn me(call: Call) -> Answer {
    let context = call.context();
    let caller = context.caller().await?;
    show(&call, &caller, context.authority.accounts.account_of_caller(&caller).await?)
}

fn show(call: &Call, caller: &Caller, account: Option<Account>) -> Answer {
    let (token, account) = (caller.token(), account.as_ref());
    let mut response = ok(Me {
        id: token.subject(),
        email_verified: account.is_some_and(|account| account.email_verified),
        email: account.and_then(|account| account.email.as_deref()),
        name: account.and_then(|account| account.name.as_deref()),
        username: account.and_then(|account| account.username.as_ref()).map(Username::as_str),
        roles: token.roles().collect(),
        session_id: token.session_id(),
    })?;
    call.app.site.cookies.renew(&call.app.authority, caller, response.headers_mut());
    Ok(response)
}

/// Apps trust a user name, so only an administrator sets that.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ChangeMe {
    /// Null or empty removes it.
    #[serde(default, deserialize_with = "null_as_empty")]
    name: Option<String>,
}

async fn change_me(call: Call) -> Answer {
    let context = call.context();
    let (caller, request) = (context.caller().await?, call.json::<ChangeMe>()?);
    let account = match request.name {
        Some(name) => {
            Some(context.authority.users.set_own_name(&caller, &name, context.client()).await?)
        }
        None => context.authority.accounts.account_of_caller(&caller).await?,
    };
    show(&call, &caller, account)
}

async fn delete(call: Call) -> Answer {
    let context = call.context();
    context.authority.users.delete_own_account(&context.caller().await?, context.client()).await?;
    done()
}

#[derive(Deserialize, JsonSchema)]
struct ChangePassword {
    current_password: Secret,
    new_password: Secret,
}

async fn change_password(call: Call) -> Answer {
    let context = call.context();
    let (caller, request) = (context.caller().await?, call.json::<ChangePassword>()?);
    let (current, new) = (&request.current_password, &request.new_password);
    let renewed = context
        .authority
        .passwords
        .change_password(&caller, current, new, &context.browser_cookies(), context.client())
        .await?;
    Ok(context.deliver(renewed.as_ref(), done()?))
}

#[derive(Deserialize, JsonSchema)]
struct Forgot {
    email: String,
}

async fn forgot(call: Call) -> Answer {
    let context = call.context();
    context.check_origin()?;
    context
        .authority
        .passwords
        .forgot_password(&call.json::<Forgot>()?.email, context.client())
        .await?;
    accepted()
}

#[derive(Deserialize, JsonSchema)]
struct Reset {
    /// The `token` of the mailed link.
    token: Secret,
    new_password: Secret,
}

async fn reset(call: Call) -> Answer {
    let (context, request) = (call.context(), call.json::<Reset>()?);
    context
        .authority
        .passwords
        .reset_password(&request.token, &request.new_password, context.client())
        .await?;
    done()
}
