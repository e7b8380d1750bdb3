//! The command line. Commands work on the stores themselves, so the server need not be running.

mod audit;
mod client;
mod config;
mod copy;
mod data;
mod doctor;
mod failure;
mod inspect;
mod invitation;
mod key;
mod output;
mod serve;
mod session;
mod token;
mod user;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};
use hallpass_core::services::caller::Admin;
use hallpass_core::services::node::with_effective_time;
use hallpass_core::{Authority, SystemClock};
use hallpass_store::Database;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::{ConfigError, ConfigFile, LogFormat};
use crate::external::External;
use crate::instance::{Instance, Role};
use crate::providers::Providers;
use crate::setup::{Config, Setup};
use crate::web::rfc3339_at_latest;
use failure::Failure;

type Outcome = Result<(), Failure>;

/// A self-hosted session server: JWTs that are checked without I/O, and stop at logout.
///
/// With no command it serves. With no configuration it keeps its data in ./hallpass-data and
/// listens on 127.0.0.1:8700.
#[derive(Parser)]
#[command(
    name = "hallpass",
    version,
    after_help = "Exit codes: 0 done, 1 failed, 2 wrong usage or configuration."
)]
struct Cli {
    /// The configuration [default: hallpass.toml, if there is one]
    #[arg(long, global = true, value_name = "FILE", env = "HALLPASS_CONFIG")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server
    Serve(serve::Args),
    /// Manage accounts
    #[command(subcommand)]
    User(user::Command),
    /// Print the one-time link that makes an administrator, while there is none
    AdminLink,
    /// List and end sessions
    #[command(subcommand)]
    Session(session::Command),
    /// Manage the apps that sign their users in through Hallpass
    #[command(subcommand)]
    Client(client::Command),
    /// Manage signing keys
    #[command(subcommand)]
    Key(key::Command),
    /// Manage API tokens, for people and services
    #[command(subcommand)]
    Token(token::Command),
    /// Decode a JWT, verify it, and say which check fails
    Inspect(inspect::Args),
    /// Check or print the configuration
    #[command(subcommand)]
    Config(config::Command),
    /// Try the stores, mail, providers and upstreams, and say how to mend what fails
    Doctor(serve::Args),
    /// Show the audit log, newest first
    Audit(audit::Args),
    /// Copy the SQLite database while the server runs
    Backup {
        /// A file that does not exist yet
        file: PathBuf,
    },
    /// Put a backup in the database's place; everyone signs in again
    Restore {
        /// A file that `hallpass backup` wrote
        file: PathBuf,
    },
    /// Copy everything to an empty database of another kind, with nobody signed out; stop the server first
    Copy(copy::Args),
    /// Rotate the server secret, with nobody signed out
    #[command(subcommand)]
    Secret(data::SecretCommand),
    /// Print the OpenAPI document
    Openapi,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

/// The stores, opened for one command.
struct Tools {
    instance: Instance,
    admin: Admin,
    providers: Arc<Providers>,
}

impl Tools {
    async fn open(config: &ConfigFile) -> Result<Self, Failure> {
        if let Database::Memory = config.database()? {
            return Err(ConfigError(
                "with `database = \"memory\"` only the server has the data; use the admin API"
                    .into(),
            )
            .into());
        }
        let connections = Setup::new(config)?.connections;
        let providers = connections.providers.clone();
        let instance = Instance::open(
            config,
            Role::Command,
            External::new(connections),
            Arc::new(SystemClock),
        )
        .await?;
        Ok(Self { instance, admin: Admin::command_line(), providers })
    }

    fn authority(&self) -> &Authority {
        &self.instance.authority
    }
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    // On one core, handing tasks between threads only costs.
    let mut runtime = match std::thread::available_parallelism().map(usize::from) {
        Ok(1) => tokio::runtime::Builder::new_current_thread(),
        _ => tokio::runtime::Builder::new_multi_thread(),
    };
    let outcome = runtime
        .enable_all()
        .build()
        .map_err(Failure::from)
        .and_then(|runtime| runtime.block_on(run(cli)));
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

async fn run(cli: Cli) -> Outcome {
    let load = || {
        let mut config = crate::config::from_file_and_environment(cli.config.as_deref())?;
        config.default_path = crate::data_dir::remembered_prefix(&config.data_dir);
        Config::checked(config)
    };
    let command = match cli.command.unwrap_or(Command::Serve(serve::Args::default())) {
        Command::Serve(args) => return serve::run(cli.config, args).await,
        Command::Doctor(args) => {
            return doctor::run(&Config::checked(args.load(cli.config.as_deref())?)?.0).await;
        }
        Command::Config(command) => return config::run(command, load),
        Command::Openapi => return output::json(&crate::api::openapi()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hallpass", &mut script);
            return output::line(String::from_utf8_lossy(&script));
        }
        command => command,
    };
    let config = load()?.0;
    start_log(LogFormat::Text, Level::WARN);
    if let Command::Restore { file } = &command {
        return honestly(data::restore(&config, file)).await;
    }
    // Run from the wrong folder, a command would make an empty database and succeed on that.
    let may_begin = matches!(
        command,
        Command::User(
            user::Command::Add { .. } | user::Command::Invite(_) | user::Command::Import(_)
        ) | Command::Token(token::Command::Create { .. })
            | Command::Client(client::Command::Add(_))
            | Command::Key(key::Command::Import { .. })
    );
    if let Database::Sqlite(file) = config.database()?
        && !may_begin
        && !file.exists()
    {
        return Err(Failure::Usage(format!(
            "there is no database at {}; run this where the server runs, or pass --config",
            file.display()
        )));
    }
    let command = match command {
        Command::Backup { file } => return data::backup(&config, &file).await,
        Command::Copy(args) => return copy::run(&config, args).await,
        command => command,
    };
    let tools = Tools::open(&config).await?;
    let outcome = honestly(async {
        match command {
            Command::User(command) => user::run(&tools, command).await,
            Command::AdminLink => user::admin_link(&tools).await,
            Command::Session(command) => session::run(&tools, command).await,
            Command::Client(command) => client::run(&tools, command).await,
            Command::Key(command) => key::run(&tools, command).await,
            Command::Token(command) => token::run(&tools, command).await,
            Command::Inspect(args) => inspect::run(&tools, args).await,
            Command::Audit(args) => audit::run(&tools, args).await,
            Command::Secret(command) => data::secret(&tools, &config, command).await,
            Command::Serve(_)
            | Command::Config(_)
            | Command::Doctor(_)
            | Command::Openapi
            | Command::Completions { .. }
            | Command::Backup { .. }
            | Command::Copy(_)
            | Command::Restore { .. } => Ok(()),
        }
    })
    .await;
    tools.instance.close().await;
    outcome
}

/// Runs a command, and warns if what it revoked is not yet refused everywhere.
async fn honestly(command: impl Future<Output = Outcome>) -> Outcome {
    let (outcome, effective_at) = with_effective_time(command).await;
    if let Some(time) = effective_at.map(rfc3339_at_latest) {
        eprintln!(
            "warning: a verifier or node is out of reach, and may accept what was revoked until {time}"
        );
    }
    outcome
}

/// Libraries log errors only: their finer lines can hold queries and headers.
fn start_log(format: LogFormat, level: Level) {
    let filter = Targets::new().with_target("hallpass", level).with_default(Level::ERROR);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry().with(lines).with(filter).init();
}
