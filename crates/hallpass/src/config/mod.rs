//! The configuration: its keys, where their values come from, and which combinations are safe.

mod check;
mod clients;
mod file;
mod host;
mod load;
mod reference;
mod values;

pub(crate) use check::parse_origin;
pub(crate) use file::{
    ConfigFile, CsrfMode, Forward, HostHeader, LogFormat, LogLevel, MailTls, ProviderConfig,
    ProviderKind, RouteConfig, SameSite, Tls,
};
pub(crate) use hallpass_core::model::is_loopback;
pub(crate) use host::HostPattern;
pub(crate) use load::{from_file_and_environment, from_text, usual_file};
pub(crate) use reference::{markdown_reference, schema};
pub(crate) use values::{Cidr, OneOrMany, parse_cidr, parse_duration};

/// A configuration that cannot be used. The message names the key and the remedy, and holds no secret.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(crate) String);
