//! The code flow with PKCE, state and nonce; renewal; and logout at the provider.

use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hallpass_core::model::{
    ProviderRefusal, ProviderTokens, ProviderUser, ProviderVerdict, Renewed, Secret, random_text,
};
use hallpass_core::services::checks::ProviderSignIn;
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::fetch::invalid;
use super::id_token::{self, Signed, is_same_issuer};
use super::person::{self, Person};
use super::{Provider, microsoft, rule};
use crate::config::ProviderKind::{Apple, Github, Google, Microsoft};

/// What only the start and the end of one sign-in know.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Challenge {
    pub(crate) nonce: String,
    verifier: Secret,
}

impl Challenge {
    pub(crate) fn new() -> Self {
        Self { nonce: random_text::<16>(), verifier: Secret::generate("") }
    }
}

/// What the provider is asked to do with a user who is signed in there already.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Prompt {
    Nothing,
    Reauthenticate,
    ChooseAccount,
}

impl Provider {
    /// Where to send the browser. `max_age` obliges the provider to say when the user last proved themselves.
    pub(crate) async fn authorization_url(
        &self,
        challenge: &Challenge,
        state: &str,
        prompt: Prompt,
        max_age: Duration,
    ) -> Result<Url, ExternalError> {
        let (config, known) = (&self.config, self.discovered(false).await?);
        let mut params = config.params.clone();
        // Entra refuses two values of `prompt`, so ours replaces the operator's.
        match (prompt, config.kind) {
            (Prompt::Reauthenticate, _) if config.can_reauthenticate() => {
                params.extend([("prompt".into(), "login".into()), ("max_age".into(), "0".into())]);
            }
            (Prompt::Reauthenticate | Prompt::ChooseAccount, Google | Github | Microsoft) => {
                drop(params.insert("prompt".into(), "select_account".into()))
            }
            _ => {}
        }
        let usual = [
            config.can_reauthenticate().then(|| ("max_age", max_age.as_secs().to_string())),
            (config.kind == Google).then(|| ("access_type", "offline".into())),
            (config.kind == Apple).then(|| ("response_mode", "form_post".into())),
            config.is_oidc().then(|| ("nonce", challenge.nonce.clone())),
            Some(("scope", config.scopes_to_ask().join(" ")))
                .filter(|(_, scopes)| !scopes.is_empty()),
        ];
        for (name, value) in usual.into_iter().flatten() {
            params.entry(name.into()).or_insert(value);
        }
        let mut url = Url::parse(&known.endpoints.authorization_endpoint)
            .map_err(|error| invalid("authorization endpoint", error))?;
        url.query_pairs_mut().extend_pairs(params).extend_pairs([
            ("response_type", "code"),
            ("client_id", &config.client_id),
            ("redirect_uri", &self.redirect_uri),
            ("state", state),
            (
                "code_challenge",
                &URL_SAFE_NO_PAD.encode(digest(&SHA256, challenge.verifier.expose().as_bytes())),
            ),
            ("code_challenge_method", "S256"),
        ]);
        // Apple does not read a plus as a space.
        url.set_query(url.query().map(|query| query.replace('+', "%20")).as_deref());
        Ok(url)
    }

