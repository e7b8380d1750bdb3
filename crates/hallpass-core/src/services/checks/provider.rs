//! Finds or makes the account of an identity provider's user, and keeps it as the provider has it.

use std::sync::Arc;

use serde_json::json;

use super::proved::{Proved, Strength};
use crate::model::{
    Account, ClientInfo, Denial, Email, Error, EventKind, Identity, Outage, ProviderTokens,
    ProviderUser, Settings, parse_name,
};
use crate::services::accounts::{Accounts, Effects, unlinked_mark};
use crate::services::base::Base;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::store::{AccountStore, Lookup};
use crate::{Clock, Timestamp};

/// A sign-in at a provider, of a user whom its rule lets in.
#[derive(Clone, Debug)]
pub struct ProviderSignIn {
    /// The user.
    pub user: ProviderUser,
    /// The provider's id for its own session.
    pub session: Option<String>,
    /// Whether its word on the address is enough to enter a local account that has it.
    pub joins_by_email: bool,
    /// How the user proved themselves there.
    pub amr: Vec<String>,
    /// When.
    pub auth_time: Timestamp,
    /// Its tokens.
    pub tokens: ProviderTokens,
}

const UNLINKED: Denial = Denial::Forbidden("that account is no longer linked to this one");

/// Takes a provider's word for who a user is.
pub(crate) struct ProviderCheck {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
}

impl ProviderCheck {
    pub(crate) fn new(base: &Base, audit: &Arc<Audit>, accounts: &Arc<Accounts>) -> Self {
        Self {
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            audit: audit.clone(),
            accounts: accounts.clone(),
        }
    }

    /// Finds the user's account, or makes it on the first visit, and brings it up to date.
    pub(crate) async fn prove(
        &self,
        sign_in: &ProviderSignIn,
        client: ClientInfo<'_>,
    ) -> Result<Proved, Error> {
        let account = self.provider_account(sign_in, client).await?;
        let (account, identity) = self.update(account, &sign_in.user, client).await?;
        if account.has_second_factor() && identity.linked_at.is_none() && !self.settings.require_mfa
        {
            let refusal = "this account has two-step verification, so sign in with its password, and link the provider on the account page";
            return Err(Denial::Forbidden(refusal).into());
        }
        let at = sign_in.auth_time.min(self.clock.now());
        Ok(Proved::new(account, Strength::Provider, sign_in.amr.clone(), at))
    }

    /// Gives the account what the provider now says of `user`, who must be linked to it.
    pub(crate) async fn update(
        &self,
        account: Account,
        user: &ProviderUser,
        client: ClientInfo<'_>,
    ) -> Result<(Account, Identity), Error> {
        let identities = self.account_store.identities(&account.id).await?;
        let old = identities.iter().find(|identity| identity.key == user.key()).ok_or(UNLINKED)?;
        let identity = Identity { details: Some(user.details()), ..old.clone() };
        let edit = |account: &mut Account, effects: &mut Effects| {
            self.give_roles(account, effects, user, &identities, client)?;
            // Apps trust the address, so an account that has only the provider's follows it.
            if !account.is_local() && identities.len() == 1 {
                (account.email, account.email_verified) = address_of(user);
            }
            if old.details.is_none() && account.name.is_none() {
                account.name = name_of(user);
            }
            effects.update.put_identity = Some(identity.clone());
            Ok(())
        };
        let mut edited = account.clone();
        edit(&mut edited, &mut Effects::default())?;
        if edited == account && identity == *old {
            return Ok((account, identity));
        }
        // An unlinking voids proofs, so this cannot put back an identity that has gone meanwhile.
        Ok((self.accounts.change_proved_account(&account, edit).await?, identity))
    }

    /// Gives and takes the roles that the provider maps. One that another provider gives stays.
    pub(crate) fn give_roles(
        &self,
        account: &mut Account,
        effects: &mut Effects,
        user: &ProviderUser,
        identities: &[Identity],
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let (before, key) = (account.grants.clone(), user.key());
        effects.take_roles(
            account,
            &user.mapped_roles,
            identities.iter().filter(|other| other.key != key).collect(),
        );
        account.grants.roles.extend(user.roles.iter().cloned());
        account.grants = account.grants.clone().checked()?;
        effects.regrant = account.grants != before;
        if effects.regrant {
            effects
                .events
                .push(self.audit.event(EventKind::GrantsChanged, client).because("provider"));
        }
        Ok(())
    }

    /// `local`, if a user of `provider` who has its address may enter it.
    async fn joinable(
        &self,
        local: Option<Account>,
        provider: &str,
    ) -> Result<Option<Account>, Error> {
        // Both sides must have verified the address: anyone can register with another's. And a
        // provider that stood in for a password would get round the second factor.
        let Some(local) = local.filter(|local| local.email_verified && !local.has_second_factor())
        else {
            return Ok(None);
        };
        // A second user there with the same address has been given the first one's.
        let identities = self.account_store.identities(&local.id).await?;
        let has_another = identities
            .iter()
            .filter_map(|own| own.details.as_ref())
            .any(|details| details.provider == provider);
        let was_unlinked = self
            .account_store
            .marks(&local.id, self.clock.now())
            .await?
            .contains(&unlinked_mark(provider));
        Ok((!has_another && !was_unlinked).then_some(local))
    }

    async fn provider_account(
        &self,
        sign_in: &ProviderSignIn,
        client: ClientInfo<'_>,
    ) -> Result<Account, Error> {
        let (user, key) = (&sign_in.user, sign_in.user.key());
        if let Some(account) = self.account_store.account(Lookup::Identity(&key)).await? {
            return Ok(account);
        }
        let email = user.email.as_deref().and_then(|email| Email::parse(email).ok());
        let local = match email.filter(|_| sign_in.joins_by_email && user.email_verified) {
            Some(email) => self.account_store.account(Lookup::Email(email.key())).await?,
            None => None,
        };
        let identity =
            Identity { key: key.clone(), linked_at: None, details: Some(user.details()) };
        match self.joinable(local, &user.provider).await? {
            Some(local) => {
                let event = self.audit.event(EventKind::ProviderLinked, client).user(&local.id);
                if self.account_store.add_identity(identity, local.id, None).await? {
                    let detail = json!({"provider": user.provider, "email": user.details().email, "reason": "same_address"});
                    self.audit.record(event.detail(detail)).await;
                }
            }
            None => {
                let (email, email_verified) = address_of(user);
                let new = Account {
                    email,
                    email_verified,
                    name: name_of(user),
                    language: client.languages(),
                    ..Account::new(None, self.clock.now())
                };
                let event = self
                    .audit
                    .event(EventKind::UserCreated, client)
                    .user(&new.id)
                    .because("provider");
                if self.account_store.add_identity(identity, new.id.clone(), Some(new)).await? {
                    self.audit.record(event).await;
                }
            }
        }
        // Read back, since another tab's first login may have won.
        Ok(self.account_store.account(Lookup::Identity(&key)).await?.ok_or(Outage::Busy)?)
    }
}

fn address_of(user: &ProviderUser) -> (Option<String>, bool) {
    let email = user.email.as_deref().and_then(|email| Email::parse(email).ok());
    let is_verified = user.email_verified && email.is_some();
    (email.map(|email| email.typed().to_owned()), is_verified)
}

fn name_of(user: &ProviderUser) -> Option<String> {
    parse_name(user.name.as_deref()?).ok()?
}
