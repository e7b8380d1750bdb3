//! The pages. They are rendered here, and all but passkeys work with no script.

mod account;
mod address;
mod api_tokens;
mod attempt;
mod email_login;
mod factor;
mod hosts;
mod invitation;
mod linked_accounts;
mod links;
mod login;
mod logout;
mod oauth;
mod page;
mod passkeys;
mod provider;
mod register;
mod second_step;
mod setup;
mod step_up;
mod travel;
mod words;

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post};
use hallpass_core::flows::console::FirstAdministrator;

use crate::web::{AUTHORIZE, App, DEVICE, END_SESSION, brand};
use page::page;

pub(crate) fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/auth/login", get(page(login::show)).post(page(login::submit)))
        .route("/auth/login/passkey", post(page(login::submit_passkey)))
        .route("/auth/login/email", post(page(email_login::mail_code)))
        .route("/auth/login/email/verify", post(page(email_login::submit_code)))
        .route(
            "/auth/login/link",
            get(page(email_login::show_link)).post(page(email_login::submit_link)),
        )
        .route("/auth/login/code", post(page(second_step::verify)))
        .route("/auth/login/enroll", post(page(second_step::enroll)))
        .route("/auth/invitation", get(page(invitation::show)).post(page(invitation::accept)))
        .route(FirstAdministrator::PATH, get(page(setup::show)).post(page(setup::submit)))
        .route("/auth/email/confirm", get(page(address::show_confirm)).post(page(address::confirm)))
        .route("/auth/email/undo", get(page(address::show_undo)).post(page(address::undo)))
        .route("/auth/register", get(page(register::show)).post(page(register::submit)))
        .route("/auth/logout", get(page(logout::show)).post(page(logout::submit)))
        .route(logout::BESIDE_REFRESH, post(page(logout::submit)))
        .route("/auth/reauthenticate", get(page(step_up::show)).post(page(step_up::submit)))
        .route("/auth/forgot", get(page(links::show_forgot)).post(page(links::forgot)))
        .route("/auth/reset", get(page(links::show_reset)).post(page(links::reset)))
        .route("/auth/verify", get(page(links::show_verify)).post(page(links::verify)))
        .route("/auth/not-me", get(page(links::show_disown)).post(page(links::disown)))
        .route("/auth/account", get(page(account::show)))
        .route("/auth/account/sessions/{id}/end", post(page(account::end_session)))
        .route("/auth/account/sessions/end", post(page(account::end_sessions)))
        .route("/auth/account/email", post(page(account::send_verification)))
        .route(
            "/auth/account/password",
            get(page(account::show_password)).post(page(account::change_password)),
        )
        .route("/auth/account/address", get(page(address::show)).post(page(address::request)))
        .route("/auth/account/passkeys", get(page(passkeys::show_add)).post(page(passkeys::add)))
        .route(
            "/auth/account/passkeys/{id}",
            get(page(passkeys::show_rename)).post(page(passkeys::rename)),
        )
        .route("/auth/account/passkeys/{id}/remove", post(page(passkeys::remove)))
        .route("/auth/account/name", get(page(account::show_name)).post(page(account::change_name)))
        .route("/auth/account/delete", get(page(account::show_delete)).post(page(account::delete)))
        .route("/auth/account/two-step", get(page(factor::show)).post(page(factor::submit)))
        .route("/auth/account/tokens", get(page(api_tokens::show)).post(page(api_tokens::create)))
        .route("/auth/account/tokens/{id}/revoke", post(page(api_tokens::revoke)))
        .route("/auth/providers/{id}/start", get(page(provider::start)))
        .route(
            "/auth/providers/{id}/callback",
            get(page(provider::callback)).post(page(provider::posted_callback)),
        )
        .route("/auth/providers/{id}/signed-out", get(page(logout::back_from_provider)))
        .route("/auth/account/providers/{id}/link", post(page(linked_accounts::link)))
        .route("/auth/account/identities/{id}/unlink", post(page(linked_accounts::unlink)))
        .route("/auth/providers/{id}/backchannel-logout", post(provider::backchannel_logout))
        .route(AUTHORIZE, get(page(oauth::authorize::show)).post(page(oauth::authorize::submit)))
        .route(
            END_SESSION,
            get(page(oauth::end_session::show)).post(page(oauth::end_session::submit)),
        )
        .route(DEVICE, get(page(oauth::device::show)).post(page(oauth::device::submit)))
        .route("/auth/account/apps/{id}/revoke", post(page(oauth::apps::revoke)))
        .route(hosts::START, get(page(hosts::start)))
        .route(hosts::FINISH, get(page(hosts::finish)))
        .route("/auth/assets/style.css", get(brand::stylesheet))
        .route("/auth/assets/passkeys.js", get(brand::script))
        .route("/auth/assets/logo", get(brand::logo))
}
