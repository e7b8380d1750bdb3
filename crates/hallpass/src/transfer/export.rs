//! `hallpass user export`

use std::io::{self, Write};
use std::path::PathBuf;

use hallpass_core::Authority;
use hallpass_core::model::{Account, EventKind, Username};
use hallpass_core::services::caller::Admin;
use indicatif::ProgressBar;
use serde_json::{Map, Value, json};

use super::TransferError;
use super::cells::{COLUMNS, Cells, guard};
use crate::data_dir;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Csv,
    Jsonl,
}

#[derive(clap::Args)]
pub(crate) struct ExportArgs {
    /// A file that does not exist yet [default: standard output]
    file: Option<PathBuf>,
    /// [default: jsonl for a file that ends in .jsonl or .ndjson, and otherwise csv]
    #[arg(long)]
    format: Option<Format>,
}

fn cells(account: Account) -> Cells {
    let grants = account.grants;
    [
        json!(account.email),
        json!(account.password_hash),
        json!(account.id),
        json!(grants.roles),
        json!(account.email_verified),
        json!(account.disabled),
        json!(grants.scopes),
        json!(grants.claims),
        json!(account.name),
        json!(account.username.as_ref().map(Username::as_str)),
        json!(account.language),
        json!(Some(account.passkeys).filter(|passkeys| !passkeys.is_empty())),
    ]
}

fn csv_cell(value: &Value) -> String {
    guard(&match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(words) => words.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" "),
        Value::Object(claims) if claims.is_empty() => String::new(),
        other => other.to_string(),
    })
}

fn write_page(
    out: &mut dyn Write,
    format: Format,
    rows: impl Iterator<Item = Cells>,
) -> io::Result<()> {
    if format == Format::Jsonl {
        let mut objects = rows.map(|cells| {
            Value::from(Map::from_iter(COLUMNS.map(String::from).into_iter().zip(cells)))
        });
        return objects.try_for_each(|object| writeln!(out, "{object}"));
    }
    // Every cell is quoted, so that no locale's delimiter can start a formula in the middle of one.
    let mut csv =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
    for cells in rows {
        csv.write_record(cells.iter().map(csv_cell))?;
    }
    out.write_all(&csv.into_inner().map_err(csv::IntoInnerError::into_error)?)
}

pub(crate) async fn export(
    authority: &Authority,
    admin: &Admin,
    args: ExportArgs,
) -> Result<(), TransferError> {
    let ending = args.file.as_ref().and_then(|file| file.extension());
    let format =
        args.format.unwrap_or(if ending.is_some_and(|end| end == "jsonl" || end == "ndjson") {
            Format::Jsonl
        } else {
            Format::Csv
        });
    let Some(path) = args.file.filter(|file| file != "-") else {
        return write_all(authority, admin, &mut io::stdout(), format, ProgressBar::hidden()).await;
    };
    let mut file = data_dir::create_private(&path)
        .map_err(|error| TransferError::File(format!("{}: {error}", path.display())))?;
    let written = write_all(authority, admin, &mut file, format, ProgressBar::new_spinner())
        .await
        .and_then(|()| Ok(file.sync_all()?));
    // Half an export looks like a whole one.
    written.inspect_err(|_| drop(std::fs::remove_file(&path)))
}

async fn write_all(
    authority: &Authority,
    admin: &Admin,
    out: &mut dyn Write,
    format: Format,
    bar: ProgressBar,
) -> Result<(), TransferError> {
    let mut out = io::BufWriter::new(out);
    if format == Format::Csv {
        writeln!(out, "{}", COLUMNS.join(","))?;
    }

    let (mut written, mut with_totp, mut left_out, mut after) = (0, 0, 0, None);
    loop {
        let page = authority.users.list_users(admin, None, after, 1000).await?;
        let (own, providers): (Vec<_>, Vec<_>) =
            page.items.into_iter().partition(Account::is_local);
        written += own.len() as u64;
        with_totp += own.iter().filter(|account| account.totp.is_some()).count();
        left_out += providers.len();
        write_page(&mut out, format, own.into_iter().map(cells))?;
        bar.set_message(format!("{written} users"));
        after = page.next;
        if after.is_none() {
            break;
        }
    }
    out.flush()?;
    bar.finish_and_clear();
    authority.import.record_transfer(admin, EventKind::UsersExported, written).await;
    if with_totp > 0 {
        eprintln!("warning: second factors are not exported; {with_totp} of these users have one");
    }
    if left_out > 0 {
        eprintln!("warning: {left_out} accounts that exist only through a provider were left out");
    }
    Ok(())
}
