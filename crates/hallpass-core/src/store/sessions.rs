//! Sessions, user versions and counters.

use std::net::IpAddr;
use std::time::Duration;

use async_trait::async_trait;
use hallpass_verify::internal::{Entry, RETENTION_MARGIN};
use serde::{Deserialize, Serialize};

use super::log::{RevocationLog, RevocationTimes};
use super::{Count, Page, StoreResult};
use crate::Timestamp;
use crate::model::{
    Grants, OnLimit, ProfileCopy, Sealed, Session, SessionId, SessionOrigin, Use, UserId,
};

/// An expired session's last token is still within its leeway, so the row stays to be revoked.
pub const KEPT_AFTER_EXPIRY: Duration = RETENTION_MARGIN;
/// How many step-ups of one session can wait for their replies to arrive. The oldest makes room.
pub const MOST_SUCCESSORS: usize = 4;

/// The terms on which a session is created.
#[derive(Clone, Copy, Debug)]
pub struct Admission {
    /// The most live sessions that the user may have.
    pub max: u32,
    /// What to do at that limit.
    pub on_limit: OnLimit,
    /// A session of the same user that, if it is still there, ends as this one begins. Its children
    /// go on under this one.
    pub displaces: Option<SessionId>,
}

/// The outcome of [`SessionStore::create_within_limit`].
#[derive(Clone, Debug)]
pub enum Created {
    /// The session exists.
    Session {
        /// The user's token version, which the session has taken.
        version: i64,
        /// The sessions that made room.
        ended: Ended,
    },
    /// The limit is reached, and the policy is to reject.
    LimitReached,
    /// The session that [`Session::replaces`] names has ended.
    NothingToReplace,
    /// Its [parent](Session::parent) has ended, is on hold, or has another token version by now.
    NoParent,
}

/// What a revoking operation did.
#[derive(Clone, Debug, Default)]
pub struct Ended {
    /// The sessions that it removed.
    pub sessions: Vec<EndedSession>,
    /// The head of the log afterwards, even if it appended nothing.
    pub position: i64,
}

/// What remains to be tidied after a session.
#[derive(Clone, Debug)]
pub struct EndedSession {
    /// Its id.
    pub id: SessionId,
    /// Its provider's tokens.
    pub provider_tokens: Option<Sealed>,
    /// Its user.
    pub user_id: UserId,
    /// The registered client whose session it was.
    pub client_id: Option<String>,
}

/// A step from one generation to a later one.
#[derive(Clone, Debug)]
pub struct Rotation {
    /// The generation that the session must have.
    pub from: i64,
    /// The generation that it gets.
    pub to: i64,
    /// The hash of the call's idempotency key.
    pub key: Option<String>,
    /// The DPoP key that the session is bound to afterwards.
    pub jkt: Option<String>,
    /// The use that this counts as.
    pub touch: Touch,
    /// The new value of [`Session::earlier_use`].
    pub earlier_use: Option<Use>,
}

/// One use of a session. It never moves a time back.
#[derive(Clone, Copy, Debug)]
pub struct Touch {
    /// The session.
    pub id: SessionId,
    /// When it was used.
    pub at: Timestamp,
    /// Its new expiry.
    pub expires_at: Timestamp,
    /// From where, if known.
    pub ip: Option<IpAddr>,
}

/// A change to one part of a live session.
#[derive(Clone, Debug)]
pub enum Amendment {
    /// The app's JSON value.
    Data(Option<String>),
    /// The provider's tokens, and when to renew them.
    ProviderTokens(Sealed, Option<Timestamp>),
    /// Its origin, with a new salt.
    Origin(Box<SessionOrigin>),
    /// When its generation began, if that is still the one given.
    RotatedAt(i64, Timestamp),
}

/// New grants for one session.
#[derive(Clone, Debug)]
pub struct Regrant {
    /// The session.
    pub id: SessionId,
    /// The token version that it had when its grants were read.
    pub version: i64,
    /// Its new grants.
    pub grants: Grants,
}

/// What a change to a user does to their sessions. With a `revision`, applying it twice, late or
/// out of order harms no session that began after the change.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UserChange {
    /// The user.
    pub user_id: UserId,
    /// The account's revision after the change. `end` then spares sessions that signed in at this
    /// revision or later, and `grants` those whose grants are as new.
    pub revision: Option<i64>,
    /// Ends the sessions.
    pub end: bool,
    /// A session that `end` spares, though not its children. If it is a child, it ends with its parent.
    pub keep: Option<SessionId>,
    /// Gives the sessions these grants, and marks them `regranted`. With a `revision`, one whose grants
    /// are an app's own is ended instead: the account's could be wider, and its own now too wide.
    pub grants: Option<Grants>,
    /// Replaces the sessions' copies that are older.
    #[serde(default)]
    pub profile: Option<ProfileCopy>,
    /// Raises the user's token version, on the sessions too, and logs that in place of the user's
    /// last such entry.
    pub new_version: bool,
}

