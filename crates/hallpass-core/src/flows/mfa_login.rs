//! The second step of a sign-in, whatever its first factor was.

use std::sync::Arc;

use super::sign_in::{SignInFlow, SignInRequest};
use crate::Clock;
use crate::model::{Delivery, Denial, Error, RelyingParty, Secret};
use crate::services::Services;
use crate::services::checks::{
    CodeCheck, PasskeyAnswer, PasskeyCeremonies, PasskeyCheck, PasskeyOptions, PendingMfa,
    STALE_MFA_TOKEN, Step,
};
use crate::services::node::NodeClock;
use crate::services::sessions::Issued;
use crate::services::vault::Vault;
use crate::store::SessionStore;

/// A second factor, as a client shows it.
#[derive(Clone, Copy)]
pub enum SecondStep<'a> {
    /// A code from the authenticator app, or a recovery code.
    Code(&'a Secret),
    /// One of the account's passkeys.
    Passkey(PasskeyAnswer<'a>),
}

/// Finishes a sign-in that needs a second factor.
pub struct MfaLogin {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    code_check: Arc<CodeCheck>,
    passkey_ceremonies: Arc<PasskeyCeremonies>,
    passkey_check: Arc<PasskeyCheck>,
    sign_in: Arc<SignInFlow>,
}

impl MfaLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            code_check: services.code_check.clone(),
            passkey_ceremonies: services.passkey_ceremonies.clone(),
            passkey_check: services.passkey_check.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// The delivery that the first half of a login asked for.
    pub fn delivery_of(&self, mfa_token: &Secret) -> Result<Delivery, Denial> {
        Ok(PendingMfa::open(&self.vault, mfa_token, self.clock.now())?.options.delivery)
    }

    /// What the first half of a login was answered with, to show it again.
    pub async fn demand_of(&self, mfa_token: &Secret) -> Result<Denial, Error> {
        let step = PendingMfa::open(&self.vault, mfa_token, self.clock.now())?.step;
        let (_, first) = self.sign_in.pending(mfa_token, step).await?;
        Ok(self.sign_in.demand(&first, step, Some(mfa_token.clone())))
    }

    /// Options that name the passkeys of the account whose first factor has been passed.
    pub async fn passkey_options(
        &self,
        party: &RelyingParty,
        mfa_token: &Secret,
    ) -> Result<PasskeyOptions, Error> {
        let (_, first) = self.sign_in.pending(mfa_token, Step::Verify).await?;
        self.passkey_ceremonies
            .request_options(party, &first.account().ok_or(STALE_MFA_TOKEN)?.passkeys)
    }

    /// Finishes a login. The delivery and `client_id` are the first half's.
    pub async fn login_mfa(
        &self,
        mfa_token: &Secret,
        second: SecondStep<'_>,
        sign_in: SignInRequest<'_>,
    ) -> Result<Issued, Error> {
        let (pending, first) = self.sign_in.pending(mfa_token, Step::Verify).await?;
        let (counter, expires_at) = (format!("mfa:{}", pending.id), pending.expires_at);
        let wanted = self.sign_in.resumed(pending, sign_in).await?;

        // Looked at before the code, so that a spent token does not use a good code up.
        let spend =
            async |by| self.session_store.count(&counter, by, expires_at, self.clock.now()).await;
        if spend(0).await?.value > 0 {
            return Err(STALE_MFA_TOKEN.into());
        }
        let proved = match second {
            SecondStep::Code(code) => {
                self.code_check.prove_code(first, code, wanted.client).await?
            }
            SecondStep::Passkey(answer) => {
                self.passkey_check.prove_second(first, answer, wanted.client).await?
            }
        };
        if spend(1).await?.value > 1 {
            return Err(STALE_MFA_TOKEN.into());
        }
        self.sign_in.sign_in(proved, wanted).await
    }
}
