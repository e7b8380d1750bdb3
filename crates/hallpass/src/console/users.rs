//! Finding and adding users.

use std::sync::Arc;

use hallpass_core::flows::NewUser;
use hallpass_core::model::{Account, Error, Grants, UserId};
use hallpass_core::services::caller::Admin;
use hallpass_core::store::EventFilter;

use super::action::{Acted, Asked, Done};
use super::form::{Control, Field, Form};
use super::view::{Button, Cell, Panel, ROWS, Screen, line};
use super::visit::{Shown, Visit, path_of};
use crate::web::with_query;

const COLUMNS: &[&str] = &["User", "Roles and scopes", "State", "Created"];
const SCOPES_HINT: &str = "With spaces between them. The scope admin gives all of this console, and console_read a view of it.";

fn row(visit: &Visit, account: &Account) -> Vec<Cell> {
    let names = line([
        account.name.clone(),
        account.username.as_ref().map(|name| name.as_str().to_owned()),
    ]);
    let state = Cell::default()
        .tag(account.disabled, "Disabled", "bad")
        .tag(account.email.is_some() && !account.email_verified, "Unverified", "warn")
        .tag(account.has_second_factor(), "Second factor", "good")
        .tag(!account.is_local(), "From a provider", "");
    vec![
        Cell::link(account.label(), path_of("users", account.id.as_str())).note(names),
        Cell::words(account.grants.roles.iter().chain(&account.grants.scopes)),
        state,
        visit.when(account.created_at),
    ]
}

fn panel(visit: &Visit, title: &'static str, accounts: &[Account]) -> Panel {
    Panel {
        title,
        columns: COLUMNS,
        rows: accounts.iter().map(|account| row(visit, account)).collect(),
        ..Panel::default()
    }
}

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let (authority, viewer, after) = (visit.authority(), visit.viewer(), visit.param("after"));
    let mut panels = Vec::new();
    if let Some(text) = visit.param("search") {
        panels.push(search(&visit, text).await?);
    } else {
        let page = authority.users.list_users(viewer, None, after.map(Into::into), ROWS).await?;
        let more = page.next.map(|next| ("Next page", with_query("/users", &[("after", &next)])));
        panels.push(Panel {
            more,
            empty: "There are no more.",
            ..panel(&visit, "Accounts", &page.items)
        });
        if after.is_none() {
            let all = authority.administrators.list(viewer).await?;
            panels.push(Panel {
                empty: "No account has the scope admin.",
                ..panel(&visit, "Administrators", &all)
            });
        }
    }
    panels[0].buttons =
        vec![Button::new("Invite", "/invite"), Button::new("Add a user", "/new-user")];
    let field = Field::new("search", "Address, name, user name or id", Control::Input("search"));
    let filter = Some((vec![field.value(visit.param("search").unwrap_or_default())], "Search"));
    Ok(visit.show(Screen { filter, ..Screen::of("/users", panels) }))
}

async fn search(visit: &Visit, text: &str) -> Result<Panel, Error> {
    let (authority, viewer) = (visit.authority(), visit.viewer());
    let mut found = authority.directory.search(viewer, text, ROWS).await?;
    let lead = match found.len() {
        ROWS => format!("These are the first {ROWS}. Type more to narrow them down."),
        _ => String::new(),
    };
    match authority.users.find_user(viewer, text).await {
        Ok(exact) => {
            found.retain(|account| account.id != exact.id);
            found.insert(0, exact);
        }
        Err(Error::Input(_)) => {}
        Err(error) => return Err(error),
    }
    let mut panel = panel(visit, "Matches", &found);
    if let Ok(id) = text.parse::<UserId>()
        && found.first().is_none_or(|account| account.id != id)
        && has_history(visit, &id).await?
    {
        let state = Cell::default().tag(true, "No account", "");
        panel.rows.push(vec![
            Cell::link(text, path_of("users", text)),
            Cell::default(),
            state,
            Cell::default(),
        ]);
    }
    Ok(Panel {
        lead,
        empty: "Nobody’s address, name or user name starts with that, and nobody has that id. To look for a surname or a domain, run hallpass user list --search.",
        ..panel
    })
}

/// An app's own user has no account, and a deleted user has none left.
pub(super) async fn has_history(visit: &Visit, user: &UserId) -> Result<bool, Error> {
    let (authority, filter) =
        (visit.authority(), EventFilter { user_id: Some(user.clone()), ..EventFilter::default() });
    Ok(!authority.audit_log.events(visit.viewer(), filter, 1).await?.items.is_empty()
        || !authority
            .sessions
            .list_sessions(visit.viewer(), Some(user), None, 1)
            .await?
            .items
            .is_empty())
}

pub(super) fn grant_fields(grants: &Grants) -> [Field; 2] {
    [
        Field::words("roles", "Roles", &grants.roles),
        Field::words("scopes", "Scopes", &grants.scopes).hint(SCOPES_HINT),
    ]
}

pub(super) fn sent_grants(visit: &Visit) -> Grants {
    Grants { roles: visit.words("roles"), scopes: visit.words("scopes"), ..Grants::default() }
}

pub(super) async fn ask_add(_: Arc<Visit>) -> Asked {
    let fields = [
        Field::text("email", "Email").required(),
        Field::tick("verified", "The address is known to be theirs", false),
        Field::password().hint("Leave it empty to have the user choose one through a reset."),
        Field::text("name", "Name"),
        Field::text("username", "User name"),
        Field::text("id", "Id").hint("Leave it empty for a new UUID."),
    ];
    let lead = "An invitation is the better way where the user can choose a password or a passkey.";
    Ok(Form::new("Add a user", lead, "Add", "/users")
        .with(fields)
        .with(grant_fields(&Grants::default())))
}

pub(super) async fn add(visit: Arc<Visit>, admin: Admin) -> Acted {
    let new = NewUser {
        id: Some(visit.field("id")).filter(|id| !id.is_empty()).map(|id| id.parse()).transpose()?,
        email: visit.field("email"),
        password: visit.sent("password").filter(|text| !text.is_empty()).map(Into::into),
        email_verified: visit.is_ticked("verified"),
        name: visit.field("name"),
        username: visit.field("username"),
        grants: sent_grants(&visit),
    };
    let account = visit.authority().users.add_user(&admin, new).await?;
    Ok(Done::new("The account was made.", path_of("users", account.id.as_str())))
}
