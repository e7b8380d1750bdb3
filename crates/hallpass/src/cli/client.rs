//! `hallpass client`

use hallpass_core::model::{Client, GrantType, IdTokenAlgorithm};

use super::output::{self, Format, Listing};
use super::{Outcome, Tools};
use crate::api::views::ClientView;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Register an app or a service, and print its secret this once
    Add(Box<New>),
    /// List the clients, with those of the configuration
    List(Format),
    /// Remove a client, and end its sessions and tokens
    Remove { id: String },
    /// Give a client a new secret, and print it this once; the old one stops working
    RotateSecret {
        id: String,
        #[command(flatten)]
        format: Format,
    },
}

#[derive(clap::Args)]
pub(super) struct New {
    /// Its client_id
    id: String,
    /// What users see it called [default: its id]
    #[arg(long)]
    name: Option<String>,
    /// It can keep no secret, as a single-page, mobile or command-line app cannot
    #[arg(long)]
    public: bool,
    /// Replace all the settings of a client that exists; its secret and its users' sessions stay
    #[arg(long)]
    replace: bool,
    /// An exact URI that users return to; may be repeated
    #[arg(long = "redirect-uri", value_name = "URI")]
    redirect_uris: Vec<String>,
    /// authorization_code, refresh_token, client_credentials or device_code; may be repeated [default: the first two]
    #[arg(long = "grant-type", value_name = "GRANT", value_delimiter = ',')]
    grant_types: Vec<GrantType>,
    /// A scope that it may ask for; may be repeated [default: openid, profile and email]
    #[arg(long = "scope", value_name = "SCOPE", value_delimiter = ',')]
    scopes: Vec<String>,
    /// An audience of its access tokens; may be repeated [default: the userinfo endpoint alone]
    #[arg(long = "audience", value_name = "AUDIENCE", value_delimiter = ',')]
    audiences: Vec<String>,
    /// Only users with one of these roles may use it
    #[arg(long, value_name = "ROLES", value_delimiter = ',')]
    any_roles: Option<Vec<String>>,
    /// Ask each user once for their consent, or with =false never
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    consent: Option<bool>,
    /// An exact URI that users may return to after signing out; may be repeated
    #[arg(long = "post-logout-redirect-uri", value_name = "URI")]
    post_logout_redirect_uris: Vec<String>,
    /// Where it is told that one of its sessions has ended
    #[arg(long, value_name = "URI")]
    backchannel_logout_uri: Option<String>,
    /// RS256, ES256 or EdDSA
    #[arg(long, value_name = "ALGORITHM", default_value = "RS256")]
    id_token_algorithm: IdTokenAlgorithm,
    #[command(flatten)]
    format: Format,
}

impl From<New> for Client {
    fn from(new: New) -> Self {
        let usual = Self::default();
        Self {
            id: new.id,
            name: new.name.unwrap_or_default(),
            redirect_uris: new.redirect_uris,
            grant_types: if new.grant_types.is_empty() {
                usual.grant_types
            } else {
                new.grant_types
            },
            scopes: new.scopes,
            audiences: new.audiences,
            any_roles: new.any_roles,
            consent: new.consent,
            post_logout_redirect_uris: new.post_logout_redirect_uris,
            backchannel_logout_uri: new.backchannel_logout_uri,
            id_token_algorithm: new.id_token_algorithm,
            ..usual
        }
    }
}

pub(super) async fn run(tools: &Tools, command: Command) -> Outcome {
    let (manager, admin) = (&tools.authority().client_manager, &tools.admin);
    let (client, secret, format) = match command {
        Command::List(format) => {
            let mut listing =
                Listing::new(format, ["ID", "NAME", "KIND", "GRANTS", "ADDED", "REDIRECTS"]);
            listing.page(
                manager.list(admin).await?.iter().map(|client| ClientView::new(client, None)),
                cells,
            )?;
            return listing.finish();
        }
        Command::Remove { id } => return Ok(manager.remove(admin, &id).await?),
        Command::Add(new) if new.replace => {
            let (is_public, format) = (new.public, new.format);
            (manager.replace(admin, (*new).into(), is_public).await?, None, format)
        }
        Command::Add(new) => {
            let (is_public, format) = (new.public, new.format);
            let (client, secret) = manager.add(admin, (*new).into(), is_public).await?;
            eprintln!(
                "The client {} is registered with the issuer {}.",
                client.id,
                tools.authority().settings().issuer
            );
            (client, secret, format)
        }
        Command::RotateSecret { id, format } => {
            let (client, secret) = manager.rotate_secret(admin, &id).await?;
            (client, Some(secret), format)
        }
    };
    match (format.json, secret) {
        (true, secret) => output::json(&ClientView::new(&client, secret)),
        (false, Some(secret)) => output::line(secret.expose()),
        (false, None) => Ok(()),
    }
}

fn cells(client: &ClientView) -> [String; 6] {
    let short = |grant| output::word(grant).rsplit(':').next().unwrap_or_default().to_owned();
    [
        client.id.clone(),
        client.name.clone(),
        if client.public { "public" } else { "confidential" }.to_owned(),
        client.grant_types.iter().map(short).collect::<Vec<_>>().join(","),
        client.created_at.clone().unwrap_or_else(|| "configuration".to_owned()),
        client.redirect_uris.join(" "),
    ]
}