    /// Trades the code for the user, if the rule lets them in. `issuer` is the one that the redirect names.
    pub(crate) async fn finish(
        &self,
        challenge: &Challenge,
        code: &Secret,
        issuer: Option<&str>,
    ) -> Result<Result<ProviderSignIn, ProviderRefusal>, ExternalError> {
        let (config, known) = (&self.config, self.discovered(false).await?);
        let own = &known.endpoints.issuer;
        // RFC 9207: a code from another provider must not be sent to this one.
        let is_ours = |named| {
            // A plain OAuth provider's issuer is known only if it is configured.
            let is_unknown = config
                .token_endpoint
                .as_ref()
                .is_some_and(|url| url.split('?').next() == Some(own));
            is_unknown
                || is_same_issuer(config, own, named)
                || microsoft::fits(own, named)
                || (config.kind == Github && named == config.issuer)
        };
        if !issuer.map_or(!known.endpoints.authorization_response_iss_parameter_supported, is_ours)
        {
            return Err(invalid("redirect", "it does not name this issuer"));
        }
        let params = [
            ("grant_type", "authorization_code"),
            ("code", code.expose()),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", challenge.verifier.expose()),
        ];
        let (mut tokens, jwt) = self.grant(&params, None).await?;
        let signed = self.id_token_of(&mut tokens, jwt).await?;
        if config.is_oidc() {
            let signed = signed.as_ref().ok_or_else(|| invalid("ID token", "there is none"))?;
            if signed.claims.get("nonce").and_then(Value::as_str) != Some(&challenge.nonce) {
                return Err(invalid("ID token", "its nonce is not this sign-in's"));
            }
        }
        let person = person::find(self, &tokens, signed.as_ref())
            .await?
            .ok_or_else(|| invalid("reply", "it names no user"))?;
        self.plan_renewal(&mut tokens);
        let user = match self.judge(&mut tokens, &person) {
            Ok(user) => user,
            Err(refusal) => return Ok(Err(refusal)),
        };

        let payload = signed.map(|signed| signed.payload).unwrap_or_default();
        let has =
            |methods: &[&str]| payload.amr.iter().any(|method| methods.contains(&method.as_str()));
        let mfa = has(&["mfa"]) || (has(&["pwd", "pin"]) && has(&["otp", "hwk", "swk", "sms"]));
        tokens.notes.cannot_reauthenticate = !config.can_reauthenticate();
        tokens.notes.session.clone_from(&payload.sid);
        Ok(Ok(ProviderSignIn {
            user,
            joins_by_email: config.link_by_email && person.is_address_managed,
            amr: ["fed"].into_iter().chain(mfa.then_some("mfa")).map(str::to_owned).collect(),
            session: payload.sid,
            auth_time: payload
                .auth_time
                .or(config.assume_fresh_sign_in.then_some(tokens.obtained_at))
                .unwrap_or_default(),
            tokens,
        }))
    }

    /// Gets new tokens if there is a refresh token, and applies the rule again.
    pub(crate) async fn renew(&self, old: &ProviderTokens) -> Result<Renewed, ExternalError> {
        // The caller gives up after 20 s, and must not do so with a rotated refresh token in our hands.
        let deadline = tokio::time::Instant::now() + Duration::from_secs(18);
        let (mut tokens, jwt) = match &old.refresh_token {
            Some(token) => {
                self.grant(
                    &[("grant_type", "refresh_token"), ("refresh_token", token.expose())],
                    Some(old),
                )
                .await?
            }
            None => (old.clone(), None),
        };
        self.plan_renewal(&mut tokens);
        if tokens.refresh_token.is_none()
            && (self.config.is_oidc() || tokens.expires_at <= SystemClock.now())
        {
            return Ok(Renewed { tokens, verdict: ProviderVerdict::Untold });
        }
        let asking = async {
            let signed = self.id_token_of(&mut tokens, jwt).await?;
            person::find(self, &tokens, signed.as_ref()).await
        };
        let is_another = |person: &Person| {
            old.notes.user.as_ref().is_some_and(|(_, subject)| *subject != person.subject)
        };
        let verdict = match tokio::time::timeout_at(deadline, asking).await {
            Ok(Ok(Some(person))) if is_another(&person) => ProviderVerdict::Refused(
                ProviderRefusal::new("provider_refused", "its renewal is about another user"),
            ),
            // A session of the release before does not remember its address.
            Ok(Ok(Some(person))) if old.notes.user.is_none() && person.email.is_none() => {
                ProviderVerdict::Untold
            }
            Ok(Ok(Some(person))) => self
                .judge(&mut tokens, &person)
                .map_or_else(ProviderVerdict::Refused, ProviderVerdict::Allowed),
            Ok(Ok(None)) => {
                tracing::warn!(
                    provider = self.config.name,
                    "a renewal says too little of the user, so the rule and the roles were not applied"
                );
                ProviderVerdict::Untold
            }
            Ok(Err(ExternalError::Refused(cause))) => {
                ProviderVerdict::Refused(ProviderRefusal::new("provider_refused", cause))
            }
            Ok(Err(ExternalError::Failed(cause))) => ProviderVerdict::Failed(cause),
            Err(_) => ProviderVerdict::Failed("it did not say who the user is in time".into()),
        };
        Ok(Renewed { tokens, verdict })
    }

