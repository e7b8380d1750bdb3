//! The console for administrators. It is in English, and needs no script.
//!
//! A page is a [`view::Screen`]. A change is an action, whose one address asks with GET and acts with POST.

mod action;
mod audit;
mod chart;
mod clients;
mod form;
mod invitations;
mod keys;
mod overview;
mod sessions;
mod tokens;
mod user;
mod user_changes;
mod users;
mod view;
mod visit;

use std::sync::Arc;

use axum::Router;

use crate::web::App;
use crate::web::frame::CONSOLE;
use action::action;
use visit::page;

pub(crate) fn router() -> Router<Arc<App>> {
    let routes = [
        ("", page(overview::show)),
        ("/", page(overview::show)),
        ("/users", page(users::show)),
        ("/users/{id}", page(user::show)),
        ("/users/{id}/end-session", action(sessions::ask_end_one, sessions::end_one)),
        ("/users/{id}/end-sessions", action(sessions::ask_end_all, sessions::end_all)),
        ("/users/{id}/revoke-app", action(sessions::ask_revoke_app, sessions::revoke_app)),
        ("/users/{id}/new-token", action(tokens::ask_create, tokens::create)),
        ("/users/{id}/revoke-token", action(tokens::ask_revoke, tokens::revoke)),
        ("/new-user", action(users::ask_add, users::add)),
        ("/invitations", page(invitations::show)),
        ("/invite", action(invitations::ask_invite, invitations::invite)),
        ("/invitations/{id}/resend", action(invitations::ask_resend, invitations::resend)),
        ("/invitations/{id}/withdraw", action(invitations::ask_withdraw, invitations::withdraw)),
        ("/sessions", page(sessions::show)),
        ("/sessions/end", action(sessions::ask_end_everyone, sessions::end_everyone)),
        ("/clients", page(clients::show)),
        ("/new-client", action(clients::ask_add, clients::add)),
        ("/clients/{id}/edit", action(clients::ask_edit, clients::edit)),
        ("/clients/{id}/rotate-secret", action(clients::ask_rotate, clients::rotate)),
        ("/clients/{id}/remove", action(clients::ask_remove, clients::remove)),
        ("/tokens", page(tokens::show)),
        ("/tokens/new-token", action(tokens::ask_create, tokens::create)),
        ("/tokens/revoke-token", action(tokens::ask_revoke, tokens::revoke)),
        ("/keys", page(keys::show)),
        ("/keys/rotate", action(keys::ask_rotate, keys::rotate)),
        ("/keys/import", action(keys::ask_import, keys::import)),
        ("/keys/{id}/withdraw", action(keys::ask_withdraw, keys::withdraw)),
        ("/audit", page(audit::show)),
        ("/audit.csv", page(audit::download)),
    ];
    let routes = routes.into_iter().map(|(path, route)| (path.to_owned(), route));
    routes.chain(user_changes::routes()).fold(Router::new(), |router, (path, route)| {
        router.route(&format!("{CONSOLE}{path}"), route)
    })
}
