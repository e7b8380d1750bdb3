//! What keeps a user out, or asks more of them than a password.

use hallpass_core::Timestamp;
use hallpass_core::model::Ban;
use serde_json::{Map, Value};

use super::{Reading, object};
use crate::transfer::seeds::seed;
use crate::transfer::shape::Field;
use crate::transfer::values::{DAY, Unreadable, flag, is_ahead, is_set, text};

/// A ban that is longer is meant for good.
const TEN_YEARS: i64 = 3650 * DAY;

impl Reading<'_> {
    /// Reads the bans among the facts so far. Those of `is_elsewhere` count as one cause.
    pub(super) fn bans(&mut self, now: Timestamp, is_elsewhere: bool) -> Result<(), String> {
        let causes = [
            (Field::Disabled, Ban::Disabled),
            (Field::Enabled, Ban::NotEnabled),
            (Field::DisabledUntil, Ban::Temporary),
            (Field::EnabledUntil, Ban::Expired),
        ];
        let spoken = if is_elsewhere { self.plan.sides.fields() } else { &self.plan.fields };
        for (field, ban) in causes.into_iter().filter(|(field, _)| spoken.contains(field)) {
            let mut holds = false;
            for value in self.all(field) {
                holds |= self.holds(ban, value, now)?;
            }
            *self
                .user
                .row
                .bans
                .entry(if is_elsewhere { Ban::Elsewhere } else { ban })
                .or_default() |= holds;
        }
        Ok(())
    }

    /// What cannot be read either refuses the row or bars the user.
    fn holds(&mut self, ban: Ban, value: &Value, now: Timestamp) -> Result<bool, String> {
        let is_code =
            || text(value).is_ok_and(|code| code.is_some_and(|code| code.parse::<i64>().is_ok()));
        let (holds, note) = match ban {
            Ban::NotEnabled => {
                let flag = flag(value)
                    .map_err(|_| "what says that the user is enabled must be true or false")?;
                (flag != Some(true), None)
            }
            Ban::Temporary => match is_ahead(value, now) {
                Ok(None | Some(false)) => (false, None),
                Err(Unreadable) => {
                    (true, Some("the end of a ban cannot be read, so the account is disabled"))
                }
                _ if is_ahead(value, Timestamp(now.0 + TEN_YEARS)) == Ok(Some(true)) => {
                    (true, None)
                }
                _ => (
                    true,
                    Some(
                        "a ban that ends by itself is kept until `hallpass user enable`, or a later `--update`",
                    ),
                ),
            },
            Ban::Expired => match is_ahead(value, now) {
                Ok(None) => (false, None),
                Ok(Some(true)) => (false, Some("the account was to expire, and will not here")),
                Ok(Some(false)) | Err(Unreadable) => (true, None),
            },
            _ => match flag(value) {
                Err(Unreadable) if !is_code() => {
                    return Err("disabled must be true or false".into());
                }
                flag => (!matches!(flag, Ok(None | Some(false))), None),
            },
        };
        self.user.notes.extend(note.map(Into::into));
        Ok(holds)
    }

    pub(super) fn factors(&mut self) -> Result<(), String> {
        if let Some(value) = self.all(Field::Passkeys).next() {
            let passkeys =
                object(value).and_then(|object| match object == Value::from(Map::new()) {
                    true => Some(Default::default()),
                    false => serde_json::from_value(object).ok(),
                });
            self.user.row.passkeys =
                passkeys.ok_or("passkeys must be as an export of Hallpass has them")?;
        }
        let switches = self.flags(Field::TotpEnabled, "what says that a second factor is on")?;
        let is_on = switches.contains(&Some(true));
        let mut bad_seed = None;
        let mut has_factor = is_on || self.all(Field::Mfa).any(is_set);
        for facts in self.facts.iter().filter(|_| is_on || switches.is_empty()) {
            let Some(secret) = facts.first(Field::TotpSecret) else { continue };
            has_factor = true;
            match (
                seed(&text(secret).ok().flatten().unwrap_or_default(), facts),
                &self.user.row.totp,
            ) {
                (Ok(seed), None) => self.user.row.totp = Some(seed),
                (Ok(seed), Some(first)) if seed == *first => {}
                (Ok(_), Some(_)) => {
                    self.user.notes.push("only the first authenticator app was kept".into())
                }
                (Err(fault), _) => bad_seed = Some(fault),
            }
        }
        let is_lost =
            has_factor && self.user.row.totp.is_none() && self.user.row.passkeys.is_empty();
        let may_drop = self.plan.choices.drop_mfa;
        if is_lost || may_drop {
            self.user.row.bans.insert(Ban::MissingFactor, !may_drop);
        }
        let note = match may_drop {
            true => "the second factor was left out",
            false => {
                "the account is disabled, as its second factor is not in the file or cannot be kept"
            }
        };
        self.user.notes.extend(is_lost.then(|| note.to_owned()).into_iter().chain(bad_seed));
        Ok(())
    }
}
