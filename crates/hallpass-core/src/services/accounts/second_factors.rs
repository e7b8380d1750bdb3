//! Adding and removing second factors, for a signed-in user and for one who must enrol.

use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;

use super::changes::Accounts;
use super::devices::KnownDevices;
use super::effects::Effects;
use crate::Clock;
use crate::model::{
    Account, ClientInfo, Error, Event, EventKind, InputError, Passkeys, Sealed, Secret, SessionId,
    Settings, TotpSeed, UserId, random, recovery_hash, source_tags, tidy_code,
};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::StoreResult;

const RECOVERY_CODES: usize = 10;
/// Crockford's base 32, which has no letter that reads as a digit.
const ALPHABET: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";

/// What an authenticator app needs.
#[derive(Debug)]
pub struct TotpSetup {
    /// The seed in base 32, for typing.
    pub secret: Secret,
    /// The `otpauth:` URI, for a QR code.
    pub uri: Secret,
}

/// A factor that its user has shown to work.
pub(crate) enum NewFactor {
    Totp(Sealed),
    Passkey(Passkeys),
}

/// Changes an account's second factors.
pub(crate) struct SecondFactors {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
    accounts: Arc<Accounts>,
}

impl SecondFactors {
    pub(crate) fn new(
        base: &Base,
        audit: &Arc<Audit>,
        known_devices: &Arc<KnownDevices>,
        accounts: &Arc<Accounts>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            audit: audit.clone(),
            known_devices: known_devices.clone(),
            accounts: accounts.clone(),
        }
    }

    /// Draws a seed, which counts for nothing until it is added. Asked again by the same `tags`, it
    /// gives the one that may be scanned already.
    pub(crate) async fn begin_totp(
        &self,
        proved: &Account,
        tags: Vec<String>,
    ) -> Result<TotpSetup, Error> {
        let seed = self.vault.seal(Purpose::TotpSeed, &TotpSeed::usual(random()))?;
        let draw = self.accounts.change_proved_account(proved, |account, _| {
            if account.pending_totp.is_none() || !account.factor_origin.was_shown_to(&tags) {
                account.pending_totp = Some(seed.clone());
            }
            account.factor_origin.show_to(tags.clone());
            Ok(())
        });
        let account = draw.await?;
        let secret = self.totp(account.pending_totp.as_ref().unwrap_or(&seed))?.to_base32();
        let encoded = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
        let (name, user) = (&self.settings.name, account.label());
        // Apps cut the label at its first colon, encoded or not.
        let label = match name.contains(':') {
            true => encoded(user).to_string(),
            false => format!("{}:{}", encoded(name), encoded(user)),
        };
        let uri = format!("otpauth://totp/{label}?secret={secret}&issuer={}", encoded(name));
        Ok(TotpSetup { secret: secret.into(), uri: uri.into() })
    }

    pub(crate) fn totp(&self, seed: &Sealed) -> StoreResult<TotpSeed> {
        self.vault.open(Purpose::TotpSeed, seed)
    }

    /// Adds a factor. A first one, or a new app, ends the sessions but for `session`, and comes with
    /// recovery codes.
    pub(crate) async fn add(
        &self,
        proved: &Account,
        factor: &NewFactor,
        session: Option<SessionId>,
        client: ClientInfo<'_>,
    ) -> Result<(Account, Vec<Secret>), Error> {
        let is_fresh_start = matches!(factor, NewFactor::Totp(_)) || !proved.has_second_factor();
        let (codes, hashes) = recovery_codes(&proved.id);
        let by_owner = self.known_devices.is_established(&proved.id, client).await?;
        let add = self.accounts.change_proved_account(proved, |account, effects| {
            let tags = source_tags(session, client.device_tag());
            let had_one = account.has_second_factor();
            account.factor_origin.add(tags, by_owner, had_one, self.clock.now());
            let event = match factor {
                NewFactor::Totp(seed) => {
                    account.totp = Some(seed.clone());
                    self.audit.event(EventKind::FactorAdded, client)
                }
                NewFactor::Passkey(new) => {
                    account.passkeys.add(new.clone())?;
                    let name = new.keys.first().map(|key| &key.name);
                    self.audit
                        .event(EventKind::PasskeyAdded, client)
                        .detail(json!({ "name": name }))
                }
            };
            effects.events.push(Event { session_id: session, ..event });
            if is_fresh_start {
                effects.end_sessions = Some(session);
                effects.update.recovery_codes = Some(hashes.clone());
            }
            Ok(())
        });
        Ok((add.await?, if is_fresh_start { codes } else { Vec::new() }))
    }

    /// The recovery codes of an account that has just been made, if that was with a passkey.
    pub(crate) async fn first_codes(&self, new: Account) -> Result<(Account, Vec<Secret>), Error> {
        if !new.has_second_factor() {
            return Ok((new, Vec::new()));
        }
        let (codes, hashes) = recovery_codes(&new.id);
        let store = self.accounts.change_proved_account(&new, |_, effects| {
            effects.update.recovery_codes = Some(hashes.clone());
            Ok(())
        });
        Ok((store.await?, codes))
    }

    /// The rest of an edit in which the user of `session` has removed a factor.
    pub(crate) fn after_removal(
        &self,
        account: &Account,
        effects: &mut Effects,
        session: SessionId,
    ) -> Result<(), InputError> {
        if self.settings.require_mfa && !account.has_second_factor() {
            return Err(InputError::Conflict(
                "two-step verification is required here, so add another factor first",
            ));
        }
        effects.end_sessions = Some(Some(session));
        effects.drop_idle_recovery_codes(account);
        Ok(())
    }
}

/// Codes of 80 bits, and their hashes.
pub(crate) fn recovery_codes(user: &UserId) -> (Vec<Secret>, Vec<String>) {
    let code = |_| {
        let groups = [(); 4]
            .map(|()| random::<4>().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])));
        let code = Secret::from(groups.map(String::from_iter).join("-"));
        let hash = recovery_hash(user, &tidy_code(&code));
        (code, hash)
    };
    (0..RECOVERY_CODES).map(code).unzip()
}
