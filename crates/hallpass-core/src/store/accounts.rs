//! Accounts, and all else that outlives sessions.

use std::time::Duration;

use async_trait::async_trait;

use super::pending::PendingRevocation;
use super::{AuthorizationStore, Page, ReportStore, StoreResult};
use crate::Timestamp;
use crate::model::{
    Account, ApiToken, Event, EventKind, Identity, Invitation, Languages, LinkPurpose, OneTimeLink,
    QueuedJob, UserId, WriteBatch,
};

/// The accounts store, in seven parts.
pub trait AccountStore:
    UserStore
    + InvitationStore
    + ApiTokenStore
    + AuthorizationStore
    + EventStore
    + Documents
    + ReportStore
{
}

impl<
    T: UserStore
        + InvitationStore
        + ApiTokenStore
        + AuthorizationStore
        + EventStore
        + Documents
        + ReportStore,
> AccountStore for T
{
}

/// A way to find one account.
#[derive(Clone, Copy, Debug)]
pub enum Lookup<'a> {
    /// By id.
    Id(&'a UserId),
    /// By normalised email address.
    Email(&'a str),
    /// By the key of a user name.
    Username(&'a str),
    /// By a provider's issuer and subject, as one key.
    Identity(&'a str),
    /// By the user handle of its passkeys.
    PasskeyHandle(&'a str),
}

/// What became of one account in [`UserStore::insert_accounts`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Insertion {
    /// It was added.
    Added,
    /// An account has its id, its email address or its user name.
    Taken,
}

/// How fast an import may go.
#[derive(Clone, Copy, Debug)]
pub struct ImportPace {
    /// How many accounts to insert at a time.
    pub rows: usize,
    /// How long to leave the store alone between batches, so that a running server gets its turn.
    pub pause: Duration,
}

/// What is committed together with a change to an account.
#[derive(Clone, Debug, Default)]
pub struct AccountUpdate {
    /// The revision that the stored account must have.
    pub from_revision: i64,
    /// The revocation that the change owes.
    pub pending: Option<PendingRevocation>,
    /// The hash of a link that must exist, and is removed.
    pub spend_link: Option<String>,
    /// Removes the user's links of these purposes, before those of `batch` are added.
    pub drop_links: Vec<LinkPurpose>,
    /// Removes the user's links that undo a change of address, if they expire at that time or later.
    pub drop_undo_links_from: Option<Timestamp>,
    /// Removes the user's marks, but for those of countries and of a device's age or owner.
    pub drop_device_marks: bool,
    /// Removes the user's API tokens.
    pub drop_api_tokens: bool,
    /// Replaces the hashes of the recovery codes.
    pub recovery_codes: Option<Vec<String>>,
    /// Ties an identity to the user, or says anew what is known of one of theirs. It must be nobody else's.
    pub put_identity: Option<Identity>,
    /// Removes the user's identity with this key.
    pub drop_identity: Option<String>,
    /// Removes the identities that the user has linked since then.
    pub drop_identities_since: Option<Timestamp>,
    /// Events, mail and links.
    pub batch: WriteBatch,
}

/// A second factor being used up.
#[derive(Clone, Debug)]
pub enum SpentCode {
    /// A TOTP time step, which must be later than any spent before.
    Step(i64),
    /// The hash of a recovery code.
    Recovery(String),
}

/// Users and their factors.
#[async_trait]
pub trait UserStore: Send + Sync {
    /// Readies the store for an import.
    async fn prepare_import(&self) -> StoreResult<ImportPace>;

    /// Adds those of `accounts` whose id, address and user name are free. `batch` is written if any was.
    async fn insert_accounts(
        &self,
        accounts: Vec<Account>,
        batch: WriteBatch,
    ) -> StoreResult<Vec<Insertion>>;

    /// Ties a provider's identity to a user, first adding `new` if given. Returns false, changing
    /// nothing, if the identity is tied already.
    async fn add_identity(
        &self,
        identity: Identity,
        user: UserId,
        new: Option<Account>,
    ) -> StoreResult<bool>;

    /// Ties identities to users who exist. Says of each whether it was free.
    async fn add_identities(&self, ties: Vec<(UserId, Identity)>) -> StoreResult<Vec<bool>>;

    /// A user's identities at providers.
    async fn identities(&self, user: &UserId) -> StoreResult<Vec<Identity>>;

    /// One account.
    async fn account(&self, lookup: Lookup<'_>) -> StoreResult<Option<Account>>;

    /// Accounts in order of id, whose id is `search` or whose address or names hold it.
    async fn accounts(
        &self,
        search: Option<&str>,
        after: Option<String>,
        limit: usize,
    ) -> StoreResult<Page<Account>>;

    /// Compare-and-set: stores `account` if the stored revision is the expected one, its address,
    /// user name and new identity are free, and the link, if any, is unspent. It never makes a row.
    async fn update_account(&self, account: Account, update: AccountUpdate) -> StoreResult<bool>;

    /// Removes an account with its factors, identities, links, marks, consents and API tokens.
    async fn delete_account(
        &self,
        id: &UserId,
        pending: PendingRevocation,
        batch: WriteBatch,
    ) -> StoreResult<bool>;

    /// Swaps one hash of a password for another, if `old` is still there. The revision stays.
    async fn rehash(&self, id: &UserId, old: &str, new: &str) -> StoreResult<()>;

    /// Notes what a user's mail is written in. The revision stays.
    async fn set_language(&self, id: &UserId, language: &Languages) -> StoreResult<()>;

    /// Uses a code up. Of racing calls with one code, one gets true.
    async fn spend_code(&self, id: &UserId, code: SpentCode) -> StoreResult<bool>;

    /// How many recovery codes are left.
    async fn recovery_codes_left(&self, id: &UserId) -> StoreResult<usize>;
}

/// Invitations. Each of these writes `batch` if it succeeds, and otherwise changes nothing.
#[async_trait]
pub trait InvitationStore: Send + Sync {
    /// Stores an invitation in place of any that its address has, whose link dies. With `must_exist`
    /// it returns false unless that one has the same id.
    async fn put_invitation(
        &self,
        invitation: Invitation,
        must_exist: bool,
        batch: WriteBatch,
    ) -> StoreResult<bool>;

    /// The invitation with this id, or failing that this normalised address. It may have expired.
    async fn invitation(&self, id_or_email_key: &str) -> StoreResult<Option<Invitation>>;

    /// Invitations in order of id.
    async fn invitations(
        &self,
        after: Option<String>,
        limit: usize,
    ) -> StoreResult<Page<Invitation>>;

    /// Removes an invitation with its link.
    async fn delete_invitation(&self, id: &UserId, batch: WriteBatch) -> StoreResult<bool>;

    /// Spends the link with this hash, and puts `account` in the place of the invitation with its id.
    /// Returns false if the link is spent or the address is taken.
    async fn accept_invitation(
        &self,
        link: String,
        account: Account,
        batch: WriteBatch,
    ) -> StoreResult<bool>;
}

/// API tokens.
#[async_trait]
pub trait ApiTokenStore: Send + Sync {
    /// Adds a token. Returns false, adding nothing, if its owner's account is not at `revision`.
    async fn insert_api_token(
        &self,
        token: ApiToken,
        hash: String,
        revision: i64,
        batch: WriteBatch,
    ) -> StoreResult<bool>;

    /// The token with this hash.
    async fn api_token(&self, hash: &str) -> StoreResult<Option<ApiToken>>;

    /// One user's tokens, or everyone's, oldest first.
    async fn api_tokens(&self, owner: Option<&UserId>) -> StoreResult<Vec<ApiToken>>;

    /// Removes a token, if it is `owner`'s when one is named, and notes what that owes.
    async fn delete_api_token(
        &self,
        id: &str,
        owner: Option<&UserId>,
        pending: PendingRevocation,
        batch: WriteBatch,
    ) -> StoreResult<bool>;

    /// Notes when tokens were last used.
    async fn touch_api_tokens(&self, uses: Vec<(String, Timestamp)>) -> StoreResult<()>;
}

/// Which events to list.
#[derive(Clone, Debug, Default)]
pub struct EventFilter {
    /// Only this user's.
    pub user_id: Option<UserId>,
    /// Only this kind.
    pub kind: Option<EventKind>,
    /// Only those older than the event with this id.
    pub before: Option<String>,
    /// Only those from this time on.
    pub since: Option<Timestamp>,
}

/// Audit events, known devices, one-time links and the outbox.
#[async_trait]
pub trait EventStore: Send + Sync {
    /// Writes all of `batch`, or none of it.
    async fn write_batch(&self, batch: WriteBatch) -> StoreResult<()>;

    /// Events, newest first.
    async fn events(&self, filter: EventFilter, limit: usize) -> StoreResult<Page<Event>>;

    /// A user's unexpired marks. Only the 100 that last longest are kept.
    async fn marks(&self, user: &UserId, now: Timestamp) -> StoreResult<Vec<String>>;

    /// The unexpired link with this hash. Reading does not spend it.
    async fn link(&self, hash: &str, now: Timestamp) -> StoreResult<Option<OneTimeLink>>;

    /// A user's unexpired links of one purpose.
    async fn links(
        &self,
        user: &UserId,
        purpose: LinkPurpose,
        now: Timestamp,
    ) -> StoreResult<Vec<OneTimeLink>>;

    /// Outbox jobs that are due, or that a wrong clock has put off by more than a day. Each is put off to `until` and its attempts counted, so it goes to one
    /// caller, and comes due again if that caller dies.
    async fn claim_jobs(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<QueuedJob>>;

    /// Sets when a job is next tried and why it has failed, or with neither removes it.
    async fn reschedule_job(&self, id: &str, retry: Option<(Timestamp, String)>)
    -> StoreResult<()>;

    /// How many jobs wait.
    async fn jobs_waiting(&self) -> StoreResult<usize>;

    /// Removes up to `limit` of each kind of expired row, and says whether more may remain.
    async fn sweep_events(
        &self,
        now: Timestamp,
        events_before: Timestamp,
        limit: usize,
    ) -> StoreResult<bool>;
}

/// A small value that all nodes share.
#[derive(Clone, Debug)]
pub struct Document {
    /// Counts its changes, from 1.
    pub revision: i64,
    /// Its text.
    pub body: String,
}

/// The name of a document whose body the store sets to that same word when it finds itself restored.
pub const RESTORED: &str = "restored";

/// What a database server says of where its data came from.
#[derive(Clone, Debug)]
pub struct Lineage {
    /// It grows with each promotion and each recovery from an archive.
    pub timeline: i64,
    /// When the base backup that it last started from was made, or zero for none, if it may be asked.
    pub backup: Option<i64>,
    /// How long the server has run.
    pub uptime: Duration,
    /// Since it started, it has followed a live primary.
    pub was_standby: bool,
    /// It was told to recover up to some point and no further.
    pub has_recovery_target: bool,
}

/// Shared documents, and pending revocations.
#[async_trait]
pub trait Documents: Send + Sync {
    /// One document.
    async fn document(&self, name: &str) -> StoreResult<Option<Document>>;

    /// Compare-and-set: stores `document` if the stored revision is one less than its own (zero for
    /// none), and with it `pending`.
    async fn swap_document(
        &self,
        name: &str,
        document: Document,
        pending: Option<PendingRevocation>,
    ) -> StoreResult<bool>;

    /// Pending revocations that were made before the given time or, by a wrong clock, well after it.
    async fn pending_revocations(
        &self,
        before: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<PendingRevocation>>;

    /// Removes a note.
    async fn remove_pending_revocation(&self, id: &str) -> StoreResult<()>;

    /// The database's lineage, if it has one to tell. If the store can see by itself that it is a
    /// restored copy, it first does as [`Documents::declare_restored`] does.
    async fn lineage(&self) -> StoreResult<Option<Lineage>>;

    /// Removes the sessions and one-time links that this store holds, and sets [`RESTORED`].
    async fn declare_restored(&self) -> StoreResult<()>;
}
