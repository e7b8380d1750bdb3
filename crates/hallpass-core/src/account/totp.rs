//! The second factor: an authenticator app (RFC 6238), and recovery codes for when it is lost.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use unicode_normalization::UnicodeNormalization;

use super::Account;
use super::lockout::CodeAllowance;
use crate::caller::Caller;
use crate::error::{Denial, Error, InputError, Outage};
use crate::events::EventKind;
use crate::risk::{Client, Rule, source_tags};
use crate::secret::{random, stored_hash};
use crate::session::Issued;
use crate::store::{SpentCode, Stored};
use crate::{Authority, Purpose, Sealed, Secret, UserId};

const RECOVERY_CODES: usize = 10;
/// Crockford's base 32, which has no letter that reads as a digit.
const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
const NO_FACTOR: InputError = InputError::Conflict("two-step verification is not on");

/// What an authenticator app needs.
#[derive(Debug)]
pub struct TotpSetup {
    /// The seed in base 32, for typing.
    pub secret: Secret,
    /// The `otpauth:` URI, for a QR code.
    pub uri: Secret,
}

impl Authority {
    /// Draws a seed for the caller. It counts for nothing until [`Authority::confirm_totp`]. Asked
    /// again in the same session or on the same device, it gives the one that may be scanned already.
    pub async fn begin_totp(
        &self,
        caller: &Caller,
        client: Client<'_>,
    ) -> Result<TotpSetup, Error> {
        let proved = self.own_account_recently_proved(caller).await?;
        if proved.password_hash.is_none() {
            return Err(Denial::Forbidden(
                "this account signs in through a provider; set a second factor up there",
            )
            .into());
        }
        let seed = self.vault.seal(Purpose::TotpSeed, &random::<20>())?;
        let tags = source_tags(Some(caller.session()?.1), client.device_tag());
        let account = self
            .change_proved_account(&proved, |account, _| {
                if account.pending_totp.is_none() || !account.factor_origin.was_shown_to(&tags) {
                    account.pending_totp = Some(seed.clone());
                }
                account.factor_origin.show_to(tags.clone());
                Ok(())
            })
            .await?;
        self.setup_of(&account)
    }

    /// Turns the factor on, ends the other sessions, and returns the recovery codes this once, with
    /// this session's [new credentials](Authority::renew_credentials).
    pub async fn confirm_totp(
        &self,
        caller: &Caller,
        code: &Secret,
        cookies: &[&str],
        client: Client<'_>,
    ) -> Result<(Vec<Secret>, Option<Issued>), Error> {
        let proved = self.own_account_recently_proved(caller).await?;
        let seed = pending(&proved)?;
        let allowance = CodeAllowance::Anyone.name(&proved.id, seed);
        let attempt = self.attempt(Rule::Codes(&allowance)).await?;
        if !self.spend_totp(&proved.id, seed, &tidy(code)).await? {
            return Err(Denial::InvalidCode.into());
        }
        self.forgive(attempt).await;
        let (codes, hashes) = recovery_codes(&proved.id);
        let (_, session) = caller.session()?;
        let by_owner = self.is_established(&proved.id, client).await?;
        self.change_proved_account(&proved, |account, effects| {
            let replaces = account.totp.replace(seed.clone()).is_some();
            let tags = source_tags(Some(session), client.device_tag());
            account.factor_origin.add(tags, by_owner, replaces, self.now());
            effects.end_sessions = Some(Some(session));
            effects.update.recovery_codes = Some(hashes.clone());
            effects.events.push(self.event(EventKind::FactorAdded, client).session(session));
            Ok(())
        })
        .await?;
        Ok((codes, self.renew_credentials(caller, cookies).await?))
    }

    /// Turns the factor off, ends the other sessions, and
    /// [renews](Authority::renew_credentials) the credentials of this one.
    pub async fn remove_totp(
        &self,
        caller: &Caller,
        cookies: &[&str],
        client: Client<'_>,
    ) -> Result<Option<Issued>, Error> {
        let (_, session) = caller.session()?;
        self.change_proved_account(
            &self.own_account_recently_proved(caller).await?,
            |account, effects| {
                account.totp.take().ok_or(NO_FACTOR)?;
                effects.end_sessions = Some(Some(session));
                effects.update.recovery_codes = Some(Vec::new());
                effects.events.push(self.event(EventKind::FactorRemoved, client).session(session));
                Ok(())
            },
        )
        .await?;
        self.renew_credentials(caller, cookies).await
    }

    /// Replaces the recovery codes, and returns the new ones this once.
    pub async fn replace_recovery_codes(
        &self,
        caller: &Caller,
        client: Client<'_>,
    ) -> Result<Vec<Secret>, Error> {
        let proved = self.own_account_recently_proved(caller).await?;
        let (codes, hashes) = recovery_codes(&proved.id);
        self.change_proved_account(&proved, |account, effects| {
            account.totp.as_ref().ok_or(NO_FACTOR)?;
            effects.update.recovery_codes = Some(hashes.clone());
            effects.events.push(self.event(EventKind::RecoveryCodesReplaced, client));
            Ok(())
        })
        .await?;
        Ok(codes)
    }

