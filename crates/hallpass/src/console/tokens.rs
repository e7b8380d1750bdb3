//! API tokens: a user's where the path names one, and otherwise those of services.

use std::sync::Arc;

use hallpass_core::flows::NewApiToken;
use hallpass_core::model::{ApiToken, Error, Grants, InputError, UserId};
use hallpass_core::services::caller::Admin;
use hallpass_verify::Refusal;

use super::action::{Acted, Asked, Done};
use super::form::{Field, Form};
use super::users::sent_grants;
use super::view::{Button, Cell, Panel, Screen, line};
use super::visit::{Shown, Visit, path_of};
use crate::config::parse_duration;
use crate::web::{allowed_cidrs, with_query};

const LIST: &str = "/tokens";

fn owner(visit: &Visit) -> Result<Option<UserId>, InputError> {
    (!visit.call.id.is_empty()).then(|| visit.user()).transpose()
}

fn page_of(owner: Option<&UserId>) -> String {
    owner.map_or(LIST.to_owned(), |user| path_of("users", user.as_str()))
}

async fn tokens_of(visit: &Visit, owner: Option<&UserId>) -> Result<Vec<ApiToken>, Error> {
    match owner {
        Some(_) => visit.authority().api_tokens.list_api_tokens(visit.viewer(), owner).await,
        None => visit.authority().api_tokens.service_tokens(visit.viewer()).await,
    }
}

pub(super) async fn panel(visit: &Visit, owner: Option<&UserId>) -> Result<Panel, Error> {
    let (tokens, page) = (tokens_of(visit, owner).await?, page_of(owner));
    let row = |token: &ApiToken| {
        let has_expired = token.expires_at.is_some_and(|at| at <= visit.authority().now());
        let ranges = token.allowed_cidrs.iter().map(|range| Some(format!("from {range}")));
        let revoke = Button::new(
            "Revoke",
            with_query(&format!("{page}/revoke-token"), &[("id", &token.id)]),
        );
        vec![
            Cell::from(&token.name)
                .tag(has_expired, "Expired", "warn")
                .note(line([Some(token.id.clone())].into_iter().chain(ranges))),
            Cell::words(token.roles.iter().chain(&token.scopes)),
            visit.when_or(token.last_used_at, "Never"),
            visit.when_or(token.expires_at, "Never"),
            Cell::buttons([revoke.of(&token.name).dangerous()]),
        ]
    };
    Ok(Panel {
        title: "API tokens",
        buttons: vec![Button::new("New token", format!("{page}/new-token"))],
        columns: &["Name", "Roles and scopes", "Last used", "Expires", ""],
        rows: tokens.iter().map(row).collect(),
        empty: "There are none.",
        ..Panel::default()
    })
}

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let lead = "These have no owner. A user’s own are on that user’s page.".to_owned();
    Ok(visit.show(Screen::of(LIST, vec![Panel { lead, ..panel(&visit, None).await? }])))
}

pub(super) async fn ask_create(visit: Arc<Visit>) -> Asked {
    let owner = owner(&visit)?;
    let (title, lead, life) = match &owner {
        Some(user) => (
            format!("New token for {}", visit.name(user).await?),
            "It can have only roles and scopes that its owner has.",
            "90d",
        ),
        None => (
            "New service token".to_owned(),
            "A verifier’s token needs the scope feed. The overview shows each verifier by its token’s name. With no expiry, a token lasts until it is revoked.",
            "",
        ),
    };
    Ok(Form::new(title, lead, "Create token", page_of(owner.as_ref())).with([
        Field::text("name", "Name").required(),
        Field::words("roles", "Roles", &[]),
        Field::words("scopes", "Scopes", &[]),
        Field::text("expires_in", "Expires in").value(life).hint("Such as 12h or 30d."),
        Field::text("addresses", "Only from")
            .hint("Addresses or ranges, such as 10.0.0.0/8. Leave it empty for anywhere."),
    ]))
}

pub(super) async fn create(visit: Arc<Visit>, admin: Admin) -> Acted {
    let (owner, life) =
        (owner(&visit)?, Some(visit.field("expires_in")).filter(|text| !text.is_empty()));
    let Grants { roles, scopes, .. } = sent_grants(&visit);
    let new = NewApiToken {
        name: visit.field("name"),
        roles,
        scopes,
        allowed_cidrs: allowed_cidrs(visit.words("addresses"))?,
        expires_in: life
            .map(|text| parse_duration(&text))
            .transpose()
            .map_err(|_| InputError::field("the expiry", "must be like 12h or 30d"))?,
    };
    match visit.authority().api_tokens.create_api_token(&admin, owner.as_ref(), new).await {
        Ok((_, secret)) => {
            Ok(Done::new("The token was made. It is not shown again.", page_of(owner.as_ref()))
                .showing(secret))
        }
        Err(Error::Token(Refusal::MissingRole(word) | Refusal::MissingScope(word))) => Err(
            InputError::field("the token", format!("cannot have {word}, which its owner lacks"))
                .into(),
        ),
        Err(error) => Err(error),
    }
}

async fn named_token(visit: &Visit) -> Result<ApiToken, Error> {
    let tokens = tokens_of(visit, owner(visit)?.as_ref()).await?;
    Ok(tokens
        .into_iter()
        .find(|token| Some(token.id.as_str()) == visit.param("id"))
        .ok_or(InputError::NotFound("API token"))?)
}

pub(super) async fn ask_revoke(visit: Arc<Visit>) -> Asked {
    let token = named_token(&visit).await?;
    let lead = "Whatever uses it stops working at once. This cannot be undone.";
    Ok(Form::new(
        format!("Revoke {}?", token.name),
        lead,
        "Revoke",
        page_of(token.user_id.as_ref()),
    )
    .dangerous())
}

pub(super) async fn revoke(visit: Arc<Visit>, admin: Admin) -> Acted {
    let token = named_token(&visit).await?;
    visit.authority().api_tokens.revoke_api_token(&admin, &token.id).await?;
    Ok(Done::new("The token was revoked.", page_of(token.user_id.as_ref())))
}
