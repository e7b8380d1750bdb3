//! Invitations.

use hallpass_core::flows::NewInvitation;
use hallpass_core::model::Grants;
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::page_size;
use crate::api::endpoint::Endpoint;
use crate::api::views::InvitationView;
use crate::api::{Answer, done, ok, reply};
use crate::web::Call;

pub(super) fn endpoints() -> Vec<Endpoint> {
    const ALL: &str = "/api/auth/admin/invitations";
    vec![
        Endpoint::get(ALL, list, "The invitations that have not been accepted")
            .query::<Paging>()
            .gives::<Invitations>(200),
        Endpoint::post(
            ALL,
            invite,
            "Invite an address for a week, in place of any invitation that it has",
        )
        .json::<Invite>()
        .gives::<InvitationView>(201),
        Endpoint::post(
            "/api/auth/admin/invitations/{id}/resend",
            resend,
            "Send an invitation again, by id or address; its old link dies",
        )
        .gives::<InvitationView>(200),
        Endpoint::delete(
            "/api/auth/admin/invitations/{id}",
            withdraw,
            "Withdraw an invitation, by id or address",
        )
        .gives_nothing(204),
    ]
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Paging {
    /// The `next` of the page before.
    cursor: Option<String>,
    /// 1 to 1,000; 100 by default.
    limit: Option<u16>,
}

#[derive(Serialize, JsonSchema)]
struct Invitations {
    invitations: Vec<InvitationView>,
    /// The `cursor` of the next page; null after the last.
    next: Option<String>,
}

async fn list(call: Call) -> Answer {
    let (admin, Paging { cursor, limit }) = (call.context().admin().await?, call.query()?);
    let page = call.app.authority.invitations.list(&admin, cursor, page_size(limit)?).await?;
    ok(Invitations {
        invitations: page.items.into_iter().map(Into::into).collect(),
        next: page.next,
    })
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Invite {
    email: String,
    /// A tag such as `de`, for the mail. The default is `pages.language`.
    language: Option<String>,
    roles: Option<Vec<String>>,
    scopes: Option<Vec<String>>,
    claims: Option<Map<String, Value>>,
}

async fn invite(call: Call) -> Answer {
    let (admin, Invite { email, language, roles, scopes, claims }) =
        (call.context().admin().await?, call.json()?);
    let grants = Grants {
        roles: roles.unwrap_or_default(),
        scopes: scopes.unwrap_or_default(),
        claims: claims.unwrap_or_default(),
    };
    let sent = call
        .app
        .authority
        .invitations
        .invite(&admin, NewInvitation { email, grants, language })
        .await?;
    reply(StatusCode::CREATED, InvitationView::from(sent))
}

async fn resend(call: Call) -> Answer {
    ok(InvitationView::from(
        call.app.authority.invitations.resend(&call.context().admin().await?, &call.id).await?,
    ))
}

async fn withdraw(call: Call) -> Answer {
    call.app.authority.invitations.withdraw(&call.context().admin().await?, &call.id).await?;
    done()
}
