//! What administrators do to accounts, and renaming or deleting one's own.

use std::sync::Arc;

use serde_json::json;

use super::administrators::Administrators;
use crate::model::{
    Account, ClientInfo, Email, Error, Event, EventKind, Grants, GrantsPatch, InputError,
    LinkPurpose, Mail, Outage, Secret, Session, UserId, Username, parse_name,
};
use crate::services::Services;
use crate::services::accounts::{AccountMail, Accounts, Effects, Recovery, setup_links};
use crate::services::caller::{Admin, Caller, Viewer};
use crate::services::events::{Audit, MailWriter};
use crate::services::limits::{
    Burst, BurstLimiter, CodeAllowance, RateLimiter, Rule, password_allowance,
};
use crate::services::node::{Node, NodeClock};
use crate::services::password::NewPasswords;
use crate::services::revoker::Revoker;
use crate::store::{
    AccountStore, Insertion, Lookup, Page, Regrant, Revocation, SessionStore, UserChange,
};
use crate::{Clock, Timestamp};

/// An account that an administrator makes.
#[derive(Clone, Debug, Default)]
pub struct NewUser {
    /// Its id, if not a new UUID.
    pub id: Option<UserId>,
    /// Its address.
    pub email: String,
    /// Its password. With none, the user sets one through a reset.
    pub password: Option<Secret>,
    /// Whether the address is known to be theirs.
    pub email_verified: bool,
    /// The user's name; empty for none.
    pub name: String,
    /// Its user name; empty for none.
    pub username: String,
    /// Its grants.
    pub grants: Grants,
}

/// An administrator's changes to an account.
#[derive(Clone, Debug, Default)]
pub struct UserPatch {
    /// Old tokens fail, and the next refresh carries the new grants.
    pub grants: GrantsPatch,
    /// Disabling ends all sessions.
    pub disabled: Option<bool>,
    /// A new address is unverified, unless `email_verified` comes with it. The old one is told.
    pub email: Option<String>,
    /// Whether the address is known to be the user's.
    pub email_verified: Option<bool>,
    /// The name and the user name reach tokens as grants do. Empty text removes one.
    pub name: Option<String>,
    /// See `name`.
    pub username: Option<String>,
    /// A new password ends all sessions.
    pub password: Option<Secret>,
    /// For a user who has lost both app and recovery codes. It ends all sessions.
    pub remove_totp: bool,
    /// The same, for one who has lost their passkeys.
    pub remove_passkeys: bool,
}

/// Adds, changes and deletes users.
pub struct Users {
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    node: Arc<Node>,
    rate_limiter: Arc<RateLimiter>,
    burst_limiter: Arc<BurstLimiter>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    accounts: Arc<Accounts>,
    account_mail: Arc<AccountMail>,
    new_passwords: Arc<NewPasswords>,
    recovery: Arc<Recovery>,
    mail_writer: Arc<MailWriter>,
    administrators: Arc<Administrators>,
}

impl Users {
    pub(crate) fn new(services: &Services, administrators: &Arc<Administrators>) -> Self {
        Self {
            administrators: administrators.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            node: services.base.node.clone(),
            rate_limiter: services.rate_limiter.clone(),
            burst_limiter: services.burst_limiter.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            accounts: services.accounts.clone(),
            account_mail: services.account_mail.clone(),
            new_passwords: services.new_passwords.clone(),
            recovery: services.recovery.clone(),
            mail_writer: services.mail_writer.clone(),
        }
    }

    /// Forgets the wrong passwords and codes that have been tried on an account.
    pub async fn unlock_user(&self, admin: &Admin, user: &UserId) -> Result<(), Error> {
        let account = self.accounts.existing_account(user).await?;
        let marks = self.account_store.marks(user, self.clock.now()).await?;
        for mark in marks.iter().map(|mark| Some(mark.as_str())).chain([None]) {
            let name = password_allowance(&account.limit_name(), Some(&account), mark);
            self.rate_limiter.lift(Rule::Passwords(&name)).await?;
        }
        use CodeAllowance::{Anyone, KnownDevices, RecoveryCodes};
        for seed in [account.totp.as_ref(), account.pending_totp.as_ref()] {
            for allowance in [Anyone, KnownDevices, RecoveryCodes] {
                self.rate_limiter.lift(Rule::Codes(&allowance.name(user, seed))).await?;
            }
        }
        self.rate_limiter.lift(Rule::MailedCodes(&account.limit_name())).await?;
        self.rate_limiter.lift(Rule::Mails(&account.limit_name())).await?;
        self.audit.record(self.audit.admin_event(EventKind::UserUnlocked, admin).user(user)).await;
        Ok(())
    }

