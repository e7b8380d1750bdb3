//! Sign-in with a passkey alone.

use std::sync::Arc;

use super::sign_in::{SignInFlow, SignInRequest};
use crate::model::{Error, Passkeys, RelyingParty};
use crate::services::Services;
use crate::services::checks::{PasskeyAnswer, PasskeyCeremonies, PasskeyCheck, PasskeyOptions};
use crate::services::sessions::Issued;

/// Signs in with a passkey.
pub struct PasskeyLogin {
    passkey_ceremonies: Arc<PasskeyCeremonies>,
    passkey_check: Arc<PasskeyCheck>,
    sign_in: Arc<SignInFlow>,
}

impl PasskeyLogin {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            passkey_ceremonies: services.passkey_ceremonies.clone(),
            passkey_check: services.passkey_check.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Options that name no account, and so tell a stranger nothing.
    pub fn options(&self, party: &RelyingParty) -> Result<PasskeyOptions, Error> {
        self.passkey_ceremonies.request_options(party, &Passkeys::default())
    }

    /// Signs in to the account that the passkey names.
    pub async fn login(
        &self,
        answer: PasskeyAnswer<'_>,
        sign_in: SignInRequest<'_>,
    ) -> Result<Issued, Error> {
        let options = self.sign_in.options(&sign_in).await?;
        let proved = self.passkey_check.prove(None, answer, sign_in.client).await?;
        self.sign_in.begin(proved, options, sign_in).await
    }
}
