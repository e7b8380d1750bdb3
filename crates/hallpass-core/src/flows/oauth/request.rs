//! An authorization request: reading it, and answering it.

use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::internal::{ACR_MFA, ACR_SINGLE};

use crate::Timestamp;
use crate::model::{Client, Denial, GrantType, OAuthCode, Parameters, Permit, Secret};

/// The values of `prompt`.
pub const PROMPTS: [&str; 5] = ["none", "login", "consent", "select_account", "create"];

const fn invalid(why: &'static str) -> Denial {
    OAuthCode::InvalidRequest.because(why)
}

/// How the answer travels to the client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "they are the values of `response_mode`")]
pub enum ResponseMode {
    Query,
    Fragment,
    FormPost,
}

/// What the browser is to take to the client.
#[derive(Debug)]
pub struct AuthorizationReply {
    /// Where to.
    pub redirect_uri: String,
    /// How.
    pub mode: ResponseMode,
    /// A code or an error, with `state` and `iss`.
    pub fields: Vec<(&'static str, Secret)>,
}

/// A request from a known client with one of its own redirect URIs, which so can be answered.
#[derive(Debug)]
pub struct AuthorizationRequest {
    /// The client.
    pub client: Arc<Client>,
    /// Where the answer goes.
    pub redirect_uri: String,
    pub(super) parameters: Parameters,
    /// When the browser first came with it.
    pub(super) asked_at: Timestamp,
}

/// What it asks for.
pub(super) struct Asked<'a> {
    pub(super) permit: Permit,
    pub(super) challenge: Option<&'a str>,
    pub(super) nonce: Option<&'a str>,
    pub(super) dpop_jkt: Option<&'a str>,
    pub(super) login_hint: Option<&'a str>,
    pub(super) id_token_hint: Option<&'a str>,
    /// The user must have authenticated at this time or later.
    pub(super) authenticated_since: Option<Timestamp>,
    pub(super) needs_mfa: bool,
    prompt: Vec<String>,
}

impl Asked<'_> {
    pub(super) fn prompts(&self, value: &str) -> bool {
        self.prompt.iter().any(|own| own == value)
    }
}

