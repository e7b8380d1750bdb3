//! `hallpass user`

use std::io::{self, BufRead, IsTerminal, Read};

use hallpass_core::flows::{NewUser, UserPatch};
use hallpass_core::model::{Grants, GrantsPatch, Secret, UserId};
use serde_json::{Map, Value};

use super::invitation::{self, InviteArgs};
use super::output::{self, Format, Listing};
use super::{Failure, Outcome, Tools};
use crate::api::views::UserView;
use crate::transfer::{ExportArgs, ImportArgs, export, import};

#[derive(clap::Args)]
pub(super) struct Who {
    /// The user's id, email address or user name
    user: String,
}

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Make an account; the password is asked for, or read from standard input
    Add {
        email: String,
        /// A role; may be repeated
        #[arg(long = "role", value_name = "ROLE", value_delimiter = ',')]
        roles: Vec<String>,
        /// An id other than a new UUID
        #[arg(long)]
        id: Option<UserId>,
        /// The user's name, which apps can show
        #[arg(long, default_value = "", hide_default_value = true)]
        name: String,
        /// A unique name, which apps can trust and which also signs in
        #[arg(long, default_value = "", hide_default_value = true)]
        username: String,
        /// Take the address as verified
        #[arg(long)]
        verified: bool,
        /// Set no password; the user chooses one through a reset
        #[arg(long)]
        no_password: bool,
        #[command(flatten)]
        format: Format,
    },
    /// Invite someone to make an account, and print the link
    Invite(InviteArgs),
    /// List the invitations that have not been accepted
    Invitations(Format),
    /// Withdraw an invitation
    Uninvite {
        /// Its email address or its id
        invitation: String,
    },
    /// List accounts
    List {
        /// Only those with this in their address or names
        #[arg(long)]
        search: Option<String>,
        #[command(flatten)]
        format: Format,
    },
    /// Show one account
    Show {
        #[command(flatten)]
        who: Who,
        #[command(flatten)]
        format: Format,
    },
    /// End a user's sessions, and refuse them until enabled
    Disable(Who),
    /// Let a disabled user sign in again
    Enable(Who),
    /// Delete an account, with its sessions and API tokens
    Delete(Who),
    /// Replace a user's roles; old tokens fail, and the next refresh has the new ones
    SetRoles {
        #[command(flatten)]
        who: Who,
        #[arg(value_delimiter = ',')]
        roles: Vec<String>,
    },
    /// Replace a user's scopes
    SetScopes {
        #[command(flatten)]
        who: Who,
        #[arg(value_delimiter = ',')]
        scopes: Vec<String>,
    },
    /// Replace a user's custom claims
    SetClaims {
        #[command(flatten)]
        who: Who,
        /// A JSON object
        #[arg(value_parser = |text: &str| serde_json::from_str::<Map<String, Value>>(text))]
        claims: Map<String, Value>,
    },
    /// Give a user another address; the old one is told, and its links die
    SetEmail {
        #[command(flatten)]
        who: Who,
        email: String,
        /// Take the new address as verified
        #[arg(long)]
        verified: bool,
    },
    /// Set a user's name; "" removes it
    SetName {
        #[command(flatten)]
        who: Who,
        #[arg(required_unless_present = "username")]
        name: Option<String>,
        /// Set the user name too
        #[arg(long)]
        username: Option<String>,
    },
    /// Set the unique name that apps trust and that also signs in; "" removes it
    SetUsername {
        #[command(flatten)]
        who: Who,
        username: String,
    },
    /// Set a password, and end all sessions and API tokens
    SetPassword(Who),
    /// Have the server mail a reset link
    ResetPassword(Who),
    /// Take a user's address as verified
    VerifyEmail(Who),
    /// Remove a lost authenticator app, and end all sessions
    RemoveTotp(Who),
    /// Remove all of a user's passkeys, and end all sessions
    RemovePasskeys(Who),
    /// Print a link that signs a user in once, within 15 minutes; a second factor is still asked for
    SignInLink(Who),
    /// Forget the wrong passwords and codes that were tried on an account; servers follow within 5 s
    Unlock(Who),
    /// Add accounts from another system's export, or from CSV or JSON; running it again is safe
    Import(ImportArgs),
    /// Write accounts, with their password hashes, as CSV or JSON Lines
    Export(ExportArgs),
}

