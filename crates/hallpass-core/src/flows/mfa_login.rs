//! The second step of a sign-in, whatever its first factor was.

use std::sync::Arc;

use super::sign_in::{NewSession, SignInFlow, SignInRequest};
use crate::Clock;
use crate::model::{Delivery, Denial, Error, Secret};
use crate::services::Services;
use crate::services::accounts::Accounts;
use crate::services::checks::{CodeCheck, PendingMfa, STALE_MFA_TOKEN};
use crate::services::limits::same_key;
use crate::services::node::NodeClock;
use crate::services::sessions::Issued;
use crate::services::vault::Vault;
use crate::store::SessionStore;

/// Finishes a sign-in that needs a second factor.
pub struct MfaLogin {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
    accounts: Arc<Accounts>,
    code_check: Arc<CodeCheck>,
    sign_in: Arc<SignInFlow>,
}

impl MfaLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
            accounts: services.accounts.clone(),
            code_check: services.code_check.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// The delivery that the first half of a login asked for.
    pub fn delivery_of(&self, mfa_token: &Secret) -> Result<Delivery, Denial> {
        Ok(PendingMfa::open(&self.vault, mfa_token, self.clock.now())?.options.delivery)
    }

    /// Finishes a login with a TOTP or recovery code. The delivery and `client_id` are the first half's.
    pub async fn login_mfa(
        &self,
        mfa_token: &Secret,
        code: &Secret,
        sign_in: SignInRequest<'_>,
    ) -> Result<Issued, Error> {
        let mut pending = PendingMfa::open(&self.vault, mfa_token, self.clock.now())?;
        let sign_in =
            SignInRequest { delivery: pending.options.delivery, client_id: None, ..sign_in };
        let client = sign_in.client;
        pending.options.jkt =
            same_key(pending.options.jkt, self.sign_in.options(&sign_in).await?.jkt)?;
        let account = self.accounts.account_of(&pending.user).await?;
        let first = pending.resume(account, self.clock.now())?;

        // Looked at before the code, so that a spent token does not use a good code up.
        let spend = async |by| {
            self.session_store
                .count(&format!("mfa:{}", pending.id), by, pending.expires_at, self.clock.now())
                .await
        };
        if spend(0).await?.value > 0 {
            return Err(STALE_MFA_TOKEN.into());
        }
        let proved = self.code_check.prove_code(first, code, client).await?;
        if spend(1).await?.value > 1 {
            return Err(STALE_MFA_TOKEN.into());
        }
        let wanted = NewSession {
            previous: sign_in.previous,
            provider_tokens: pending.provider_tokens,
            ..NewSession::new(pending.options, client)
        };
        self.sign_in.sign_in(proved, wanted).await
    }
}