/// Whether `text` could be a SHA-256 hash in base64url.
fn is_hash(text: &str) -> bool {
    text.len() == 43
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

impl AuthorizationRequest {
    /// An error here must be shown to the user: there is no address that it could safely be sent to.
    pub(super) fn new(
        parameters: Parameters,
        asked_at: Timestamp,
        find: impl Fn(&str) -> Option<Arc<Client>>,
    ) -> Result<Self, Denial> {
        let client = find(parameters.need("client_id", "the app has sent no `client_id`")?);
        let client = client.ok_or(invalid("no app is registered with this `client_id`"))?;
        let redirect_uri = match (parameters.get("redirect_uri")?, client.redirect_uris.as_slice())
        {
            (Some(named), _) => named.to_owned(),
            // OAuth lets a client leave its only one out, and OpenID Connect does not.
            (None, [only]) if !parameters.words("scope")?.iter().any(|scope| scope == "openid") => {
                only.clone()
            }
            (None, _) => return Err(invalid("the app has sent no `redirect_uri`")),
        };
        if !client.lists(&client.redirect_uris, &redirect_uri) {
            client.warn_of_unlisted("redirect_uris", &redirect_uri);
            return Err(invalid("the app's `redirect_uri` is not among those registered for it"));
        }
        Ok(Self { client, redirect_uri, parameters, asked_at })
    }

    fn mode(&self) -> Result<ResponseMode, Denial> {
        match self.parameters.get("response_mode")? {
            None | Some("query") => Ok(ResponseMode::Query),
            Some("fragment") => Ok(ResponseMode::Fragment),
            Some("form_post") => Ok(ResponseMode::FormPost),
            Some(_) => Err(invalid("`response_mode` must be query, fragment or form_post")),
        }
    }

    pub(super) fn reply(
        &self,
        issuer: &str,
        mut fields: Vec<(&'static str, Secret)>,
    ) -> AuthorizationReply {
        fields.extend(
            self.parameters.get("state").ok().flatten().map(|state| ("state", state.into())),
        );
        fields.push(("iss", issuer.into()));
        AuthorizationReply {
            redirect_uri: self.redirect_uri.clone(),
            mode: self.mode().unwrap_or(ResponseMode::Query),
            fields,
        }
    }

    /// An error here goes to the client.
    pub(super) fn asked(&self) -> Result<Asked<'_>, Denial> {
        let all = &self.parameters;
        self.check_form()?;
        let prompt = all.words("prompt")?;
        if prompt.len() > 1 && prompt.iter().any(|value| value == "none") {
            return Err(invalid("`prompt=none` cannot go with another value"));
        }
        if !prompt.iter().all(|value| PROMPTS.contains(&value.as_str())) {
            return Err(invalid("`prompt` must be none, login, consent, select_account or create"));
        }
        let max_age = all.get("max_age")?.map(str::parse::<u64>).transpose();
        let max_age = max_age.map_err(|_| invalid("`max_age` must be a number of seconds"))?;
        let max_age = if prompt.iter().any(|value| value == "login") { Some(0) } else { max_age };
        let (nonce, dpop_jkt, classes) =
            (all.get("nonce")?, all.get("dpop_jkt")?, all.words("acr_values")?);
        if nonce.is_some_and(|nonce| nonce.len() > 1024) {
            return Err(invalid("`nonce` must be at most 1,024 bytes"));
        }
        if dpop_jkt.is_some_and(|thumbprint| !is_hash(thumbprint)) {
            return Err(invalid("`dpop_jkt` must be a key's SHA-256 thumbprint"));
        }
        Ok(Asked {
            permit: self.client.permit_for(all)?,
            challenge: self.challenge()?,
            nonce,
            dpop_jkt,
            login_hint: all.get("login_hint")?.filter(|hint| hint.len() <= 320),
            id_token_hint: all.get("id_token_hint")?,
            authenticated_since: max_age
                .map(|seconds| self.asked_at - Duration::from_secs(seconds.min(u32::MAX.into()))),
            // The first that is ours counts, as they come in order of preference.
            needs_mfa: classes
                .iter()
                .find(|class| [ACR_MFA, ACR_SINGLE].contains(&class.as_str()))
                .is_some_and(|class| class == ACR_MFA),
            prompt,
        })
    }

    fn check_form(&self) -> Result<(), Denial> {
        let all = &self.parameters;
        all.get("state")?;
        self.mode()?;
        let unsupported = [
            ("request", OAuthCode::RequestNotSupported),
            ("request_uri", OAuthCode::RequestUriNotSupported),
            ("registration", OAuthCode::RegistrationNotSupported),
        ];
        for (name, code) in unsupported {
            if all.get(name)?.is_some() {
                return Err(code.because("send each parameter by itself"));
            }
        }
        if all.need("response_type", "`response_type` is missing")? != "code" {
            return Err(
                OAuthCode::UnsupportedResponseType.because("the only `response_type` is code")
            );
        }
        self.client.must_use(GrantType::AuthorizationCode)
    }

    fn challenge(&self) -> Result<Option<&str>, Denial> {
        match (
            self.parameters.get("code_challenge")?,
            self.parameters.get("code_challenge_method")?,
        ) {
            (None, None) if self.client.is_confidential() => Ok(None),
            (None, _) => Err(invalid("`code_challenge` is missing; use PKCE with the method S256")),
            (Some(challenge), Some("S256")) if is_hash(challenge) => Ok(Some(challenge)),
            (Some(_), Some("S256")) => Err(invalid(
                "`code_challenge` must be a SHA-256 hash in base64url, with no padding",
            )),
            (Some(_), _) => Err(invalid("`code_challenge_method` must be S256")),
        }
    }
}
