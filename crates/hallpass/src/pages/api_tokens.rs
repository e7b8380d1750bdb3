//! Personal API tokens.

use std::sync::Arc;
use std::time::Duration;

use askama::Template;
use hallpass_core::Timestamp;
use hallpass_core::flows::NewApiToken;
use hallpass_core::model::{Account, ApiToken, Error, Secret};
use hallpass_core::services::caller::Caller;

use super::page::{Page, Shown};
use crate::texts::{Texts, distance};
use crate::web::allowed_cidrs;
use crate::web::frame::Frame;

const TITLE: &str = "token-title";

pub(super) struct TokenRow {
    pub(super) id: String,
    pub(super) name: String,
    pub(super) grants: Vec<String>,
    pub(super) facts: String,
}

impl TokenRow {
    pub(super) fn new(texts: Texts<'_>, token: ApiToken, now: Timestamp) -> Self {
        let at = |id, time| texts.with(id, "when", distance(texts, time, now));
        let used = token
            .last_used_at
            .map_or_else(|| texts.get("account-never-used"), |time| at("account-used", time));
        let ends = token.expires_at.map(|time| {
            at(if time > now { "account-token-expires" } else { "account-token-expired" }, time)
        });
        let ranges: Vec<_> = token.allowed_cidrs.iter().map(ToString::to_string).collect();
        let from = (!ranges.is_empty())
            .then(|| texts.with("account-token-from", "addresses", ranges.join(", ")));
        let facts: Vec<_> = [Some(used), ends, from].into_iter().flatten().collect();
        Self {
            id: token.id,
            name: token.name,
            grants: [token.roles, token.scopes].concat(),
            facts: facts.join(" · "),
        }
    }
}

#[derive(Template)]
#[template(path = "token_new.html")]
struct NewToken<'a> {
    frame: Frame<'a>,
    name: String,
    addresses: String,
    days: String,
    /// The field's name, the role or scope, and whether it is ticked.
    choices: Vec<(&'static str, &'a str, bool)>,
}

#[derive(Template)]
#[template(path = "token_made.html")]
struct Made<'a> {
    frame: Frame<'a>,
    token: Secret,
}

fn form<'a>(page: &Page, caller: &'a Caller, owner: &Account, frame: Frame<'a>) -> NewToken<'a> {
    // A scope that a provider has granted is the session's alone.
    let scopes =
        caller.token().scopes().filter(|scope| owner.grants.scopes.iter().any(|own| own == scope));
    let all = caller
        .token()
        .roles()
        .map(|role| ("role", role))
        .chain(scopes.map(|scope| ("scope", scope)));
    let choices = all.map(|(field, word)| {
        (field, word, page.call.form_values(field).iter().any(|ticked| ticked == word))
    });
    NewToken {
        frame,
        name: page.field("name"),
        addresses: page.field("addresses"),
        days: page.param("days").unwrap_or_else(|| "90".to_owned()),
        choices: choices.collect(),
    }
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let caller = page.context().caller().await?;
    let owner = page.app().authority.accounts.own_account_recently_proved(&caller).await?;
    Ok(page.show(&form(&page, &caller, &owner, page.frame_for(&caller, TITLE)?)))
}

pub(super) async fn create(page: Arc<Page>) -> Shown {
    let context = page.context();
    let caller = context.caller().await?;
    let attempt = async {
        let addresses = page.field("addresses");
        let ranges = addresses.split([',', ';', ' ']).filter(|text| !text.is_empty());
        let new = NewApiToken {
            name: page.field("name"),
            roles: page.call.form_values("role"),
            scopes: page.call.form_values("scope"),
            allowed_cidrs: allowed_cidrs(ranges)?,
            expires_in: page
                .field("days")
                .parse::<u16>()
                .ok()
                .map(|days| Duration::from_secs(u64::from(days) * 86_400)),
        };
        context.authority.api_tokens.create_own_api_token(&caller, new, context.client()).await
    };
    match attempt.await {
        Ok((_, token)) => Ok(page.show(&Made { frame: page.frame("token-made-title"), token })),
        Err(error @ Error::Input(_)) => {
            let owner = context.authority.accounts.own_account_recently_proved(&caller).await?;
            Ok(page.show_again(error, page.frame_for(&caller, TITLE)?, |frame| {
                form(&page, &caller, &owner, frame)
            }))
        }
        Err(error) => Err(error.into()),
    }
}

pub(super) async fn revoke(page: Arc<Page>) -> Shown {
    let context = page.context();
    context
        .authority
        .api_tokens
        .revoke_own_api_token(&context.caller().await?, &page.call.id, context.client())
        .await?;
    page.to_account("token")
}
