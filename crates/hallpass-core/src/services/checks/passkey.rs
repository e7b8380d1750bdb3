//! Checking a passkey, by itself or as a second factor.

use std::sync::Arc;

use webauthn_rs::prelude::Uuid;

use super::passkey_ceremony::{PasskeyAnswer, PasskeyCeremonies};
use super::proved::Proved;
use crate::Clock;
use crate::model::{Account, ClientInfo, Denial, Error, Passkey};
use crate::services::accounts::Accounts;
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::limits::{RateLimiter, Rule};
use crate::services::node::NodeClock;
use crate::store::{AccountStore, Lookup};

const UNKNOWN: Denial =
    Denial::InvalidPasskey("this passkey does not belong to the account, or has been removed");
const SUSPENDED: Denial = Denial::InvalidPasskey(
    "the account was recovered, so sign in another way once, and confirm with this passkey",
);

/// Checks passkeys, within the rate limits.
pub(crate) struct PasskeyCheck {
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    rate_limiter: Arc<RateLimiter>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
    ceremonies: Arc<PasskeyCeremonies>,
}

impl PasskeyCheck {
    pub(crate) fn new(
        base: &Base,
        rate_limiter: &Arc<RateLimiter>,
        audit: &Arc<Audit>,
        accounts: &Arc<Accounts>,
        ceremonies: &Arc<PasskeyCeremonies>,
    ) -> Self {
        Self {
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            rate_limiter: rate_limiter.clone(),
            audit: audit.clone(),
            accounts: accounts.clone(),
            ceremonies: ceremonies.clone(),
        }
    }

    /// Tests a passkey by itself: one of `account`, or else of the account that it names.
    pub(crate) async fn prove(
        &self,
        account: Option<Account>,
        answer: PasskeyAnswer<'_>,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let handle =
            answer.assertion()?.get_user_unique_id().and_then(|id| Uuid::from_slice(id).ok());
        let account = match (account, handle) {
            (None, Some(handle)) => {
                self.account_store.account(Lookup::PasskeyHandle(&handle.to_string())).await?
            }
            (account, _) => account,
        };
        let (account, key) = self.test(account.as_ref(), answer, true, client).await?;
        Ok(Proved::by_passkey(account, &key, self.clock.now()))
    }

    /// Tests a passkey as the second factor after `first`.
    pub(crate) async fn prove_second(
        &self,
        first: Proved,
        answer: PasskeyAnswer<'_>,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let (account, key) = self.test(first.account(), answer, false, client).await?;
        Ok(first.with_passkey(account, &key, self.clock.now()))
    }

    /// A signature cannot be guessed, so the limit only bounds the audit log, and refuses no good passkey.
    async fn test(
        &self,
        account: Option<&Account>,
        answer: PasskeyAnswer<'_>,
        is_alone: bool,
        client: ClientInfo<'_>,
    ) -> Result<(Account, Passkey), Error> {
        let outcome = self.use_key(account, answer, is_alone).await;
        if let Err(Error::Denied(Denial::InvalidPasskey(why))) = &outcome {
            self.rate_limiter.attempt(Rule::Failures(client.ip)).await?;
            tracing::info!(why, "a passkey was refused");
            self.audit.sign_in_failed(account.map(|own| &own.id), "passkey", client).await;
        }
        outcome
    }

    async fn use_key(
        &self,
        account: Option<&Account>,
        answer: PasskeyAnswer<'_>,
        is_alone: bool,
    ) -> Result<(Account, Passkey), Error> {
        let (account, assertion) = (account.ok_or(UNKNOWN)?, answer.assertion()?);
        let names_another = assertion.get_user_unique_id().is_some_and(|named| {
            !named.is_empty() && account.passkeys.handle.is_none_or(|own| own.as_bytes() != named)
        });
        let key =
            account.passkeys.keys.iter().find(|key| key.credential.cred_id == assertion.raw_id);
        let key = key.filter(|_| !names_another).ok_or(UNKNOWN)?;
        let result = self.ceremonies.verify(answer, key).await?;
        let note_use = self.accounts.change_proved_account(account, |account, _| {
            let key = account.passkeys.with_id(&key.id()).map_err(|_| UNKNOWN)?;
            if is_alone && key.is_suspended {
                return Err(SUSPENDED.into());
            }
            key.is_suspended = false;
            key.last_used_at = Some(self.clock.now());
            key.credential.counter = key.credential.counter.max(result.counter());
            key.credential.backup_eligible = result.backup_eligible();
            key.credential.backup_state = result.backup_state();
            Ok(())
        });
        let mut account = note_use.await?;
        let key = account.passkeys.with_id(&key.id())?.clone();
        Ok((account, key))
    }
}
