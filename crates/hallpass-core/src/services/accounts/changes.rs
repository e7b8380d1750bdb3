//! Reading accounts, and changing them together with the revocations that a change calls for.

use std::sync::Arc;

use hallpass_verify::{Refusal, Require, Revoked};

use super::devices::KnownDevices;
use super::effects::Effects;
use super::setup_links;
use crate::Clock;
use crate::model::{
    Account, ClientInfo, Delivery, Denial, Device, Email, Error, InputError, LinkPurpose, Outage,
    Profile, ProfileClaim, Session, Settings, UserId, Username,
};
use crate::services::base::Base;
use crate::services::caller::Caller;
use crate::services::events::{Audit, MailWriter};
use crate::services::node::NodeClock;
use crate::services::permissions::Permissions;
use crate::services::profiles::Profiles;
use crate::services::revoker::Revoker;
use crate::store::{
    AccountStore, AccountUpdate, Lookup, Revocation, SessionStore, StoreResult, UserChange,
};

/// When a change to the profile reaches the user's tokens.
#[derive(Clone, Copy, PartialEq)]
enum ProfileChange {
    None,
    AtNextRefresh,
    AtOnce,
}

/// Reads and changes accounts.
pub struct Accounts {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    permissions: Arc<Permissions>,
    mail_writer: Arc<MailWriter>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    known_devices: Arc<KnownDevices>,
    profiles: Arc<Profiles>,
}

impl Accounts {
    pub(crate) fn new(
        base: &Base,
        profiles: &Arc<Profiles>,
        permissions: &Arc<Permissions>,
        mail_writer: &Arc<MailWriter>,
        audit: &Arc<Audit>,
        revoker: &Arc<Revoker>,
        known_devices: &Arc<KnownDevices>,
    ) -> Self {
        Self {
            profiles: profiles.clone(),
            settings: base.settings.clone(),
            clock: base.clock.clone(),
            account_store: base.account_store.clone(),
            session_store: base.session_store.clone(),
            permissions: permissions.clone(),
            mail_writer: mail_writer.clone(),
            audit: audit.clone(),
            revoker: revoker.clone(),
            known_devices: known_devices.clone(),
        }
    }

    pub(crate) async fn account_of(&self, user: &UserId) -> StoreResult<Option<Account>> {
        self.account_store.account(Lookup::Id(user)).await
    }

    /// The account that has this address or user name, and what attempts on it are counted under,
    /// whether or not there is one. Text that can be neither is refused.
    pub(crate) async fn by_sign_in_name(
        &self,
        text: &str,
    ) -> Result<(Option<Account>, String), Error> {
        let (account, key) = match (Email::parse(text), Username::parse(text)) {
            (Ok(email), _) => (
                self.account_store.account(Lookup::Email(email.key())).await?,
                email.key().to_owned(),
            ),
            (_, Ok(name)) => {
                (self.account_store.account(Lookup::Username(&name.key())).await?, name.key())
            }
            (Err(fault), _) => return Err(fault.into()),
        };
        let counted_as = account.as_ref().map_or(key, Account::limit_name);
        Ok((account, counted_as))
    }

    pub(crate) async fn existing_account(&self, user: &UserId) -> Result<Account, Error> {
        Ok(self.account_of(user).await?.ok_or(InputError::NotFound("user"))?)
    }

    /// The caller's account, if they have one.
    pub async fn account_of_caller(&self, caller: &Caller) -> Result<Option<Account>, Error> {
        caller.must_not_be_client()?;
        match caller.token().subject().parse() {
            Ok(user) => Ok(self.account_of(&user).await?),
            Err(_) => Ok(None),
        }
    }

    /// The account, for a caller who is about to change it.
    pub(crate) async fn own_account(&self, caller: &Caller) -> Result<Account, Error> {
        Ok(self.own_account_and_session(caller).await?.0)
    }

    async fn own_account_and_session(&self, caller: &Caller) -> Result<(Account, Session), Error> {
        let (user, id) = caller.session()?;
        let account = self.account_of(&user).await?;
        let account =
            account.ok_or(Denial::Forbidden("this user's account is kept by another system"))?;
        // A reset may be committed and not yet have reached this session.
        let session = self.session_store.session(id).await?;
        let is_spared = |s: &Session| {
            account.spared.is_some_and(|spared| spared == id || Some(spared) == s.parent)
        };
        let session =
            session.filter(|s| s.account_revision >= account.proof_revision || is_spared(s));
        Ok((account, session.ok_or(Refusal::Revoked(Revoked::Session))?))
    }

    /// The caller's account, for changes that a borrowed laptop must not be enough for.
    pub async fn own_account_recently_proved(&self, caller: &Caller) -> Result<Account, Error> {
        let (account, session) = self.own_account_and_session(caller).await?;
        let limit = self.settings.recent_sign_in;
        let has_just_returned =
            session.origin.cannot_reauthenticate && self.clock.now() <= session.created_at + limit;
        let recent =
            if has_just_returned { Require::new() } else { Require::new().max_auth_age(limit) };
        self.permissions
            .require(caller, &if account.has_second_factor() { recent.mfa() } else { recent })?;
        Ok(account)
    }

