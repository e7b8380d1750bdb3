//! Linking a provider to one's own account, and unlinking it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::Clock;
use crate::model::{
    ClientInfo, ENDED, Error, EventKind, Identity, InputError, ProviderUser, SessionId, Settings,
    UserId,
};
use crate::services::Services;
use crate::services::accounts::{Accounts, KnownDevices, unlinked_mark};
use crate::services::caller::Caller;
use crate::services::checks::ProviderCheck;
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::sessions::{CookieRenewal, Issued};
use crate::store::{AccountStore, SessionStore};

const MOST_IDENTITIES: usize = 20;

/// A recently proved user's wish to link a provider. It travels there and back sealed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LinkRequest {
    pub(super) user: UserId,
    session: SessionId,
    proof_revision: i64,
}

/// Lists, adds and removes the providers through which a user signs in.
pub struct ProviderLinks {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
    known_devices: Arc<KnownDevices>,
    cookie_renewal: Arc<CookieRenewal>,
    provider_check: Arc<ProviderCheck>,
}

impl ProviderLinks {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            audit: services.audit.clone(),
            accounts: services.accounts.clone(),
            known_devices: services.known_devices.clone(),
            cookie_renewal: services.cookie_renewal.clone(),
            provider_check: services.provider_check.clone(),
        }
    }

    /// The caller's identities.
    pub async fn own_identities(&self, caller: &Caller) -> Result<Vec<Identity>, Error> {
        Ok(self.account_store.identities(&caller.session()?.0).await?)
    }

    /// The first half, before the browser goes to the provider.
    pub async fn begin_link(&self, caller: &Caller) -> Result<LinkRequest, Error> {
        let account = self.accounts.own_account_recently_proved(caller).await?;
        Ok(LinkRequest {
            user: account.id,
            session: caller.session()?.1,
            proof_revision: account.proof_revision,
        })
    }

    /// The second half, if the session that asked is still good.
    pub async fn link(
        &self,
        request: &LinkRequest,
        user: &ProviderUser,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let session = self.session_store.session(request.session).await?;
        session
            .filter(|session| session.is_live(self.clock.now()) && !session.held)
            .ok_or(ENDED)?;
        let identities = self.account_store.identities(&request.user).await?;
        if identities.len() >= MOST_IDENTITIES {
            return Err(
                InputError::Conflict("this account has as many providers as it can have").into()
            );
        }
        let link = self.accounts.change_account(&request.user, |account, effects| {
            if account.proof_revision != request.proof_revision {
                return Err(ENDED.into());
            }
            self.provider_check.give_roles(account, effects, user, &identities, client)?;
            effects.update.put_identity = Some(Identity {
                key: user.key(),
                linked_at: Some(self.clock.now()),
                details: Some(user.details()),
            });
            let event =
                self.audit.event(EventKind::ProviderLinked, client).session(request.session);
            effects.events.push(
                event.detail(json!({"provider": user.provider, "email": user.details().email})),
            );
            Ok(())
        });
        link.await.map(drop)
    }

    /// Removes an identity with the roles that it gave, and ends the other sessions. The caller's
    /// ends too if that provider began it, and gets new credentials if not. `providers` are the
    /// names of those that are configured.
    pub async fn unlink(
        &self,
        caller: &Caller,
        key: &str,
        providers: &[&str],
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<Option<Issued>, Error> {
        let account = self.accounts.own_account_recently_proved(caller).await?;
        let identities = self.account_store.identities(&account.id).await?;
        let (leaving, others): (Vec<_>, Vec<_>) =
            identities.iter().partition(|identity| identity.key == key);
        let leaving = leaving.first().ok_or(InputError::NotFound("linked account"))?;
        account.must_keep_a_way_in(&self.settings, others.iter().copied(), providers)?;
        let id = caller.session()?.1;
        let provider = leaving.details.as_ref().map(|details| details.provider.clone());
        let began_it =
            self.session_store.session(id).await?.and_then(|session| session.origin.provider);
        let spared = Some(id).filter(|_| {
            began_it.is_none()
                || provider.as_ref().is_some_and(|name| Some(name) != began_it.as_ref())
        });
        // Ending sessions voids proofs, so of two unlinkings that race, one fails.
        let unlink = self.accounts.change_proved_account(&account, |account, effects| {
            effects.update.drop_identity = Some(key.to_owned());
            effects.update.batch.marks.extend(
                provider
                    .as_deref()
                    .map(|name| self.known_devices.mark(&account.id, unlinked_mark(name))),
            );
            effects.take_roles(account, leaving.roles(), others.clone());
            effects.end_sessions = Some(spared);
            effects.events.push(
                self.audit
                    .event(EventKind::ProviderUnlinked, client)
                    .session(id)
                    .detail(json!({"provider": provider})),
            );
            Ok(())
        });
        unlink.await?;
        self.cookie_renewal.renew_credentials(caller, cookies).await
    }
}
