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
use super::shape::{Field, Shape};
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
    /// Another table of the same system, with second factors, provider links or roles
    #[arg(long, value_name = "FILE")]
    with: Vec<PathBuf>,
    /// A file with a Firebase project's password hash parameters
    #[arg(long, value_name = "FILE")]
    hash_config: Option<PathBuf>,
    /// Take the addresses as verified, if the file does not say
    #[arg(long)]
    verified: bool,
    /// Add users whose second factor cannot be kept; their password alone then signs in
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
                Some((line, Err(fault))) => remarks.push((line, Err(fault))),
                Some((line, Ok(Some(User { mut row, links, notes, bad_seed })))) => {
                    for (provider, subject) in links {
                        row.links.extend(self.links.to(&provider, subject).await?);
                    }
                    remarks.push((line, Ok(Remarks::of(&row, notes, bad_seed))));
                    rows.push(row);
                }
            }
        }
        if remarks.is_empty() {
            return Ok(false);
        }
        let mut outcomes =
            authority.import.import_users(admin, &mut self.run, rows).await?.into_iter();
        for (line, row) in remarks {
            let outcome =
                row.and_then(|row| Ok((outcomes.next().ok_or("it was not imported")?, row)));
            if let Some(text) = report::line(line, self.totals.count(outcome), as_json) {
                // A reader that has had enough must not stop the import half-way and make it look done.
                let _ = self.bar.suspend(|| writeln!(io::stdout(), "{text}"));
            }
        }
        Ok(true)
    }

    fn warnings(&self, args: &ImportArgs) -> Vec<String> {
        let (plan, Totals { stale, unverified, lack_factor, .. }) =
            (self.rows.plan(), &self.totals);
        let is_foreign = !plan.is_ours();
        let is_told =
            plan.speaks_of(|field| matches!(field, Field::EmailVerified | Field::VerifiedAddress));
        let all = [
            (!plan.unknown.is_empty(), format!("these columns were ignored: {}", plan.unknown.join(", "))),
            (
                !plan.speaks_of(|field| *field == Field::PasswordHash) && self.totals.added > 0,
                "the file has no password hashes; import one that has them too, with `--update`".into(),
            ),
            (args.with.is_empty() && plan.shape.advice.is_some(), plan.shape.advice.clone().unwrap_or_default()),
            (
                !plan.speaks_of(Field::bars) && plan.shape.ban_advice.is_some(),
                plan.shape.ban_advice.clone().unwrap_or_default(),
            ),
            (
                is_foreign && *unverified > 0 && !is_told,
                "the file does not say whose address is verified, so apps are told none; if all are, pass `--verified`".into(),
            ),
            (
                is_foreign && *unverified > 0 && is_told,
                format!("users whose address is not verified ({unverified}) can sign in, unless `accounts.require_verified_email` is set"),
            ),
            (
                *lack_factor > 0,
                format!("users are kept out for a missing second factor ({lack_factor}); give the seeds with `--with` or `--map totp_secret=COLUMN`, or pass `--drop-mfa`"),
            ),
            (*stale > 0, format!("existing accounts differ from the file ({stale}); run this again with `--update` to change them")),
        ];
        all.into_iter()
            .filter_map(|(applies, text)| applies.then_some(text))
            .chain(self.links.warnings())
            .collect()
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

    for warning in importer.warnings(&args) {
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
    match totals.refused {
        0 => Ok(()),
        _ => Err(TransferError::File(
            "some rows were refused; mend them and run the file again".into(),
        )),
    }
}
