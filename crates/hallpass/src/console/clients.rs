//! OAuth clients.

use std::sync::Arc;

use hallpass_core::model::{Algorithm, Client, Error, GrantType, InputError};
use hallpass_core::services::caller::Admin;

use super::action::{Acted, Asked, Done};
use super::form::{Control, Field, Form};
use super::view::{Button, Cell, Panel, Screen, line};
use super::visit::{Shown, Visit, path_of};

const LIST: &str = "/clients";
const NOT_AGAIN: &str = "This is its secret, which is not shown again.";
const GRANTS: [(GrantType, &str, &str); 4] = [
    (GrantType::AuthorizationCode, "authorization_code", "It signs users in through their browser"),
    (GrantType::DeviceCode, "device_code", "It signs users in by a device’s code"),
    (GrantType::RefreshToken, "refresh_token", "It gets refresh tokens"),
    (GrantType::ClientCredentials, "client_credentials", "It gets tokens of its own, as a service"),
];

fn row(client: &Arc<Client>) -> Vec<Cell> {
    let (path, is_stored) = (path_of("clients", &client.id), client.created_at.is_some());
    let buttons = [
        (true, Button::new("Edit", format!("{path}/edit"))),
        (client.is_confidential(), Button::new("New secret", format!("{path}/rotate-secret"))),
        (true, Button::new("Remove", format!("{path}/remove")).dangerous()),
    ];
    let grants = GRANTS.iter().filter(|(grant, ..)| client.grant_types.contains(grant));
    vec![
        Cell::from(&client.name)
            .tag(!client.is_confidential(), "Public", "")
            .tag(!is_stored, "In the configuration", "")
            .note(&client.id),
        Cell::words(&client.scopes).note(line(grants.map(|(_, name, _)| Some((*name).to_owned())))),
        Cell::code(client.redirect_uris.join(" ")),
        Cell::buttons(
            buttons
                .into_iter()
                .filter(|(applies, _)| is_stored && *applies)
                .map(|(_, button)| button.of(&client.name)),
        ),
    ]
}

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let panel = Panel {
        title: "Apps and services",
        lead: format!("They sign in through the issuer {}.", visit.authority().settings().issuer),
        buttons: vec![Button::new("Add a client", "/new-client")],
        columns: &["Client", "Scopes and grants", "Redirect URIs", ""],
        rows: visit
            .authority()
            .client_manager
            .list(visit.viewer())
            .await?
            .iter()
            .map(row)
            .collect(),
        empty: "No client is registered.",
        ..Panel::default()
    };
    Ok(visit.show(Screen::of(LIST, vec![panel])))
}

fn fields(client: &Client) -> Vec<Field> {
    let uris = |name, label, all: &[String]| {
        Field::new(name, label, Control::Lines)
            .value(all.join("\n"))
            .hint("Exact URIs, one on each line.")
    };
    let consents =
        [("", "Only for an app on a user’s device"), ("true", "Always, once"), ("false", "Never")];
    let algorithms = ["RS256", "ES256", "EdDSA"].map(|name| (name, name));
    let mut fields = vec![
        Field::text("name", "Name").value(&client.name).hint("What users see it called."),
        uris("redirect_uris", "Redirect URIs", &client.redirect_uris),
    ];
    fields.extend(
        GRANTS.map(|(grant, name, label)| {
            Field::tick(name, label, client.grant_types.contains(&grant))
        }),
    );
    fields.extend([
        Field::words("scopes", "Scopes", &client.scopes)
            .hint("What it may ask for. Leave it empty for openid, profile and email."),
        Field::words("audiences", "Audiences", &client.audiences)
            .hint("Those of its access tokens. Leave it empty for the userinfo endpoint alone."),
        Field::words("any_roles", "Roles", client.any_roles.as_deref().unwrap_or_default())
            .hint("Only users with one of these may use it. Leave it empty for everyone."),
        Field::choice("consent", "Ask for consent", &consents)
            .value(client.consent.map(|asks| asks.to_string()).unwrap_or_default()),
        uris(
            "post_logout_redirect_uris",
            "Redirect URIs after sign-out",
            &client.post_logout_redirect_uris,
        ),
        Field::text("backchannel_logout_uri", "Back-channel logout URI")
            .value(client.backchannel_logout_uri.clone().unwrap_or_default()),
        Field::choice("id_token_algorithm", "Algorithm of ID tokens", &algorithms)
            .value(Algorithm::from(client.id_token_algorithm).to_string()),
    ]);
    fields
}

