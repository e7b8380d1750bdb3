//! What an import prints: a line for each row that was not simply added, and a summary.

use hallpass_core::flows::{ImportOutcome, ImportRow};
use hallpass_core::model::{Ban, Email, ImportField, InputError};
use serde::Serialize;
use serde_json::json;

use super::plan::Plan;
use super::rows::Place;
use super::shape::Field;
use crate::text::printable;

pub(super) const UNHEEDED: &str =
    "the row bars its user, but any account that they have stays as it is";

/// What is remembered of a row while it is being imported.
pub(super) struct Remarks {
    /// Its address or id. Text that is neither could be a hash that is out of place.
    pub(super) who: Option<String>,
    notes: Vec<String>,
    lacks_factor: bool,
    is_disabled: bool,
    has_password: bool,
    has_factor: bool,
    is_unverified: bool,
}

#[derive(Default, Serialize)]
pub(super) struct Totals {
    pub(super) added: u64,
    existing: u64,
    pub(super) refused: u64,
    pub(super) updated: u64,
    skipped: u64,
    /// These three are among the added and the updated.
    disabled: u64,
    without_password: u64,
    with_factor: u64,
    #[serde(skip)]
    stale: u64,
    #[serde(skip)]
    unverified: u64,
    #[serde(skip)]
    pub(super) lack_factor: u64,
}

impl Remarks {
    pub(super) fn of(row: &ImportRow, notes: Vec<String>) -> Self {
        Self {
            notes,
            who: Email::parse(&row.email).ok().map(|email| email.typed().into()).or(row.id.clone()),
            lacks_factor: row.bans.get(&Ban::MissingFactor) == Some(&true),
            is_disabled: row.is_barred(),
            has_password: row.password_hash.as_ref().is_some_and(|hash| !hash.starts_with('!')),
            has_factor: row.totp.is_some() || !row.passkeys.is_empty(),
            is_unverified: row.email_verified != Some(true) && !row.email.is_empty(),
        }
    }
}

fn listed(fields: &[ImportField]) -> String {
    let word = |field: &ImportField| match field {
        ImportField::Password => "password",
        ImportField::Email => "address",
        ImportField::EmailVerified => "verification",
        ImportField::Disabled => "right to sign in",
        ImportField::Grants => "roles or claims",
        ImportField::Name => "name",
        ImportField::Username => "user name",
        ImportField::Totp => "second factor",
        ImportField::Links => "provider links",
    };
    fields.iter().map(word).collect::<Vec<_>>().join(", ")
}

fn left_out(fault: &InputError) -> String {
    let what = if matches!(fault, InputError::Conflict(_)) { "link" } else { "name" };
    format!("a {what} was left out: {fault}")
}

impl Totals {
    pub(super) fn skip(&mut self) {
        self.skipped += 1;
    }

    /// Counts a row, and gives its result and reasons.
    pub(super) fn count(
        &mut self,
        outcome: Result<(ImportOutcome, Remarks), String>,
    ) -> (&'static str, Vec<String>) {
        let (outcome, row) = match outcome {
            Ok(both) => both,
            Err(fault) => {
                self.refused += 1;
                return ("refused", vec![fault]);
            }
        };
        match outcome {
            ImportOutcome::Added { left_out: faults } => {
                self.added += 1;
                self.lack_factor += u64::from(row.lacks_factor);
                self.disabled += u64::from(row.is_disabled);
                self.without_password += u64::from(!row.has_password);
                self.with_factor += u64::from(row.has_factor);
                self.unverified += u64::from(row.is_unverified && !row.is_disabled);
                ("added", faults.iter().map(left_out).chain(row.notes).collect())
            }
            ImportOutcome::Exists { stale } => {
                self.existing += 1;
                self.stale += u64::from(!stale.is_empty());
                let more = (!stale.is_empty())
                    .then(|| format!("`--update` would change its {}", listed(&stale)));
                (
                    "exists",
                    ["the user has an account, which is left as it is".into()]
                        .into_iter()
                        .chain(more)
                        .collect(),
                )
            }
            ImportOutcome::Updated { changed, kept, is_disabled, has_no_factor } => {
                let bars = is_disabled && changed.contains(&ImportField::Disabled);
                *if changed.is_empty() { &mut self.existing } else { &mut self.updated } += 1;
                self.disabled += u64::from(bars);
                self.with_factor += u64::from(changed.contains(&ImportField::Totp));
                self.lack_factor += u64::from(bars && has_no_factor);
                let reasons = [
                    (!changed.is_empty()).then(|| format!("changed its {}", listed(&changed))),
                    (bars && !has_no_factor).then(|| "it is disabled".into()),
                    (bars && has_no_factor)
                        .then(|| "it is disabled, as its second factor is missing here".into()),
                    (!kept.is_empty()).then(|| format!("kept its {}, as set here", listed(&kept))),
                ];
                (
                    if changed.is_empty() { "exists" } else { "updated" },
                    reasons.into_iter().flatten().collect(),
                )
            }
            ImportOutcome::Skipped => {
                self.skip();
                ("skipped", Vec::new())
            }
            ImportOutcome::Refused(fault) => {
                self.refused += 1;
                let is_unheeded = row.is_disabled && !matches!(fault, InputError::Conflict(_));
                (
                    "refused",
                    [fault.to_string()]
                        .into_iter()
                        .chain(is_unheeded.then(|| UNHEEDED.into()))
                        .collect(),
                )
            }
        }
    }

