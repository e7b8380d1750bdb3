//! Listing and ending sessions, for their users and for administrators.

use hallpass_verify::internal::Change;
use serde_json::Value;

use super::{Entrance, Issued, Session, SignIn, Use};
use crate::account::{GrantsPatch, check_words};
use crate::caller::{Admin, Caller, DataAccess};
use crate::error::{Error, InputError};
use crate::events::{Event, EventKind};
use crate::risk::Client;
use crate::store::{Amendment, EventFilter, Page};
use crate::{Authority, SessionId, UserId};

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
    pub sign_in: SignIn<'a>,
}

impl Authority {
    /// The caller's sessions, oldest first.
    pub async fn own_sessions(&self, caller: &Caller) -> Result<Vec<Session>, Error> {
        let (user, current) = caller.session()?;
        let mut sessions = self.sessions.sessions_of(&user, self.now()).await?;
        // A step-up that has yet to arrive is the same device as the session that it replaces.
        let ids: Vec<_> = sessions.iter().map(|session| session.id).collect();
        sessions.retain(|s| s.id == current || s.replaces.is_none_or(|old| !ids.contains(&old)));
        for session in &mut sessions {
            let Use { at, ip } = self.listed_use(session);
            if at != session.last_active_at {
                (session.last_active_at, session.expires_at) =
                    (at, self.slide(session.ends_at, at));
            }
            session.ip = ip;
        }
        Ok(sessions)
    }

    /// Ends one of the caller's sessions.
    pub async fn end_own_session(
        &self,
        caller: &Caller,
        id: SessionId,
        client: Client<'_>,
    ) -> Result<(), Error> {
        let (user, _) = caller.session()?;
        self.end_session_of(
            Some(&user),
            id,
            self.event(EventKind::SessionEnded, client).because("signed_out"),
        )
        .await
    }

    /// Ends all of the caller's sessions, or all others. One that is kept gets
    /// [new credentials](Authority::renew_credentials).
    pub async fn end_own_sessions(
        &self,
        caller: &Caller,
        keep_current: bool,
        cookies: &[&str],
        client: Client<'_>,
    ) -> Result<Option<Issued>, Error> {
        let (user, current) = caller.session()?;
        let event = self.event(EventKind::SessionsEnded, client).user(&user).session(current);
        let event = event.because(if keep_current { "all_others" } else { "all" });
        self.end_all(&user, keep_current.then_some(current), event).await?;
        if keep_current { self.renew_credentials(caller, cookies).await } else { Ok(None) }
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
        let account = self.account_of(&user_id).await?;
        let base = account.as_ref().map(|account| account.grants.clone()).unwrap_or_default();
        let entrance = Entrance {
            amr,
            grants: (!grants.is_empty()).then(|| grants.apply(base)).transpose()?,
            actor: Some(&admin.name),
            ..self.entrance(self.terms(&sign_in).await?, sign_in.client, &[])
        };
        self.start_session(&user_id, account, entrance).await
    }

    /// One user's sessions, or a page of everyone's.
    pub async fn list_sessions(
        &self,
        _: &Admin,
        user: Option<&UserId>,
        from: Option<String>,
        limit: usize,
    ) -> Result<Page<Session>, Error> {
        Ok(match user {
            Some(user) => {
                Page { items: self.sessions.sessions_of(user, self.now()).await?, next: None }
            }
            None => self.sessions.all_sessions(from, limit, self.now()).await?,
        })
    }

    /// One live session.
    pub async fn find_session(&self, _: &Admin, id: SessionId) -> Result<Session, Error> {
        let session =
            self.sessions.session(id).await?.filter(|session| session.is_live(self.now()));
        Ok(session.ok_or(InputError::NotFound("session"))?)
    }

    /// Ends any session.
    pub async fn end_session(&self, admin: &Admin, id: SessionId) -> Result<(), Error> {
        self.end_session_of(
            None,
            id,
            self.admin_event(EventKind::SessionEnded, admin).because("admin"),
        )
        .await
    }

    /// Ends all of a user's sessions, and says how many there were. An app's user may well have
    /// none, but an address in place of an id must not look like success.
    pub async fn end_sessions(&self, admin: &Admin, user: &UserId) -> Result<usize, Error> {
        if user.as_str().contains('@')
            && self.sessions.sessions_of(user, self.now()).await?.is_empty()
        {
            match self.find_user(admin, user.as_str()).await {
                Ok(account) if account.id != *user => {
                    return Err(InputError::Conflict(
                        "this is an account's address; pass its id, which GET /api/auth/admin/users/{address} gives",
                    )
                    .into());
                }
                Err(Error::Input(unknown)) => {
                    let history =
                        EventFilter { user_id: Some(user.clone()), ..EventFilter::default() };
                    if self.accounts.events(history, 1).await?.items.is_empty() {
                        return Err(unknown.into());
                    }
                }
                known => drop(known?),
            }
        }
        let event = self.admin_event(EventKind::SessionsEnded, admin).user(user).because("admin");
        Ok(self.end_all(user, None, event).await?)
    }

    /// A blocklist knows nothing of logs, so it must be told of each session.
    async fn log_every_session(&self) -> Result<(), Error> {
        let mut from = None;
        loop {
            let (page, stamp) =
                (self.sessions.all_sessions(from, 500, self.now()).await?, self.stamp());
            let entries = page
                .items
                .iter()
                .map(|session| stamp.entry(Change::Session { sid: session.id.to_string() }));
            let position = self.sessions.append(entries.collect(), stamp).await?;
            from = page.next;
            if from.is_none() {
                return Ok(self.node.confirm(position).await?);
            }
        }
    }

    /// Signs everyone out, as is needed after a restore.
    pub async fn end_every_session(&self, admin: &Admin) -> Result<(), Error> {
        if self.settings.has_blocklist {
            self.log_every_session().await?;
        }
        let position = self.sessions.revoke_everything(self.stamp()).await?;
        self.witness.attend().await?;
        self.audit(self.admin_event(EventKind::SessionsEnded, admin).because("everyone")).await;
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
        let found = self.sessions.amend(id, Amendment::Data(text), self.now()).await?;
        Ok(found.then_some(()).ok_or(InputError::NotFound("session"))?)
    }

    /// The value that [`Authority::set_session_data`] kept, or null.
    pub async fn session_data(&self, _: &DataAccess, id: SessionId) -> Result<Value, Error> {
        let session =
            self.sessions.session(id).await?.filter(|session| session.is_live(self.now()));
        let data = session.ok_or(InputError::NotFound("session"))?.data;
        Ok(data.and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default())
    }

    async fn end_session_of(
        &self,
        owner: Option<&UserId>,
        id: SessionId,
        event: Event,
    ) -> Result<(), Error> {
        let session = self.sessions.session(id).await?;
        match session.filter(|session| owner.is_none_or(|owner| *owner == session.user_id)) {
            Some(session) => Ok(self.end(id, Vec::new(), event.user(&session.user_id)).await?),
            None => {
                // To a caller who retries, "not found" means "ended", so it must be as true.
                self.confirm_missing().await?;
                Err(InputError::NotFound("session").into())
            }
        }
    }
}
