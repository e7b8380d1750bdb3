//! Listing, opening and ending sessions, and the JSON value that an app keeps on one.

use std::sync::Arc;

use hallpass_verify::internal::Change;
use serde_json::Value;

use super::sign_in::{NewSession, SignInFlow, SignInRequest};
use super::users::Users;
use crate::Clock;
use crate::model::{
    ClientInfo, Error, Event, EventKind, GrantsPatch, InputError, Session, SessionId, Settings,
    Use, UserId, check_words,
};
use crate::services::Services;
use crate::services::accounts::Accounts;
use crate::services::caller::{Admin, Caller, Viewer};
use crate::services::checks::Proved;
use crate::services::clients::Clients;
use crate::services::events::Audit;
use crate::services::node::{Node, NodeClock, StoreWatchdog};
use crate::services::permissions::DataAccess;
use crate::services::revoker::Revoker;
use crate::services::sessions::{Activity, CookieRenewal, Issued, Rotator, SessionEnder};
use crate::store::{AccountStore, Amendment, EndedSession, EventFilter, Page, SessionStore};

const MAX_DATA_BYTES: usize = 4096;

/// An app's request for a session, for a user whom it has signed in itself.
#[derive(Clone)]
pub struct SessionRequest<'a> {
    /// The user, who needs no account.
    pub user_id: UserId,
    /// Replaces parts of the account's grants, if there is an account.
    pub grants: GrantsPatch,
    /// How the app made sure of the user.
    pub amr: Vec<String>,
    /// The delivery, and the user's device.
    pub sign_in: SignInRequest<'a>,
}

/// Lists, opens and ends sessions for users and administrators.
pub struct Sessions {
    settings: Arc<Settings>,
    clock: Arc<NodeClock>,
    account_store: Arc<dyn AccountStore>,
    session_store: Arc<dyn SessionStore>,
    node: Arc<Node>,
    watchdog: Arc<StoreWatchdog>,
    clients: Arc<Clients>,
    audit: Arc<Audit>,
    revoker: Arc<Revoker>,
    accounts: Arc<Accounts>,
    activity: Arc<Activity>,
    rotator: Arc<Rotator>,
    session_ender: Arc<SessionEnder>,
    cookie_renewal: Arc<CookieRenewal>,
    sign_in: Arc<SignInFlow>,
    users: Arc<Users>,
}

impl Sessions {
    pub(crate) fn new(services: &Services, sign_in: &Arc<SignInFlow>, users: &Arc<Users>) -> Self {
        Self {
            settings: services.base.settings.clone(),
            clock: services.base.clock.clone(),
            account_store: services.base.account_store.clone(),
            session_store: services.base.session_store.clone(),
            node: services.base.node.clone(),
            watchdog: services.base.watchdog.clone(),
            clients: services.base.clients.clone(),
            audit: services.audit.clone(),
            revoker: services.revoker.clone(),
            accounts: services.accounts.clone(),
            activity: services.activity.clone(),
            rotator: services.rotator.clone(),
            session_ender: services.session_ender.clone(),
            cookie_renewal: services.cookie_renewal.clone(),
            sign_in: sign_in.clone(),
            users: users.clone(),
        }
    }

    /// The caller's sessions, oldest first, and the id of this device's. Children are left out, as
    /// each belongs to the device of its parent.
    pub async fn own_sessions(&self, caller: &Caller) -> Result<(Vec<Session>, SessionId), Error> {
        let (user, own) = caller.session()?;
        let mut sessions = self.session_store.sessions_of(&user, self.clock.now()).await?;
        let current = sessions.iter().find(|s| s.id == own).and_then(|s| s.parent).unwrap_or(own);
        sessions.retain(|session| session.parent.is_none());
        // A step-up that has yet to arrive is the same device as the session that it replaces.
        let ids: Vec<_> = sessions.iter().map(|session| session.id).collect();
        sessions.retain(|s| s.id == current || s.replaces.is_none_or(|old| !ids.contains(&old)));
        for session in &mut sessions {
            let Use { at, ip } = self.rotator.listed_use(session);
            if at != session.last_active_at {
                (session.last_active_at, session.expires_at) =
                    (at, self.activity.slide(session.ends_at, at));
            }
            session.ip = ip;
        }
        Ok((sessions, current))
    }

