//! `hallpass user import`

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use hallpass_core::Authority;
use hallpass_core::flows::ImportOutcome;
use hallpass_core::model::EventKind;
use hallpass_core::services::caller::Admin;
use hallpass_core::store::AccountStore;
use hallpass_store::{Database, Options, SqlStore};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use super::TransferError;
use super::decode::{as_utf8, encoding_of};
use super::read::Rows;
use crate::data_dir;
use crate::text::printable;

/// How much of the file one batch may take, so that long rows need no more memory than short ones.
const BATCH_BYTES: u64 = 2 << 20;

#[derive(clap::Args)]
pub(crate) struct ImportArgs {
    /// A file with `email` and `password_hash`, or - for standard input
    file: PathBuf,
    /// Say what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// The encoding of a file that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_parser = |label: &str| Encoding::for_label_no_replacement(label.as_bytes()).ok_or("not a known encoding"))]
    encoding: Option<&'static Encoding>,
    /// Print each result, and the totals, as a line of JSON
    #[arg(long)]
    json: bool,
}

#[derive(Default)]
struct Totals {
    added: u64,
    existing: u64,
    refused: u64,
}

impl Totals {
    /// Counts a row, and gives the line to print for one that was not added as it is.
    fn count(
        &mut self,
        line: u64,
        outcome: Result<Option<ImportOutcome>, String>,
        as_json: bool,
    ) -> Option<String> {
        let (total, result, reason) = match outcome {
            Ok(Some(ImportOutcome::Added) | None) => {
                self.added += 1;
                return None;
            }
            Ok(Some(ImportOutcome::AddedWithout(fault))) => {
                (&mut self.added, "added", format!("a name was left out: {fault}"))
            }
            Ok(Some(ImportOutcome::Exists)) => {
                let reason = "an account has this address, and is left as it is";
                (&mut self.existing, "exists", reason.to_owned())
            }
            Ok(Some(ImportOutcome::Refused(fault))) => {
                (&mut self.refused, "refused", fault.to_string())
            }
            Err(fault) => (&mut self.refused, "refused", fault),
        };
        *total += 1;
        Some(if as_json {
            json!({"line": line, "result": result, "reason": reason}).to_string()
        } else {
            format!("line {line}: {result}: {}", printable(&reason))
        })
    }
}

/// A file that can be read twice. What comes through a pipe is kept in one that has no name.
fn open(path: &Path) -> io::Result<File> {
    let mut piped: Box<dyn io::Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ if path.is_file() => return File::open(path),
        _ => Box::new(File::open(path)?),
    };
    let mut kept = tempfile::tempfile()?;
    io::copy(&mut piped, &mut kept)?;
    kept.rewind().map(|()| kept)
}

pub(crate) async fn import(
    authority: &Authority,
    admin: &Admin,
    args: ImportArgs,
) -> Result<(), TransferError> {
    let unreadable =
        |error: io::Error| TransferError::File(format!("{}: {error}", args.file.display()));
    let mut file = open(&args.file).map_err(unreadable)?;
    let encoding = encoding_of(&mut file, args.encoding).map_err(unreadable)?;
    let style = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left")
        .unwrap_or(ProgressStyle::default_bar());
    let bar = ProgressBar::new(file.metadata()?.len()).with_style(style);
    let mut rows = Rows::open(as_utf8(bar.wrap_read(file), encoding)).map_err(unreadable)?;

    let folder = args.dry_run.then(tempfile::tempdir).transpose()?;
    let scratch = match &folder {
        Some(folder) => {
            // It will hold password hashes.
            data_dir::prepare_database(folder.path())?;
            let file = Database::Sqlite(data_dir::database_file(folder.path()));
            Some(SqlStore::open(&file, Options::default()).await?)
        }
        None => None,
    };
    let scratch = scratch.as_ref().map(|store| store as &dyn AccountStore);
    let pace = authority.import.prepare_import(scratch).await?;
    let mut totals = Totals::default();
    let outcome = async {
        for number in 0.. {
            let end = bar.position() + BATCH_BYTES;
            let within =
                std::iter::from_fn(|| (bar.position() < end).then(|| rows.next()).flatten());
            let batch =
                within.take(pace.rows).collect::<io::Result<Vec<_>>>().map_err(unreadable)?;
            if batch.is_empty() {
                break;
            }
            if number > 0 && !args.dry_run {
                tokio::time::sleep(pace.pause).await;
            }
            let readable = batch.iter().filter_map(|(_, row)| row.clone().ok()).collect();
            let mut outcomes =
                authority.import.import_users(admin, readable, scratch).await?.into_iter();
            for (line, row) in batch {
                if let Some(text) = totals.count(line, row.map(|_| outcomes.next()), args.json) {
                    // A reader that has had enough must not stop the import half-way and make it look done.
                    let _ = bar.suspend(|| writeln!(io::stdout(), "{text}"));
                }
            }
        }
        Ok::<_, TransferError>(())
    }
    .await;
    bar.finish_and_clear();

    if !rows.ignored.is_empty() {
        eprintln!(
            "warning: these columns were ignored: {}",
            printable(&Vec::from_iter(rows.ignored).join(", "))
        );
    }
    // What was added before a failure stays.
    if !args.dry_run {
        authority.import.record_transfer(admin, EventKind::UsersImported, totals.added).await;
    }
    outcome?;
    report(&totals, &args)
}

fn report(totals: &Totals, args: &ImportArgs) -> Result<(), TransferError> {
    let Totals { added, existing, refused } = totals;
    let summary = match (args.json, args.dry_run) {
        (true, dry_run) => {
            json!({"added": added, "existing": existing, "refused": refused, "dry_run": dry_run})
                .to_string()
        }
        (false, true) => format!(
            "Dry run: {added} would be added, {existing} exist already, {refused} would be refused."
        ),
        (false, false) => format!("{added} added, {existing} existed already, {refused} refused."),
    };
    let _ = writeln!(io::stdout(), "{summary}");
    if *refused > 0 {
        Err(TransferError::File("some rows were refused; mend them and run the file again".into()))
    } else {
        Ok(())
    }
}
