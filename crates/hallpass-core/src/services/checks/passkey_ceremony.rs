//! WebAuthn's two ceremonies. Their state travels sealed, so asking for options stores nothing.

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use webauthn_rs::prelude::{
    AuthenticationResult, Credential, DiscoverableAuthentication, PasskeyRegistration,
    PublicKeyCredential, RegisterPublicKeyCredential, Url, Uuid, Webauthn, WebauthnBuilder,
    WebauthnError,
};

use crate::model::{
    Account, ClientInfo, Denial, Device, Error, InputError, MOST_PASSKEYS, Outage, Passkey,
    Passkeys, RelyingParty, Sealed, Secret, Settings, parse_name, random, random_text,
};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::SessionStore;
use crate::{Clock, Timestamp};

/// Twice the time that the browser is given.
const LIFE: Duration = Duration::from_secs(10 * 60);
const STALE: Denial =
    Denial::InvalidPasskey("the passkey's challenge has expired or was used; try again");
const MALFORMED: Denial =
    Denial::InvalidPasskey("the passkey's answer is not in WebAuthn's JSON form");
const BROKEN: Outage = Outage::Broken("the WebAuthn library failed");

/// What a browser needs to make or to use a passkey.
#[derive(Debug)]
pub struct PasskeyOptions {
    /// The options, in WebAuthn's JSON form.
    pub public_key: Value,
    /// What must come back with the answer.
    pub challenge_token: Secret,
}

/// What the browser has answered.
#[derive(Clone, Copy)]
pub struct PasskeyAnswer<'a> {
    /// Whom the passkey must be for.
    pub relying_party: &'a RelyingParty,
    /// As it came with the options.
    pub challenge_token: &'a Secret,
    /// The `PublicKeyCredential`, in its JSON form.
    pub credential: &'a Value,
}

#[derive(Serialize, Deserialize)]
struct Challenge<T> {
    id: String,
    expires_at: Timestamp,
    state: T,
}

#[derive(Serialize, Deserialize)]
struct Creation {
    /// What the passkey is being made for, so that it cannot be given to another account.
    owner: String,
    handle: Uuid,
    state: PasskeyRegistration,
}

impl PasskeyAnswer<'_> {
    pub(super) fn assertion(&self) -> Result<PublicKeyCredential, Denial> {
        PublicKeyCredential::deserialize(self.credential).map_err(|_| MALFORMED)
    }
}

/// Makes challenges, and tests the answers to them. Every passkey must verify its user.
pub(crate) struct PasskeyCeremonies {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
}

