//! Moving users in and out. Both ways stream, so a file can be of any size.
//!
//! An import has `read` cut a file into records, and a `shape` say what their columns mean. The `plan`
//! surveys them all, and only then are they made into users.

mod cells;
mod decode;
mod export;
mod hashes;
mod import;
mod links;
mod map;
mod plan;
mod read;
mod report;
mod rows;
mod seeds;
mod shape;
mod sides;
mod source;
mod user;
mod values;

pub(crate) use cells::guard as guard_cell;
pub(crate) use export::{ExportArgs, export};
pub(crate) use import::{ImportArgs, import};
pub use rows::Rows;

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
