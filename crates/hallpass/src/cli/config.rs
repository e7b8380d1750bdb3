//! `hallpass config`

use super::{Failure, Outcome, output};
use crate::config::{ConfigError, markdown_reference, schema};
use crate::setup::Config;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Test the configuration and the files that it names, without connecting to anything
    Check,
    /// Print it, with defaults and without secrets
    Show(output::Format),
    /// Print its JSON Schema
    Schema {
        /// Print the reference page instead
        #[arg(long)]
        markdown: bool,
    },
}

pub(super) fn run(command: Command, load: impl FnOnce() -> Result<Config, ConfigError>) -> Outcome {
    match command {
        Command::Check => {
            let keys = load()?.0;
            crate::server::acceptor(&keys.tls)?;
            for url in keys.session_store.iter().chain(&keys.revocation.redis_blocklist) {
                hallpass_store::check_redis_url(&url.0)?;
            }
            keys.warnings().into_iter().for_each(|warning| eprintln!("warning: {warning}"));
            output::line("The configuration is good.")
        }
        Command::Show(format) => {
            let mut keys = load()?.0;
            keys.public_url = Some(keys.public_url()?.1);
            keys.accounts.signup = Some(keys.signup()?);
            if format.json {
                return output::json(&keys);
            }
            output::line(
                toml::to_string(&keys)
                    .map_err(|error| Failure::Failed(error.to_string()))?
                    .trim_end(),
            )
        }
        Command::Schema { markdown: true } => output::line(markdown_reference().trim_end()),
        Command::Schema { markdown: false } => output::json(&schema()),
    }
}
