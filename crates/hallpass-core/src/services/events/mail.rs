//! What the mails say. They are plain text, and quote nothing that a stranger could have written.

use std::sync::Arc;
use std::time::Duration;

use super::links::Links;
use super::outbox::Outbox;
use crate::model::{
    Account, Event, EventKind, LinkPurpose, OutboxJob, Settings, WriteBatch, source_tags,
};
use crate::services::base::Base;
use crate::store::StoreResult;

const HOUR: Duration = Duration::from_secs(3600);

pub(crate) enum Mail<'a> {
    Verify,
    Reset,
    /// Someone tried to register with an address that has an account.
    AlreadyRegistered,
    Alert(&'a Event),
}

/// Writes the text of each mail, and queues it.
pub(crate) struct MailWriter {
    settings: Arc<Settings>,
    links: Arc<Links>,
    outbox: Arc<Outbox>,
}

impl MailWriter {
    pub(crate) fn new(base: &Base, links: &Arc<Links>, outbox: &Arc<Outbox>) -> Self {
        Self { settings: base.settings.clone(), links: links.clone(), outbox: outbox.clone() }
    }

    /// Adds a mail and its link to `batch`, if the account has an address to send it to.
    pub(crate) fn queue_mail(
        &self,
        batch: &mut WriteBatch,
        to: &Account,
        mail: Mail<'_>,
    ) -> StoreResult<()> {
        let Some(address) = to.mail_address().filter(|_| self.settings.can_mail) else {
            return Ok(());
        };
        let (name, is_alert) = (&self.settings.name, matches!(mail, Mail::Alert(_)));
        let tags = match mail {
            Mail::Alert(event) => source_tags(event.session_id, event.device_tag.clone()),
            _ => Vec::new(),
        };
        let mut link =
            |purpose, page, life| self.links.link_url(batch, &to.id, purpose, page, life, &tags);
        let (subject, body) = match mail {
            Mail::Verify => (
                format!("Confirm your email address for {name}"),
                format!(
                    "Open this link within 24 hours to confirm that this address is yours:\n\n{}\n\n\
                     If you did not sign up for {name}, do not open it.\n",
                    link(LinkPurpose::Verify, "verify", HOUR * 24)
                ),
            ),
            Mail::Reset => (
                format!("Reset your {name} password"),
                format!(
                    "Open this link within 30 minutes to choose a new password:\n\n{}\n\n\
                     If you did not ask for this, ignore this mail. Your password has not changed.\n",
                    link(LinkPurpose::Reset, "reset", HOUR / 2)
                ),
            ),
            Mail::AlreadyRegistered => (
                format!("You already have a {name} account"),
                format!(
                    "Someone tried to sign up with this address, which has an account already.\n\
                     If it was you, sign in, or choose a new password within 30 minutes:\n\n{}\n\n\
                     If it was not, ignore this mail. Nothing has changed.\n",
                    link(LinkPurpose::Reset, "reset", HOUR / 2)
                ),
            ),
            Mail::Alert(event) => {
                let (subject, what) = alert(event.kind);
                let body = format!(
                    "{what}\n\n{}\nIf this was you, there is nothing to do.\n\n\
                     If this wasn't you, open this link to sign out everywhere:\n\n{}\n",
                    circumstances(event),
                    link(LinkPurpose::Disown, "not-me", HOUR * 24 * 7)
                );
                (format!("{name}: {subject}"), body)
            }
        };
        self.outbox.queue(
            batch,
            &OutboxJob::Mail { to: address.to_owned(), subject, body: body.into(), is_alert },
        )
    }
}

fn alert(kind: EventKind) -> (&'static str, &'static str) {
    match kind {
        EventKind::NewDevice => {
            ("sign-in from a new device", "Your account was signed in to from a new device.")
        }
        EventKind::NewCountry => {
            ("sign-in from a new country", "Your account was signed in to from a new country.")
        }
        EventKind::TokenReused => (
            "a session was ended to protect you",
            "A sign-in token of yours was used twice, so it may have been copied. Its session has been ended.",
        ),
        EventKind::SecondFactorFailed => (
            "someone may know your password",
            "Someone gave the right password for your account, and then several wrong codes. They did not get in.",
        ),
        EventKind::FactorAdded => {
            ("two-step verification is on", "An authenticator app was added to your account.")
        }
        EventKind::FactorRemoved => {
            ("two-step verification is off", "The authenticator app was removed from your account.")
        }
        EventKind::ProviderLinked => (
            "a new way to sign in",
            "An account at an identity provider was linked to yours, and can now sign in to it.",
        ),
        EventKind::RecoveryCodesReplaced => (
            "new recovery codes",
            "Your recovery codes were replaced. The old ones no longer work.",
        ),
        _ => ("your password was changed", "The password of your account was changed."),
    }
}

fn circumstances(event: &Event) -> String {
    let facts = [
        (
            "When:   ",
            Some(
                humantime::format_rfc3339_seconds(event.at.into())
                    .to_string()
                    .replace('T', " ")
                    .replace('Z', " UTC"),
            ),
        ),
        ("Device: ", event.device.clone()),
        ("Place:  ", event.location.as_ref().map(ToString::to_string)),
        ("Address:", event.ip.map(|ip| ip.to_string())),
    ];
    facts.into_iter().filter_map(|(label, value)| Some(format!("  {label} {}\n", value?))).collect()
}
