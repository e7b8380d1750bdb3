//! A sign-in that is under way at a provider.
//!
//! It travels there and back, sealed, as the `state`, so any number can be under way at once. A
//! cookie that they all share ties it to the browser.

use std::time::Duration;

use hallpass_core::Timestamp;
use hallpass_core::flows::LinkRequest;
use hallpass_core::model::{Outage, Sealed, Secret, random_text};
use hallpass_core::services::vault::Purpose;
use http::HeaderMap;
use serde::{Deserialize, Serialize};

use super::page::Page;
use crate::providers::{Challenge, Prompt, Provider};

const LIFE: Duration = Duration::from_secs(15 * 60);
/// For this long, a browser that returns too late is sent round again, and sees no error.
const COOKIE_LIFE: Duration = Duration::from_secs(12 * 3600);
/// Providers limit the length of a URL, some to 2 KiB.
const LONGEST_IN_STATE: usize = 600;
const COOKIE_BYTES: usize = 3800;

#[derive(Serialize, Deserialize)]
pub(super) struct Attempt {
    provider: String,
    pub(super) challenge: Challenge,
    /// The value of a cookie that the browser must have.
    browser: Secret,
    pub(super) expires_at: Timestamp,
    /// If the whole is too long, as much as serves should the cookies with it be lost.
    return_to: String,
    pub(super) prompt: Prompt,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) link: Option<LinkRequest>,
}

/// The values by which this browser can be known.
pub(super) fn marks(page: &Page) -> Vec<&str> {
    let (context, stem) = (page.context(), &page.app().site.cookies.login.name);
    let own = context.jar().names_from(stem).flat_map(|name| context.jar().all(name).take(1));
    own.filter(|value| value.len() == 22).chain(context.device_cookie()).collect()
}

/// One of those. If it has none, one is set in `headers`.
pub(super) fn mark(page: &Page, headers: &mut HeaderMap) -> String {
    let cookies = &page.app().site.cookies;
    // Tabs that open together in a new browser each set a cookie, so each needs a name of its own.
    marks(page).last().map_or_else(
        || {
            let value = random_text::<16>();
            cookies.set(headers, &cookies.login(&random_text::<4>()), &value, COOKIE_LIFE);
            value
        },
        |known| (*known).to_owned(),
    )
}

impl Attempt {
    /// Adds the cookies that it needs to `headers`.
    pub(super) fn begin(
        page: &Page,
        provider: &Provider,
        return_to: &str,
        prompt: Prompt,
        headers: &mut HeaderMap,
    ) -> Result<Self, Outage> {
        let (authority, cookies) = (&page.app().authority, &page.app().site.cookies);
        let browser = mark(page, headers);
        let challenge = Challenge::new();
        let shortened = [return_to, return_to.split('?').next().unwrap_or_default()]
            .into_iter()
            .find(|to| to.len() <= LONGEST_IN_STATE);
        if shortened != Some(return_to) {
            let Sealed(whole) =
                authority.vault().seal(Purpose::ProviderState, &(&challenge.nonce, return_to))?;
            let (first, second) = whole.split_at(whole.len() / 2);
            for (kind, part) in cookies
                .destination
                .iter()
                .zip([first, second])
                .filter(|_| second.len() <= COOKIE_BYTES)
            {
                cookies.set(headers, kind, part, LIFE);
            }
        }
        Ok(Self {
            provider: provider.config.name.clone(),
            challenge,
            browser: browser.into(),
            expires_at: authority.now() + LIFE,
            return_to: shortened.unwrap_or("/").to_owned(),
            prompt,
            link: None,
        })
    }

    pub(super) fn state(&self, page: &Page) -> Result<String, Outage> {
        Ok(page.app().authority.vault().seal(Purpose::ProviderState, self)?.0)
    }

    /// The one that a callback's `state` holds, whichever browser began it.
    pub(super) fn of_callback(page: &Page, provider: &Provider) -> Option<Self> {
        let attempt: Self = page
            .app()
            .authority
            .vault()
            .open(Purpose::ProviderState, &Sealed(page.field("state")))
            .ok()?;
        (attempt.provider == provider.config.name).then_some(attempt)
    }

    pub(super) fn is_this_browsers(&self, page: &Page) -> bool {
        marks(page).into_iter().any(|mark| Secret::from(mark) == self.browser)
    }

    pub(super) fn return_to(&self, page: &Page) -> String {
        let parts = page
            .app()
            .site
            .cookies
            .destination
            .iter()
            .filter_map(|kind| page.context().cookies(kind).pop());
        let kept = page
            .app()
            .authority
            .vault()
            .open::<(String, String)>(Purpose::ProviderState, &Sealed(parts.collect()));
        kept.ok()
            .filter(|(nonce, _)| *nonce == self.challenge.nonce)
            .map_or_else(|| self.return_to.clone(), |(_, whole)| whole)
    }
}
