//! One-time links. Only their hashes are stored.

use std::sync::Arc;

use crate::Clock;
use crate::model::{
    Error, InputError, LinkPurpose, OneTimeLink, Secret, Settings, TAG_LENGTH, UserId, WriteBatch,
    random_text, stored_hash,
};
use crate::services::base::Base;
use crate::services::node::NodeClock;
use crate::store::AccountStore;

/// The tags at the end of a link's token.
pub(crate) fn tags_of_link(token: &Secret) -> Vec<String> {
    let tags = token.expose().as_bytes().get(43..).unwrap_or_default();
    tags.chunks(TAG_LENGTH).map(|tag| String::from_utf8_lossy(tag).into_owned()).collect()
}

/// Makes and checks the links in mail.
pub(crate) struct Links {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
}

impl Links {
    pub(crate) fn new(base: &Base) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
        }
    }

    pub(crate) async fn check_link(
        &self,
        token: &Secret,
        purpose: LinkPurpose,
    ) -> Result<OneTimeLink, Error> {
        let link = self.account_store.link(&stored_hash(token.expose()), self.clock.now()).await?;
        Ok(link.filter(|link| link.purpose == purpose).ok_or(InputError::Link)?)
    }

    /// Adds a link for the address `sent_to` to `batch`, and returns its URL. Its token ends in `tags`,
    /// which the stored hash so vouches for.
    pub(crate) fn issue(
        &self,
        batch: &mut WriteBatch,
        user: &UserId,
        purpose: LinkPurpose,
        sent_to: &str,
        tags: &[String],
    ) -> Secret {
        let (page, life) = purpose.terms();
        let token = Secret::from(random_text::<32>() + &tags.concat());
        batch.links.push(OneTimeLink {
            hash: stored_hash(token.expose()),
            user_id: user.clone(),
            purpose,
            expires_at: self.clock.now() + life,
            sent_to: Some(sent_to.to_owned()),
        });
        format!("{}/auth/{page}?token={}", self.settings.issuer, token.expose()).into()
    }
}
