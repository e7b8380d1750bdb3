//! One-time links. Only their hashes are stored.

use std::time::Duration;

use super::Record;
use crate::error::{Error, InputError};
use crate::risk::TAG_LENGTH;
use crate::secret::{Secret, random_text, stored_hash};
use crate::{Authority, Timestamp, UserId};

/// What a link does. The numbers are part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkPurpose {
    /// Sets a new password.
    Reset = 1,
    /// Verifies the address.
    Verify = 2,
    /// "This wasn't me": ends the sessions.
    Disown = 3,
    /// Not a URL: leads from a provider's session id to the user, for back-channel logout.
    ProviderSession = 4,
}

impl LinkPurpose {
    /// The purpose with this stored number.
    pub fn from_number(number: i64) -> Option<Self> {
        [Self::Reset, Self::Verify, Self::Disown, Self::ProviderSession]
            .into_iter()
            .find(|p| *p as i64 == number)
    }
}

/// A stored link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    /// The hash of its token.
    pub hash: String,
    /// Whose it is.
    pub user_id: UserId,
    /// What it does.
    pub purpose: LinkPurpose,
    /// When it stops working.
    pub expires_at: Timestamp,
}

/// The tags at the end of a link's token.
pub(crate) fn tags_of_link(token: &Secret) -> Vec<String> {
    let tags = token.expose().as_bytes().get(43..).unwrap_or_default();
    tags.chunks(TAG_LENGTH).map(|tag| String::from_utf8_lossy(tag).into_owned()).collect()
}

impl Authority {
    /// The address that a link was mailed to, if it would work. Looking does not spend it, so mail
    /// scanners do no harm.
    pub async fn address_of_link(
        &self,
        token: &Secret,
        purpose: LinkPurpose,
    ) -> Result<String, Error> {
        let account = self.account_of(&self.check_link(token, purpose).await?.user_id).await?;
        Ok(account.and_then(|account| account.email).ok_or(InputError::Link)?)
    }

    pub(crate) async fn check_link(
        &self,
        token: &Secret,
        purpose: LinkPurpose,
    ) -> Result<Link, Error> {
        let link = self.accounts.link(&stored_hash(token.expose()), self.now()).await?;
        Ok(link.filter(|link| link.purpose == purpose).ok_or(InputError::Link)?)
    }

    /// Adds a link to `record`, and returns its URL. Its token ends in `tags`, which the stored hash
    /// so vouches for.
    pub(super) fn link_url(
        &self,
        record: &mut Record,
        user: &UserId,
        purpose: LinkPurpose,
        page: &str,
        life: Duration,
        tags: &[String],
    ) -> String {
        let token = Secret::from(random_text::<32>() + &tags.concat());
        let hash = stored_hash(token.expose());
        record.links.push(Link {
            hash,
            user_id: user.clone(),
            purpose,
            expires_at: self.now() + life,
        });
        format!("{}/auth/{page}?token={}", self.settings.issuer, token.expose())
    }
}
