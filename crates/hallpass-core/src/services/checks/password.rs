//! Checking a password.

use std::sync::Arc;

use super::proved::Proved;
use crate::Clock;
use crate::model::{Account, ClientInfo, Denial, Error, Secret, Settings, UserId};
use crate::services::accounts::KnownDevices;
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::{RateLimiter, Rule, password_allowance};
use crate::services::node::NodeClock;
use crate::services::password::{HashPermit, Verdict};
use crate::store::AccountStore;

/// Checks a password, within the rate limits.
pub(crate) struct PasswordCheck {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    rate_limiter: Arc<RateLimiter>,
    audit: Arc<Audit>,
    known_devices: Arc<KnownDevices>,
}

impl PasswordCheck {
    pub(crate) fn new(
        base: &Base,
        rate_limiter: &Arc<RateLimiter>,
        audit: &Arc<Audit>,
        known_devices: &Arc<KnownDevices>,
    ) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            rate_limiter: rate_limiter.clone(),
            audit: audit.clone(),
            known_devices: known_devices.clone(),
        }
    }

    /// Tests a password, within the rate limits of `name`.
    pub(crate) async fn prove_password(
        &self,
        permit: HashPermit,
        account: Option<Account>,
        name: &str,
        password: &Secret,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let (proved, refund) = self.test_password(permit, account, name, password, client).await?;
        refund.await;
        Ok(proved)
    }

    /// If the password is right, the future takes the try off the rate limits.
    pub(crate) async fn test_password<'a>(
        &'a self,
        permit: HashPermit,
        account: Option<Account>,
        name: &str,
        password: &Secret,
        client: ClientInfo<'_>,
    ) -> Result<(Proved, impl Future<Output = ()> + use<'a>), Error> {
        if !self.settings.password_login {
            return Err(Denial::Forbidden("passwords are turned off").into());
        }
        // With no account, the same look-up is made for nobody.
        let user = account
            .as_ref()
            .map_or_else(|| UserId::generate(self.clock.now()), |account| account.id.clone());
        let known_as = self.known_devices.known_as(&user, client).await?;
        let allowance = password_allowance(name, account.as_ref(), known_as.as_deref());
        let by_address = self
            .rate_limiter
            .attempt(Rule::Failures(client.ip.filter(|_| known_as.is_none())))
            .await?;
        let by_account = self.rate_limiter.attempt(Rule::Passwords(&allowance)).await?;

        let stored = account.as_ref().and_then(|account| account.password_hash.clone());
        match (permit.verify(password, stored.as_deref()).await?, account) {
            (Verdict::Right { rehash }, Some(mut account)) => {
                let refund = async {
                    tokio::join!(
                        self.rate_limiter.forgive(by_address),
                        self.rate_limiter.forgive(by_account)
                    );
                };
                if let Some((old, new)) = stored.zip(rehash) {
                    if let Err(outage) = self.account_store.rehash(&account.id, &old, &new).await {
                        refund.await;
                        return Err(outage.into());
                    }
                    account.password_hash = Some(new);
                }
                Ok((Proved::by_password(account, self.clock.now()), refund))
            }
            (_, account) => {
                drop((by_address, by_account));
                self.audit
                    .sign_in_failed(account.as_ref().map(|account| &account.id), "password", client)
                    .await;
                Err(Denial::InvalidCredentials.into())
            }
        }
    }
}
