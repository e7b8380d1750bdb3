//! What every check of a person yields, and what the sign-in flow demands.

use crate::Timestamp;
use crate::model::{Account, UserId};
use crate::services::caller::Admin;

/// How much a proof is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strength {
    /// One factor that was checked here.
    FirstFactor,
    /// That, and the account's second factor.
    SecondFactor,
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

    /// For the request that has just made `account`, and so has chosen its password.
    pub(crate) fn by_signing_up(account: Account, at: Timestamp) -> Self {
        Self::by_password(account, at)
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
        let has_one = self.account().is_some_and(|account| account.totp.is_some());
        has_one && matches!(self.strength, Strength::FirstFactor | Strength::Provider)
    }
}
