//! Step-up: a new proof of identity for a session that exists.

use std::sync::Arc;

use super::sign_in::{NewSession, SignInFlow};
use crate::model::{ClientInfo, Denial, Error, Grants, Secret, Session, SessionOptions};
use crate::services::accounts::Accounts;
use crate::services::checks::{CodeCheck, PasswordCheck};
use crate::services::limits::{DpopProof, DpopProofs, same_key};
use crate::services::password::Hasher;
use crate::services::sessions::{Issued, SessionRef, SessionResolver};
use crate::services::{Services, password};

/// How the user of a session can prove themselves again.
#[derive(Clone, Debug)]
pub enum StepUpMethod {
    /// By the password of the account with this address.
    Password {
        /// The address.
        email: String,
        /// Whether a code must come with it.
        with_code: bool,
    },
    /// At this provider.
    Provider(String),
    /// At the app that keeps their account.
    Elsewhere,
}

/// Has a signed-in user authenticate again.
pub struct StepUp {
    hasher: Arc<Hasher>,
    dpop: Arc<DpopProofs>,
    accounts: Arc<Accounts>,
    session_resolver: Arc<SessionResolver>,
    password_check: Arc<PasswordCheck>,
    code_check: Arc<CodeCheck>,
    sign_in: Arc<SignInFlow>,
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
        }
    }

    /// How the user of `session` can prove themselves again.
    pub async fn step_up_method(&self, session: &Session) -> Result<StepUpMethod, Error> {
        if let Some(provider) = &session.origin.provider {
            return Ok(StepUpMethod::Provider(provider.clone()));
        }
        let account = self
            .accounts
            .account_of(&session.user_id)
            .await?
            .filter(|account| account.password_hash.is_some());
        Ok(account.map_or(StepUpMethod::Elsewhere, |account| StepUpMethod::Password {
            with_code: account.totp.is_some(),
            email: account.email.unwrap_or_default(),
        }))
    }

    /// Step-up: proves the user again, and starts a session that says so. It replaces the old one
    /// once its credentials have arrived.
    pub async fn reauthenticate(
        &self,
        session_ref: SessionRef<'_>,
        password: &Secret,
        code: Option<&Secret>,
        proof: Option<DpopProof>,
        client: ClientInfo<'_>,
    ) -> Result<Issued, Error> {
        password::check_length(password)?;
        let permit = self.hasher.reserve()?;
        let session = self.session_resolver.resolve(session_ref).await?;
        let jkt = match session_ref {
            // Its proof was tested, and spent, with its token.
            SessionRef::Caller(_) => session.jkt.clone(),
            _ if session.jkt.is_some() => {
                same_key(session.jkt.clone(), self.dpop.offered_key(proof.as_ref()).await?)?
            }
            _ => None,
        };
        let account = self
            .accounts
            .account_of(&session.user_id)
            .await?
            .filter(|account| account.password_hash.is_some());
        let account = account
            .ok_or(Denial::Forbidden("this user has no password here; sign in again as before"))?;
        let key = account.limit_name();
        let mut proved = self
            .password_check
            .prove_password(permit, Some(account), &key, password, client)
            .await?;
        if let Some(code) = code.filter(|_| proved.lacks_second_factor()) {
            proved = self.code_check.prove_code(proved, code, client).await?;
        }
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