    /// Makes an account, whether or not sign-up is open.
    pub async fn add_user(&self, admin: &Admin, new: NewUser) -> Result<Account, Error> {
        let mut account = Account::new(Some(&Email::parse_new(&new.email)?), self.clock.now());
        account.id = new.id.unwrap_or(account.id);
        account.email_verified = new.email_verified;
        account.factor_origin.is_vouched_for = true;
        account.name = parse_name(&new.name)?;
        account.username = Username::parse_optional(&new.username)?;
        account.grants = new.grants.checked()?;
        account.password_hash = self.hash_if_given(new.password.as_ref()).await?;
        let batch = self.audit.batch_of(
            self.audit.admin_event(EventKind::UserCreated, admin).user(&account.id),
            None,
        )?;
        if self.account_store.insert_accounts(vec![account.clone()], batch.clone()).await?
            != [Insertion::Added]
        {
            let by_address = Lookup::Email(account.email_key.as_deref().unwrap_or_default());
            let clash = if self.accounts.account_of(&account.id).await?.is_some() {
                InputError::Conflict("an account has this id already")
            } else if account.username.is_some()
                && self.account_store.account(by_address).await?.is_none()
            {
                InputError::UsernameTaken
            } else {
                InputError::EmailTaken
            };
            return Err(clash.into());
        }
        self.audit.committed(&batch);
        Ok(account)
    }

    /// The account with this id, or failing that this address or user name.
    pub async fn find_user(&self, _: &Viewer, name: &str) -> Result<Account, Error> {
        if let Ok(id) = name.parse()
            && let Some(account) = self.accounts.account_of(&id).await?
        {
            return Ok(account);
        }
        match self.accounts.by_sign_in_name(name).await {
            Ok((Some(account), _)) => Ok(account),
            Ok((None, _)) | Err(Error::Input(_)) => Err(InputError::NotFound("user").into()),
            Err(error) => Err(error),
        }
    }

    /// The id of the user with this id or address. An app's own user needs no account to have one.
    pub async fn resolve_user(&self, viewer: &Viewer, name: &str) -> Result<UserId, Error> {
        match self.find_user(viewer, name).await {
            // An app's id for one of its users may be an account's user name.
            Ok(account) if account.id.as_str() != name && !name.contains('@') => {
                Ok(self.with_live_sessions(name).await?.unwrap_or(account.id))
            }
            Ok(account) => Ok(account.id),
            Err(Error::Input(unknown)) => Ok(name.parse().map_err(|_| unknown)?),
            Err(error) => Err(error),
        }
    }

    /// Like [`Self::resolve_user`], but an id that has live sessions comes before an address.
    pub async fn resolve_session_owner(
        &self,
        viewer: &Viewer,
        name: &str,
    ) -> Result<UserId, Error> {
        match self.with_live_sessions(name).await? {
            Some(id) => Ok(id),
            None => self.resolve_user(viewer, name).await,
        }
    }

    async fn with_live_sessions(&self, id: &str) -> Result<Option<UserId>, Error> {
        let Ok(id) = id.parse() else { return Ok(None) };
        Ok((!self.session_store.sessions_of(&id, self.clock.now()).await?.is_empty()).then_some(id))
    }

    /// A page of accounts.
    pub async fn list_users(
        &self,
        _: &Viewer,
        search: Option<&str>,
        after: Option<String>,
        limit: usize,
    ) -> Result<Page<Account>, Error> {
        Ok(self.account_store.accounts(search.map(str::trim), after, limit).await?)
    }

