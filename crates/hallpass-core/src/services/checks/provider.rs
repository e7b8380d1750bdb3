//! Finds or makes the account of an identity provider's user, and keeps its mapped roles current.

use std::sync::Arc;

use super::proved::{Proved, Strength};
use crate::model::{
    Account, ClientInfo, Denial, Email, Error, EventKind, Grants, Outage, ProviderTokens, pair_key,
};
use crate::services::accounts::Accounts;
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, Lookup};
use crate::{Clock, Timestamp};

/// What a provider's verified ID token says of a user who may enter.
#[derive(Clone, Debug)]
pub struct ProviderIdentity {
    /// The provider's issuer.
    pub issuer: String,
    /// Its id for the user.
    pub subject: String,
    /// Its id for its own session.
    pub session: Option<String>,
    /// The user's address, as it has it.
    pub email: Option<String>,
    /// Whether it has verified that.
    pub email_verified: bool,
    /// Whether its word on the address is enough to enter a local account that has it.
    pub joins_by_email: bool,
    /// The roles that its claims map to.
    pub roles: Vec<String>,
    /// All roles that the mapping can give, and so takes away.
    pub mapped_roles: Vec<String>,
    /// How the user proved themselves there.
    pub amr: Vec<String>,
    /// When.
    pub auth_time: Timestamp,
    /// Its tokens.
    pub tokens: ProviderTokens,
}

/// Takes a provider's word for who a user is.
pub(crate) struct ProviderCheck {
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
}

impl ProviderCheck {
    pub(crate) fn new(base: &Base, audit: &Arc<Audit>, accounts: &Arc<Accounts>) -> Self {
        Self {
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            audit: audit.clone(),
            accounts: accounts.clone(),
        }
    }

    /// Finds the user's account, or makes it on the first visit, and gives it the roles that are mapped.
    pub(crate) async fn prove(
        &self,
        login: &ProviderIdentity,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let mut account = self.provider_account(login, client).await?;
        refuse_second_factor(&account)?;
        let with_roles = |grants: &Grants| {
            let kept = grants.roles.iter().filter(|role| !login.mapped_roles.contains(role));
            Grants { roles: kept.chain(&login.roles).cloned().collect(), ..grants.clone() }
                .checked()
        };
        if with_roles(&account.grants)? != account.grants {
            account = self
                .accounts
                .change_account(&account.id, |account, effects| {
                    account.grants = with_roles(&account.grants)?;
                    effects.regrant = true;
                    effects.events.push(
                        self.audit.event(EventKind::GrantsChanged, client).because("provider"),
                    );
                    Ok(())
                })
                .await?;
        }
        refuse_second_factor(&account)?;
        let at = login.auth_time.min(self.clock.now());
        Ok(Proved::new(account, Strength::Provider, login.amr.clone(), at))
    }

    async fn provider_account(
        &self,
        login: &ProviderIdentity,
        client: ClientInfo<'_>,
    ) -> Result<Account, Error> {
        let identity = pair_key(&login.issuer, &login.subject);
        if let Some(account) = self.account_store.account(Lookup::Identity(&identity)).await? {
            return Ok(account);
        }
        let email = login.email.as_deref().and_then(|email| Email::parse(email).ok());
        let local = match email.as_ref().filter(|_| login.joins_by_email && login.email_verified) {
            Some(email) => self.account_store.account(Lookup::Email(email.key())).await?,
            None => None,
        };
        // Both sides must have verified the address: anyone can register with another's. And a
        // provider that stood in for a password would get round the second factor.
        match local.filter(|local| local.email_verified && local.totp.is_none()) {
            Some(local) => {
                self.account_store.add_identity(identity.clone(), local.id, None).await?;
            }
            None => {
                let new = Account {
                    email: email.map(|email| email.typed().to_owned()),
                    email_verified: login.email_verified,
                    ..Account::new(None, self.clock.now())
                };
                let event = self
                    .audit
                    .event(EventKind::UserCreated, client)
                    .user(&new.id)
                    .because("provider");
                if self
                    .account_store
                    .add_identity(identity.clone(), new.id.clone(), Some(new))
                    .await?
                {
                    self.audit.record(event).await;
                }
            }
        }
        // Read back, since another tab's first login may have won.
        Ok(self.account_store.account(Lookup::Identity(&identity)).await?.ok_or(Outage::Busy)?)
    }
}

/// A provider that stood in for a password would get round it.
fn refuse_second_factor(account: &Account) -> Result<(), Denial> {
    let refusal = "this account has two-step verification, so sign in with its password";
    account.totp.as_ref().map_or(Ok(()), |_| Err(Denial::Forbidden(refusal)))
}
