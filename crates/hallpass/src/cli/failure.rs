//! How a command fails.

use std::io;
use std::process::ExitCode;

use hallpass_core::model::{Error, InputError, Outage};
use hallpass_store::StoreError;

use crate::config::ConfigError;
use crate::instance::{StartError, store_error};
use crate::transfer::TransferError;

#[derive(Debug)]
pub(crate) enum Failure {
    /// It could not be done.
    Failed(String),
    /// It was asked for wrongly, or the configuration is wrong.
    Usage(String),
    /// Whoever was reading the output has had enough.
    PipeClosed,
}

impl Failure {
    pub(super) fn report(self) -> ExitCode {
        let (code, message) = match self {
            Self::Failed(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::PipeClosed => return ExitCode::SUCCESS,
        };
        eprintln!("error: {message}");
        ExitCode::from(code)
    }
}

macro_rules! failures {
    ($($type:ty => |$error:ident| $failure:expr,)*) => {$(
        impl From<$type> for Failure {
            fn from($error: $type) -> Self {
                $failure
            }
        }
    )*};
}

failures! {
    ConfigError => |error| Self::Usage(error.0),
    Error => |error| Self::Failed(error.to_string()),
    InputError => |error| Self::Failed(error.to_string()),
    Outage => |error| Self::Failed(error.to_string()),
    StoreError => |error| store_error(error).into(),
    TransferError => |error| match error {
        TransferError::Io(error) => error.into(),
        TransferError::Store(error) => error.into(),
        other => Self::Failed(other.to_string()),
    },
    StartError => |error| match error {
        StartError::Config(error) => error.into(),
        StartError::Unavailable(message) => Self::Failed(message),
    },
    io::Error => |error| match error.kind() {
        io::ErrorKind::BrokenPipe => Self::PipeClosed,
        _ => Self::Failed(error.to_string()),
    },
}