    async fn id_token_of(
        &self,
        tokens: &mut ProviderTokens,
        jwt: Option<Secret>,
    ) -> Result<Option<Signed>, ExternalError> {
        let Some(jwt) = jwt else { return Ok(None) };
        let signed = id_token::id_token(self, jwt.expose()).await?;
        tokens.notes.id_token = self.config.sign_out.then_some(jwt);
        tokens.notes.is_cognito = signed.claims.contains_key("token_use");
        Ok(Some(signed))
    }

    /// Applies the rule, and notes what the next renewal may not be told.
    fn judge(
        &self,
        tokens: &mut ProviderTokens,
        person: &Person,
    ) -> Result<ProviderUser, ProviderRefusal> {
        let notes = &mut tokens.notes;
        notes.user = Some((person.issuer.clone(), person.subject.clone()));
        notes.verified_email =
            person.email.clone().filter(|_| person.email_verified && person.is_address_managed);
        notes.has_groups_in_userinfo = person.has_groups_in_userinfo;
        rule::judge(&self.config, person)
    }

    /// Sets when the provider is next asked, and the session's scopes until then.
    fn plan_renewal(&self, tokens: &mut ProviderTokens) {
        let (config, recheck_at) =
            (&self.config, SystemClock.now() + self.config.recheck_interval());
        tokens.notes.renew_at = None;
        tokens.notes.renew_at = match tokens.renew_at() {
            // Apple's access token opens nothing.
            Some(_) if config.kind == Apple => Some(recheck_at),
            Some(half_life) => Some(half_life.min(recheck_at)),
            None => Some(recheck_at).filter(|at| {
                !config.is_oidc() && *at + Duration::from_secs(60) < tokens.expires_at
            }),
        };
        let notes = &mut tokens.notes;
        notes.period = notes.renew_at.map_or(0, |at| at.since(SystemClock.now()).as_secs());
        notes.session_scopes = notes
            .granted_scopes
            .iter()
            .filter_map(|scope| config.granted_scopes.get(scope))
            .cloned()
            .collect();
        notes.session_scopes.sort();
    }

    /// Where the browser ends its session at the provider, if `sign_out` asks for that.
    pub(crate) async fn sign_out_url(
        &self,
        tokens: &ProviderTokens,
    ) -> Result<Option<Url>, ExternalError> {
        let endpoint = match (self.config.sign_out, &self.config.end_session_endpoint) {
            (false, _) => return Ok(None),
            (true, Some(given)) => Some(given.clone()),
            (true, None) => self.discovered(false).await?.endpoints.end_session_endpoint.clone(),
        };
        let mut url = endpoint.and_then(|url| Url::parse(&url).ok()).ok_or_else(|| {
            invalid("logout endpoint", "it names none; set `end_session_endpoint`")
        })?;
        let (way_back, hint) = match () {
            () if tokens.notes.is_cognito => ("logout_uri", None),
            // Auth0's own
            () if url.path().ends_with("/v2/logout") => ("returnTo", None),
            // A token with hundreds of groups would make the URL too long.
            () => (
                "post_logout_redirect_uri",
                tokens.notes.id_token.as_ref().map(Secret::expose).filter(|jwt| jwt.len() < 4000),
            ),
        };
        let params =
            [("client_id", self.config.client_id.as_str()), (way_back, &self.signed_out_uri)];
        url.query_pairs_mut()
            .extend_pairs(params)
            .extend_pairs(hint.map(|jwt| ("id_token_hint", jwt)));
        Ok(Some(url))
    }
}
