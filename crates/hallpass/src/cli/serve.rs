//! `hallpass serve`

use std::sync::Arc;

use hallpass_core::SystemClock;
use hallpass_core::services::caller::Admin;
use tracing::Level;

use super::{Outcome, output, start_log};
use crate::config::{LogFormat, LogLevel, RouteConfig};
use crate::server::Server;
use crate::setup::Config;

#[derive(Default, clap::Args)]
pub(super) struct Args {
    /// Protect the app at this URL, as one route for all paths
    #[arg(long, value_name = "URL")]
    upstream: Option<String>,
}

pub(super) async fn run(mut config: Config, args: Args) -> Outcome {
    if let Some(upstream) = args.upstream {
        config.0.routes.push(RouteConfig { upstream, ..RouteConfig::default() });
        config = Config::checked(*config.0)?;
    }
    let (format, has_routes) = (config.0.log.format, !config.0.routes.is_empty());
    let level = match config.0.log.level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
    };
    start_log(format, level);

    let mut stop = std::pin::pin!(stop_signal()?);
    let server = tokio::select! {
        started = Server::start(config, Arc::new(SystemClock)) => started?,
        () = &mut stop => return Ok(()),
    };
    let settings = server.authority().settings();
    let url = &settings.issuer;
    tracing::info!(address = %server.address(), public_url = url, version = env!("CARGO_PKG_VERSION"), "listening");
    if format == LogFormat::Text {
        let no_users = server
            .authority()
            .users
            .list_users(&Admin::command_line(), None, None, 1)
            .await?
            .items
            .is_empty();
        let next = match (no_users && settings.password_login, settings.signup_open) {
            (true, true) if has_routes => {
                format!("Create the first account at {url}/auth/register?return_to=/")
            }
            (true, true) => format!("Create the first account at {url}/auth/register"),
            (true, false) => "Create the first account with `hallpass user add EMAIL`".to_owned(),
            (false, _) if has_routes => format!("Open your app at {url}/"),
            (false, _) => format!("Sign in at {url}/auth/login"),
        };
        // Nobody may be reading.
        let _ = output::line(format!("\n  Hallpass is running at {url}\n  {next}\n"));
    }
    server.run(stop).await;
    tracing::info!("stopped");
    Ok(())
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
