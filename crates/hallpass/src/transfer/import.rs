//! `hallpass user import`

use std::io::{self, BufRead, Read, Write};
use std::path::PathBuf;

use encoding_rs::Encoding;
use hallpass_core::Authority;
use hallpass_core::flows::ImportRun;
use hallpass_core::model::EventKind;
use hallpass_core::services::caller::Admin;
use hallpass_core::store::AccountStore;
use hallpass_store::{Database, Options, SqlStore};
use indicatif::ProgressBar;

use super::TransferError;
use super::hashes::FirebaseParameters;
use super::links::Links;
use super::map::Map;
use super::plan::{Choices, Plan};
use super::report::{self, Remarks, Totals};
use super::rows::Rows;
use super::shape::Shape;
use super::source::Source;
use super::user::User;
use crate::data_dir;
use crate::providers::Providers;
use crate::text::printable;

/// How much of the file one batch may take, so that long rows need no more memory than short ones.
const BATCH_BYTES: u64 = 2 << 20;

#[derive(clap::Args)]
pub(crate) struct ImportArgs {
    /// Another system's export, a file with `email` and `password_hash`, or - for standard input
    file: PathBuf,
    /// The system, if it is not recognised: aspnet, auth0, authelia, clerk, devise, django, firebase,
    /// hallpass, htpasswd, keycloak, laravel, spring, supabase or wordpress
    #[arg(long, value_name = "SOURCE", value_parser = Shape::named)]
    from: Option<&'static Shape>,
    /// Say what a column means, as in `email=Mail`, `disabled=status=banned,closed` or `ignore=ban_count`
    #[arg(long, value_name = "OURS=THEIRS", value_parser = Map::parse)]
    map: Vec<Map>,
    /// Bring the accounts of an earlier import up to date, but for what has been changed here
    #[arg(long)]
    update: bool,
    /// Another table of the same system, with second factors, provider links, roles or hashes
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,
    /// A file with a Firebase project's password hash parameters
    #[arg(long, value_name = "FILE")]
    hash_config: Option<PathBuf>,
    /// Take the addresses as verified, if the file does not say
    #[arg(long)]
    verified: bool,
    /// Do not disable users whose second factor cannot be kept; their password alone then signs in
    #[arg(long)]
    drop_mfa: bool,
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

impl ImportArgs {
    /// Reads every file once, so that nothing is imported from one that has to be explained first.
    fn plan(&self, source: &Source) -> Result<Plan, TransferError> {
        let parameters = |text: &mut dyn BufRead| {
            FirebaseParameters::parse(&io::read_to_string(text.take(1 << 16))?)
                .map_err(io::Error::other)
        };
        let firebase =
            self.hash_config.as_ref().map(|path| Source::open(path, None)?.read(parameters));
        let choices = Choices {
            from: self.from,
            maps: self.map.clone(),
            firebase: firebase.transpose()?,
            verified: self.verified,
            drop_mfa: self.drop_mfa,
        };
        let mut plan = source.read(|text| Plan::survey(text, choices))?;
        for path in &self.with {
            Source::open(path, self.encoding)?.read(|text| plan.add_side_file(text))?;
        }
        Ok(plan)
    }
}

/// An import that is under way.
struct Importer<'a, R> {
    rows: Rows<R>,
    bar: ProgressBar,
    links: Links<'a>,
    run: ImportRun<'a>,
    totals: Totals,
}

impl<R: BufRead> Importer<'_, R> {
    /// Imports up to `most` rows, and says whether there were any.
    async fn batch(
        &mut self,
        authority: &Authority,
        admin: &Admin,
        most: usize,
        as_json: bool,
    ) -> Result<bool, TransferError> {
        let end = self.bar.position() + BATCH_BYTES;
        let (mut rows, mut remarks) = (Vec::new(), Vec::new());
        while remarks.is_empty() || (remarks.len() < most && self.bar.position() < end) {
            match self.rows.next_entry()? {
                None => break,
                Some((_, Ok(None))) => self.totals.skip(),
                Some((place, Err(fault))) => remarks.push((place, Err(fault))),
                Some((place, Ok(Some(User { mut row, links, notes })))) => {
                    for (provider, subject) in links {
                        row.links.extend(self.links.to(&provider, subject).await?);
                    }
                    remarks.push((place, Ok(Remarks::of(&row, notes))));
                    rows.push(row);
                }
            }
        }
        if remarks.is_empty() {
            return Ok(false);
        }
        let mut outcomes =
            authority.import.import_users(admin, &mut self.run, rows).await?.into_iter();
        for (place, row) in remarks {
            let who = row.as_ref().ok().and_then(|row| row.who.clone());
            let outcome =
                row.and_then(|row| Ok((outcomes.next().ok_or("it was not imported")?, row)));
            if let Some(text) = report::line(place, who, self.totals.count(outcome), as_json) {
                // A reader that has had enough must not stop the import half-way and make it look done.
                let _ = self.bar.suspend(|| writeln!(io::stdout(), "{text}"));
            }
        }
        Ok(true)
    }
}

pub(crate) async fn import(
    authority: &Authority,
    admin: &Admin,
    providers: &Providers,
    args: ImportArgs,
) -> Result<(), TransferError> {
    let source = Source::open(&args.file, args.encoding)?;
    let plan = args.plan(&source)?;
    let shape = plan.shape;
    if !plan.is_ours() && !args.json {
        let _ = writeln!(io::stdout(), "Reading {} as {}.", args.file.display(), shape.title);
    }
    let links = Links::new(providers, &args.map).await?;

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
    let run = ImportRun::new(
        shape.name,
        args.update,
        scratch.as_ref().map(|store| store as &dyn AccountStore),
    );
    let pace = authority.import.prepare_import(&run).await?;
    let (text, bar) = source.text("Importing")?;
    let rows = Rows::new(plan, text).map_err(|error| source.fault(error))?;
    let mut importer = Importer { rows, bar, links, run, totals: Totals::default() };
    let outcome = async {
        while importer.batch(authority, admin, pace.rows, args.json).await? {
            if !args.dry_run && Some(importer.bar.position()) < importer.bar.length() {
                tokio::time::sleep(pace.pause).await;
            }
        }
        Ok::<_, TransferError>(())
    }
    .await;
    importer.bar.finish_and_clear();

    for warning in
        importer.totals.warnings(importer.rows.plan()).into_iter().chain(importer.links.warnings())
    {
        eprintln!("warning: {}", printable(&warning));
    }
    let totals = importer.totals;
    // What was added before a failure stays.
    if !args.dry_run {
        authority
            .import
            .record_transfer(admin, EventKind::UsersImported, totals.added + totals.updated)
            .await;
    }
    outcome?;
    let _ = writeln!(io::stdout(), "{}", totals.summary(shape.name, args.dry_run, args.json));
    match (totals.refused, totals.lack_factor) {
        (0, 0) => Ok(()),
        (_, 0) => Err(TransferError::File(
            "some rows were refused; mend them and run the file again".into(),
        )),
        (_, count) => Err(TransferError::File(format!(
            "users are disabled for a missing second factor ({count}); run this again with `--update`, and either \
            their seeds, by `--with` or `--map totp_secret=COLUMN`, or `--drop-mfa`"
        ))),
    }
}
