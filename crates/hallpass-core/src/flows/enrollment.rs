//! With `require_mfa`: setting a second factor up between the first factor and the session.

use std::sync::Arc;

use super::sign_in::{Enrolled, SignInFlow, SignInRequest};
use crate::Clock;
use crate::model::{ClientInfo, Error, RelyingParty, Secret};
use crate::services::Services;
use crate::services::accounts::{NewFactor, SecondFactors, TotpSetup};
use crate::services::checks::{
    CodeCheck, PasskeyAnswer, PasskeyCeremonies, PasskeyOptions, STALE_MFA_TOKEN, Step,
};
use crate::services::node::NodeClock;

/// Shows that a new factor works.
#[derive(Clone, Copy)]
pub enum FactorProof<'a> {
    /// The first code of the app that is being set up.
    Totp(&'a Secret),
    /// A new passkey, and its name.
    Passkey(PasskeyAnswer<'a>, &'a str),
}

/// Finishes a sign-in whose account must have a second factor, and has none.
pub struct Enrollment {
    clock: Arc<NodeClock>,
    second_factors: Arc<SecondFactors>,
    code_check: Arc<CodeCheck>,
    passkey_ceremonies: Arc<PasskeyCeremonies>,
    sign_in: Arc<SignInFlow>,
}

impl Enrollment {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>) -> Self {
        Self {
            clock: services.base.clock.clone(),
            second_factors: services.second_factors.clone(),
            code_check: services.code_check.clone(),
            passkey_ceremonies: services.passkey_ceremonies.clone(),
            sign_in: sign_in.clone(),
        }
    }

    /// Draws a seed. Asked again with the same token or on the same device, it gives the same one.
    pub async fn begin_totp(
        &self,
        mfa_token: &Secret,
        client: ClientInfo<'_>,
    ) -> Result<TotpSetup, Error> {
        let (pending, first) = self.sign_in.pending(mfa_token, Step::Enroll).await?;
        let tags = [pending.id].into_iter().chain(client.device_tag()).collect();
        self.second_factors.begin_totp(first.account().ok_or(STALE_MFA_TOKEN)?, tags).await
    }

    /// Options to make a passkey.
    pub async fn passkey_options(
        &self,
        party: &RelyingParty,
        mfa_token: &Secret,
    ) -> Result<PasskeyOptions, Error> {
        let (pending, first) = self.sign_in.pending(mfa_token, Step::Enroll).await?;
        let account = first.account().ok_or(STALE_MFA_TOKEN)?;
        self.passkey_ceremonies.creation_options(
            party,
            format!("enrollment {}", pending.id),
            account,
        )
    }

    /// Adds the factor, which ends the user's other sessions and every `mfa_token`, and signs in.
    pub async fn finish(
        &self,
        mfa_token: &Secret,
        proof: FactorProof<'_>,
        sign_in: SignInRequest<'_>,
    ) -> Result<Enrolled, Error> {
        let (pending, first) = self.sign_in.pending(mfa_token, Step::Enroll).await?;
        let (account, owner) =
            (first.account().ok_or(STALE_MFA_TOKEN)?, format!("enrollment {}", pending.id));
        let wanted = self.sign_in.resumed(pending, sign_in).await?;
        let factor = match proof {
            FactorProof::Totp(code) => self.code_check.confirm_totp(account, code).await?,
            FactorProof::Passkey(answer, name) => NewFactor::Passkey(
                self.passkey_ceremonies.created(answer, &owner, name, wanted.client).await?,
            ),
        };
        let (account, recovery_codes) =
            self.second_factors.add(account, &factor, None, wanted.client).await?;
        let proved = first.with_new_factor(account, &factor, self.clock.now());
        Ok(Enrolled { issued: self.sign_in.sign_in(proved, wanted).await?, recovery_codes })
    }
}
