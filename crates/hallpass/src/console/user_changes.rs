//! What can be done to an account.

use std::sync::Arc;

use hallpass_core::flows::UserPatch;
use hallpass_core::model::{Account, GrantsPatch, InputError, UserId};
use hallpass_core::services::caller::{Admin, Scope};
use serde_json::Value;

use super::action::{Acted, Asked, Done, action};
use super::form::{Control, Field, Form};
use super::users::grant_fields;
use super::view::Button;
use super::visit::{Route, Visit, path_of};

#[derive(Clone, Copy)]
pub(super) enum Change {
    Email,
    VerifyEmail,
    Names,
    Access,
    Disable,
    Enable,
    Delete,
    Password,
    MailReset,
    RemoveTotp,
    RemovePasskeys,
    SignInLink,
    Unlock,
}

use Change::*;

const ALL: [Change; 13] = [
    Email,
    VerifyEmail,
    Names,
    Access,
    Disable,
    Enable,
    Delete,
    Password,
    MailReset,
    RemoveTotp,
    RemovePasskeys,
    SignInLink,
    Unlock,
];

pub(super) fn routes() -> [(String, Route); ALL.len()] {
    ALL.map(|change| {
        let route =
            action(move |visit| change.ask(visit), move |visit, admin| change.act(visit, admin));
        (format!("/users/{{id}}/{}", change.words().0), route)
    })
}

impl Change {
    /// Its path, its label, what its form explains, and what is said afterwards.
    fn words(self) -> (&'static str, &'static str, &'static str, &'static str) {
        match self {
            Email => (
                "email",
                "Change address",
                "The old address is told, and the links that were sent to it stop working.",
                "The address was changed.",
            ),
            VerifyEmail => (
                "verify-email",
                "Mark as verified",
                "Do this only if you know that the address is theirs.",
                "The address counts as verified.",
            ),
            Names => (
                "names",
                "Change names",
                "A user name is unique, and also signs in.",
                "The names were saved.",
            ),
            Access => (
                "access",
                "Change access",
                "Their tokens stop, and the next ones carry the change. Nobody is signed out.",
                "The access was changed.",
            ),
            Disable => (
                "disable",
                "Disable",
                "Their sessions end, and their API tokens stop until the account is enabled.",
                "The account is disabled.",
            ),
            Enable => ("enable", "Enable", "They can sign in again.", "The account is enabled."),
            Delete => (
                "delete",
                "Delete",
                "The account goes for good, with its sessions and API tokens. Its history stays.",
                "The account was deleted.",
            ),
            Password => (
                "password",
                "Set a password",
                "Their sessions and API tokens end. Providers that were linked lately are unlinked, and new passkeys no longer sign in by themselves.",
                "The password was set.",
            ),
            MailReset => (
                "mail-reset",
                "Mail a reset link",
                "The link works for 30 minutes.",
                "A reset link is being mailed.",
            ),
            RemoveTotp => (
                "remove-totp",
                "Remove the app",
                "Their sessions end. Make sure that it is the owner who has asked.",
                "The authenticator app was removed.",
            ),
            RemovePasskeys => (
                "remove-passkeys",
                "Remove passkeys",
                "Their sessions end. Make sure that it is the owner who has asked.",
                "The passkeys were removed.",
            ),
            SignInLink => (
                "sign-in-link",
                "Make a sign-in link",
                "Whoever has the link gets the account. A second factor is still asked for.",
                "This link signs the user in once, within 15 minutes.",
            ),
            Unlock => (
                "unlock",
                "Unlock",
                "The wrong passwords and codes that were tried on the account are forgotten.",
                "The account is unlocked.",
            ),
        }
    }

    fn is_dangerous(self) -> bool {
        matches!(self, Disable | Delete | RemoveTotp | RemovePasskeys)
    }

