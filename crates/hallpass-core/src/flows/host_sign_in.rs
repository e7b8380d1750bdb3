//! One sign-in for hosts that get none of the sign-in host's cookies. Such a host sends the browser
//! there, and is sent a one-time code, for which it gets a child session with a cookie of its own.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::{
    ClientInfo, Denial, Error, EventKind, Sealed, Secret, Session, SessionId, UserId, same,
    stored_hash,
};
use crate::services::Services;
use crate::services::checks::{Browser, BrowserCheck};
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::sessions::{
    CodeState, CodeTerms, Codes, Issued, Issuer, NewChild, SessionEnder, SessionRef,
    SessionResolver,
};
use crate::services::vault::{Purpose, Vault};
use crate::store::SessionStore;
use crate::{Clock, Timestamp};

const STALE: Denial =
    Denial::Csrf("this sign-in has expired, or was begun in another browser; sign in again");

/// What a host asks the sign-in host for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HostRequest {
    /// The host's origin.
    pub origin: String,
    /// Where the user is on their way to.
    pub return_to: String,
    /// The host's name.
    name: String,
    /// The hash of a cookie that the browser has on that host.
    browser: String,
    asked_at: Timestamp,
    /// For a step-up: the sign-in must be later than this one, and whether it needs a second factor.
    again: Option<(Timestamp, bool)>,
    /// Filled in by the sign-in host.
    parent: Option<ParentCookie>,
}

/// What lets a host sign its browser out after its own session has ended. It opens nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct ParentCookie {
    user: UserId,
    session: SessionId,
    /// The browser's device id on the sign-in host, which a step-up leaves as it is.
    device: Option<String>,
    until: Timestamp,
}

/// What a host gives the browser.
#[derive(Debug)]
pub struct HostCookies {
    /// Its session.
    pub issued: Issued,
    /// What [`HostSignIn::log_out_parent`] takes.
    pub parent: Sealed,
}

impl CodeTerms for HostRequest {
    const KIND: &'static str = "host";
}

/// What the browser must do next at the sign-in host.
#[derive(Debug)]
pub enum HostStep {
    /// Its user signs in.
    SignIn,
    /// Its user authenticates again.
    StepUp {
        /// With a second factor.
        mfa: bool,
    },
    /// It takes this code to the host.
    Return(Secret),
}

/// Signs a browser in on a host on another domain.
pub struct HostSignIn {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    audit: Arc<Audit>,
    issuer: Arc<Issuer>,
    session_ender: Arc<SessionEnder>,
    session_resolver: Arc<SessionResolver>,
    codes: Arc<Codes>,
    browser_check: Arc<BrowserCheck>,
}

