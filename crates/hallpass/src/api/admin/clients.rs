//! OAuth clients.

use hallpass_core::model::{Client, GrantType, IdTokenAlgorithm};
use http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::api::endpoint::Endpoint;
use crate::api::views::ClientView;
use crate::api::{Answer, done, ok, reply};
use crate::web::{ApiError, Call};

pub(super) fn endpoints() -> Vec<Endpoint> {
    const ALL: &str = "/api/auth/admin/clients";
    const ONE: &str = "/api/auth/admin/clients/{id}";
    vec![
        Endpoint::get(ALL, list, "The clients, those of the configuration first")
            .gives::<Clients>(200),
        Endpoint::post(ALL, add, "Add a client").json::<NewClient>().gives::<ClientView>(201),
        Endpoint::get(ONE, show, "A client").gives::<ClientView>(200),
        Endpoint::put(
            ONE,
            replace,
            "Replace a client's settings; its secret and its users' sessions stay",
        )
        .revokes()
        .json::<NewClient>()
        .gives::<ClientView>(200),
        Endpoint::delete(ONE, remove, "Remove a client, and end its sessions and tokens")
            .revokes()
            .gives_nothing(204),
        Endpoint::post(
            "/api/auth/admin/clients/{id}/rotate-secret",
            rotate_secret,
            "Give a client a new secret; the old one stops working",
        )
        .revokes()
        .gives::<ClientView>(200),
    ]
}

#[derive(Serialize, JsonSchema)]
struct Clients {
    clients: Vec<ClientView>,
}

async fn list(call: Call) -> Answer {
    let clients = call.app.authority.client_manager.list(&*call.context().admin().await?).await?;
    ok(Clients { clients: clients.iter().map(|client| ClientView::new(client, None)).collect() })
}

/// The fields are those of `[[clients]]` in the configuration, but Hallpass makes the secret.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct NewClient {
    id: String,
    name: Option<String>,
    /// It gets no secret.
    #[serde(default)]
    public: bool,
    redirect_uris: Option<Vec<String>>,
    grant_types: Option<Vec<GrantType>>,
    scopes: Option<Vec<String>>,
    audiences: Option<Vec<String>>,
    any_roles: Option<Vec<String>>,
    consent: Option<bool>,
    post_logout_redirect_uris: Option<Vec<String>>,
    backchannel_logout_uri: Option<String>,
    id_token_algorithm: Option<IdTokenAlgorithm>,
}

impl From<NewClient> for Client {
    fn from(new: NewClient) -> Self {
        let usual = Self::default();
        Self {
            id: new.id,
            name: new.name.unwrap_or_default(),
            redirect_uris: new.redirect_uris.unwrap_or_default(),
            grant_types: new.grant_types.unwrap_or(usual.grant_types),
            scopes: new.scopes.unwrap_or_default(),
            audiences: new.audiences.unwrap_or_default(),
            any_roles: new.any_roles,
            consent: new.consent,
            post_logout_redirect_uris: new.post_logout_redirect_uris.unwrap_or_default(),
            backchannel_logout_uri: new.backchannel_logout_uri,
            id_token_algorithm: new.id_token_algorithm.unwrap_or(usual.id_token_algorithm),
            ..usual
        }
    }
}

async fn add(call: Call) -> Answer {
    let (admin, new) = (call.context().admin().await?, call.json::<NewClient>()?);
    let is_public = new.public;
    let (client, secret) =
        call.app.authority.client_manager.add(&admin, new.into(), is_public).await?;
    reply(StatusCode::CREATED, ClientView::new(&client, secret))
}

async fn replace(call: Call) -> Answer {
    let (admin, new) = (call.context().admin().await?, call.json::<NewClient>()?);
    if new.id != call.id {
        return Err(ApiError::bad_request("`id` must be the one in the path"));
    }
    let is_public = new.public;
    let client = call.app.authority.client_manager.replace(&admin, new.into(), is_public).await?;
    ok(ClientView::new(&client, None))
}

async fn show(call: Call) -> Answer {
    let client =
        call.app.authority.client_manager.find(&*call.context().admin().await?, &call.id).await?;
    ok(ClientView::new(&client, None))
}

async fn remove(call: Call) -> Answer {
    call.app.authority.client_manager.remove(&call.context().admin().await?, &call.id).await?;
    done()
}

async fn rotate_secret(call: Call) -> Answer {
    let (client, secret) = call
        .app
        .authority
        .client_manager
        .rotate_secret(&call.context().admin().await?, &call.id)
        .await?;
    ok(ClientView::new(&client, Some(secret)))
}
