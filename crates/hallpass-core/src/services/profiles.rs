//! Carries an account's profile into its tokens, and out of them again for apps' headers.
//!
//! Every token has the profile in an encrypted claim, so that a node can fill the headers with no
//! I/O while services and clients see only what `profile_claims` names. The profile is encrypted once
//! for each session, and not for each token: a key with random nonces is good for only 2^32 values.

use std::borrow::Cow;
use std::sync::Arc;

use hallpass_verify::internal::Payload;
use http::HeaderValue;
use serde_json::{Map, Value};

use super::base::Base;
use super::caller::Caller;
use super::vault::{Purpose, Vault};
use crate::model::{
    Account, FOR_CLIENT, Profile, ProfileClaim, ProfileCopy, Sealed, Session, Settings,
};
use crate::store::{AccountStore, Lookup, StoreResult};

/// Copies profiles into sessions and tokens, and reads them back.
pub struct Profiles {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    account_store: Arc<dyn AccountStore>,
}

impl Profiles {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            vault: base.vault.clone(),
            account_store: base.account_store.clone(),
        }
    }

    pub(crate) fn copy_of(&self, account: &Account) -> StoreResult<ProfileCopy> {
        let profile = Some(account.profile()).filter(|profile| *profile != Profile::default());
        let sealed =
            profile.map(|profile| self.vault.seal(Purpose::Profile, &profile)).transpose()?;
        Ok(ProfileCopy { revision: account.revision, sealed })
    }

    /// Reads the account for a session that has no copy, or one under a secret that has been replaced.
    pub(crate) async fn complete(&self, session: &mut Session) -> StoreResult<()> {
        let copy = &session.profile;
        let is_missing = copy.revision == 0 && session.account_revision != 0;
        if is_missing
            || copy
                .sealed
                .as_ref()
                .is_some_and(|sealed| !sealed.0.starts_with(self.vault.fingerprint()))
        {
            let account = self.account_store.account(Lookup::Id(&session.user_id)).await?;
            session.profile =
                account.map(|account| self.copy_of(&account)).transpose()?.unwrap_or_default();
        }
        Ok(())
    }

    /// Puts the profile into `payload`, and gives the custom claims with those of `profile_claims`.
    pub(crate) fn add_to<'a>(
        &self,
        payload: &mut Payload,
        copy: &ProfileCopy,
        custom: &'a Map<String, Value>,
    ) -> Cow<'a, Map<String, Value>> {
        payload.hp_profile = copy.sealed.as_ref().map(|sealed| sealed.0.clone());
        let mut claims = Cow::Borrowed(custom);
        let shown = &self.settings.profile_claims;
        let profile = copy
            .sealed
            .as_ref()
            .filter(|_| !shown.is_empty())
            .and_then(|sealed| self.open(sealed))
            .unwrap_or_default();
        for claim in shown {
            let (name, value, scope) = match claim {
                ProfileClaim::Email => ("email", &profile.email, "email"),
                ProfileClaim::Name => ("name", &profile.name, "profile"),
                ProfileClaim::PreferredUsername => {
                    ("preferred_username", &profile.username, "profile")
                }
            };
            // A client can read its token, and so is shown no more there than the user has let it see.
            let may_see = payload.hp_for.as_deref() != Some(FOR_CLIENT)
                || payload.scope.split(' ').any(|own| own == scope);
            let Some(value) = value.as_ref().filter(|_| may_see) else {
                // A custom claim must not pass for what the account lacks. A user with no account has only those.
                if copy.revision != 0 && claims.contains_key(name) {
                    claims.to_mut().remove(name);
                }
                continue;
            };
            claims.to_mut().insert(name.into(), value.as_str().into());
            if *claim == ProfileClaim::Email {
                claims.to_mut().insert("email_verified".into(), true.into());
            }
        }
        claims
    }

    /// The caller's verified address, name and user name, in UTF-8. One that is unknown is empty.
    pub fn header_values<'a>(&self, caller: &'a Caller) -> [&'a HeaderValue; 3] {
        static UNKNOWN: HeaderValue = HeaderValue::from_static("");
        let opened = caller.token().profile(|sealed| {
            let Profile { email, name, username } = self.open(&Sealed(sealed.to_owned()))?;
            Some([email, name, username].map(|text| {
                text.and_then(|text| HeaderValue::from_bytes(text.as_bytes()).ok())
                    .unwrap_or(UNKNOWN.clone())
            }))
        });
        opened.map_or([&UNKNOWN; 3], <[_; 3]>::each_ref)
    }

    fn open(&self, sealed: &Sealed) -> Option<Profile> {
        self.vault.open(Purpose::Profile, sealed).ok()
    }
}
