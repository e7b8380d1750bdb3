//! The mails that there are. Their words are in the server's catalogues.

use super::event::Event;
use super::secret::Secret;

/// What a mail is about. None quotes anything that a stranger could have written.
#[derive(Clone, Copy, Debug)]
pub enum Mail<'a> {
    /// Confirms the address of a new account.
    Verify,
    /// Leads to a new password.
    Reset,
    /// Someone tried to register with an address that has an account.
    AlreadyRegistered,
    /// Something happened that the owner must know of.
    Alert(&'a Event),
    /// Signs in, by its link or by this code.
    SignIn(&'a Secret),
    /// Offers an account.
    Invitation,
    /// Confirms the address that an account is to move to.
    ConfirmNewAddress,
    /// An account cannot move to this address, which has another.
    AddressTaken,
    /// Tells the old address of the new one. It has a link that undoes that, unless an administrator did it.
    AddressChanged(&'a str),
}

/// A mail in its reader's language.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "the names say it")]
pub struct ComposedMail {
    pub subject: String,
    pub text: Secret,
    pub html: Secret,
}
