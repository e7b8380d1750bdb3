//! Sign-in with a password, and then a second factor if the account has one.

use std::sync::Arc;

use super::sign_in::{NewSession, SignIn, SignInFlow};
use crate::Clock;
use crate::model::{Delivery, Denial, Email, Error, Secret};
use crate::services::accounts::Accounts;
use crate::services::checks::{CodeCheck, PasswordCheck, PendingMfa, STALE_MFA_TOKEN};
use crate::services::limits::same_key;
use crate::services::node::NodeClock;
use crate::services::password::Hasher;
use crate::services::sessions::Issued;
use crate::services::vault::Vault;
use crate::services::{Services, password};
use crate::store::{AccountStore, Lookup, SessionStore};

/// Signs in with a password.
pub struct PasswordLogin {
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    hasher: Arc<Hasher>,
    accounts: Arc<Accounts>,
    password_check: Arc<PasswordCheck>,
    code_check: Arc<CodeCheck>,
    sign_in: Arc<SignInFlow>,
}

impl PasswordLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            hasher: services.base.hasher.clone(),
            accounts: services.accounts.clone(),
            password_check: services.password_check.clone(),
            code_check: services.code_check.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Signs in with a password. An unknown address costs, and answers, as a wrong password does.
    pub async fn login(
        &self,
        email: &str,
        password: &Secret,
        sign_in: SignIn<'_>,
    ) -> Result<Issued, Error> {
        password::check_length(password)?;
        let permit = self.hasher.reserve()?;
        let options = self.sign_in.options(&sign_in).await?;
        let key = Email::parse(email).map(|email| email.key().to_owned()).unwrap_or_default();
        let account = self.account_store.account(Lookup::Email(&key)).await?;
        let client = sign_in.client;
        let (proved, refund) =
            self.password_check.test_password(permit, account, &key, password, client).await?;
        // Together, so that the refund can share the session's commit.
        let wanted = NewSession { previous: sign_in.previous, ..NewSession::new(options, client) };
        tokio::join!(refund, self.sign_in.sign_in(proved, wanted)).1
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
        sign_in: SignIn<'_>,
    ) -> Result<Issued, Error> {
        let mut pending = PendingMfa::open(&self.vault, mfa_token, self.clock.now())?;
        let sign_in = SignIn { delivery: pending.options.delivery, client_id: None, ..sign_in };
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
        let wanted =
            NewSession { previous: sign_in.previous, ..NewSession::new(pending.options, client) };
        self.sign_in.sign_in(proved, wanted).await
    }
}
