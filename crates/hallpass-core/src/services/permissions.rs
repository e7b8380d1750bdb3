//! Scopes, and the demands for a recent sign-in or MFA.

use std::net::IpAddr;
use std::sync::Arc;

use hallpass_verify::{Refusal, Require};

use super::base::Base;
use super::caller::{Admin, Caller, Scope};
use crate::Clock;
use crate::model::{Error, Settings};
use crate::services::node::NodeClock;

/// The right to read and write the JSON value on sessions.
#[derive(Debug)]
pub struct DataAccess(());

/// Decides what a caller may do.
pub struct Permissions {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
}

impl Permissions {
    pub(crate) fn new(base: &Base) -> Self {
        Self { settings: base.settings.clone(), clock: base.clock.clone() }
    }

    /// Tests a route's requirements.
    pub fn require(&self, caller: &Caller, require: &Require) -> Result<(), Refusal> {
        require.test(&caller.token, || self.clock.now())
    }

    /// The caller as an administrator.
    pub fn admin(&self, caller: &Caller, ip: Option<IpAddr>) -> Result<Admin, Error> {
        caller.needs(Scope::Admin)?;
        if self.settings.admin_needs_dpop {
            self.require(caller, &Require::new().dpop())?;
        }
        Ok(Admin { name: caller.token.subject().to_owned(), ip })
    }

    /// The caller's right to session data, which an administrator has too.
    pub fn data_access(&self, caller: &Caller) -> Result<DataAccess, Refusal> {
        caller
            .needs(Scope::SessionData)
            .or_else(|refusal| self.admin(caller, None).map(drop).map_err(|_| refusal))?;
        Ok(DataAccess(()))
    }
}
