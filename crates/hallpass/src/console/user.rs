//! One user's page.

use std::sync::Arc;

use hallpass_core::model::{Account, Error, InputError, UserId};
use hallpass_core::store::EventFilter;
use serde_json::Value;

use super::user_changes::Change;
use super::view::{Button, Cell, Panel, Screen, line, plural};
use super::visit::{Shown, Visit, path_of};
use super::{audit, sessions, tokens, users};
use crate::web::with_query;

const EVENTS_SHOWN: usize = 20;

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let (authority, user) = (visit.authority(), visit.user()?);
    let account = authority.directory.account(visit.viewer(), &user).await?;
    if account.is_none() && !users::has_history(&visit, &user).await? {
        return Err(InputError::NotFound("user").into());
    }
    let mut panels = vec![sessions::devices(&visit, &user).await?];
    if let Some(account) = &account {
        panels.extend([profile(&visit, account), signing_in(&visit, account).await?]);
    }
    panels.push(apps(&visit, &user).await?);
    if account.is_some() {
        panels.push(tokens::panel(&visit, Some(&user)).await?);
    }
    panels.push(history(&visit, &user).await?);
    let screen = match &account {
        Some(account) if account.disabled => {
            Screen::new(account.label(), "This account is disabled.")
        }
        Some(account) => Screen::new(account.label(), account.name.clone().unwrap_or_default()),
        None => Screen::new(
            user.as_str(),
            "This user has no account here: an app signs them in, or it was deleted.",
        ),
    };
    Ok(visit.show(Screen { panels, ..screen.under("/users") }))
}

fn fact(account: &Account, label: &str, value: Cell, changes: &[(bool, Change)]) -> Vec<Cell> {
    let offered = changes.iter().filter(|(applies, _)| *applies);
    vec![label.into(), value, Cell::buttons(offered.map(|(_, change)| change.button(&account.id)))]
}

fn profile(visit: &Visit, account: &Account) -> Panel {
    let Account { grants, email_verified, disabled, .. } = account;
    let fact = |label, value, changes: &[_]| fact(account, label, value, changes);
    let is_unverified = account.email.is_some() && !email_verified;
    let email = Cell::from(account.email.clone().unwrap_or_default())
        .tag(*email_verified, "Verified", "good")
        .tag(is_unverified, "Unverified", "warn");
    let username = account.username.as_ref().map(|name| format!("User name: {}", name.as_str()));
    let claims =
        (!grants.claims.is_empty()).then(|| Value::from(grants.claims.clone()).to_string());
    let state = Cell::default().tag(*disabled, "Disabled", "bad").tag(!disabled, "Enabled", "good");
    let rows = vec![
        fact(
            "Email",
            email,
            &[(is_unverified, Change::VerifyEmail), (account.is_local(), Change::Email)],
        ),
        fact(
            "Name",
            Cell::from(account.name.clone().unwrap_or_default()).note(username.unwrap_or_default()),
            &[(true, Change::Names)],
        ),
        fact("Roles", Cell::words(&grants.roles), &[(true, Change::Access)]),
        fact("Scopes", Cell::words(&grants.scopes), &[]),
        fact("Claims", Cell::code(claims.unwrap_or_default()), &[]),
        fact(
            "State",
            state,
            &[(*disabled, Change::Enable), (!disabled, Change::Disable), (true, Change::Delete)],
        ),
        fact("Id", Cell::code(account.id.as_str()), &[]),
        fact("Created", visit.when(account.created_at), &[]),
    ];
    Panel { title: "Account", rows, ..Panel::default() }
}

async fn signing_in(visit: &Visit, account: &Account) -> Result<Panel, Error> {
    let ways = visit.authority().directory.ways_in(visit.viewer(), &account.id).await?;
    let fact = |label, value, changes: &[_]| fact(account, label, value, changes);
    let is_set = |holds| Cell::from(if holds { "Set" } else { "Not set" });
    let (has_address, keys) = (account.email_key.is_some(), &account.passkeys.keys);
    let settings = visit.authority().settings();
    let can_set = settings.password_login && account.is_local();
    let can_mail = can_set && has_address && settings.can_mail;
    let passkeys = Cell::from(plural(keys.len(), "passkey"))
        .note(line(keys.iter().map(|key| Some(key.name.clone()))));
    let mut rows = vec![
        fact(
            "Password",
            is_set(account.password_hash.is_some()),
            &[(can_mail, Change::MailReset), (can_set, Change::Password)],
        ),
        fact(
            "Authenticator app",
            is_set(account.totp.is_some()),
            &[(account.totp.is_some(), Change::RemoveTotp)],
        ),
        fact("Passkeys", passkeys, &[(!keys.is_empty(), Change::RemovePasskeys)]),
        fact("Recovery codes", format!("{} left", ways.recovery_codes).into(), &[]),
    ];
    rows.extend(ways.identities.into_iter().map(|identity| {
        let linked = match identity.details {
            Some(details) => Cell::from(details.provider).note(details.email.unwrap_or_default()),
            None => "It is named after its next sign-in".into(),
        };
        fact("Provider", linked, &[])
    }));
    let link = has_address.then(|| Change::SignInLink.button(&account.id));
    let buttons = [Change::Unlock.button(&account.id)].into_iter().chain(link).collect();
    Ok(Panel { title: "Signing in", buttons, rows, ..Panel::default() })
}

async fn apps(visit: &Visit, user: &UserId) -> Result<Panel, Error> {
    let (apps, path) =
        (visit.authority().apps.list(visit.viewer(), user).await?, path_of("users", user.as_str()));
    let rows = apps.into_iter().map(|app| {
        let revoke = with_query(&format!("{path}/revoke-app"), &[("client", &app.client.id)]);
        vec![
            Cell::from(&app.client.name).note(plural(app.sessions, "session")),
            Cell::words(&app.permit.scopes),
            visit.when(app.last_active_at),
            Cell::buttons([Button::new("Revoke", revoke)
                .of(&app.client.name)
                .at_once()
                .dangerous()]),
        ]
    });
    Ok(Panel {
        title: "Apps",
        columns: &["App", "Scopes", "Last active", ""],
        rows: rows.collect(),
        empty: "No app has a session or a consent of this user.",
        ..Panel::default()
    })
}

async fn history(visit: &Visit, user: &UserId) -> Result<Panel, Error> {
    let filter = EventFilter { user_id: Some(user.clone()), ..EventFilter::default() };
    let events = visit.authority().audit_log.events(visit.viewer(), filter, EVENTS_SHOWN).await?;
    let more =
        Some(("All of it in the audit log", with_query("/audit", &[("user", user.as_str())])));
    Ok(Panel { title: "History", more, ..audit::panel(visit, &events.items, false).await? })
}