    /// How many of the caller's recovery codes are unused.
    pub async fn recovery_codes_left(&self, caller: &Caller) -> Result<usize, Error> {
        Ok(self.accounts.recovery_codes_left(&caller.session()?.0).await?)
    }

    /// Tests a TOTP or recovery code, and uses it up.
    pub(super) async fn prove_code(
        &self,
        account: &Account,
        code: &Secret,
        client: Client<'_>,
    ) -> Result<(), Error> {
        let seed = account.totp.as_ref().ok_or(NO_FACTOR)?;
        let code = tidy(code);
        let allowance = match code.expose().len() {
            6 if self.known_as(&account.id, client).await?.is_some() => CodeAllowance::KnownDevices,
            6 => CodeAllowance::Anyone,
            _ => CodeAllowance::RecoveryCodes,
        };
        let attempt = self.attempt(Rule::Codes(&allowance.name(&account.id, seed))).await?;
        let good = match code.expose().len() {
            6 => self.spend_totp(&account.id, seed, &code).await?,
            _ => {
                self.accounts
                    .spend_code(&account.id, SpentCode::Recovery(recovery_hash(&account.id, &code)))
                    .await?
            }
        };
        if let Err(error) = self.note_code(&account.id, good, client).await {
            tracing::warn!(%error, "a code was not counted toward the alert");
        }
        if !good {
            self.failed(Some(&account.id), "code", client).await;
            return Err(Denial::InvalidCode.into());
        }
        self.forgive(attempt).await;
        Ok(())
    }

    pub(crate) async fn reseal_factors(&self) -> Result<(), Error> {
        let reseal = |account: &mut Account| {
            let mut seeds = account.totp.iter_mut().chain(&mut account.pending_totp);
            seeds.try_fold(false, |any, seed| {
                Stored::Ok(self.vault.reseal(Purpose::TotpSeed, seed)? || any)
            })
        };
        let mut after = None;
        loop {
            let page = self.accounts.accounts(None, after, 1000).await?;
            for mut account in page.items {
                if reseal(&mut account)? {
                    self.change_account(&account.id, |account, _| Ok(reseal(account).map(drop)?))
                        .await?;
                }
            }
            after = page.next;
            if after.is_none() {
                return Ok(());
            }
        }
    }

    /// Six digits, 30 seconds, SHA-1, and one step either way: what every app does.
    fn totp(&self, seed: &Sealed) -> Stored<totp_rs::Totp> {
        let seed: [u8; 20] = self.vault.open(Purpose::TotpSeed, seed)?;
        let totp = totp_rs::Builder::new().with_secret(seed).with_skew(1).build();
        totp.map_err(|_| Outage::Broken("a TOTP seed is unusable"))
    }

    async fn spend_totp(&self, user: &UserId, seed: &Sealed, code: &Secret) -> Stored<bool> {
        match self.totp(seed)?.check(code.expose(), self.now().secs().cast_unsigned()) {
            Some(step) => self.accounts.spend_code(user, SpentCode::Step(step.cast_signed())).await,
            None => Ok(false),
        }
    }

    fn setup_of(&self, account: &Account) -> Result<TotpSetup, Error> {
        let secret = self.totp(pending(account)?)?.secret().to_base32();
        let issuer = utf8_percent_encode(&self.settings.name, NON_ALPHANUMERIC);
        let user = utf8_percent_encode(
            account.email.as_deref().unwrap_or(account.id.as_str()),
            NON_ALPHANUMERIC,
        );
        let uri = format!("otpauth://totp/{issuer}:{user}?secret={secret}&issuer={issuer}");
        Ok(TotpSetup { secret: secret.into(), uri: uri.into() })
    }
}

fn pending(account: &Account) -> Result<&Sealed, InputError> {
    account
        .pending_totp
        .as_ref()
        .ok_or(InputError::Conflict("no authenticator app is being set up"))
}

/// A code as it was meant, whatever spaces, dashes, capitals or look-alikes it was typed with.
fn tidy(code: &Secret) -> Secret {
    let plain = code.expose().nfkc().filter(char::is_ascii_alphanumeric).map(|c| {
        match c.to_ascii_lowercase() {
            'o' => '0',
            'i' | 'l' => '1',
            other => other,
        }
    });
    plain.take(64).collect::<String>().into()
}

/// Salted by the user, so that one guess cannot be tried against a whole stolen table.
fn recovery_hash(user: &UserId, tidy_code: &Secret) -> String {
    stored_hash(&format!("{user}\n{}", tidy_code.expose()))
}

/// Codes of 80 bits, and their hashes.
fn recovery_codes(user: &UserId) -> (Vec<Secret>, Vec<String>) {
    let code = |_| {
        let groups = [(); 4]
            .map(|()| random::<4>().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])));
        let code = Secret::from(groups.map(String::from_iter).join("-"));
        let hash = recovery_hash(user, &tidy(&code));
        (code, hash)
    };
    (0..RECOVERY_CODES).map(code).unzip()
}