impl PasskeyCeremonies {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            clock: base.clock.clone(),
            session_store: base.session_store.clone(),
        }
    }

    /// Options to make a passkey for `account`, which need not be stored yet.
    pub(crate) fn creation_options(
        &self,
        party: &RelyingParty,
        owner: String,
        account: &Account,
    ) -> Result<PasskeyOptions, Error> {
        if account.passkeys.keys.len() >= MOST_PASSKEYS {
            return Err(
                InputError::Conflict("this account has as many passkeys as it can have").into()
            );
        }
        let handle = account.passkeys.handle.unwrap_or_else(|| Uuid::from_bytes(random()));
        let address = account.email.as_deref().unwrap_or(account.id.as_str());
        let shown = account.name.as_deref().unwrap_or(address);
        let begun = self.webauthn(party)?.start_passkey_registration(handle, address, shown, None);
        let (options, state) = begun.map_err(|_| BROKEN)?;
        let mut options = serde_json::to_value(options.public_key).map_err(|_| BROKEN)?;
        // Only a discoverable credential signs in by itself. Android fails on the library's `credProtect`.
        options["authenticatorSelection"] = json!({"residentKey": "required", "requireResidentKey": true, "userVerification": "required"});
        options["extensions"] = json!({});
        options["excludeCredentials"] = descriptors(&account.passkeys);
        self.sealed(options, Creation { owner, handle, state })
    }

    /// The passkey that `answer` has made. With no `name` it is called after the device, in no language.
    pub(crate) async fn created(
        &self,
        answer: PasskeyAnswer<'_>,
        owner: &str,
        name: &str,
        client: ClientInfo<'_>,
    ) -> Result<Passkeys, Error> {
        let Device { browser, system, .. } = Device::of(client);
        let of_device =
            browser.into_iter().chain(system).reduce(|one, other| format!("{one} ({other})"));
        let name = parse_name(name)?.or(of_device);
        let challenge = self.open::<Creation>(answer)?;
        if challenge.state.owner != owner {
            return Err(STALE.into());
        }
        let made =
            RegisterPublicKeyCredential::deserialize(answer.credential).map_err(|_| MALFORMED)?;
        let webauthn = self.webauthn(answer.relying_party)?;
        let key =
            webauthn.finish_passkey_registration(&made, &challenge.state.state).map_err(refusal)?;
        let mut credential = Credential { attestation: Default::default(), ..key.into() };
        credential.transports = made.response.transports;
        credential.transports.iter_mut().for_each(|transports| transports.truncate(8));
        if credential.cred_id.len() > 1023 {
            return Err(MALFORMED.into());
        }
        self.spend(&challenge).await?;
        let key = Passkey {
            name: name.unwrap_or_else(|| "Passkey".to_owned()),
            created_at: self.clock.now(),
            last_used_at: None,
            is_suspended: false,
            credential,
        };
        Ok(Passkeys { handle: Some(challenge.state.handle), keys: vec![key] })
    }

    /// Options to use one of `passkeys`, or with none of those any passkey that the browser has.
    pub(crate) fn request_options(
        &self,
        party: &RelyingParty,
        passkeys: &Passkeys,
    ) -> Result<PasskeyOptions, Error> {
        let begun = self.webauthn(party)?.start_discoverable_authentication();
        let (options, state) = begun.map_err(|_| BROKEN)?;
        let mut options = serde_json::to_value(options.public_key).map_err(|_| BROKEN)?;
        options["extensions"] = json!({});
        options["allowCredentials"] = descriptors(passkeys);
        self.sealed(options, state)
    }

    /// Tests that `key` has made `answer`, and spends the challenge.
    pub(super) async fn verify(
        &self,
        answer: PasskeyAnswer<'_>,
        key: &Passkey,
    ) -> Result<AuthenticationResult, Error> {
        const BACKUP_ELIGIBLE: u8 = 1 << 3;
        let (challenge, assertion) =
            (self.open::<DiscoverableAuthentication>(answer)?, answer.assertion()?);
        // Password managers change this flag during a passkey's life, and no rule here rests on it.
        let flags = assertion.response.authenticator_data.get(32).ok_or(MALFORMED)?;
        let credential =
            Credential { backup_eligible: flags & BACKUP_ELIGIBLE != 0, ..key.credential.clone() };
        let known = webauthn_rs::prelude::Passkey::from(credential);
        let webauthn = self.webauthn(answer.relying_party)?;
        let result = webauthn.finish_discoverable_authentication_v2(
            &assertion,
            challenge.state.clone(),
            &known,
        );
        // An answer that is sent again has an old counter too, and is no sign of a copy.
        if matches!(result, Err(WebauthnError::CredentialPossibleCompromise)) {
            self.spend(&challenge).await?;
        }
        let result = result.map_err(refusal)?;
        self.spend(&challenge).await.map(|()| result)
    }

    fn webauthn(&self, party: &RelyingParty) -> Result<Webauthn, Error> {
        if !self.settings.passkeys {
            return Err(Denial::Forbidden("passkeys are turned off").into());
        }
        let origins: Vec<Url> =
            party.origins.iter().filter_map(|origin| origin.parse().ok()).collect();
        let unusable = Denial::Forbidden(
            "passkeys need a `public_url` with a domain name, and not an IP address",
        );
        let first = origins.first().and_then(|origin| WebauthnBuilder::new(&party.id, origin).ok());
        let builder =
            origins.iter().fold(first.ok_or(unusable)?, WebauthnBuilder::append_allowed_origin);
        Ok(builder.rp_name(&self.settings.name).build().map_err(|_| BROKEN)?)
    }

    fn sealed<T: Serialize>(&self, public_key: Value, state: T) -> Result<PasskeyOptions, Error> {
        let challenge =
            Challenge { id: random_text::<16>(), expires_at: self.clock.now() + LIFE, state };
        let Sealed(token) = self.vault.seal(Purpose::PasskeyChallenge, &challenge)?;
        Ok(PasskeyOptions { public_key, challenge_token: token.into() })
    }

    fn open<T: DeserializeOwned>(&self, answer: PasskeyAnswer<'_>) -> Result<Challenge<T>, Denial> {
        let sealed = Sealed(answer.challenge_token.expose().to_owned());
        let challenge = self.vault.open::<Challenge<T>>(Purpose::PasskeyChallenge, &sealed);
        challenge.ok().filter(|challenge| self.clock.now() < challenge.expires_at).ok_or(STALE)
    }

    /// The record outlives the challenge, also by a clock that is somewhat behind.
    async fn spend<T>(&self, challenge: &Challenge<T>) -> Result<(), Error> {
        let (name, until) = (format!("passkey:{}", challenge.id), challenge.expires_at + LIFE);
        let uses = self.session_store.count(&name, 1, until, self.clock.now()).await?.value;
        Ok((uses == 1).then_some(()).ok_or(STALE)?)
    }
}

fn descriptors(passkeys: &Passkeys) -> Value {
    let describe = |key: &Passkey| {
        json!({
            "type": "public-key",
            "id": URL_SAFE_NO_PAD.encode(&key.credential.cred_id),
            "transports": key.credential.transports.clone().unwrap_or_default(),
        })
    };
    passkeys.keys.iter().map(describe).collect()
}

fn refusal(error: WebauthnError) -> Denial {
    match error {
        WebauthnError::MismatchedChallenge => STALE,
        WebauthnError::InvalidRPOrigin | WebauthnError::InvalidRPIDHash => {
            Denial::InvalidPasskey("the passkey answered for another site")
        }
        WebauthnError::UserNotVerified | WebauthnError::UserNotPresent => {
            Denial::InvalidPasskey("the passkey did not ask for your PIN, fingerprint or face")
        }
        WebauthnError::CredentialPossibleCompromise => Denial::InvalidPasskey(
            "this passkey's counter has gone back, so it may have been copied",
        ),
        _ => Denial::InvalidPasskey("the passkey's answer could not be verified"),
    }
}
