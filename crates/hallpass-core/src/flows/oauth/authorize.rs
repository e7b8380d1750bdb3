//! The authorization endpoint: from a client's request, through what the user must do, to a code.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use url::Url;

use super::code_grant::Authorization;
use super::request::{Asked, AuthorizationReply, AuthorizationRequest};
use crate::model::{
    Client, ClientInfo, Denial, Error, Event, EventKind, OAuthCode, Parameters, Permit, Sealed,
    Session, Settings, is_loopback,
};
use crate::services::Services;
use crate::services::checks::{Browser, BrowserCheck};
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::sessions::{ClientTokens, Codes, Consents};
use crate::services::vault::{Purpose, Vault};
use crate::{Clock, Timestamp};

/// After this long, a request that a browser comes back with counts as newly made.
const LIFE: Duration = Duration::from_secs(3600);

/// What a browser must do next.
#[derive(Debug)]
pub enum NextStep {
    /// Its user signs in, perhaps under this name.
    SignIn(Option<String>),
    /// Its user makes an account.
    Register,
    /// Its user authenticates again.
    StepUp {
        /// With a second factor.
        mfa: bool,
    },
    /// Its user says whether the client may have this.
    Consent(Permit),
    /// It returns to the client.
    Reply(AuthorizationReply),
}

pub(super) fn refusal_event(
    audit: &Audit,
    client: &Client,
    session: &Session,
    browser: ClientInfo<'_>,
) -> Event {
    let detail = json!({"reason": "roles", "client_id": client.id, "name": client.name});
    audit
        .event(EventKind::AppRefused, browser)
        .user(&session.user_id)
        .session(session.id)
        .detail(detail)
}

/// Leads a browser through an authorization request.
pub struct Authorize {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    client_tokens: Arc<ClientTokens>,
    codes: Arc<Codes>,
    consents: Arc<Consents>,
    browser_check: Arc<BrowserCheck>,
}

