//! A self-hosted session server and gateway: JWTs that are checked without I/O, and stop at logout.
//!
//! Most people run the `hallpass` binary. This library mounts the same server inside another axum app:
//!
//! ```no_run
//! # async fn run() -> Result<(), Box<dyn std::error::Error>> {
//! use std::net::SocketAddr;
//!
//! let hallpass = hallpass::Hallpass::start(hallpass::Config::load(None)?).await?;
//! let app = axum::Router::new().merge(hallpass.router());
//!
//! let listener = tokio::net::TcpListener::bind("127.0.0.1:8700").await?;
//! axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await?;
//! hallpass.shutdown().await;
//! # Ok(()) }
//! ```
//!
//! It turns on `serde_json`'s `preserve_order` feature, which Cargo then applies to your app too.

mod api;
mod backchannel;
mod breached;
mod cli;
mod color;
mod config;
mod console;
mod data_dir;
mod embed;
mod external;
mod gateway;
mod geoip;
mod instance;
mod mail;
mod metrics;
mod outbound;
mod pages;
mod providers;
mod server;
mod setup;
mod text;
mod texts;
mod transfer;
mod web;
mod webhooks;

pub use config::ConfigError;
pub use embed::Hallpass;
pub use hallpass_verify::{Claims, Require, Token};
pub use instance::StartError;
pub use setup::Config;

/// What the binary, the tests and the fuzz targets need. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::cli::main;
    pub use crate::gateway::RouteTable;
    pub use crate::gateway::path::{loosest_reading, normal_form};
    pub use crate::server::Server;
    pub use crate::transfer::Rows;
    pub use crate::web::address::client_address;
    pub use crate::web::jar::{Jar, without_ours};
}