impl HostSignIn {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            audit: services.audit.clone(),
            issuer: services.issuer.clone(),
            session_ender: services.session_ender.clone(),
            session_resolver: services.session_resolver.clone(),
            codes: services.codes.clone(),
            browser_check: services.browser_check.clone(),
        }
    }

    /// On the host: the request for the browser that has the cookie `mark` there. For a step-up,
    /// `again` is its session there, and whether a second factor is needed.
    pub fn begin(
        &self,
        (origin, name): (&str, &str),
        mark: &str,
        return_to: &str,
        again: Option<(&Session, bool)>,
    ) -> Result<String, Error> {
        let now = self.clock.now();
        let request = HostRequest {
            origin: origin.to_owned(),
            return_to: return_to.to_owned(),
            name: name.to_owned(),
            browser: stored_hash(mark),
            asked_at: now,
            parent: None,
            again: again.map(|(own, mfa)| (if own.held { now } else { own.origin.auth_time }, mfa)),
        };
        Ok(self.vault.seal(Purpose::HostRequest, &request)?.0)
    }

    /// On the sign-in host: what [`Self::begin`] has made.
    pub fn read(&self, sealed: &str) -> Result<HostRequest, Denial> {
        self.vault.open(Purpose::HostRequest, &Sealed(sealed.to_owned())).map_err(|_| STALE)
    }

    /// On the sign-in host: the next step for the browser with these session cookies.
    pub async fn advance(
        &self,
        request: &HostRequest,
        cookies: &[&str],
        browser: ClientInfo<'_>,
    ) -> Result<HostStep, Error> {
        let session = match self.browser_check.prove(cookies, browser).await? {
            Browser::SignedOut => return Ok(HostStep::SignIn),
            Browser::Held => return Ok(HostStep::StepUp { mfa: false }),
            Browser::SignedIn(session) => session,
        };
        if let Some((earlier, mfa)) = request.again {
            let is_later =
                session.origin.auth_time > earlier || session.created_at > request.asked_at;
            if !is_later || (mfa && !session.origin.had_mfa()) {
                return Ok(HostStep::StepUp { mfa });
            }
        }
        let (user, device) = (session.user_id.clone(), session.origin.device.id.clone());
        let parent =
            Some(ParentCookie { user, session: session.id, device, until: session.ends_at });
        Ok(HostStep::Return(
            self.codes.issue(&session, HostRequest { parent, ..request.clone() }).await?,
        ))
    }

    /// On the host again: where the user is going, and its cookies, unless another tab has just got them.
    /// `marks` and `cookies` are what the browser has there.
    pub async fn finish(
        &self,
        code: &Secret,
        origin: &str,
        (marks, cookies): (&[&str], &[&str]),
        browser: ClientInfo<'_>,
    ) -> Result<(String, Option<HostCookies>), Error> {
        let mut code = self.codes.find::<HostRequest>(code.expose()).await?.ok_or(STALE)?;
        let request = code.value.terms.clone();
        let parent = if let CodeState::Approved { parent } = &code.value.state {
            Some(parent.id)
        } else {
            None
        };
        let is_its_browser =
            marks.iter().any(|mark| same(stored_hash(mark).as_bytes(), request.browser.as_bytes()));
        if request.origin != origin || !is_its_browser {
            // Whoever began this may be waiting to learn the code from the browser that they sent.
            if parent.is_some() {
                code.value.state = CodeState::Denied;
                self.codes.save(&code).await?;
            }
            return Err(STALE.into());
        }
        let log = self.issuer.current_log().await?;
        let previous = self.session_resolver.resolve(SessionRef::Cookies(cookies)).await.ok();
        let sibling = previous.as_ref().filter(|old| parent.is_some() && old.parent == parent);
        if request.again.is_none()
            && sibling.is_some_and(|old| !old.held && old.origin.host() == Some(&request.name))
        {
            return Ok((request.return_to, None));
        }
        let new =
            NewChild::Host { name: request.name, data: sibling.and_then(|old| old.data.clone()) };
        let session =
            self.codes.redeem(code, &new, browser).await.map_err(|error| match error {
                Error::Denied(Denial::InvalidGrant(_)) => STALE.into(),
                other => other,
            })?;
        if let Some(old) = previous.filter(|old| Some(old.id) != parent) {
            let event = self
                .audit
                .event(EventKind::SessionEnded, browser)
                .user(&old.user_id)
                .because("displaced");
            self.session_ender.end(old.id, Vec::new(), event).await?;
        }
        let issued = self.issuer.issue(session, log, None, self.clock.now()).await?;
        let parent = self.vault.seal(Purpose::ParentCookie, &request.parent)?;
        Ok((request.return_to, Some(HostCookies { issued, parent })))
    }

    /// At a logout on the host: ends the browser's session on the sign-in host, also if the host's own
    /// has ended already. Otherwise the next page would sign the user straight back in.
    pub async fn log_out_parent(
        &self,
        cookies: &[&str],
        browser: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let now = self.clock.now();
        let opened = cookies.iter().filter_map(|text| {
            self.vault.open::<ParentCookie>(Purpose::ParentCookie, &Sealed((*text).to_owned())).ok()
        });
        for parent in opened.filter(|parent| now < parent.until).collect::<Vec<_>>() {
            for session in self.session_store.sessions_of(&parent.user, now).await? {
                let is_on_device =
                    parent.device.is_some() && session.origin.device.id == parent.device;
                if session.id == parent.session || is_on_device {
                    let event = self
                        .audit
                        .event(EventKind::SessionEnded, browser)
                        .user(&parent.user)
                        .because("logout");
                    self.session_ender.end(session.id, Vec::new(), event).await?;
                }
            }
        }
        Ok(())
    }
}