    pub(super) fn button(self, user: &UserId) -> Button {
        let (path, label, ..) = self.words();
        let button = Button::new(label, format!("{}/{path}", path_of("users", user.as_str())));
        match self {
            Enable | Unlock => button.at_once(),
            _ if self.is_dangerous() => button.dangerous(),
            _ => button,
        }
    }

    fn fields(self, account: &Account) -> Vec<Field> {
        match self {
            Email => vec![
                Field::text("email", "New address").required(),
                Field::tick("verified", "The address is known to be theirs", false),
            ],
            Names => vec![
                Field::text("name", "Name").value(account.name.clone().unwrap_or_default()),
                Field::text("username", "User name")
                    .value(account.username.as_ref().map_or("", |name| name.as_str())),
            ],
            Access => {
                let claims = format!("{:#}", Value::from(account.grants.claims.clone()));
                let claims = Field::new("claims", "Claims", Control::Lines)
                    .value(claims)
                    .hint("A JSON object.");
                grant_fields(&account.grants).into_iter().chain([claims]).collect()
            }
            Password => vec![Field::password().required().hint("At least 8 characters.")],
            _ => Vec::new(),
        }
    }

    async fn ask(self, visit: Arc<Visit>) -> Asked {
        let (account, (_, label, lead, _)) = (visit.account().await?, self.words());
        let form = Form::new(
            format!("{label}: {}", account.label()),
            lead,
            label,
            path_of("users", account.id.as_str()),
        );
        let form = form.with(self.fields(&account));
        Ok(if self.is_dangerous() { form.dangerous() } else { form })
    }

    async fn act(self, visit: Arc<Visit>, admin: Admin) -> Acted {
        let (authority, account) = (visit.authority(), visit.account().await?);
        let (users, user) = (&authority.users, &account.id);
        let done = Done::new(self.words().3, path_of("users", user.as_str()));
        let mut patch = UserPatch::default();
        match self {
            Email => {
                (patch.email, patch.email_verified) =
                    (Some(visit.field("email")), visit.is_ticked("verified").then_some(true))
            }
            VerifyEmail => patch.email_verified = Some(true),
            Names => (patch.name, patch.username) = (visit.sent("name"), visit.sent("username")),
            Access => patch.grants = sent_access(&visit)?,
            Disable => patch.disabled = Some(true),
            Enable => patch.disabled = Some(false),
            Password => patch.password = Some(visit.sent("password").unwrap_or_default().into()),
            RemoveTotp => patch.remove_totp = true,
            RemovePasskeys => patch.remove_passkeys = true,
            Delete => {
                return authority
                    .administrators
                    .unless_last(user, users.delete_user(&admin, user))
                    .await
                    .map(|()| done);
            }
            MailReset => return users.mail_reset(&admin, user).await.map(|()| done),
            Unlock => return users.unlock_user(&admin, user).await.map(|()| done),
            SignInLink => {
                return Ok(done.showing(authority.email_login.give_link(&admin, &account).await?));
            }
        }
        let loses_scope = patch
            .grants
            .scopes
            .as_ref()
            .is_some_and(|scopes| !scopes.iter().any(|scope| scope == Scope::Admin.name()));
        let update = users.update_user(&admin, user, patch);
        let is_useless_password = matches!(self, Password) && !authority.settings().password_login;
        match loses_scope || is_useless_password || matches!(self, Email | Disable | RemovePasskeys)
        {
            true => authority.administrators.unless_last(user, update).await?,
            false => update.await?,
        };
        Ok(done)
    }
}

/// A field that was not sent stays as it is.
fn sent_access(visit: &Visit) -> Result<GrantsPatch, InputError> {
    let words = |name| visit.sent(name).map(|_| visit.words(name));
    let claims = visit.sent("claims").map(|text| match text.trim() {
        "" => Ok(serde_json::Map::new()),
        text => serde_json::from_str(text).map_err(|error| {
            InputError::field("the claims", format!("must be a JSON object: {error}"))
        }),
    });
    Ok(GrantsPatch { roles: words("roles"), scopes: words("scopes"), claims: claims.transpose()? })
}