    pub(super) fn warnings(&self, plan: &Plan) -> Vec<String> {
        let Self { stale, unverified, .. } = self;
        let lacks = |fields: &[Field]| !plan.speaks_of(|field| fields.contains(field));
        let mut all = Vec::new();
        if !plan.unknown.is_empty() {
            all.push(format!("these columns were ignored: {}", plan.unknown.join(", ")));
        }
        if lacks(&[Field::PasswordHash]) && self.added > 0 {
            all.push(
                "the file has no password hashes; add one that has them, with `--update`".into(),
            );
        }
        all.extend(plan.shape.advice.clone().filter(|_| lacks(&[Field::Mfa, Field::TotpSecret])));
        all.extend(plan.shape.ban_advice.clone().filter(|_| !plan.speaks_of(Field::bars)));
        if !plan.is_ours() && *unverified > 0 {
            all.push(match lacks(&[Field::EmailVerified, Field::VerifiedAddress]) {
                true => "the file does not say whose address is verified, so apps are told none; if all are, pass `--verified`".into(),
                false => format!("users whose address is not verified ({unverified}) can sign in, unless `accounts.require_verified_email` is set"),
            });
        }
        if *stale > 0 {
            all.push(format!("existing accounts differ from the file ({stale}); run this again with `--update` to change them"));
        }
        all
    }

    pub(super) fn summary(&self, source: &str, is_dry_run: bool, as_json: bool) -> String {
        let Self {
            added,
            existing,
            refused,
            updated,
            skipped,
            disabled,
            without_password,
            with_factor,
            ..
        } = self;
        if as_json {
            let mut all = json!(self);
            (all["dry_run"], all["source"]) = (is_dry_run.into(), source.into());
            return all.to_string();
        }
        let mut details = format!(
            "{disabled} disabled, {without_password} without a password, {with_factor} with a second factor"
        );
        for (count, what) in
            [(updated, "updated"), (skipped, "skipped as anonymous, erased or service accounts")]
        {
            details.extend((*count > 0).then(|| format!(", {count} {what}")));
        }
        match is_dry_run {
            true => format!(
                "{details}.\nDry run: {added} would be added, {existing} exist already, {refused} would be refused."
            ),
            false => {
                format!("{details}.\n{added} added, {existing} existed already, {refused} refused.")
            }
        }
    }
}

/// The line for a row, if there is anything to say of it.
pub(super) fn line(
    Place { line, record }: Place,
    who: Option<String>,
    (result, reasons): (&str, Vec<String>),
    as_json: bool,
) -> Option<String> {
    let reason = Some(reasons.join("; ")).filter(|reason| !reason.is_empty())?;
    let mut all = json!({"line": line, "result": result, "reason": reason});
    let mut place = format!("line {line}");
    if let Some(record) = record {
        place += &format!(
            ", record {record}{}",
            who.as_ref().map_or(String::new(), |who| format!(" ({who})"))
        );
        (all["record"], all["user"]) = (record.into(), who.into());
    }
    Some(if as_json {
        all.to_string()
    } else {
        printable(&format!("{place}: {result}: {reason}")).to_string()
    })
}
