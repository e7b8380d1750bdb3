//! Sign-in with a password.

use std::sync::Arc;

use super::sign_in::{SignInFlow, SignInRequest};
use crate::model::{Error, Secret};
use crate::services::accounts::Accounts;
use crate::services::checks::PasswordCheck;
use crate::services::password::Hasher;
use crate::services::sessions::Issued;
use crate::services::{Services, password};

/// Signs in with a password.
pub struct PasswordLogin {
    accounts: Arc<Accounts>,
    hasher: Arc<Hasher>,
    password_check: Arc<PasswordCheck>,
    sign_in: Arc<SignInFlow>,
}

impl PasswordLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            accounts: services.accounts.clone(),
            hasher: services.base.hasher.clone(),
            password_check: services.password_check.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Signs in with a password. An unknown address or user name costs, and answers, as a wrong password does.
    pub async fn login(
        &self,
        name: &str,
        password: &Secret,
        sign_in: SignInRequest<'_>,
    ) -> Result<Issued, Error> {
        password::check_length(password)?;
        let permit = self.hasher.reserve()?;
        let options = self.sign_in.options(&sign_in).await?;
        let (account, key) = match self.accounts.by_sign_in_name(name).await {
            Err(Error::Input(_)) => (None, String::new()),
            found => found?,
        };
        let client = sign_in.client;
        let (proved, refund) =
            self.password_check.test_password(permit, account, &key, password, client).await?;
        // Together, so that the refund can share the session's commit.
        tokio::join!(refund, self.sign_in.begin(proved, options, sign_in)).1
    }
}
