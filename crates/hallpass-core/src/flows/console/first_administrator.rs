//! The link that makes an administrator where there is none.
//!
//! Its token is a time and a MAC, so printing one stores nothing. The MAC also covers a generation,
//! which ends when a link is used or an administrator goes.

use std::sync::Arc;
use std::time::Duration;

use super::access::CLOSED_BY_DPOP;
use crate::flows::administrators::Administrators;
use crate::flows::registration::{FirstCredential, Registration};
use crate::flows::sign_in::{Enrolled, SignInRequest};
use crate::flows::users::{UserPatch, Users};
use crate::model::{
    Account, ClientInfo, Email, Error, EventKind, Grants, GrantsPatch, InputError, RelyingParty,
    Secret, Settings,
};
use crate::services::Services;
use crate::services::accounts::{Accounts, KnownDevices, setup_links};
use crate::services::caller::{Admin, Caller, Scope};
use crate::services::checks::{PasskeyCeremonies, PasskeyOptions};
use crate::services::events::Audit;
use crate::services::node::NodeClock;
use crate::services::vault::{Purpose, Vault};
use crate::store::{AccountStore, Insertion, Lookup};
use crate::{Clock, Timestamp};

const LIFE: Duration = Duration::from_secs(24 * 3600);
/// The actor in the audit log.
const ACTOR: &str = "set-up link";

/// Gives out and spends the link, whether or not sign-up is open.
pub struct FirstAdministrator {
    settings: Arc<Settings>,
    vault: Arc<Vault>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    audit: Arc<Audit>,
    accounts: Arc<Accounts>,
    known_devices: Arc<KnownDevices>,
    passkey_ceremonies: Arc<PasskeyCeremonies>,
    administrators: Arc<Administrators>,
    registration: Arc<Registration>,
    users: Arc<Users>,
}

impl FirstAdministrator {
    /// The page that the link leads to.
    pub const PATH: &str = "/auth/admin/setup";

    pub(crate) fn new(
        services: &Services,
        administrators: &Arc<Administrators>,
        registration: &Arc<Registration>,
        users: &Arc<Users>,
    ) -> Self {
        Self {
            settings: services.base.settings.clone(),
            vault: services.base.vault.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            audit: services.audit.clone(),
            accounts: services.accounts.clone(),
            known_devices: services.known_devices.clone(),
            passkey_ceremonies: services.passkey_ceremonies.clone(),
            administrators: administrators.clone(),
            registration: registration.clone(),
            users: users.clone(),
        }
    }

    /// A link that works for a day, unless there is an administrator.
    pub async fn link(&self, _: &Admin) -> Result<Option<Secret>, Error> {
        if self.settings.admin_needs_dpop {
            return Err(CLOSED_BY_DPOP.into());
        }
        let (generation, until) = (
            setup_links::generation(&*self.account_store).await?,
            (self.clock.now() + LIFE).secs(),
        );
        if self.administrators.exist(None).await? {
            return Ok(None);
        }
        let mac = self
            .vault
            .sign(Purpose::FirstAdministrator, format!("{generation} {until}").as_bytes());
        Ok(Some(format!("{}{}?token={until}_{mac}", self.settings.issuer, Self::PATH).into()))
    }

    /// Refuses a token that does not work. It returns its generation.
    pub async fn check(&self, token: &Secret) -> Result<i64, Error> {
        let (until, mac) = token.expose().split_once('_').ok_or(InputError::Link)?;
        let generation = setup_links::generation(&*self.account_store).await?;
        let works =
            self.vault.signed(
                Purpose::FirstAdministrator,
                format!("{generation} {until}").as_bytes(),
                mac,
            ) && until.parse().is_ok_and(|until| self.clock.now() < Timestamp::from_secs(until))
                && !self.settings.admin_needs_dpop
                && !self.administrators.exist(None).await?;
        Ok(works.then_some(generation).ok_or(InputError::Link)?)
    }

    /// Options to make the passkey of the new account.
    pub async fn passkey_options(
        &self,
        party: &RelyingParty,
        token: &Secret,
        email: &str,
    ) -> Result<PasskeyOptions, Error> {
        self.check(token).await?;
        let account = self.new_account(email).await?;
        self.passkey_ceremonies.creation_options(party, Registration::owner(&account), &account)
    }

    /// Spends the link on a new account, and signs that in.
    pub async fn create(
        &self,
        token: &Secret,
        email: &str,
        credential: FirstCredential<'_>,
        sign_in: SignInRequest<'_>,
    ) -> Result<Enrolled, Error> {
        let (generation, client) = (self.check(token).await?, sign_in.client);
        if matches!(credential, FirstCredential::None) && !self.settings.email_login {
            return Err(InputError::Conflict("this account would have no way to sign in").into());
        }
        let (options, account) =
            (self.registration.options(&sign_in).await?, self.new_account(email).await?);
        let account = self.registration.with_credential(account, credential, client).await?;
        let admin = self.spend(generation, client).await?;
        let event = self.audit.admin_event(EventKind::UserCreated, &admin).user(&account.id);
        let mut batch = self.audit.batch_of(event, None)?;
        batch.marks.extend(self.known_devices.owner_mark(&account.id, client));
        if self.account_store.insert_accounts(vec![account.clone()], batch.clone()).await?
            != [Insertion::Added]
        {
            return Err(InputError::EmailTaken.into());
        }
        self.audit.committed(&batch);
        self.registration.first_sign_in(account, options, sign_in).await
    }

    /// Spends the link on the caller's own account.
    pub async fn promote(
        &self,
        token: &Secret,
        caller: &Caller,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let generation = self.check(token).await?;
        let Account { id, grants, .. } = self.accounts.own_account_recently_proved(caller).await?;
        let scopes = grants.scopes.into_iter().chain([Scope::Admin.name().to_owned()]).collect();
        let grants = GrantsPatch { scopes: Some(scopes), ..GrantsPatch::default() };
        let admin = self.spend(generation, client).await?;
        self.users
            .update_user(&admin, &id, UserPatch { grants, ..UserPatch::default() })
            .await
            .map(drop)
    }

    /// Whoever has the link runs the server, so their word for the address is taken.
    async fn new_account(&self, email: &str) -> Result<Account, Error> {
        let email = Email::parse_new(email)?;
        if self.account_store.account(Lookup::Email(email.key())).await?.is_some() {
            return Err(InputError::EmailTaken.into());
        }
        Ok(Account {
            email_verified: true,
            grants: Grants { scopes: vec![Scope::Admin.name().to_owned()], ..Grants::default() },
            ..Account::new(Some(&email), self.clock.now())
        })
    }

    /// Of racing calls, one succeeds.
    async fn spend(&self, generation: i64, client: ClientInfo<'_>) -> Result<Admin, Error> {
        let is_first = setup_links::end(&*self.account_store, generation).await?;
        Ok(is_first
            .then(|| Admin { name: ACTOR.to_owned(), ip: client.ip })
            .ok_or(InputError::Link)?)
    }
}
