//! API tokens: a user's own, and for administrators everyone's.

use std::time::Duration;

use hallpass_core::flows::NewApiToken;
use hallpass_core::model::{ApiToken, UserId};
use hallpass_core::services::caller::Scope;
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::endpoint::{Access, Endpoint};
use super::views::ApiTokenView;
use super::{Answer, done, ok, reply};
use crate::config::Cidr;
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    let own = [
        Endpoint::get("/api/auth/tokens", list_own, "The caller's API tokens")
            .gives::<ApiTokens>(200),
        Endpoint::post("/api/auth/tokens", create_own, "Make an API token; needs a recent sign-in")
            .json::<NewToken>()
            .gives::<ApiTokenView>(201),
        Endpoint::delete(
            "/api/auth/tokens/{id}",
            revoke_own,
            "Revoke one of the caller's API tokens",
        )
        .revokes()
        .gives_nothing(204),
    ];
    let any = [
        Endpoint::get("/api/auth/admin/tokens", list, "API tokens")
            .query::<Owner>()
            .gives::<ApiTokens>(200),
        Endpoint::post(
            "/api/auth/admin/tokens",
            create,
            "Make an API token for a user, or without one for a service",
        )
        .query::<Owner>()
        .json::<NewToken>()
        .gives::<ApiTokenView>(201),
        Endpoint::delete("/api/auth/admin/tokens/{id}", revoke, "Revoke an API token")
            .revokes()
            .gives_nothing(204),
    ];
    own.map(|e| e.by(Access::User))
        .into_iter()
        .chain(any.map(|e| e.by(Access::Scoped(Scope::Admin))))
        .collect()
}

#[derive(Serialize, JsonSchema)]
struct ApiTokens {
    tokens: Vec<ApiTokenView>,
}

fn listing(tokens: Vec<ApiToken>) -> Answer {
    ok(ApiTokens { tokens: tokens.into_iter().map(Into::into).collect() })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewToken {
    name: String,
    /// Some of the owner's roles; none if left out.
    #[serde(default)]
    roles: Vec<String>,
    /// Some of the owner's scopes; none if left out.
    #[serde(default)]
    scopes: Vec<String>,
    /// Addresses or ranges from which alone it works.
    #[serde(default)]
    allowed_cidrs: Vec<Cidr>,
    /// Its life in seconds. A user's lasts 90 days by default and a year at most.
    expires_in: Option<u32>,
}

impl From<NewToken> for NewApiToken {
    fn from(new: NewToken) -> Self {
        Self {
            name: new.name,
            roles: new.roles,
            scopes: new.scopes,
            allowed_cidrs: new.allowed_cidrs.into_iter().map(|cidr| cidr.0).collect(),
            expires_in: new.expires_in.map(|seconds| Duration::from_secs(seconds.into())),
        }
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Owner {
    /// The owner.
    user_id: Option<UserId>,
}

async fn list_own(call: Call) -> Answer {
    listing(call.app.authority.api_tokens.own_api_tokens(&call.context().caller().await?).await?)
}

async fn create_own(call: Call) -> Answer {
    let context = call.context();
    let made = context
        .authority
        .api_tokens
        .create_own_api_token(
            &context.caller().await?,
            call.json::<NewToken>()?.into(),
            context.client(),
        )
        .await?;
    reply(StatusCode::CREATED, ApiTokenView::from(made))
}

async fn revoke_own(call: Call) -> Answer {
    let context = call.context();
    context
        .authority
        .api_tokens
        .revoke_own_api_token(&context.caller().await?, &call.id, context.client())
        .await?;
    done()
}

async fn list(call: Call) -> Answer {
    let (admin, owner) = (call.context().admin().await?, call.query::<Owner>()?);
    listing(call.app.authority.api_tokens.list_api_tokens(&admin, owner.user_id.as_ref()).await?)
}

async fn create(call: Call) -> Answer {
    let (admin, owner) = (call.context().admin().await?, call.query::<Owner>()?);
    let made = call
        .app
        .authority
        .api_tokens
        .create_api_token(&admin, owner.user_id.as_ref(), call.json::<NewToken>()?.into())
        .await?;
    reply(StatusCode::CREATED, ApiTokenView::from(made))
}

async fn revoke(call: Call) -> Answer {
    call.app
        .authority
        .api_tokens
        .revoke_api_token(&call.context().admin().await?, &call.id)
        .await?;
    done()
}
