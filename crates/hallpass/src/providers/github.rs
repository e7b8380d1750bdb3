//! GitHub, which has OAuth and no OpenID Connect. Its API says who the user is.

use hallpass_core::model::Secret;
use hallpass_core::store::ExternalError;
use http::StatusCode;
use http::header::LINK;
use serde_json::{Value, json};

use super::Provider;
use super::discovery::Endpoints;
use super::fetch::{Reply, fetch, invalid};
use super::person::Person;

const MOST_PAGES: usize = 50;

pub(super) fn endpoints(server: &str) -> Endpoints {
    let issuer = format!("{}/login/oauth", server.trim_end_matches('/'));
    Endpoints {
        authorization_endpoint: format!("{issuer}/authorize"),
        token_endpoint: format!("{issuer}/access_token"),
        token_endpoint_auth_methods_supported: vec!["client_secret_post".into()],
        issuer,
        ..Endpoints::default()
    }
}

fn api(server: &str) -> String {
    let server = server.trim_end_matches('/');
    match server
        .strip_prefix("https://")
        .filter(|host| *host == "github.com" || host.ends_with(".ghe.com"))
    {
        Some(host) => format!("https://api.{host}"),
        None => format!("{server}/api/v3"),
    }
}

async fn get(provider: &Provider, path: &str, token: &Secret) -> Result<Reply, ExternalError> {
    let url = format!("{}{path}", api(&provider.config.issuer));
    let reply = fetch(provider.http.get(url).bearer_auth(token.expose())).await?;
    match reply.status {
        // A rate limit is a 403 too, and says nothing about the user.
        StatusCode::FORBIDDEN if reply.mentions("account was suspended") => {
            Err(ExternalError::Refused("GitHub has suspended the user".into()))
        }
        StatusCode::UNAUTHORIZED => {
            Err(ExternalError::Refused("GitHub no longer takes the user's token".into()))
        }
        _ => Ok(reply),
    }
}

async fn list(
    provider: &Provider,
    path: &str,
    token: &Secret,
) -> Result<Vec<Value>, ExternalError> {
    let mut items = Vec::new();
    for page in 1..=MOST_PAGES {
        let reply = get(provider, &format!("{path}?per_page=100&page={page}"), token).await?;
        items.extend(reply.json::<Vec<Value>>()?);
        if !reply
            .headers
            .get_all(LINK)
            .iter()
            .any(|links| links.to_str().is_ok_and(|links| links.contains(r#"rel="next""#)))
        {
            return Ok(items);
        }
    }
    Err(invalid(path, "the list does not end"))
}

/// Its groups are `organisation` and `organisation/team`.
pub(super) async fn person(
    provider: &Provider,
    issuer: &str,
    token: &Secret,
) -> Result<Person, ExternalError> {
    let user: Value = get(provider, "/user", token).await?.json()?;
    // A login can be given up, and taken by someone else.
    let id = user["id"].as_u64().ok_or_else(|| invalid("user", "it has no id"))?;
    let addresses = match list(provider, "/user/emails", token).await {
        // A GitHub App may lack the permission.
        Err(ExternalError::Failed(cause))
            if !provider.config.uses_addresses() && cause.contains("answered 404") =>
        {
            Vec::new()
        }
        listed => listed?,
    };
    let mut verified: Vec<_> =
        addresses.iter().filter(|address| address["verified"] == true).collect();
    verified.sort_by_key(|address| address["primary"] != true);
    let verified: Vec<_> =
        verified.iter().filter_map(|address| address["email"].as_str()).collect();
    // People often have their work address as a second one.
    let chosen = verified
        .iter()
        .find(|email| super::rule::names_address(&provider.config, email, true))
        .or(verified.first());
    let unverified =
        || addresses.iter().find(|address| address["primary"] == true)?["email"].as_str();

    let mut groups = Vec::new();
    if provider.config.uses_groups() {
        let (organisations, teams) = tokio::try_join!(
            list(provider, "/user/orgs", token),
            list(provider, "/user/teams", token)
        )?;
        groups.extend(
            organisations
                .iter()
                .filter_map(|organisation| organisation["login"].as_str().map(str::to_owned)),
        );
        groups.extend(teams.iter().filter_map(|team| {
            Some(format!("{}/{}", team["organization"]["login"].as_str()?, team["slug"].as_str()?))
        }));
    }
    Ok(Person {
        email: chosen.copied().or_else(unverified).map(str::to_owned),
        email_verified: chosen.is_some(),
        name: user["name"].as_str().or(user["login"].as_str()).map(str::to_owned),
        groups,
        ..Person::new(issuer.to_owned(), id.to_string())
    })
}

/// It ends this one token, and leaves the user's grant alone.
pub(super) async fn revoke(provider: &Provider, token: &Secret) -> Result<(), ExternalError> {
    let config = &provider.config;
    let request = provider.http.delete(format!(
        "{}/applications/{}/token",
        api(&config.issuer),
        config.client_id
    ));
    let request = request.basic_auth(
        &config.client_id,
        config.client_secret.as_ref().map(|secret| secret.0.expose()),
    );
    let body = json!({"access_token": token.expose()}).to_string();
    let reply =
        fetch(request.header(http::header::CONTENT_TYPE, "application/json").body(body)).await?;
    match reply.status {
        StatusCode::NOT_FOUND | StatusCode::UNPROCESSABLE_ENTITY => Ok(()),
        _ => reply.check(),
    }
}