    /// Ends one of the caller's sessions.
    pub async fn end_own_session(
        &self,
        caller: &Caller,
        id: SessionId,
        client: ClientInfo<'_>,
    ) -> Result<(), Error> {
        let (user, _) = caller.session()?;
        self.end_session_of(
            Some(&user),
            id,
            self.audit.event(EventKind::SessionEnded, client).because("signed_out"),
        )
        .await
    }

    /// Ends all of the caller's sessions, or all others. One that is kept gets
    /// new credentials.
    pub async fn end_own_sessions(
        &self,
        caller: &Caller,
        keep_current: bool,
        cookies: &[&str],
        client: ClientInfo<'_>,
    ) -> Result<Option<Issued>, Error> {
        let (user, current) = caller.session()?;
        let event = self.audit.event(EventKind::SessionsEnded, client).user(&user).session(current);
        let event = event.because(if keep_current { "all_others" } else { "all" });
        self.session_ender.end_all(&user, keep_current.then_some(current), event).await?;
        if keep_current {
            self.cookie_renewal.renew_credentials(caller, cookies).await
        } else {
            Ok(None)
        }
    }

    /// Starts a session on an app's word.
    pub async fn open_session(
        &self,
        admin: &Admin,
        request: SessionRequest<'_>,
    ) -> Result<Issued, Error> {
        let SessionRequest { user_id, grants, amr, sign_in } = request;
        check_words("amr", &amr)?;
        if amr.concat().len() > 128 {
            return Err(InputError::field("amr", "must be at most 128 bytes in all").into());
        }
        let account = self.accounts.account_of(&user_id).await?;
        let base = account.as_ref().map(|account| account.grants.clone()).unwrap_or_default();
        let wanted = NewSession {
            grants: (!grants.is_empty()).then(|| grants.apply(base)).transpose()?,
            actor: Some(&admin.name),
            ..NewSession::new(self.sign_in.options(&sign_in).await?, sign_in.client)
        };
        let proved = Proved::by_admin(admin, user_id, account, amr, self.clock.now());
        self.sign_in.sign_in(proved, wanted).await
    }

    /// One user's sessions, or a page of everyone's.
    pub async fn list_sessions(
        &self,
        _: &Viewer,
        user: Option<&UserId>,
        from: Option<String>,
        limit: usize,
    ) -> Result<Page<Session>, Error> {
        Ok(match user {
            Some(user) => Page {
                items: self.session_store.sessions_of(user, self.clock.now()).await?,
                next: None,
            },
            None => self.session_store.all_sessions(from, limit, self.clock.now()).await?,
        })
    }

    /// One live session.
    pub async fn find_session(&self, _: &Viewer, id: SessionId) -> Result<Session, Error> {
        let session = self
            .session_store
            .session(id)
            .await?
            .filter(|session| session.is_live(self.clock.now()));
        Ok(session.ok_or(InputError::NotFound("session"))?)
    }

    /// Ends any session.
    pub async fn end_session(&self, admin: &Admin, id: SessionId) -> Result<(), Error> {
        self.end_session_of(
            None,
            id,
            self.audit.admin_event(EventKind::SessionEnded, admin).because("admin"),
        )
        .await
    }

    /// Ends all of a user's sessions, and says how many there were. An app's user may well have
    /// none, but an address in place of an id must not look like success.
    pub async fn end_sessions(&self, admin: &Admin, user: &UserId) -> Result<usize, Error> {
        if user.as_str().contains('@')
            && self.session_store.sessions_of(user, self.clock.now()).await?.is_empty()
        {
            match self.users.find_user(admin, user.as_str()).await {
                Ok(account) if account.id != *user => {
                    return Err(InputError::Conflict(
                        "this is an account's address; pass its id, which GET /api/auth/admin/users/{address} gives",
                    )
                    .into());
                }
                Err(Error::Input(unknown)) => {
                    let history =
                        EventFilter { user_id: Some(user.clone()), ..EventFilter::default() };
                    if self.account_store.events(history, 1).await?.items.is_empty() {
                        return Err(unknown.into());
                    }
                }
                known => drop(known?),
            }
        }
        let event =
            self.audit.admin_event(EventKind::SessionsEnded, admin).user(user).because("admin");
        Ok(self.session_ender.end_all(user, None, event).await?)
    }

