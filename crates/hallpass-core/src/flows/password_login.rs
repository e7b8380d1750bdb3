//! Sign-in with a password.

use std::sync::Arc;

use super::sign_in::{NewSession, SignInFlow, SignInRequest};
use crate::model::{Email, Error, Secret};
use crate::services::checks::PasswordCheck;
use crate::services::password::Hasher;
use crate::services::sessions::Issued;
use crate::services::{Services, password};
use crate::store::{AccountStore, Lookup};

/// Signs in with a password.
pub struct PasswordLogin {
    account_store: Arc<dyn AccountStore>,
    hasher: Arc<Hasher>,
    password_check: Arc<PasswordCheck>,
    sign_in: Arc<SignInFlow>,
}

impl PasswordLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            account_store: services.base.account_store.clone(),
            hasher: services.base.hasher.clone(),
            password_check: services.password_check.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Signs in with a password. An unknown address costs, and answers, as a wrong password does.
    pub async fn login(
        &self,
        email: &str,
        password: &Secret,
        sign_in: SignInRequest<'_>,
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
}
