//! Who may use the console.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use hallpass_verify::{Refusal, Require};

use crate::Clock;
use crate::model::{Denial, Error, SessionId, Settings, UserId, stored_hash};
use crate::services::Services;
use crate::services::accounts::Accounts;
use crate::services::caller::{Admin, Caller, Scope, Viewer};
use crate::services::node::NodeClock;
use crate::services::permissions::Permissions;
use crate::store::SessionStore;

/// No page can bind its session to a key.
pub(super) const CLOSED_BY_DPOP: Denial = Denial::Forbidden(
    "the console is closed while `dpop.required_for_admin` is set; use the admin API or the command line",
);

/// Someone who has been let into the console.
#[derive(Clone, Debug)]
pub struct Staff {
    /// Their right to look.
    pub viewer: Viewer,
    /// Whether [`ConsoleAccess::admin`] can succeed for them.
    pub may_change: bool,
    /// Who they are.
    pub user: UserId,
    /// Their session.
    pub session: SessionId,
}

/// Lets administrators and support staff in.
pub struct ConsoleAccess {
    settings: Arc<Settings>,
    permissions: Arc<Permissions>,
    accounts: Arc<Accounts>,
    clock: Arc<NodeClock>,
    session_store: Arc<dyn SessionStore>,
}

impl ConsoleAccess {
    pub(crate) fn new(services: &Services) -> Self {
        Self {
            settings: services.base.settings.clone(),
            permissions: services.permissions.clone(),
            accounts: services.accounts.clone(),
            clock: services.base.clock.clone(),
            session_store: services.base.session_store.clone(),
        }
    }

    /// Whether it is worth showing the caller the way to the console.
    pub fn is_for(&self, caller: &Caller) -> bool {
        !self.settings.admin_needs_dpop && has_scope(caller).is_ok()
    }

    /// The caller's right to look. Only the session cookie of the public host counts, as apps
    /// behind the gateway are given their users' JWTs.
    pub fn staff(&self, caller: &Caller, ip: Option<IpAddr>) -> Result<Staff, Error> {
        let (user, session) = caller.session()?;
        if caller.is_access_token() || caller.host().is_some() {
            return Err(Refusal::Missing.into());
        }
        has_scope(caller)?;
        if self.settings.admin_needs_dpop {
            return Err(CLOSED_BY_DPOP.into());
        }
        // An app that embeds Hallpass has its own listener, so the client's address counts too.
        if !(self.settings.is_on_loopback && ip.is_some_and(|ip| ip.is_loopback())) {
            self.permissions.require(caller, &Require::new().mfa())?;
        }
        Ok(Staff {
            viewer: Viewer(()),
            may_change: caller.needs(Scope::Admin).is_ok(),
            user,
            session,
        })
    }

    /// The caller's right to make a change, which needs a recent sign-in too.
    pub async fn admin(&self, caller: &Caller, ip: Option<IpAddr>) -> Result<Admin, Error> {
        self.staff(caller, ip)?;
        let admin = self.permissions.admin(caller, ip)?;
        match self.accounts.account_of_caller(caller).await? {
            Some(_) => drop(self.accounts.own_account_recently_proved(caller).await?),
            None => self
                .permissions
                .require(caller, &Require::new().max_auth_age(self.settings.recent_sign_in))?,
        }
        Ok(admin)
    }

    /// Whether the form with this random id is sent for the first time in a day, on any node.
    pub async fn is_first_sending(&self, _: &Admin, form_id: &str) -> Result<bool, Error> {
        let (key, now) = (format!("form:{}", stored_hash(form_id)), self.clock.now());
        Ok(self
            .session_store
            .count(&key, 1, now + Duration::from_secs(24 * 3600), now)
            .await?
            .value
            == 1)
    }
}

fn has_scope(caller: &Caller) -> Result<(), Refusal> {
    caller.needs(Scope::ConsoleRead).or_else(|_| caller.needs(Scope::Admin))
}