    /// Changes an account, and its sessions with it. For a user with no account, only the grants
    /// of their sessions can change, and nothing is returned.
    pub async fn update_user(
        &self,
        admin: &Admin,
        user: &UserId,
        patch: UserPatch,
    ) -> Result<Option<Account>, Error> {
        let UserPatch {
            grants,
            disabled,
            email,
            email_verified,
            name,
            username,
            password,
            remove_totp,
            remove_passkeys,
        } = patch;
        let email = email.as_deref().map(Email::parse_new).transpose()?;
        let removes_factors = remove_totp || remove_passkeys;
        let name = name.as_deref().map(parse_name).transpose()?;
        let username = username.as_deref().map(Username::parse_optional).transpose()?;
        let renames = name.is_some() || username.is_some();
        let only_grants = disabled.is_none()
            && email_verified.is_none()
            && password.is_none()
            && email.is_none()
            && !removes_factors
            && !renames;
        if only_grants && self.accounts.account_of(user).await?.is_none() {
            return self.regrant_sessions(admin, user, &grants).await.map(|()| None);
        }
        let hash = self.hash_if_given(password.as_ref()).await?;
        let holdings = self.recovery.holdings(user).await?;
        let event = |kind| self.audit.admin_event(kind, admin);
        let changed = self.accounts.change_account(user, |account, effects| {
            if !grants.is_empty() {
                account.grants = grants.apply(account.grants.clone())?;
                effects.regrant = true;
                effects
                    .events
                    .push(event(EventKind::GrantsChanged).detail(describe(&account.grants)));
            }
            if let Some(disabled) = disabled {
                account.disabled = disabled;
                effects
                    .update
                    .drop_links
                    .extend(LinkPurpose::WAYS_IN.into_iter().filter(|_| disabled));
                effects.events.push(event(if disabled {
                    EventKind::UserDisabled
                } else {
                    EventKind::UserEnabled
                }));
            }
            if let Some(email) = &email {
                self.set_email(account, effects, email, event(EventKind::EmailChanged))?;
            }
            if let Some(verified) = email_verified {
                if verified && account.email.is_none() {
                    return Err(InputError::Conflict("there is no address to verify").into());
                }
                account.email_verified = verified;
                if verified {
                    account.factor_origin.verify(false, &[], self.clock.now());
                }
                effects
                    .events
                    .push(event(EventKind::EmailVerified).detail(json!({ "verified": verified })));
            }
            if renames {
                if username == Some(None) && account.is_local() && account.email.is_none() {
                    return Err(InputError::Conflict(
                        "this account signs in by its user name; give it an address first",
                    )
                    .into());
                }
                account.name = name.clone().unwrap_or(account.name.take());
                account.username = username.clone().unwrap_or(account.username.take());
                effects
                    .events
                    .push(event(EventKind::ProfileChanged).detail(describe_names(account)));
            }
            if hash.is_some() {
                account.must_be_local()?;
                account.password_hash = hash.clone();
                self.recovery.shut_out(
                    account,
                    effects,
                    &holdings,
                    self.recovery.lately(),
                    ClientInfo::default(),
                );
                effects.update.drop_links.extend(LinkPurpose::WAYS_IN);
                effects.events.push(event(EventKind::PasswordChanged));
            }
            if removes_factors {
                effects.remove_factors(account, remove_totp, remove_passkeys, event);
            }
            if disabled == Some(true) || removes_factors {
                effects.end_sessions = Some(None);
            }
            Ok(())
        });
        changed.await.map(Some)
    }

    /// No link undoes this, so it also settles a dispute over an earlier change.
    fn set_email(
        &self,
        account: &mut Account,
        effects: &mut Effects,
        email: &Email,
        event: Event,
    ) -> Result<(), Error> {
        account.must_be_local()?;
        let (old, old_key) = (account.email.clone(), account.email_key.clone());
        effects.update.drop_undo_links_from = Some(Timestamp(0));
        if old.as_deref() == Some(email.typed()) {
            return Ok(());
        }
        effects.change_email(account, email, event);
        if old_key.as_deref() != Some(email.key()) {
            if let Some(old) = old {
                let (batch, mail) =
                    (&mut effects.update.batch, Mail::AddressChanged(email.typed()));
                self.mail_writer.queue_to(batch, &old, account.language.as_ref(), mail, None)?;
            }
            (account.email_verified, account.factor_origin.is_vouched_for) = (false, true);
            account.factor_origin.verify(false, &[], self.clock.now());
        }
        Ok(())
    }

