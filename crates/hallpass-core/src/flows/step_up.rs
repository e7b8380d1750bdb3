//! Step-up: a new proof of identity for a session that exists.

use std::sync::Arc;

use super::sign_in::{NewSession, SignInFlow};
use crate::model::{
    Account, ClientInfo, Denial, Error, Grants, MfaMethod, RelyingParty, Secret, Session,
    SessionOptions, Settings,
};
use crate::services::accounts::Accounts;
use crate::services::checks::{
    CodeCheck, MailedCodeCheck, PasskeyAnswer, PasskeyCeremonies, PasskeyCheck, PasskeyOptions,
    PasswordCheck, Proved,
};
use crate::services::limits::{DpopProof, DpopProofs, same_key};
use crate::services::password::Hasher;
use crate::services::sessions::{Issued, SessionRef, SessionResolver};
use crate::services::{Services, password};

/// How the user of a session can prove themselves again.
#[derive(Clone, Debug)]
pub enum StepUpMethod {
    /// With what their account has.
    Here {
        /// Its address.
        email: String,
        /// Whether it has a password that works.
        password: bool,
        /// Whether a code can be mailed to it.
        mail: bool,
        /// Its second factors. A passkey is enough by itself, and a code must come with the others.
        factors: Vec<MfaMethod>,
    },
    /// At this provider.
    Provider(String),
    /// At the app that keeps their account.
    Elsewhere,
}

/// What a user proves themselves again with. A `code` is of their second factor.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the names say it")]
pub enum StepUpProof<'a> {
    Password { password: &'a Secret, code: Option<&'a Secret> },
    Mail { login_token: &'a Secret, mailed_code: &'a Secret, code: Option<&'a Secret> },
    Passkey(PasskeyAnswer<'a>),
}

const NOT_HERE: Denial =
    Denial::Forbidden("this user has no password here; sign in again as before");

/// Has a signed-in user authenticate again.
pub struct StepUp {
    hasher: Arc<Hasher>,
    dpop: Arc<DpopProofs>,
    accounts: Arc<Accounts>,
    session_resolver: Arc<SessionResolver>,
    password_check: Arc<PasswordCheck>,
    code_check: Arc<CodeCheck>,
    sign_in: Arc<SignInFlow>,
    passkey_ceremonies: Arc<PasskeyCeremonies>,
    passkey_check: Arc<PasskeyCheck>,
    mailed_code_check: Arc<MailedCodeCheck>,
    settings: Arc<Settings>,
}

impl StepUp {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            hasher: services.base.hasher.clone(),
            dpop: services.dpop.clone(),
            accounts: services.accounts.clone(),
            session_resolver: services.session_resolver.clone(),
            password_check: services.password_check.clone(),
            code_check: services.code_check.clone(),
            sign_in: sign_in.clone(),
            passkey_ceremonies: services.passkey_ceremonies.clone(),
            passkey_check: services.passkey_check.clone(),
            mailed_code_check: services.mailed_code_check.clone(),
            settings: services.base.settings.clone(),
        }
    }

    /// How the user of `session` can prove themselves again.
    pub async fn step_up_method(&self, session: &Session) -> Result<StepUpMethod, Error> {
        if let Some(provider) = &session.origin.provider {
            return Ok(StepUpMethod::Provider(provider.clone()));
        }
        let Some(account) = self.accounts.account_of(&session.user_id).await? else {
            return Ok(StepUpMethod::Elsewhere);
        };
        let mut factors = account.mfa_methods();
        factors.retain(|method| self.settings.passkeys || *method != MfaMethod::Passkey);
        let password = self.settings.password_login && account.password_hash.is_some();
        let mail = self.settings.email_login && account.email_key.is_some();
        Ok(match password || mail || factors.contains(&MfaMethod::Passkey) {
            true => StepUpMethod::Here {
                email: account.sign_in_name().unwrap_or_default().to_owned(),
                password,
                mail,
                factors,
            },
            false => StepUpMethod::Elsewhere,
        })
    }

    /// Options that name the passkeys of the session's user.
    pub async fn passkey_options(
        &self,
        party: &RelyingParty,
        session_ref: SessionRef<'_>,
    ) -> Result<PasskeyOptions, Error> {
        let session = self.session_resolver.resolve(session_ref).await?;
        let account = self
            .accounts
            .account_of(&session.user_id)
            .await?
            .filter(|own| !own.passkeys.is_empty());
        let account = account.ok_or(Denial::Forbidden("this account has no passkey"))?;
        self.passkey_ceremonies.request_options(party, &account.passkeys)
    }

    async fn prove(
        &self,
        account: Account,
        shown: StepUpProof<'_>,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let (first, code) = match shown {
            StepUpProof::Passkey(answer) => {
                return self.passkey_check.prove(Some(account), answer, client).await;
            }
            StepUpProof::Password { password, code } => {
                password::check_length(password)?;
                account.password_hash.as_ref().ok_or(NOT_HERE)?;
                let (permit, key) = (self.hasher.reserve()?, account.limit_name());
                (
                    self.password_check
                        .prove_password(permit, Some(account), &key, password, client)
                        .await?,
                    code,
                )
            }
            StepUpProof::Mail { login_token, mailed_code, code } => {
                let link =
                    self.mailed_code_check.link_of_code(login_token, mailed_code, client).await?;
                (self.mailed_code_check.prove_again(&account, &link, client).await?, code)
            }
        };
        match code.filter(|_| first.lacks_second_factor()) {
            Some(code) => self.code_check.prove_code(first, code, client).await,
            None => Ok(first),
        }
    }

    /// Step-up: proves the user again, and starts a session that says so. It replaces the old one
    /// once its credentials have arrived.
    pub async fn reauthenticate(
        &self,
        session_ref: SessionRef<'_>,
        shown: StepUpProof<'_>,
        proof: Option<DpopProof>,
        client: ClientInfo<'_>,
    ) -> Result<Issued, Error> {
        let session = self.session_resolver.resolve(session_ref).await?;
        let jkt = match session_ref {
            // Its proof was tested, and spent, with its token.
            SessionRef::Caller(_) => session.jkt.clone(),
            _ if session.jkt.is_some() => {
                same_key(session.jkt.clone(), self.dpop.offered_key(proof.as_ref()).await?)?
            }
            _ => None,
        };
        let account = self.accounts.account_of(&session.user_id).await?.ok_or(NOT_HERE)?;
        let proved = self.prove(account, shown, client).await?;
        let options = SessionOptions {
            delivery: session.origin.delivery,
            client_id: session.origin.client_id.clone(),
            jkt,
        };
        // A session that an app opened, or a token that was narrowed, has less than the account.
        let held = match session_ref {
            SessionRef::Caller(caller) => {
                session.grants.clone().within(&Grants::of(caller.token())?)
            }
            _ => session.grants.clone(),
        };
        let grants = (session.grants_revision == 0 || held != session.grants).then_some(held);
        let wanted = NewSession {
            grants,
            replaces: Some(session),
            is_step_up: true,
            ..NewSession::new(options, client)
        };
        self.sign_in.sign_in(proved, wanted).await
    }
}
