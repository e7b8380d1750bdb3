//! Linking providers to one's account, and unlinking them.

use std::sync::Arc;

use hallpass_core::model::Error;
use hallpass_core::services::caller::Caller;

use super::logout::signed_out;
use super::page::{Page, Shown};
use super::provider::{go_to, provider};
use crate::providers::Prompt;
use crate::web::frame::ACCOUNT;
use crate::web::with_query;

/// A linked account, or a provider that could be one.
pub(super) struct LinkRow<'a> {
    pub(super) label: String,
    pub(super) facts: String,
    /// The identity's key, if there is one.
    pub(super) key: Option<String>,
    /// The provider's name, if it can be linked.
    pub(super) to_link: Option<&'a str>,
}

pub(super) async fn rows<'a>(
    page: &'a Page,
    caller: &Caller,
    has_second_factor: bool,
) -> Result<Vec<LinkRow<'a>>, Error> {
    let (providers, texts) = (&page.app().site.providers, page.texts());
    let identities = page.app().authority.provider_links.own_identities(caller).await?;
    let mut rows = Vec::new();
    for identity in &identities {
        let details = identity.details.as_ref();
        let provider = details.and_then(|details| providers.named(&details.provider).ok());
        let needs_link = has_second_factor && identity.linked_at.is_none();
        let facts = match (details, provider) {
            (None, _) => texts.get("account-link-named-later"),
            (Some(_), None) => texts.get("account-link-gone"),
            _ if needs_link => texts.get("account-link-again"),
            (Some(details), _) => {
                details.email.clone().unwrap_or_else(|| texts.get("account-linked"))
            }
        };
        rows.push(LinkRow {
            label: provider
                .map(|own| own.label())
                .or(details.map(|details| details.provider.as_str()))
                .map_or_else(|| texts.get("account-link-unnamed"), str::to_owned),
            facts,
            key: Some(identity.key.clone()),
            to_link: provider.filter(|_| needs_link).map(|own| own.config.name.as_str()),
        });
    }
    let is_linked = |name: &str| {
        identities
            .iter()
            .filter_map(|identity| identity.details.as_ref())
            .any(|details| details.provider == name)
    };
    rows.extend(providers.0.iter().filter(|own| !is_linked(&own.config.name)).map(|own| LinkRow {
        label: own.label().to_owned(),
        facts: texts.get("account-not-linked"),
        key: None,
        to_link: Some(&own.config.name),
    }));
    Ok(rows)
}

pub(super) async fn link(page: Arc<Page>) -> Shown {
    let (provider, context) = (provider(&page.call)?, page.context());
    let request = context.authority.provider_links.begin_link(&context.caller().await?).await?;
    let return_to = with_query(&page.path(ACCOUNT), &[("done", "linked")]);
    go_to(&page, provider, &return_to, Prompt::ChooseAccount, Some(request)).await
}

pub(super) async fn unlink(page: Arc<Page>) -> Shown {
    let context = page.context();
    let caller = context.caller().await?;
    let names = page.app().site.providers.names();
    let links = &context.authority.provider_links;
    match links
        .unlink(&caller, &page.call.id, &names, &context.browser_cookies(), context.client())
        .await?
    {
        None if caller.provider_tokens().is_some() => signed_out(&page, None).await,
        renewed => Ok(context.deliver(renewed.as_ref(), page.to_account("unlinked")?)),
    }
}
