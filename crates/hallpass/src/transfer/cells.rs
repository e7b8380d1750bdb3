//! Our own columns, and the mark that keeps a spreadsheet from running a cell.

use serde_json::Value;

/// In the order in which they are exported.
pub(super) const COLUMNS: [&str; 12] = [
    "email",
    "password_hash",
    "id",
    "roles",
    "email_verified",
    "disabled",
    "scopes",
    "claims",
    "name",
    "username",
    "language",
    "passkeys",
];

/// A row's values, in the order of [`COLUMNS`].
pub(super) type Cells = [Value; COLUMNS.len()];

/// What a spreadsheet would take for the start of a formula, and the mark that prevents that.
const RISKY: [char; 11] = ['=', '+', '-', '@', '\t', '\r', '＝', '＋', '－', '＠', '\''];

pub(crate) fn guard(cell: &str) -> String {
    if cell.starts_with(RISKY) { format!("'{cell}") } else { cell.to_owned() }
}

pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(RISKY)).unwrap_or(cell)
}