impl Authorize {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            client_tokens: services.client_tokens.clone(),
            codes: services.codes.clone(),
            consents: services.consents.clone(),
            browser_check: services.browser_check.clone(),
        }
    }

    /// Reads a client's request, or under `resume` what [`Self::seal`] has made of one.
    pub fn read(&self, parameters: Parameters) -> Result<AuthorizationRequest, Denial> {
        let now = self.clock.now();
        let (parameters, asked_at) = match parameters.get("resume")? {
            None => (parameters, now),
            Some(sealed) => {
                let opened = self.vault.open::<(String, Timestamp)>(
                    Purpose::AuthorizationRequest,
                    &Sealed(sealed.to_owned()),
                );
                let (query, asked_at) = opened.map_err(|_| {
                    OAuthCode::InvalidRequest
                        .because("this sign-in has expired; go back to the app, and start again")
                })?;
                (
                    Parameters::parse(query.as_bytes()),
                    if now < asked_at + LIFE { asked_at } else { now },
                )
            }
        };
        AuthorizationRequest::new(parameters, asked_at, |id| self.clients.find(id))
    }

    /// The request as the browser carries it through the sign-in pages. Nothing is stored until there is a user.
    pub fn seal(&self, request: &AuthorizationRequest) -> Result<String, Error> {
        Ok(self
            .vault
            .seal(Purpose::AuthorizationRequest, &(request.parameters.encode(), request.asked_at))?
            .0)
    }

    /// The next step for the browser with these session cookies. `allowed` is its user's answer on the consent page.
    pub async fn advance(
        &self,
        request: &AuthorizationRequest,
        cookies: &[&str],
        allowed: Option<bool>,
        browser: ClientInfo<'_>,
    ) -> Result<NextStep, Error> {
        let next = async {
            let asked = request.asked()?;
            match (
                self.next_step(request, &asked, cookies, allowed, browser).await?,
                asked.prompts("none"),
            ) {
                (next @ NextStep::Reply(_), _) | (next, false) => Ok(next),
                (NextStep::Consent(..), true) => {
                    Err(OAuthCode::ConsentRequired.because("the user must agree first").into())
                }
                (_, true) => {
                    Err(OAuthCode::LoginRequired.because("the user must sign in first").into())
                }
            }
        };
        match next.await {
            Err(Error::Denied(Denial::OAuth(code, why))) => {
                let fields = vec![("error", code.name().into()), ("error_description", why.into())];
                Ok(NextStep::Reply(request.reply(&self.settings.issuer, fields)))
            }
            outcome => outcome,
        }
    }

    async fn next_step(
        &self,
        request: &AuthorizationRequest,
        asked: &Asked<'_>,
        cookies: &[&str],
        allowed: Option<bool>,
        browser: ClientInfo<'_>,
    ) -> Result<NextStep, Error> {
        let client = &request.client;
        let unreadable = OAuthCode::InvalidRequest
            .because("`id_token_hint` is not an ID token that this client has been given");
        let hint = asked.id_token_hint.map(|jwt| {
            self.client_tokens
                .read_hint(jwt)
                .filter(|hint| hint.client_id == client.id)
                .ok_or(unreadable)
        });
        let expected = hint.transpose()?.map(|hint| hint.user);
        let way_in = match asked.prompts("create") && self.settings.signup_open {
            true => NextStep::Register,
            false => NextStep::SignIn(asked.login_hint.map(Into::into)),
        };
        let session = match self.browser_check.prove(cookies, browser).await? {
            Browser::SignedOut => return Ok(way_in),
            Browser::Held => return Ok(NextStep::StepUp { mfa: asked.needs_mfa }),
            Browser::SignedIn(session) => session,
        };
        let has_just_signed_in = session.created_at > request.asked_at;
        let is_another = expected.is_some_and(|user| user != session.user_id);
        if !has_just_signed_in
            && (is_another || asked.prompts("select_account") || asked.prompts("create"))
        {
            return Ok(way_in);
        }
        if is_another {
            return Err(OAuthCode::LoginRequired
                .because("another user has signed in than `id_token_hint` names")
                .into());
        }
        if !client.admits(&session.grants) {
            self.audit.record(refusal_event(&self.audit, client, &session, browser)).await;
            return Err(OAuthCode::AccessDenied
                .because("the user has none of the roles that this client is for")
                .into());
        }
        if self.needs_step_up(asked, &session, has_just_signed_in)? {
            return Ok(NextStep::StepUp { mfa: asked.needs_mfa });
        }
        let permit = asked.permit.clone().within(&session.grants);
        match allowed {
            Some(false) => {
                return Err(OAuthCode::AccessDenied.because("the user has declined").into());
            }
            Some(true) if client.consent == Some(true) => {
                self.consents.give(&session.user_id, client, &permit).await?
            }
            None if asked.prompts("consent")
                || self.needs_consent(request, &session, &permit).await? =>
            {
                return Ok(NextStep::Consent(permit));
            }
            _ => {}
        }
        let terms = Authorization {
            client_id: client.id.clone(),
            redirect_uri: request.redirect_uri.clone(),
            names_redirect_uri: request.parameters.get("redirect_uri")?.is_some(),
            challenge: asked.challenge.map(Into::into),
            nonce: asked.nonce.map(Into::into),
            dpop_jkt: asked.dpop_jkt.map(Into::into),
            permit,
        };
        let code = self.codes.issue(&session, terms).await?;
        Ok(NextStep::Reply(request.reply(&self.settings.issuer, vec![("code", code)])))
    }

    fn needs_step_up(
        &self,
        asked: &Asked<'_>,
        session: &Session,
        has_just_signed_in: bool,
    ) -> Result<bool, Denial> {
        let origin = &session.origin;
        // A provider tells the time in whole seconds, and by its own clock.
        let slack = match has_just_signed_in && origin.provider.is_some() {
            true => self.settings.leeway + Duration::from_secs(1),
            false => Duration::ZERO,
        };
        let is_stale =
            asked.authenticated_since.is_some_and(|since| origin.auth_time + slack <= since);
        if is_stale && has_just_signed_in && origin.cannot_reauthenticate {
            return Err(OAuthCode::LoginRequired.because(
                "the user's identity provider cannot be made to authenticate them again",
            ));
        }
        Ok(is_stale || (asked.needs_mfa && !origin.had_mfa()))
    }

    async fn needs_consent(
        &self,
        request: &AuthorizationRequest,
        session: &Session,
        permit: &Permit,
    ) -> Result<bool, Error> {
        let client = &request.client;
        Ok(match client.consent {
            Some(true) => !self
                .consents
                .of(&session.user_id)
                .await?
                .to(client)
                .is_some_and(|given| given.permit.includes(permit)),
            Some(false) => false,
            // RFC 8252 §8.6: any program on the user's device can pass for such a client, so the user is always asked.
            None => {
                let is_for_development =
                    Url::parse(&self.settings.issuer).is_ok_and(|own| is_loopback(&own));
                !client.is_confidential()
                    && !request.redirect_uri.starts_with("https:")
                    && !is_for_development
            }
        })
    }
}
