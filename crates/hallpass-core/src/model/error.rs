//! What can go wrong, by whose fault it is. No message holds a secret.

use std::time::Duration;

use hallpass_verify::{ProofFault, Refusal};
use schemars::JsonSchema;
use serde::Serialize;

use super::oauth::OAuthCode;
use super::secret::Secret;

/// Why an `Authority` could not be opened or started.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    /// The database was set up under another secret.
    #[error(
        "this database belongs to another secret; give every node the same `secret`, and see the \
         manual's page on operations for how to rotate it"
    )]
    WrongSecret,
    /// The servers of this database keep their sessions elsewhere.
    #[error(
        "the servers of this database use another session store; give all the same `session_store`, \
         or to change it, stop every server and start one with the new setting"
    )]
    WrongSessionStore,
    /// Anything else.
    #[error(transparent)]
    Failed(#[from] Error),
}

impl From<Outage> for OpenError {
    fn from(outage: Outage) -> Self {
        Self::Failed(outage.into())
    }
}

/// Why an operation did not happen.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The request makes no sense.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The request makes sense, and the rules say no.
    #[error(transparent)]
    Denied(#[from] Denial),
    /// The caller's token is no good, or not enough.
    #[error(transparent)]
    Token(#[from] Refusal),
    /// The fault is on our side, and a retry may work.
    #[error(transparent)]
    Outage(#[from] Outage),
}

impl From<ProofFault> for Error {
    fn from(fault: ProofFault) -> Self {
        Self::Token(fault.into())
    }
}

/// A fault in what the caller sent.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InputError {
    /// The text is not an email address.
    #[error("the email address {0}")]
    Email(&'static str),
    /// The password is too short or too long.
    #[error("the password {0}")]
    Password(&'static str),
    /// Another field has a value that it cannot have.
    #[error("{field} {problem}")]
    Field {
        /// Its name.
        field: &'static str,
        /// The rest of the sentence.
        problem: String,
    },
    /// An account has this address already.
    #[error("an account with this email address exists already")]
    EmailTaken,
    /// An account has this user name already.
    #[error("an account has this user name already")]
    UsernameTaken,
    /// The request does not fit the present state.
    #[error("{0}")]
    Conflict(&'static str),
    /// There is no such thing, or it is someone else's.
    #[error("there is no such {0}")]
    NotFound(&'static str),
    /// A one-time link is unknown, spent or too old.
    #[error("this link has expired or was used already; ask for a new one")]
    Link,
    /// A refresh asked for more than the session has.
    #[error("the session does not have every scope that was asked for")]
    Scope,
}

impl InputError {
    /// A fault in `field`.
    pub fn field(field: &'static str, problem: impl Into<String>) -> Self {
        Self::Field { field, problem: problem.into() }
    }
}

/// A kind of second factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "the names say it")]
pub enum MfaMethod {
    Passkey,
    Totp,
    RecoveryCode,
}

/// How a sign-in that has passed its first factor can go on.
#[derive(Clone, Debug)]
pub struct MfaChallenge {
    /// What the next step takes. A step-up has none, and is sent again whole.
    pub token: Option<Secret>,
    /// The second factors that the user has, or can set up.
    pub methods: Vec<MfaMethod>,
}

/// A refusal by the rules.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Denial {
    /// The email is unknown or the password is wrong; which of them is not told.
    #[error("the email address or the password is wrong")]
    InvalidCredentials,
    /// The first factor was right, and a second must follow.
    #[error("{} is needed too", if .0.methods.contains(&MfaMethod::Totp) {
        "a code from the authenticator app, or a recovery code,"
    } else {
        "a passkey, or a recovery code,"
    })]
    MfaRequired(MfaChallenge),
    /// The first factor was right, and the user must set a second one up.
    #[error("this account needs two-step verification; set it up to finish signing in")]
    MfaEnrollmentRequired(MfaChallenge),
    /// A passkey's answer was no good.
    #[error("{0}")]
    InvalidPasskey(&'static str),
    /// The second factor was wrong.
    #[error("the code is wrong or was used already")]
    InvalidCode,
    /// A refresh token or an MFA token is no good.
    #[error("{0}")]
    InvalidGrant(&'static str),
    /// A spent refresh token came back.
    #[error("this refresh token was used before, so its session has been ended; sign in again")]
    TokenReused,
    /// The session is on hold.
    #[error("this session is on hold after unusual activity; reauthenticate or sign in again")]
    Held,
    /// Registration is off.
    #[error("sign-up is closed; ask an administrator for an account")]
    SignupClosed,
    /// The account's address has to be verified first.
    #[error("the email address is not verified yet; follow the link that was mailed to it")]
    EmailUnverified,
    /// The account is disabled.
    #[error("this account is disabled")]
    Disabled,
    /// The user has as many sessions as allowed.
    #[error("this user has the most sessions allowed; end one of them first")]
    SessionLimit,
    /// The request may have been forged by another site.
    #[error("{0}")]
    Csrf(&'static str),
    /// This kind of caller cannot do this.
    #[error("{0}")]
    Forbidden(&'static str),
    /// An OAuth request is refused with this code.
    #[error("{1}")]
    OAuth(OAuthCode, &'static str),
    /// Too many tries; wait this long.
    #[error("too many attempts; try again in {} s", .0.as_secs() + 1)]
    RateLimited(Duration),
}

/// A fault on our side.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Outage {
    /// A store failed or did not answer. A write may or may not have happened.
    #[error("the store failed: {0}")]
    Store(String),
    /// This node cannot vouch for its copy of the revocation log.
    #[error("this node has no lease on the revocation log")]
    NoLease,
    /// Too much work is waiting.
    #[error("too many requests are waiting")]
    Busy,
    /// Something that should not fail did.
    #[error("{0}")]
    Broken(&'static str),
}