    /// Changes an account that was read as `proved`, unless what proved the caller's right to has
    /// been voided since.
    pub(crate) async fn change_proved_account(
        &self,
        proved: &Account,
        edit: impl Fn(&mut Account, &mut Effects) -> Result<(), Error>,
    ) -> Result<Account, Error> {
        self.change_account(&proved.id, |account, effects| {
            if account.proof_revision != proved.proof_revision {
                return Err(Denial::InvalidCredentials.into());
            }
            edit(account, effects)
        })
        .await
    }

    /// Applies `edit`, again if another change gets in between, and returns when the promise holds.
    pub(crate) async fn change_account(
        &self,
        user: &UserId,
        edit: impl Fn(&mut Account, &mut Effects) -> Result<(), Error>,
    ) -> Result<Account, Error> {
        for _ in 0..20 {
            let mut account = self.existing_account(user).await?;
            let mut effects = Effects::default();
            let before = account.clone();
            edit(&mut account, &mut effects)?;
            if before.can_administer() && !account.can_administer() {
                setup_links::end_all(&*self.account_store).await?;
            }
            effects.note_changes(&before, &mut account);
            let profile = self.profile_change(&before.profile(), &account).await?;
            effects.update.from_revision = account.revision;
            // Keeping up with the clock, a revision is new to the sessions even if the accounts
            // have been restored from a backup and they have not.
            account.revision = (account.revision + 1).max(self.clock.now().0);
            if let Some(record) = &mut account.imported {
                record.revision = account.revision;
            }
            let update = self.update_for(&mut account, effects, profile)?;
            if self.account_store.update_account(account.clone(), update.clone()).await? {
                self.audit.committed(&update.batch);
                if let Some(pending) = update.pending {
                    self.revoker.complete(pending).await?;
                }
                return Ok(account);
            }
            if let Some(key) = &account.email_key
                && self
                    .account_store
                    .account(Lookup::Email(key))
                    .await?
                    .is_some_and(|other| other.id != *user)
            {
                return Err(InputError::EmailTaken.into());
            }
            if let Some(name) = &account.username
                && self
                    .account_store
                    .account(Lookup::Username(&name.key()))
                    .await?
                    .is_some_and(|other| other.id != *user)
            {
                return Err(InputError::UsernameTaken.into());
            }
            if let Some(identity) = &update.put_identity
                && self
                    .account_store
                    .account(Lookup::Identity(&identity.key))
                    .await?
                    .is_some_and(|other| other.id != *user)
            {
                return Err(
                    InputError::Conflict("that account is linked to another user here").into()
                );
            }
            if let Some(hash) = &update.spend_link {
                self.account_store.link(hash, self.clock.now()).await?.ok_or(InputError::Link)?;
            }
        }
        Err(Outage::Busy.into())
    }

    async fn profile_change(
        &self,
        before: &Profile,
        account: &Account,
    ) -> StoreResult<ProfileChange> {
        let after = account.profile();
        if after == *before {
            return Ok(ProfileChange::None);
        }
        // When an address is verified, no token says anything wrong, and its client goes on using it.
        // But only a new version makes the nodes read a cookie or an API token again.
        let is_verification = Profile { email: None, ..after } == *before;
        let is_cookie = |session: &Session| session.origin.delivery == Delivery::Session;
        let can_wait = is_verification
            && !self.settings.profile_claims.contains(&ProfileClaim::Email)
            && !self
                .session_store
                .sessions_of(&account.id, self.clock.now())
                .await?
                .iter()
                .any(is_cookie)
            && self.account_store.api_tokens(Some(&account.id)).await?.is_empty();
        Ok(if can_wait { ProfileChange::AtNextRefresh } else { ProfileChange::AtOnce })
    }

    fn update_for(
        &self,
        account: &mut Account,
        effects: Effects,
        profile: ProfileChange,
    ) -> StoreResult<AccountUpdate> {
        let Effects { end_sessions, regrant, forget_devices_but, events, mail, mut update, .. } =
            effects;
        if let Some(spared) = end_sessions {
            (account.proof_revision, account.spared) = (account.revision, spared);
            // Whoever is being thrown out may have seen it.
            account.pending_totp = None;
            update.drop_links.push(LinkPurpose::ChangeEmail);
        }
        if end_sessions.is_some() || regrant || profile != ProfileChange::None {
            update.pending = Some(
                self.revoker.pending_revocation(Revocation::User(UserChange {
                    user_id: account.id.clone(),
                    revision: Some(account.revision),
                    end: end_sessions.is_some(),
                    keep: end_sessions.flatten(),
                    grants: regrant.then(|| account.grants.clone()),
                    profile: (profile != ProfileChange::None)
                        .then(|| self.profiles.copy_of(account))
                        .transpose()?,
                    new_version: regrant
                        || profile == ProfileChange::AtOnce
                        || end_sessions == Some(None),
                })),
            );
        }
        if let Some(device_id) = forget_devices_but {
            // Some mark must stay: a user with none is new, and gets no alert.
            let device = device_id.map(|id| {
                Device::of(ClientInfo { device_id: Some(&id), ..ClientInfo::default() }).mark()
            });
            update.batch.marks.push(
                self.known_devices
                    .mark(&account.id, device.unwrap_or_else(|| "forgotten".to_owned())),
            );
            update.drop_device_marks = true;
        }
        for event in events {
            self.audit.add_event(&mut update.batch, event.user(&account.id), Some(account))?;
        }
        if let Some(mail) = mail {
            self.mail_writer.queue_mail(&mut update.batch, account, mail)?;
        }
        Ok(update)
    }
}