impl UserChange {
    /// Stops the user's tokens, and changes nothing else.
    pub fn new_version(user: &UserId) -> Self {
        Self {
            user_id: user.clone(),
            revision: None,
            end: false,
            keep: None,
            grants: None,
            profile: None,
            new_version: true,
        }
    }
}

/// A count within a window of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Counter {
    /// The count.
    pub value: i64,
    /// When it starts again from zero.
    pub resets_at: Timestamp,
}

/// Sessions. Whatever ends one appends its `session` entry to the log in the same atomic step, and
/// nothing but `create_within_limit` makes a row. Its children end in that step too, each with an entry.
#[async_trait]
pub trait SessionStore: RevocationLog {
    /// Adds a session, with the user's current version, evicting the oldest as `admission` says.
    /// However many race, the user never has more than `admission.max` live sessions. One that
    /// [replaces](Session::replaces) a live session shares its place. A child takes no place, and
    /// unless it replaces another, its `version` must be its parent's.
    async fn create_within_limit(
        &self,
        session: Session,
        admission: Admission,
        times: RevocationTimes,
    ) -> StoreResult<Created>;

    /// A session, which may have expired.
    async fn session(&self, id: SessionId) -> StoreResult<Option<Session>>;

    /// A user's live sessions, oldest first.
    async fn sessions_of(&self, user: &UserId, now: Timestamp) -> StoreResult<Vec<Session>>;

    /// All live sessions, about `limit` at a time, in no particular order.
    async fn all_sessions(
        &self,
        from: Option<String>,
        limit: usize,
        now: Timestamp,
    ) -> StoreResult<Page<Session>>;

    /// How many sessions are live. It reads about [`Count::SAMPLE`] of them at most.
    async fn count_sessions(&self, now: Timestamp) -> StoreResult<Count>;

    /// Compare-and-set on the generation of a live session that is not held; it also clears
    /// `regranted`. Of racing calls one gets the new row, and the others nothing.
    async fn rotate(&self, rotation: Rotation) -> StoreResult<Option<Session>>;

    /// Slides the expiry of those sessions that are live at `now`.
    async fn touch(&self, touches: Vec<Touch>, now: Timestamp) -> StoreResult<()>;

    /// Changes a live session, and says whether there was one.
    async fn amend(&self, id: SessionId, amendment: Amendment, now: Timestamp)
    -> StoreResult<bool>;

    /// Puts a session on hold and logs it as ended. Its children do end.
    async fn hold(&self, id: SessionId, times: RevocationTimes) -> StoreResult<Ended>;

    /// Ends a session if it exists, with those that share its place, and appends `also` either way.
    async fn revoke(
        &self,
        id: SessionId,
        also: Vec<Entry>,
        times: RevocationTimes,
    ) -> StoreResult<Ended>;

    /// Like `revoke`, but it raises the user's token version, and logs only that. If the session is
    /// gone already, it changes nothing.
    async fn revoke_by_version(
        &self,
        user: &UserId,
        id: SessionId,
        times: RevocationTimes,
    ) -> StoreResult<Ended>;

    /// Ends the session that `id` replaces, and the earlier tries to replace it, and clears its
    /// `replaces`. Later tries, whose replies may still be on their way, replace `id` from now on,
    /// and the children of the replaced session become its own.
    async fn take_over(&self, id: SessionId, times: RevocationTimes) -> StoreResult<Ended>;

    /// Gives sessions new grants and raises the user's version, as [`UserChange`] says. Returns the
    /// head, or nothing, changing nothing, if one of them has another version by now.
    async fn regrant(
        &self,
        user: &UserId,
        sessions: Vec<Regrant>,
        times: RevocationTimes,
    ) -> StoreResult<Option<i64>>;

    /// Applies a change to all of a user's sessions.
    async fn revoke_user(&self, change: UserChange, times: RevocationTimes) -> StoreResult<Ended>;

    /// Removes every session and starts a new log, with a stand-in follower for one lease.
    async fn revoke_everything(&self, times: RevocationTimes) -> StoreResult<i64>;

    /// A user's token version. It never goes down: a user whose own has been swept has the highest
    /// that was ever swept.
    async fn user_version(&self, user: &UserId) -> StoreResult<i64>;

    /// Live sessions whose `renew_at` has come. It moves to `until`, so each goes to one caller.
    async fn claim_renewals(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<Session>>;

    /// Adds `by` to a counter, though never below zero. One that is absent or has run out starts
    /// from zero. It lasts until `resets_at` at the latest.
    async fn count(
        &self,
        key: &str,
        by: i64,
        resets_at: Timestamp,
        now: Timestamp,
    ) -> StoreResult<Counter>;

    /// A counter's value, or zero.
    async fn counted(&self, key: &str, now: Timestamp) -> StoreResult<i64>;

    /// Removes up to about `limit` of each kind of expired row, and says whether more may remain.
    /// A user's version has expired once they have no session and its entry has.
    async fn sweep_sessions(&self, now: Timestamp, limit: usize) -> StoreResult<bool>;
}