fn sent_client(visit: &Visit, id: String) -> Result<Client, InputError> {
    // A URI may hold a comma.
    let uris = |name| visit.field(name).split_whitespace().map(Into::into).collect();
    Ok(Client {
        id,
        name: visit.field("name"),
        redirect_uris: uris("redirect_uris"),
        grant_types: GRANTS
            .iter()
            .filter(|(_, name, _)| visit.is_ticked(name))
            .map(|(grant, ..)| *grant)
            .collect(),
        scopes: visit.words("scopes"),
        audiences: visit.words("audiences"),
        any_roles: Some(visit.words("any_roles")).filter(|roles| !roles.is_empty()),
        consent: visit.field("consent").parse().ok(),
        post_logout_redirect_uris: uris("post_logout_redirect_uris"),
        backchannel_logout_uri: Some(visit.field("backchannel_logout_uri"))
            .filter(|uri| !uri.is_empty()),
        id_token_algorithm: visit.field("id_token_algorithm").parse()?,
        ..Client::default()
    })
}

/// As it is stored, without the audiences that follow from the rest.
async fn named_client(visit: &Visit) -> Result<Client, Error> {
    visit.authority().client_manager.stored(visit.viewer(), &visit.call.id).await
}

pub(super) async fn ask_add(_: Arc<Visit>) -> Asked {
    let first = [
        Field::text("id", "Client id").required(),
        Field::tick(
            "public",
            "It can keep no secret, as a single-page or mobile app cannot",
            false,
        ),
    ];
    Ok(Form::new("Add a client", "", "Add", LIST).with(first).with(fields(&Client::default())))
}

pub(super) async fn add(visit: Arc<Visit>, admin: Admin) -> Acted {
    let client = sent_client(&visit, visit.field("id"))?;
    Ok(
        match visit
            .authority()
            .client_manager
            .add(&admin, client, visit.is_ticked("public"))
            .await?
        {
            (_, Some(secret)) => {
                Done::new(format!("The client was added. {NOT_AGAIN}"), LIST).showing(secret)
            }
            (_, None) => Done::new("The client was added.", LIST),
        },
    )
}

pub(super) async fn ask_edit(visit: Arc<Visit>) -> Asked {
    let client = named_client(&visit).await?;
    Ok(Form::new(
        format!("Edit {}", client.id),
        "Its secret and its users’ sessions stay.",
        "Save",
        LIST,
    )
    .with(fields(&client)))
}

pub(super) async fn edit(visit: Arc<Visit>, admin: Admin) -> Acted {
    let old = named_client(&visit).await?;
    let client = sent_client(&visit, old.id.clone())?;
    visit.authority().client_manager.replace(&admin, client, !old.is_confidential()).await?;
    Ok(Done::new("The client was changed.", LIST))
}

pub(super) async fn ask_rotate(visit: Arc<Visit>) -> Asked {
    let title = format!("Give {} a new secret?", named_client(&visit).await?.name);
    Ok(Form::new(title, "The old one stops working at once.", "New secret", LIST).dangerous())
}

pub(super) async fn rotate(visit: Arc<Visit>, admin: Admin) -> Acted {
    let (_, secret) =
        visit.authority().client_manager.rotate_secret(&admin, &visit.call.id).await?;
    Ok(Done::new(NOT_AGAIN, LIST).showing(secret))
}

pub(super) async fn ask_remove(visit: Arc<Visit>) -> Asked {
    let title = format!("Remove {}?", named_client(&visit).await?.name);
    Ok(Form::new(title, "Its sessions and tokens end.", "Remove", LIST).dangerous())
}

pub(super) async fn remove(visit: Arc<Visit>, admin: Admin) -> Acted {
    visit.authority().client_manager.remove(&admin, &visit.call.id).await?;
    Ok(Done::new("The client was removed.", LIST))
}