pub(super) async fn run(tools: &Tools, command: Command) -> Outcome {
    let (authority, admin) = (tools.authority(), &tools.admin);
    let grants = |grants| UserPatch { grants, ..UserPatch::default() };
    let (who, patch) = match command {
        Command::Add { email, roles, id, name, username, verified, no_password, format } => {
            let password = (!no_password).then(read_password).transpose()?;
            let new = NewUser {
                id,
                email,
                password,
                name,
                username,
                email_verified: verified,
                grants: Grants { roles, ..Grants::default() },
            };
            let user = UserView::from(authority.users.add_user(admin, new).await?);
            return if format.json { output::json(&user) } else { output::line(user.id) };
        }
        Command::Invite(args) => return invitation::invite(tools, args).await,
        Command::Invitations(format) => return invitation::list(tools, format).await,
        Command::Uninvite { invitation } => {
            return Ok(authority.invitations.withdraw(admin, &invitation).await?);
        }
        Command::List { search, format } => return list(tools, search.as_deref(), format).await,
        Command::Show { who, format } => {
            return show(&authority.users.find_user(admin, &who.user).await?.into(), format);
        }
        Command::Delete(who) => {
            return Ok(authority
                .users
                .delete_user(admin, &authority.users.find_user(admin, &who.user).await?.id)
                .await?);
        }
        Command::ResetPassword(who) => {
            return Ok(authority
                .users
                .mail_reset(admin, &authority.users.find_user(admin, &who.user).await?.id)
                .await?);
        }
        Command::SignInLink(who) => {
            let account = authority.users.find_user(admin, &who.user).await?;
            return output::line(authority.email_login.give_link(admin, &account).await?.expose());
        }
        Command::Unlock(who) => {
            return Ok(authority
                .users
                .unlock_user(admin, &authority.users.find_user(admin, &who.user).await?.id)
                .await?);
        }
        Command::Import(args) => return Ok(import(authority, admin, &tools.providers, args).await?),
        Command::Export(args) => return Ok(export(authority, admin, args).await?),

        Command::Disable(who) => (who, UserPatch { disabled: Some(true), ..UserPatch::default() }),
        Command::Enable(who) => (who, UserPatch { disabled: Some(false), ..UserPatch::default() }),
        Command::SetRoles { who, roles } => {
            (who, grants(GrantsPatch { roles: Some(words(roles)), ..GrantsPatch::default() }))
        }
        Command::SetScopes { who, scopes } => {
            (who, grants(GrantsPatch { scopes: Some(words(scopes)), ..GrantsPatch::default() }))
        }
        Command::SetClaims { who, claims } => {
            (who, grants(GrantsPatch { claims: Some(claims), ..GrantsPatch::default() }))
        }
        Command::SetEmail { who, email, verified } => (
            who,
            UserPatch {
                email: Some(email),
                email_verified: verified.then_some(true),
                ..UserPatch::default()
            },
        ),
        Command::SetName { who, name, username } => {
            (who, UserPatch { name, username, ..UserPatch::default() })
        }
        Command::SetUsername { who, username } => {
            (who, UserPatch { username: Some(username), ..UserPatch::default() })
        }
        Command::SetPassword(who) => {
            (who, UserPatch { password: Some(read_password()?), ..UserPatch::default() })
        }
        Command::VerifyEmail(who) => {
            (who, UserPatch { email_verified: Some(true), ..UserPatch::default() })
        }
        Command::RemovePasskeys(who) => {
            (who, UserPatch { remove_passkeys: true, ..UserPatch::default() })
        }
        Command::RemoveTotp(who) => (who, UserPatch { remove_totp: true, ..UserPatch::default() }),
    };
    authority
        .users
        .update_user(admin, &authority.users.resolve_user(admin, &who.user).await?, patch)
        .await?;
    Ok(())
}

pub(super) async fn admin_link(tools: &Tools) -> Outcome {
    let link = tools.authority().first_administrator.link(&tools.admin).await?;
    let link = link.ok_or(Failure::Failed(
        "there is an administrator already; `hallpass user sign-in-link` lets one back in, and `hallpass user set-scopes` makes another".into(),
    ))?;
    eprintln!("This link makes an administrator. It works once, within a day:");
    output::line(link.expose())
}

pub(super) fn words(listed: Vec<String>) -> Vec<String> {
    listed.iter().map(|word| word.trim().to_owned()).filter(|word| !word.is_empty()).collect()
}

/// Never an argument: other users of the machine can read those.
fn read_password() -> Result<Secret, Failure> {
    if io::stdin().is_terminal() {
        let password = Secret::from(rpassword::prompt_password("Password: ")?);
        let again = Secret::from(rpassword::prompt_password("Again: ")?);
        return if password == again {
            Ok(password)
        } else {
            Err(Failure::Failed("the two passwords differ".into()))
        };
    }
    let mut line = String::new();
    io::stdin().lock().take(4096).read_line(&mut line)?;
    Ok(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).into())
}

async fn list(tools: &Tools, search: Option<&str>, format: Format) -> Outcome {
    let mut listing = Listing::new(format, ["ID", "EMAIL", "ROLES", "STATE", "CREATED"]);
    let mut after = None;
    loop {
        let page = tools.authority().users.list_users(&tools.admin, search, after, 1000).await?;
        listing.page(page.items.into_iter().map(UserView::from), |user| {
            let state = [
                (user.disabled, "disabled"),
                (!user.email_verified, "unverified"),
                (user.totp, "totp"),
                (user.passkeys > 0, "passkey"),
            ];
            let state: Vec<_> =
                state.into_iter().filter_map(|(holds, word)| holds.then_some(word)).collect();
            [
                user.id.to_string(),
                user.email.clone().unwrap_or_default(),
                user.roles.join(","),
                state.join(","),
                user.created_at.clone(),
            ]
        })?;
        after = page.next;
        if after.is_none() {
            return listing.finish();
        }
    }
}

fn show(user: &UserView, format: Format) -> Outcome {
    if format.json {
        return output::json(user);
    }
    let fields = serde_json::to_value(user).map_err(io::Error::from)?;
    fields.as_object().into_iter().flatten().try_for_each(|(name, value)| {
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        output::line(format!("{name:<16}{}", crate::text::printable(&text)))
    })
}
