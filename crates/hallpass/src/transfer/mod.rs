//! Moving users in and out, as CSV or JSON Lines. Both ways stream, so a file can be of any size.

mod cells;
mod decode;
mod export;
mod import;
pub(crate) mod read;

pub(crate) use export::{ExportArgs, export};
pub(crate) use import::{ImportArgs, import};

/// Why an import or an export stopped.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TransferError {
    /// The file named cannot be opened, or has rows that were refused.
    #[error("{0}")]
    File(String),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Core(#[from] hallpass_core::model::Error),
    #[error(transparent)]
    Outage(#[from] hallpass_core::model::Outage),
    #[error(transparent)]
    Store(#[from] hallpass_store::StoreError),
}
