//! `hallpass key`

use std::path::PathBuf;

use hallpass_core::model::Algorithm;
use hallpass_core::services::keys::KeyMaterial;

use super::output::{self, Format, Listing};
use super::{Failure, Outcome, Tools};
use crate::api::views::KeyView;
use crate::text::read_text;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// List the key ring
    List(Format),
    /// Publish a new key, which signs once caches of the JWKS have had time to learn of it
    Rotate {
        /// ES256, EdDSA, RS256 or HS256 [default: that of the newest key]
        #[arg(long)]
        algorithm: Option<Algorithm>,
        #[command(flatten)]
        when: When,
    },
    /// Revoke every token that a key signed; clients refresh, and nobody is signed out
    Withdraw {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
    /// Rotate to a key of your own
    Import {
        /// A PEM private key: P-256, Ed25519 or RSA
        file: PathBuf,
        /// The file holds an HS256 secret instead
        #[arg(long)]
        shared_secret: bool,
        /// The key's id [default: a new one]
        #[arg(long, allow_hyphen_values = true)]
        kid: Option<String>,
        #[command(flatten)]
        when: When,
    },
    /// Print the secret of an HS256 key; whoever has it can sign tokens
    Export {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
}

#[derive(clap::Args)]
pub(super) struct When {
    /// Sign with it at once; stock JWT libraries may refuse its tokens until they fetch the JWKS again
    #[arg(long)]
    now: bool,
}

pub(super) async fn run(tools: &Tools, command: Command) -> Outcome {
    let (authority, admin) = (tools.authority(), &tools.admin);
    let added = match command {
        Command::List(format) => {
            let mut listing =
                Listing::new(format, ["KID", "ALGORITHM", "STATE", "CREATED", "SIGNS AT", "FOR"]);
            listing.page(
                authority.key_manager.list_keys(admin).await?.into_iter().map(KeyView::from),
                |key| {
                    [
                        key.kid.clone(),
                        key.algorithm.to_string(),
                        output::word(&key.state),
                        key.created_at.clone(),
                        key.signs_at.clone().unwrap_or_default(),
                        key.signs.to_owned(),
                    ]
                },
            )?;
            return listing.finish();
        }
        Command::Withdraw { kid } => {
            return Ok(authority.key_manager.withdraw_key(admin, &kid).await?);
        }
        Command::Export { kid } => {
            return output::line(authority.key_manager.shared_secret(admin, &kid).await?.expose());
        }
        Command::Rotate { algorithm, when } => {
            authority.key_manager.rotate_key(admin, algorithm, when.now).await?
        }
        Command::Import { file, shared_secret, kid, when } => {
            let text = read_text(&file).map_err(Failure::Failed)?;
            let material = if shared_secret {
                KeyMaterial::from_shared_secret(&text.trim().into())
            } else {
                KeyMaterial::from_pem(&text)
            };
            authority.key_manager.import_key(admin, &material?, kid, when.now).await?
        }
    };
    let added = KeyView::from(added);
    match &added.signs_at {
        Some(time) => eprintln!("The {} key is published, and signs from {time}.", added.algorithm),
        None => eprintln!("The {} key signs now.", added.algorithm),
    }
    output::line(added.kid)
}
