//! What every check of a person yields, and what the sign-in flow demands.

use crate::Timestamp;
use crate::model::{Account, Passkey, UserId};
use crate::services::accounts::NewFactor;
use crate::services::caller::Admin;

/// How much a proof is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strength {
    /// One factor that was checked here.
    FirstFactor,
    /// That, and the account's second factor.
    SecondFactor,
    /// A passkey, whose authenticator has verified its user, and which so is two factors.
    Passkey,
    /// The word of an identity provider.
    Provider,
    /// The word of an administrator, or of an app that keeps its own users.
    Admin,
}

/// Who was proved, and how. Outside this folder one can be made only of a new account, or on an
/// administrator's word.
#[derive(Clone)]
pub(crate) struct Proved {
    user: UserId,
    /// As it was when the proof was made.
    account: Option<Account>,
    strength: Strength,
    /// The methods, in RFC 8176's words.
    amr: Vec<String>,
    at: Timestamp,
}

impl Proved {
    pub(super) fn new(
        account: Account,
        strength: Strength,
        amr: Vec<String>,
        at: Timestamp,
    ) -> Self {
        Self { user: account.id.clone(), account: Some(account), strength, amr, at }
    }

    pub(super) fn by_password(account: Account, at: Timestamp) -> Self {
        Self::new(account, Strength::FirstFactor, vec!["pwd".to_owned()], at)
    }

    pub(super) fn with_code(mut self, at: Timestamp) -> Self {
        self.amr.extend(["otp", "mfa"].map(String::from));
        Self { strength: Strength::SecondFactor, at, ..self }
    }

    pub(super) fn by_mail(account: Account, at: Timestamp) -> Self {
        Self::new(account, Strength::FirstFactor, vec!["email".to_owned()], at)
    }

    pub(super) fn by_passkey(account: Account, key: &Passkey, at: Timestamp) -> Self {
        let proved = Self::new(account.clone(), Strength::Passkey, Vec::new(), at);
        Self { strength: Strength::Passkey, ..proved.with_passkey(account, key, at) }
    }

    /// `account` is as the use of `key` has left it.
    pub(super) fn with_passkey(mut self, account: Account, key: &Passkey, at: Timestamp) -> Self {
        self.amr.extend([if key.is_synced() { "swk" } else { "hwk" }, "mfa"].map(String::from));
        Self { strength: Strength::SecondFactor, account: Some(account), at, ..self }
    }

    /// For the request that has just added `factor` to `account`, and so has shown that it holds it.
    pub(crate) fn with_new_factor(
        self,
        account: Account,
        factor: &NewFactor,
        at: Timestamp,
    ) -> Self {
        let key = if let NewFactor::Passkey(new) = factor { new.keys.first() } else { None };
        match key {
            Some(key) => self.with_passkey(account, key, at),
            None => Self { account: Some(account), ..self }.with_code(at),
        }
    }

    /// For the request that has just made `account`, and so has chosen its password or its passkey, or
    /// else has come by a mailed link.
    pub(crate) fn by_signing_up(account: Account, at: Timestamp) -> Self {
        match account.passkeys.keys.first().cloned() {
            Some(key) => Self::by_passkey(account, &key, at),
            None if account.password_hash.is_some() => Self::by_password(account, at),
            None => Self::by_mail(account, at),
        }
    }

    /// The user need have no account here.
    pub(crate) fn by_admin(
        _: &Admin,
        user: UserId,
        account: Option<Account>,
        amr: Vec<String>,
        at: Timestamp,
    ) -> Self {
        Self { user, account, strength: Strength::Admin, amr, at }
    }

    pub(crate) fn user(&self) -> &UserId {
        &self.user
    }

    pub(crate) fn account(&self) -> Option<&Account> {
        self.account.as_ref()
    }

    pub(crate) fn strength(&self) -> Strength {
        self.strength
    }

    pub(crate) fn amr(&self) -> &[String] {
        &self.amr
    }

    pub(crate) fn at(&self) -> Timestamp {
        self.at
    }

    /// Whether the account has a second factor that this proof has not passed.
    pub(crate) fn lacks_second_factor(&self) -> bool {
        let has_one = self.account().is_some_and(Account::has_second_factor);
        has_one && matches!(self.strength, Strength::FirstFactor | Strength::Provider)
    }

    /// Whether it rests on one factor, of an account that could have a second here.
    pub(crate) fn is_single_factor(&self) -> bool {
        self.strength != Strength::Admin
            && self.account().is_some_and(Account::is_local)
            && !self.amr.iter().any(|method| method == "mfa")
    }
}