    /// Changes the caller's name. Empty text removes it.
    pub async fn set_own_name(
        &self,
        caller: &Caller,
        name: &str,
        client: ClientInfo<'_>,
    ) -> Result<Account, Error> {
        let (account, name) = (self.accounts.own_account(caller).await?, parse_name(name)?);
        if name == account.name {
            return Ok(account);
        }
        self.burst_limiter.count_burst(Burst::Renames(&account.id))?;
        let rename = self.accounts.change_proved_account(&account, |account, effects| {
            account.name = name.clone();
            effects.events.push(
                self.audit.event(EventKind::ProfileChanged, client).detail(describe_names(account)),
            );
            Ok(())
        });
        rename.await
    }

    /// Mails a user a link to choose a password.
    pub async fn mail_reset(&self, admin: &Admin, user: &UserId) -> Result<(), Error> {
        self.account_mail.needs_mail()?;
        let account = self.accounts.existing_account(user).await?;
        account.own_address()?;
        self.account_mail.send(&account, Mail::Reset).await?;
        self.audit
            .record(self.audit.admin_event(EventKind::PasswordResetRequested, admin).user(user))
            .await;
        Ok(())
    }

    /// Deletes an account, with its sessions and API tokens.
    pub async fn delete_user(&self, admin: &Admin, user: &UserId) -> Result<(), Error> {
        self.delete(user, self.audit.admin_event(EventKind::UserDeleted, admin)).await
    }

    /// Deletes the caller's account, unless it is the last administrator's.
    pub async fn delete_own_account(
        &self,
        caller: &Caller,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let account = self.accounts.own_account_recently_proved(caller).await?;
        let delete = self.delete(&account.id, self.audit.event(EventKind::UserDeleted, client));
        self.administrators.unless_last(&account.id, delete).await
    }

    async fn delete(&self, user: &UserId, event: Event) -> Result<(), Error> {
        if self.accounts.account_of(user).await?.is_some_and(|own| own.can_administer()) {
            setup_links::end_all(&*self.account_store).await?;
        }
        let change = UserChange {
            user_id: user.clone(),
            revision: None,
            end: true,
            keep: None,
            grants: None,
            profile: None,
            new_version: true,
        };
        let pending = self.revoker.pending_revocation(Revocation::User(change));
        let batch = self.audit.batch_of(event.user(user), None)?;
        if !self.account_store.delete_account(user, pending.clone(), batch.clone()).await? {
            self.revoker.complete_and_confirm().await?;
            return Err(InputError::NotFound("user").into());
        }
        self.audit.committed(&batch);
        Ok(self.revoker.complete(pending).await?)
    }

    async fn regrant_sessions(
        &self,
        admin: &Admin,
        user: &UserId,
        patch: &GrantsPatch,
    ) -> Result<(), Error> {
        for _ in 0..20 {
            let regrant = |session: Session| {
                let grants = patch.apply(session.grants)?;
                Ok(Regrant { id: session.id, version: session.version, grants })
            };
            let sessions = self.session_store.sessions_of(user, self.clock.now()).await?;
            let regrants = sessions.into_iter().map(regrant).collect::<Result<Vec<_>, Error>>()?;
            let newest = describe(&regrants.last().ok_or(InputError::NotFound("user"))?.grants);
            if let Some(position) =
                self.session_store.regrant(user, regrants, self.revoker.times()).await?
            {
                self.audit
                    .record(
                        self.audit
                            .admin_event(EventKind::GrantsChanged, admin)
                            .user(user)
                            .detail(newest),
                    )
                    .await;
                return Ok(self.node.confirm(position).await?);
            }
        }
        Err(Outage::Busy.into())
    }

    async fn hash_if_given(&self, password: Option<&Secret>) -> Result<Option<String>, Error> {
        let Some(password) = password else { return Ok(None) };
        self.new_passwords.hash(password).await.map(Some)
    }
}

pub(super) fn describe(grants: &Grants) -> serde_json::Value {
    json!({"roles": grants.roles, "scopes": grants.scopes})
}

pub(super) fn describe_names(account: &Account) -> serde_json::Value {
    json!({"name": account.name, "username": account.username.as_ref().map(Username::as_str)})
}
