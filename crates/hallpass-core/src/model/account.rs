//! What is stored of an account.

use super::email::Email;
use super::error::{InputError, MfaMethod};
use super::factor_origin::FactorOrigin;
use super::grants::Grants;
use super::identity::Identity;
use super::ids::{SessionId, UserId};
use super::imported::{ImportField, ImportRecord};
use super::language::Languages;
use super::passkey::Passkeys;
use super::profile::{Profile, Username};
use super::secret::Sealed;
use super::settings::Settings;
use crate::Timestamp;

/// An account.
#[derive(Clone, PartialEq)]
pub struct Account {
    /// The user's id.
    pub id: UserId,
    /// The address as it was typed, which is where mail goes.
    pub email: Option<String>,
    /// The normalised address, which is unique. An account that a provider made has none, so it
    /// cannot be signed in to, or reset, by address.
    pub email_key: Option<String>,
    /// Whether the address is known to be the user's.
    pub email_verified: bool,
    /// The user's name, which they can change.
    pub name: Option<String>,
    /// A unique name, which only an administrator sets.
    pub username: Option<Username>,
    /// What its mail is written in.
    pub language: Option<Languages>,
    /// The hash of the password.
    pub password_hash: Option<String>,
    /// A disabled account has no sessions and gets none.
    pub disabled: bool,
    /// What its tokens say.
    pub grants: Grants,
    /// The seed of its authenticator app.
    pub totp: Option<Sealed>,
    /// A seed that has been shown and not yet confirmed.
    pub pending_totp: Option<Sealed>,
    /// Each signs in by itself, and is a second factor too.
    pub passkeys: Passkeys,
    /// Who set those up.
    pub factor_origin: FactorOrigin,
    /// Set if an import made it.
    pub imported: Option<ImportRecord>,
    /// Grows with each change.
    pub revision: i64,
    /// The last revision that ended sessions. A proof of identity from before it is void.
    pub proof_revision: i64,
    /// The session that that change spared.
    pub spared: Option<SessionId>,
    /// When it was made.
    pub created_at: Timestamp,
}

impl Account {
    /// An account with a new id and nothing to sign in with.
    pub fn new(email: Option<&Email>, now: Timestamp) -> Self {
        Self {
            id: UserId::generate(now),
            email: email.map(|email| email.typed().to_owned()),
            email_key: email.map(|email| email.key().to_owned()),
            email_verified: false,
            name: None,
            username: None,
            language: None,
            password_hash: None,
            disabled: false,
            grants: Grants::default(),
            totp: None,
            pending_totp: None,
            passkeys: Passkeys::default(),
            factor_origin: FactorOrigin::default(),
            imported: None,
            revision: 1,
            proof_revision: 0,
            spared: None,
            created_at: now,
        }
    }

    /// Whether it is kept here, and not by a provider. An imported one may have only a user name.
    pub fn is_local(&self) -> bool {
        self.email_key.is_some() || (self.imported.is_some() && self.username.is_some())
    }

    pub(crate) fn can_administer(&self) -> bool {
        !self.disabled && self.grants.scopes.iter().any(|scope| scope == "admin")
    }

    /// What its user signs in with: the address, or failing that the user name.
    pub fn sign_in_name(&self) -> Option<&str> {
        self.email.as_deref().or(self.username.as_ref().map(Username::as_str))
    }

    /// What it is called on a page: what its user signs in with, or failing that its id.
    pub fn label(&self) -> &str {
        self.sign_in_name().unwrap_or(self.id.as_str())
    }

    pub(crate) fn must_be_local(&self) -> Result<(), InputError> {
        let refusal = InputError::Conflict("this account signs in through a provider");
        self.is_local().then_some(()).ok_or(refusal)
    }

    /// The address that it signs in with, as typed and normalised.
    pub(crate) fn own_address(&self) -> Result<(&str, &str), InputError> {
        self.must_be_local()?;
        let refusal = "this account has no email address; an administrator can give it one";
        self.email.as_deref().zip(self.email_key.as_deref()).ok_or(InputError::Conflict(refusal))
    }

    /// The parts that an import sets, and in which this differs from `other`.
    pub(crate) fn differences(&self, other: &Self) -> impl Iterator<Item = ImportField> + use<> {
        let all = [
            (ImportField::Password, self.password_hash != other.password_hash),
            (ImportField::Email, self.email != other.email),
            (ImportField::EmailVerified, self.email_verified != other.email_verified),
            (ImportField::Disabled, self.disabled != other.disabled),
            (ImportField::Grants, self.grants != other.grants),
            (ImportField::Name, self.name != other.name),
            (ImportField::Username, self.username != other.username),
            (ImportField::Totp, self.totp != other.totp),
        ];
        all.into_iter().filter_map(|(field, differs)| differs.then_some(field))
    }

    /// Whether a password or a mailed code is not enough for it.
    pub fn has_second_factor(&self) -> bool {
        self.totp.is_some() || !self.passkeys.is_empty()
    }

    /// What can serve as its second factor.
    pub fn mfa_methods(&self) -> Vec<MfaMethod> {
        let all = [
            (!self.passkeys.is_empty(), MfaMethod::Passkey),
            (self.totp.is_some(), MfaMethod::Totp),
            (self.has_second_factor(), MfaMethod::RecoveryCode),
        ];
        all.into_iter().filter_map(|(has, method)| has.then_some(method)).collect()
    }

    /// Refuses a change that would leave no way to sign in. `providers` are the names of those that are configured.
    pub(crate) fn must_keep_a_way_in<'a>(
        &self,
        settings: &Settings,
        identities: impl IntoIterator<Item = &'a Identity>,
        providers: &[&str],
    ) -> Result<(), InputError> {
        let mut linked = identities.into_iter().filter_map(|identity| identity.details.as_ref());
        let has_one = (settings.password_login && self.password_hash.is_some())
            || (settings.email_login && self.email_key.is_some())
            || (settings.passkeys && self.passkeys.any_signs_in())
            || linked.any(|details| providers.contains(&details.provider.as_str()));
        has_one.then_some(()).ok_or(InputError::Conflict(
            "this is your last way to sign in, so it cannot be removed",
        ))
    }

    pub(crate) fn set_email(&mut self, email: &Email) {
        self.email = Some(email.typed().to_owned());
        self.email_key = Some(email.key().to_owned());
    }

    pub(crate) fn profile(&self) -> Profile {
        Profile {
            email: self.email.clone().filter(|_| self.email_verified),
            name: self.name.clone(),
            username: self.username.as_ref().map(|name| name.as_str().to_owned()),
        }
    }

    /// What its wrong passwords are counted under.
    pub(crate) fn limit_name(&self) -> String {
        self.email_key.clone().unwrap_or_else(|| self.id.to_string())
    }

    /// An address that a provider gave and did not verify could be anyone's.
    pub(crate) fn mail_address(&self) -> Option<&str> {
        self.email.as_deref().filter(|_| self.email_key.is_some() || self.email_verified)
    }
}

impl std::fmt::Debug for Account {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Account")
            .field("id", &self.id)
            .field("revision", &self.revision)
            .finish_non_exhaustive()
    }
}
