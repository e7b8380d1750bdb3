//! What a request says of the device that sent it.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::error::InputError;
use super::ids::SessionId;
use super::language::Languages;
use super::secret::stored_hash;

pub(crate) const TAG_LENGTH: usize = 8;
/// Parts of a device that fetch for its browser, with its cookies and under their own names.
const BROWSER_HELPERS: [&str; 4] =
    ["AppleCoreMedia/", "AndroidDownloadManager/", "stagefright/", "Dalvik/"];

fn tag(name: &str) -> String {
    stored_hash(name).chars().take(TAG_LENGTH).collect()
}

/// Short hashes that tell whether two things were done in one session, or on one device.
pub(crate) fn source_tags(session: Option<SessionId>, device_tag: Option<String>) -> Vec<String> {
    session.map(|id| tag(&format!("session:{id}"))).into_iter().chain(device_tag).collect()
}

/// Who is on the other end. Only the address is beyond the client's control.
#[derive(Clone, Copy, Debug, Default)]
pub struct ClientInfo<'a> {
    /// Its address.
    pub ip: Option<IpAddr>,
    /// Its `User-Agent`.
    pub user_agent: Option<&'a str>,
    /// Its device cookie, or the id that it chose.
    pub device_id: Option<&'a str>,
    /// The id that it chose, if it has a device cookie too.
    pub other_device_id: Option<&'a str>,
    /// Its `Accept-Language`.
    pub accept_language: Option<&'a str>,
    /// A service passes the credential on, and perhaps nothing else of the client's.
    pub is_relayed: bool,
}

impl ClientInfo<'_> {
    /// A known device is spared the account's rate limit, so its id must not be guessable.
    pub(crate) fn check_device_id(&self) -> Result<(), InputError> {
        if self.device_id.is_some_and(|id| !(16..=256).contains(&id.len())) {
            return Err(InputError::field(
                "the device id",
                "must be 16 to 256 characters, chosen at random",
            ));
        }
        Ok(())
    }

    pub(crate) fn languages(&self) -> Option<Languages> {
        Languages::parse(self.accept_language?)
    }

    pub(crate) fn device_tag(&self) -> Option<String> {
        self.device_id.map(|id| tag(&format!("device:{id}")))
    }

    /// The user agent as it is stored and shown.
    pub(crate) fn tidy_user_agent(&self) -> Option<String> {
        self.user_agent.map(|agent| agent.chars().filter(|c| !c.is_control()).take(400).collect())
    }
}

/// A device, less what changes by itself: versions and addresses.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Device {
    /// The hash of its id.
    pub id: Option<String>,
    /// Its browser's name.
    pub browser: Option<String>,
    /// Its system's name.
    pub system: Option<String>,
}

impl Device {
    /// The device that `client` claims to be.
    pub fn of(client: ClientInfo<'_>) -> Self {
        let agent = client.tidy_user_agent().unwrap_or_default();
        let parsed = woothee::parser::Parser::new().parse(&agent).unwrap_or_default();
        let browser = match parsed.name {
            // The parser files these under the engine that they share.
            _ if agent.contains("EdgA/") || agent.contains("EdgiOS/") => "Edge",
            "HTTP Library" if agent.starts_with("curl/") => "curl",
            name => name,
        };
        let system = match parsed.os {
            "Mac OSX" => "macOS",
            windows if windows.starts_with("Windows") => "Windows",
            other => other,
        };
        let known = |name: &str| {
            (!matches!(name, "" | "UNKNOWN" | "HTTP Library")).then(|| name.to_owned())
        };
        Self {
            id: client.device_id.map(stored_hash),
            browser: known(browser),
            system: known(system),
        }
    }

    /// As in "Firefox on Linux".
    pub fn name(&self) -> Option<String> {
        match (&self.browser, &self.system) {
            (Some(browser), Some(system)) => Some(format!("{browser} on {system}")),
            (browser, system) => browser.clone().or(system.clone()),
        }
    }

    /// Whether `client` could be this device. What was never known cannot have changed, and what a
    /// service did not pass on is no sign of anything.
    pub(crate) fn could_be(&self, client: ClientInfo<'_>) -> bool {
        let ids = [client.device_id, client.other_device_id];
        let has_its_id = ids.iter().flatten().any(|id| self.id == Some(stored_hash(id)));
        let (now, agent) = (Self::of(client), client.user_agent.unwrap_or_default());
        let is_a_service =
            client.is_relayed && (!agent.starts_with("Mozilla/") || now.system.is_none());
        let id_untold = self.id.is_none() || (is_a_service && client.device_id.is_none());
        let agent_untold = is_a_service
            || (has_its_id && BROWSER_HELPERS.iter().any(|name| agent.starts_with(name)));
        // For a desktop site, a browser on iOS claims to be Safari.
        let is_ios = matches!(self.system.as_deref(), Some("iPhone" | "iPad" | "iPod" | "iOS"));
        let same_browser =
            self.browser.is_none() || self.browser == now.browser || (is_ios && has_its_id);
        let same_system = self.system.is_none() || self.family() == now.family();
        (has_its_id || id_untold) && (agent_untold || (same_browser && same_system))
    }

    /// "Request desktop site" makes a phone claim its desktop relative.
    fn family(&self) -> Option<&str> {
        self.system.as_deref().map(|system| match system {
            "iPhone" | "iPad" | "iPod" | "iOS" => "macOS",
            "Android" | "ChromeOS" => "Linux",
            other => other,
        })
    }

    /// What the device is remembered by: its id, or failing that its name.
    pub(crate) fn mark(&self) -> String {
        match &self.id {
            Some(id) => format!("device:{id}"),
            None => format!("agent:{}", self.name().unwrap_or_default()),
        }
    }
}