    /// A blocklist and a client know nothing of logs, so they must be told of each session. Gives
    /// those of clients.
    async fn list_every_session(&self) -> Result<Vec<EndedSession>, Error> {
        let (mut from, mut of_clients) = (None, Vec::new());
        loop {
            let page = self.session_store.all_sessions(from, 500, self.clock.now()).await?;
            let (times, blocked) =
                (self.revoker.times(), page.items.iter().filter(|_| self.settings.has_blocklist));
            let entries =
                blocked.map(|session| times.entry(Change::Session { sid: session.id.to_string() }));
            let position = self.session_store.append(entries.collect(), times).await?;
            of_clients.extend(page.items.iter().filter_map(|session| {
                let client_id = Some(session.origin.client()?.0.to_owned());
                Some(EndedSession {
                    id: session.id,
                    user_id: session.user_id.clone(),
                    client_id,
                    provider_tokens: None,
                })
            }));
            from = page.next;
            if from.is_none() {
                self.node.confirm(position).await?;
                return Ok(of_clients);
            }
        }
    }

    /// Signs everyone out, as is needed after a restore.
    pub async fn end_every_session(&self, admin: &Admin) -> Result<(), Error> {
        let tells_clients =
            self.clients.first(|client| client.backchannel_logout_uri.is_some()).is_some();
        let of_clients = match self.settings.has_blocklist || tells_clients {
            true => self.list_every_session().await?,
            false => Vec::new(),
        };
        let position = self.session_store.revoke_everything(self.revoker.times()).await?;
        self.watchdog.watch().await?;
        for some in of_clients.chunks(500) {
            self.revoker.tell_clients(some).await;
        }
        self.audit
            .record(self.audit.admin_event(EventKind::SessionsEnded, admin).because("everyone"))
            .await;
        Ok(self.node.confirm(position).await?)
    }

    /// Keeps a small JSON value on a session. It is for the app's servers: no client can read it.
    pub async fn set_session_data(
        &self,
        _: &DataAccess,
        id: SessionId,
        data: &Value,
    ) -> Result<(), Error> {
        let text = (!data.is_null()).then(|| data.to_string());
        if text.as_ref().is_some_and(|text| text.len() > MAX_DATA_BYTES) {
            return Err(
                InputError::field("the session's data", "must be at most 4 KiB of JSON").into()
            );
        }
        let found = self.session_store.amend(id, Amendment::Data(text), self.clock.now()).await?;
        Ok(found.then_some(()).ok_or(InputError::NotFound("session"))?)
    }

    /// The value that [`Self::set_session_data`] kept, or null.
    pub async fn session_data(&self, _: &DataAccess, id: SessionId) -> Result<Value, Error> {
        let session = self
            .session_store
            .session(id)
            .await?
            .filter(|session| session.is_live(self.clock.now()));
        let data = session.ok_or(InputError::NotFound("session"))?.data;
        Ok(data.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default())
    }

    async fn end_session_of(
        &self,
        owner: Option<&UserId>,
        id: SessionId,
        event: Event,
    ) -> Result<(), Error> {
        let session = self.session_store.session(id).await?;
        match session.filter(|session| owner.is_none_or(|owner| *owner == session.user_id)) {
            Some(session) => {
                Ok(self.session_ender.end(id, Vec::new(), event.user(&session.user_id)).await?)
            }
            None => {
                // To a caller who retries, "not found" means "ended", so it must be as true.
                self.revoker.confirm_head().await?;
                Err(InputError::NotFound("session").into())
            }
        }
    }
}
