//! The device flow (RFC 8628): a program with no browser shows a code, which its user approves elsewhere.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::authorize::refusal_event;
use super::redemption::{Approval, Granted, Redemption, TokenRequest};
use crate::Clock;
use crate::model::{
    Client, ClientInfo, Denial, ENDED, Error, GrantType, InputError, OAuthCode, Outage, Parameters,
    Permit, Secret, Session, random, same, stored_hash,
};
use crate::services::Services;
use crate::services::checks::{Browser, BrowserCheck, KnownClient};
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::limits::{DpopProofs, RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::services::sessions::{Code, CodeState, CodeTerms, Codes, Parent, Record, STALE_CODE};
use crate::store::SessionStore;

const LIFE: Duration = Duration::from_secs(10 * 60);
const INTERVAL: Duration = Duration::from_secs(5);
/// With no vowels it spells no word, and no two of these look alike. Eight of them make 34 bits.
const LETTERS: &[u8; 20] = b"BCDFGHJKLMNPQRSTVWXZ";
const LENGTH: usize = 8;

const WRONG_CODE: InputError =
    InputError::Conflict("this code is wrong, has expired or was used already");

/// What a device has asked for. It is stored under the user's code, with which the device's own begins.
#[derive(Serialize, Deserialize)]
struct DeviceRequest {
    client_id: String,
    permit: Permit,
    device_code_hash: String,
    ip: Option<IpAddr>,
}

impl CodeTerms for DeviceRequest {
    const KIND: &'static str = "device";
}

/// What a device is given to begin with.
#[derive(Debug)]
#[allow(missing_docs, reason = "RFC 8628 §3.2 defines them")]
pub struct DeviceCodes {
    pub device_code: Secret,
    pub user_code: String,
    pub expires_in: Duration,
    pub interval: Duration,
}

/// What a user is asked to approve.
#[derive(Debug)]
pub struct DeviceQuestion {
    /// The client.
    pub client: Arc<Client>,
    /// What it would get.
    pub permit: Permit,
    /// The code as the device shows it.
    pub user_code: String,
    /// Where the device is.
    pub ip: Option<IpAddr>,
}

fn new_user_code() -> String {
    let number = u128::from_be_bytes(random());
    let digits = std::iter::successors(Some(number), |rest| Some(rest / 20));
    digits.take(LENGTH).map(|rest| char::from(LETTERS[(rest % 20) as usize])).collect()
}

fn with_dash(user_code: &str) -> String {
    let (first, second) = user_code.split_at_checked(LENGTH / 2).unwrap_or((user_code, ""));
    format!("{first}-{second}")
}

/// Runs the device flow.
pub struct DeviceGrant {
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    clients: Arc<Clients>,
    rate_limiter: Arc<RateLimiter>,
    dpop: Arc<DpopProofs>,
    audit: Arc<Audit>,
    codes: Arc<Codes>,
    browser_check: Arc<BrowserCheck>,
    redemption: Arc<Redemption>,
}

impl DeviceGrant {
    pub(crate) fn new(services: &Services, redemption: &Arc<Redemption>) -> Self {
        Self {
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            clients: services.base.clients.clone(),
            rate_limiter: services.rate_limiter.clone(),
            dpop: services.dpop.clone(),
            audit: services.audit.clone(),
            codes: services.codes.clone(),
            browser_check: services.browser_check.clone(),
            redemption: redemption.clone(),
        }
    }

    /// Gives a device its two codes.
    pub async fn begin(
        &self,
        client: &KnownClient,
        parameters: &Parameters,
        ip: Option<IpAddr>,
    ) -> Result<DeviceCodes, Error> {
        client.must_use(GrantType::DeviceCode)?;
        let permit = client.permit_for(parameters)?;
        self.rate_limiter.attempt(Rule::Devices(ip)).await?;
        for _ in 0..5 {
            let user_code = new_user_code();
            let device_code = Secret::generate(&user_code);
            let device_code_hash = stored_hash(device_code.expose());
            let terms = DeviceRequest {
                client_id: client.id.clone(),
                permit: permit.clone(),
                device_code_hash,
                ip,
            };
            if self
                .codes
                .add(
                    &user_code,
                    Code { terms, state: CodeState::Pending, good_until: self.clock.now() + LIFE },
                )
                .await?
            {
                return Ok(DeviceCodes {
                    device_code,
                    user_code: with_dash(&user_code),
                    expires_in: LIFE,
                    interval: INTERVAL,
                });
            }
        }
        Err(Outage::Busy.into())
    }

    /// What the device asks for whose code the user has typed.
    pub async fn question(
        &self,
        typed: &str,
        cookies: &[&str],
        browser: ClientInfo<'_>,
    ) -> Result<DeviceQuestion, Error> {
        Ok(self.find(typed, cookies, browser).await?.0)
    }

    /// Lets that device sign in under the browser's session, or turns it away.
    pub async fn decide(
        &self,
        typed: &str,
        allowed: bool,
        cookies: &[&str],
        browser: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let (question, mut code, session) = self.find(typed, cookies, browser).await?;
        code.value.terms.permit = question.permit;
        code.value.state = if allowed {
            CodeState::Approved { parent: Parent::of(&session) }
        } else {
            CodeState::Denied
        };
        Ok(self.codes.save(&code).await?.then_some(()).ok_or(WRONG_CODE)?)
    }

    async fn find(
        &self,
        typed: &str,
        cookies: &[&str],
        browser: ClientInfo<'_>,
    ) -> Result<(DeviceQuestion, Record<Code<DeviceRequest>>, Box<Session>), Error> {
        let session = match self.browser_check.prove(cookies, browser).await? {
            Browser::SignedOut => return Err(ENDED.into()),
            Browser::Held => return Err(Denial::Held.into()),
            Browser::SignedIn(session) => session,
        };
        let from_address = self.rate_limiter.attempt(Rule::Failures(browser.ip)).await?;
        let by_user = self.rate_limiter.attempt(Rule::UserCodes(session.user_id.as_str())).await?;
        let user_code =
            typed.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_ascii_uppercase();
        let is_waiting = |code: &Code<_>| {
            matches!(code.state, CodeState::Pending) && self.clock.now() < code.good_until
        };
        let mut code = self
            .codes
            .find::<DeviceRequest>(&user_code)
            .await?
            .filter(|code| is_waiting(&code.value))
            .ok_or(WRONG_CODE)?;
        self.rate_limiter.forgive(by_user).await;
        self.rate_limiter.forgive(from_address).await;
        let client = self.clients.find(&code.value.terms.client_id).ok_or(WRONG_CODE)?;
        if !client.admits(&session.grants) {
            self.audit.record(refusal_event(&self.audit, &client, &session, browser)).await;
            code.value.state = CodeState::Denied;
            self.codes.save(&code).await?;
            return Err(Denial::Forbidden(
                "your account has no access to this app; ask an administrator",
            )
            .into());
        }
        let terms = &code.value.terms;
        let permit = terms.permit.clone().within(&session.grants);
        Ok((
            DeviceQuestion { client, permit, user_code: with_dash(&user_code), ip: terms.ip },
            code,
            session,
        ))
    }

    /// The tokens for the request's `device_code`, once its user has approved.
    pub async fn grant(&self, request: TokenRequest<'_>) -> Result<Granted, Error> {
        request.client.must_use(GrantType::DeviceCode)?;
        let text = request.parameters.need("device_code", "`device_code` is missing")?;
        let jkt = self.dpop.offered_key(request.proof.as_ref()).await?;
        let (hash, now) = (stored_hash(text), self.clock.now());
        let is_its_own = |terms: &DeviceRequest| {
            terms.client_id == request.client.id
                && same(terms.device_code_hash.as_bytes(), hash.as_bytes())
        };
        let code = self.codes.find::<DeviceRequest>(text.get(..LENGTH).unwrap_or_default()).await?;
        let code = code.filter(|code| is_its_own(&code.value.terms)).ok_or(STALE_CODE)?;
        let refusal = match code.value.state {
            CodeState::Denied => {
                OAuthCode::AccessDenied.because("the user has declined, or may not use this client")
            }
            CodeState::Pending | CodeState::Approved { .. } if code.value.good_until <= now => {
                OAuthCode::ExpiredToken.because("the device code has expired; start again")
            }
            CodeState::Pending => {
                // A second short of the interval, since one request can take longer on its way than the next.
                let polls = self
                    .session_store
                    .count(&format!("poll:{hash}"), 1, now + INTERVAL - Duration::from_secs(1), now)
                    .await?;
                match polls.value {
                    1 => OAuthCode::AuthorizationPending.because("the user has not answered yet"),
                    _ => OAuthCode::SlowDown.because("wait for `interval` between two requests"),
                }
            }
            CodeState::Approved { .. } | CodeState::Spent { .. } => {
                let approval =
                    Approval { permit: code.value.terms.permit.clone(), nonce: None, jkt };
                return self.redemption.redeem(code, approval, &request).await;
            }
        };
        Err(refusal.into())
    }
}
