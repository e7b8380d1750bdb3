//! `hallpass token`

use std::time::Duration;

use hallpass_core::flows::NewApiToken;

use super::output::{self, Format, Listing};
use super::{Failure, Outcome, Tools};
use crate::api::views::ApiTokenView;
use crate::config::{Cidr, parse_cidr, parse_duration};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Make a token, and print it this once
    Create {
        /// A scope; may be repeated. Hallpass's own are feed, introspect, admin, console_read, metrics, session_data and shared_keys
        #[arg(long = "scope", value_name = "SCOPE", value_delimiter = ',')]
        scopes: Vec<String>,
        /// A role; may be repeated
        #[arg(long = "role", value_name = "ROLE", value_delimiter = ',')]
        roles: Vec<String>,
        /// A name to know it by [default: its scopes]
        #[arg(long)]
        name: Option<String>,
        /// Its owner's id or address [default: none, for a service]
        #[arg(long)]
        user: Option<String>,
        /// Its life, such as 30d [default: 90d for a user's, and no end for a service's]
        #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
        expires_in: Option<Duration>,
        /// An address or range from which alone it works; may be repeated
        #[arg(long = "cidr", value_name = "CIDR", value_parser = parse_cidr, value_delimiter = ',')]
        cidrs: Vec<Cidr>,
        #[command(flatten)]
        format: Format,
    },
    /// List tokens
    List {
        /// Only those of the user with this id or address
        #[arg(long)]
        user: Option<String>,
        #[command(flatten)]
        format: Format,
    },
    /// Revoke a token, by the id that `list` shows
    Revoke { id: String },
}

pub(super) async fn run(tools: &Tools, command: Command) -> Outcome {
    let (authority, admin) = (tools.authority(), &tools.admin);
    let owner = async |name: Option<String>| match name {
        Some(name) => Ok::<_, Failure>(Some(authority.users.find_user(admin, &name).await?.id)),
        None => Ok(None),
    };
    match command {
        Command::Create { scopes, roles, name, user, expires_in, cidrs, format } => {
            let name = name.unwrap_or_else(|| {
                if scopes.is_empty() {
                    "token".to_owned()
                } else {
                    scopes.join(" ").chars().take(100).collect()
                }
            });
            let new = NewApiToken {
                name,
                roles,
                scopes,
                allowed_cidrs: cidrs.into_iter().map(|cidr| cidr.0).collect(),
                expires_in,
            };
            let made = authority
                .api_tokens
                .create_api_token(admin, owner(user).await?.as_ref(), new)
                .await?;
            if format.json {
                output::json(&ApiTokenView::from(made))
            } else {
                output::line(made.1.expose())
            }
        }
        Command::List { user, format } => {
            let tokens =
                authority.api_tokens.list_api_tokens(admin, owner(user).await?.as_ref()).await?;
            let mut listing =
                Listing::new(format, ["ID", "NAME", "USER", "SCOPES", "EXPIRES", "LAST USED"]);
            listing.page(tokens.into_iter().map(ApiTokenView::from), |token| {
                let user = token.user_id.as_ref().map(ToString::to_string).unwrap_or_default();
                [
                    token.id.clone(),
                    token.name.clone(),
                    user,
                    token.scopes.join(","),
                    token.expires_at.clone().unwrap_or_default(),
                    token.last_used_at.clone().unwrap_or_default(),
                ]
            })?;
            listing.finish()
        }
        Command::Revoke { id } => Ok(authority.api_tokens.revoke_api_token(admin, &id).await?),
    }
}
