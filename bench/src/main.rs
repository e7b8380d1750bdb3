//! The benchmark: its driver and load generator, and the services that it compares. Run `bench/run`.

mod chart;
mod groups;
mod hall;
mod load;
mod process;
mod proxy;
mod relay;
mod report;
mod service;

use std::time::Duration;

use clap::{Parser, Subcommand};
use hallpass_core::SystemClock;

use groups::Group;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Measures Hallpass and its peers in one run.
#[derive(Parser)]
#[command(name = "bench/run")]
struct Options {
    /// Only these groups [default: all]
    #[arg(long, value_delimiter = ',')]
    only: Vec<Group>,
    /// How often each group's cases take turns
    #[arg(long, default_value_t = 11, value_parser = clap::value_parser!(u16).range(1..=50))]
    rounds: u16,
    /// How long one turn lasts, in milliseconds
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u64).range(100..=60_000))]
    turn: u64,
    /// Put the results into docs/performance.md, and draw its chart
    #[arg(long, conflicts_with = "only")]
    write: bool,
    #[command(subcommand)]
    role: Option<Role>,
}

#[derive(Subcommand)]
enum Role {
    #[command(hide = true)]
    Service(service::Args),
    #[command(hide = true)]
    Replica { entries: usize },
    #[command(hide = true)]
    Proxy { port: u16, upstream: http::Uri },
}

/// The monotonic clock.
fn now() -> Duration {
    SystemClock.monotonic()
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let options = Options::parse();
    match options.role {
        Some(Role::Service(args)) => return service::run(args).await,
        Some(Role::Replica { entries }) => return groups::print_replica_size(entries),
        Some(Role::Proxy { port, upstream }) => return proxy::run(port, upstream).await,
        None => {}
    }
    let mut report =
        report::Report::new(options.rounds.into(), Duration::from_millis(options.turn));
    groups::run(&options.only, &mut report).await?;
    let results = report.markdown();
    println!("{results}");
    if options.write {
        report::write_docs(&results, &chart::svg(&report))?;
    }
    Ok(())
}
