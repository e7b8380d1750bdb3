//! Adding, naming and removing one's own passkeys.

use std::sync::Arc;

use serde_json::json;

use crate::model::{
    Account, ClientInfo, Denial, Error, EventKind, InputError, Passkey, RelyingParty, Secret,
    Settings, parse_name,
};
use crate::services::Services;
use crate::services::accounts::{Accounts, NewFactor, SecondFactors};
use crate::services::caller::Caller;
use crate::services::checks::{PasskeyAnswer, PasskeyCeremonies, PasskeyOptions};
use crate::services::events::Audit;
use crate::services::sessions::{CookieRenewal, Issued};
use crate::store::AccountStore;

/// Manages the caller's passkeys.
pub struct OwnPasskeys {
    settings: Arc<Settings>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
    second_factors: Arc<SecondFactors>,
    cookie_renewal: Arc<CookieRenewal>,
    passkey_ceremonies: Arc<PasskeyCeremonies>,
}

impl OwnPasskeys {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            account_store: services.base.account_store.clone(),
            audit: services.audit.clone(),
            accounts: services.accounts.clone(),
            second_factors: services.second_factors.clone(),
            cookie_renewal: services.cookie_renewal.clone(),
            passkey_ceremonies: services.passkey_ceremonies.clone(),
        }
    }

    /// The caller's account, if it can have a passkey added now. One that a provider made cannot, or
    /// its user would keep their access after being removed there.
    pub async fn account_to_add_to(&self, caller: &Caller) -> Result<Account, Error> {
        let account = self.accounts.own_account_recently_proved(caller).await?;
        let refusal = Denial::Forbidden(
            "this account signs in through a provider; set a second factor up there",
        );
        Ok(Some(account).filter(Account::is_local).ok_or(refusal)?)
    }

    /// Options to make a passkey.
    pub async fn options(
        &self,
        party: &RelyingParty,
        caller: &Caller,
    ) -> Result<PasskeyOptions, Error> {
        let account = self.account_to_add_to(caller).await?;
        self.passkey_ceremonies.creation_options(party, format!("user {}", account.id), &account)
    }

    /// Adds a passkey. If it is the account's first second factor, that ends the other sessions, and
    /// gives recovery codes and new credentials.
    pub async fn add(
        &self,
        caller: &Caller,
        answer: PasskeyAnswer<'_>,
        name: &str,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<(Passkey, Vec<Secret>, Option<Issued>), Error> {
        let proved = self.account_to_add_to(caller).await?;
        let new = self
            .passkey_ceremonies
            .created(answer, &format!("user {}", proved.id), name, client)
            .await?;
        let (mut account, codes) = self
            .second_factors
            .add(&proved, &NewFactor::Passkey(new), Some(caller.session()?.1), client)
            .await?;
        let added = account.passkeys.keys.pop().ok_or(InputError::NotFound("passkey"))?;
        let renewed = match codes.is_empty() {
            true => None,
            false => self.cookie_renewal.renew_credentials(caller, cookies).await?,
        };
        Ok((added, codes, renewed))
    }

    /// The caller's passkeys, oldest first.
    pub async fn list(&self, caller: &Caller) -> Result<Vec<Passkey>, Error> {
        Ok(self.accounts.own_account(caller).await?.passkeys.keys)
    }

    /// Gives a passkey another name.
    pub async fn rename(&self, caller: &Caller, id: &str, name: &str) -> Result<Passkey, Error> {
        let name = parse_name(name)?.ok_or(InputError::field("the name", "must not be empty"))?;
        let own = self.accounts.own_account(caller).await?;
        let rename = self.accounts.change_proved_account(&own, |account, _| {
            account.passkeys.with_id(id)?.name.clone_from(&name);
            Ok(())
        });
        Ok(rename.await?.passkeys.with_id(id)?.clone())
    }

    /// Removes a passkey, ends the other sessions, and renews the credentials of this one. `providers`
    /// are the names of those that are configured.
    pub async fn remove(
        &self,
        caller: &Caller,
        id: &str,
        providers: &[&str],
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<Option<Issued>, Error> {
        let (proved, (_, session)) =
            (self.accounts.own_account_recently_proved(caller).await?, caller.session()?);
        let identities = self.account_store.identities(&proved.id).await?;
        let remove = self.accounts.change_proved_account(&proved, |account, effects| {
            let name = account.passkeys.with_id(id)?.name.clone();
            account.passkeys.keys.retain(|key| key.id() != id);
            account.must_keep_a_way_in(&self.settings, &identities, providers)?;
            self.second_factors.after_removal(account, effects, session)?;
            let event = self.audit.event(EventKind::PasskeyRemoved, client).session(session);
            effects.events.push(event.detail(json!({ "name": name })));
            Ok(())
        });
        remove.await?;
        self.cookie_renewal.renew_credentials(caller, cookies).await
    }
}
