//! Which provider here a file's link is to.
//!
//! A subject means something only at its own issuer, and a link to the wrong one would let a stranger
//! in. So only the three providers that exist once, and give every app of a team the same subject,
//! are matched unasked.

use std::collections::BTreeMap;

use hallpass_core::flows::ProviderLink;

use super::TransferError;
use super::map::Map;
use super::shape::squash;
use crate::config::ProviderKind;
use crate::providers::{Provider, Providers};

const BRANDS: [(&str, ProviderKind, &str); 3] = [
    ("google", ProviderKind::Google, "https://accounts.google.com"),
    ("github", ProviderKind::Github, "https://github.com/login/oauth"),
    ("apple", ProviderKind::Apple, "https://appleid.apple.com"),
];

/// One name for `google.com`, `google-oauth2`, `oauth_google` and `Google`.
fn plain_name(name: &str) -> String {
    let name = squash(name.trim_end_matches(".com"));
    let bare = name.trim_start_matches("oauth").trim_end_matches("oauth2");
    if bare.is_empty() { name } else { bare.to_owned() }
}

/// Systems list their own ways to sign in among the providers.
pub(super) fn is_a_provider(name: &str) -> bool {
    !["email", "password", "phone", "sms", "auth0", "anonymous"]
        .contains(&name.to_lowercase().as_str())
}

pub(super) struct Links<'a> {
    providers: &'a Providers,
    /// By the file's name: ours and its issuer, or how many links were left out.
    known: BTreeMap<String, Result<(String, String), u64>>,
}

async fn target(provider: &Provider) -> Result<(String, String), TransferError> {
    let name = &provider.config.name;
    let issuer = provider.issuer_of_users().await;
    let fault = |error| {
        TransferError::File(format!("links to the provider `{name}` cannot be made: {error}"))
    };
    Ok((name.clone(), issuer.map_err(fault)?))
}

impl<'a> Links<'a> {
    pub(super) async fn new(providers: &'a Providers, maps: &[Map]) -> Result<Self, TransferError> {
        let mut known = BTreeMap::new();
        for map in maps {
            if let Map::Provider(ours, theirs) = map {
                let unknown = |_| {
                    TransferError::File(format!("no provider is configured with the name `{ours}`"))
                };
                known.insert(
                    plain_name(theirs),
                    Ok(target(providers.named(ours).map_err(unknown)?).await?),
                );
            }
        }
        Ok(Self { providers, known })
    }

    /// The link of the user whom the file's `provider` calls `subject`.
    pub(super) async fn to(
        &mut self,
        provider: &str,
        subject: String,
    ) -> Result<Option<ProviderLink>, TransferError> {
        let name = plain_name(provider);
        if !self.known.contains_key(&name) {
            let found = match BRANDS.iter().find(|(brand, ..)| *brand == name) {
                Some((brand, kind, issuer)) => {
                    let mut all = self.providers.0.iter();
                    let own = self
                        .providers
                        .named(brand)
                        .ok()
                        .or(all.find(|own| own.config.kind == *kind));
                    match own {
                        Some(own) => Ok(target(own).await?),
                        None => Ok((name.clone(), (*issuer).to_owned())),
                    }
                }
                None => Err(0),
            };
            self.known.insert(name.clone(), found);
        }
        Ok(match self.known.get_mut(&name) {
            Some(Ok((provider, issuer))) => {
                Some(ProviderLink { provider: provider.clone(), issuer: issuer.clone(), subject })
            }
            Some(Err(count)) => {
                *count += 1;
                None
            }
            None => None,
        })
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        self.known.iter().filter_map(|(name, known)| {
            let count = known.as_ref().err()?;
            Some(format!("links to `{name}` were left out ({count}); configure that provider, and pass `--map provider:NAME={name}`"))
        })
    }
}
