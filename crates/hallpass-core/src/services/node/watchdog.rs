//! Notices a session store that is the wrong one or has gone back, and a restored account store.
//! For that, the account store holds a note of the log's head and of when nodes last ran.
//!
//! A revocation in the wrong session store would report success and do nothing, so nodes keep a
//! note of theirs, and whoever has another is refused. A session store whose log lacks the noted
//! head has gone back in time, and has sessions in it that were revoked.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::follow::Node;
use crate::model::{LeaseTerms, OpenError};
use crate::store::{
    AccountStore, Document, Lineage, RESTORED, RevocationTimes, SessionStore, StoreResult,
};
use crate::{Clock, Timestamp};

const NOTE: &str = "session_store";
/// The name of a session store that is the accounts store too. Any other goes by its own.
const SAME_DATABASE: &str = "database";
const HEARTBEAT: Duration = Duration::from_secs(2);

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Note {
    #[serde(skip)]
    revision: i64,
    store: String,
    head: i64,
    /// When a node was last at work.
    seen_at: Timestamp,
    /// That node then stopped on purpose.
    stopped: bool,
    /// The last span of time in which no node was at work.
    downtime: (Timestamp, Timestamp),
    /// Until when a parting lease can be out.
    parting_until: Timestamp,
    timeline: Option<i64>,
    backup: Option<i64>,
}

impl Note {
    /// Whether the database has come through a recovery that left out some of what nodes wrote.
    /// A failover is none: the standby followed the primary while nodes were at work.
    fn shows_restore(&self, lineage: &Lineage, now: Timestamp) -> bool {
        let recovered = self.timeline.is_some_and(|noted| noted < lineage.timeline)
            || self.backup.zip(lineage.backup).is_some_and(|(noted, now)| now != 0 && now != noted);
        let followed = lineage.was_standby || now - lineage.uptime < self.seen_at;
        recovered && (lineage.has_recovery_target || !(followed || self.stopped))
    }
}

pub(crate) struct StoreWatchdog {
    accounts: Arc<dyn AccountStore>,
    sessions: Arc<dyn SessionStore>,
    node: Arc<Node>,
    /// The revision of the note that this process last wrote or agreed with.
    seen: AtomicI64,
    downtime: Mutex<(Timestamp, Timestamp)>,
}

impl StoreWatchdog {
    pub(crate) fn new(
        accounts: Arc<dyn AccountStore>,
        sessions: Arc<dyn SessionStore>,
        node: Arc<Node>,
    ) -> Self {
        Self { accounts, sessions, node, seen: AtomicI64::new(0), downtime: Mutex::default() }
    }

    /// The last span of time in which no node was at work.
    pub(crate) fn downtime(&self) -> (Timestamp, Timestamp) {
        *self.downtime.lock()
    }

    /// For a command: refuses a session store other than the servers'.
    pub(crate) async fn check(&self) -> Result<(), OpenError> {
        let note = self.note().await?;
        if note.revision > 0 && note.store != self.name_of_store().await? {
            return Err(OpenError::WrongSessionStore);
        }
        Ok(())
    }

    /// Whether the database is a restored copy that no node has seen yet.
    pub(crate) async fn is_restored(&self) -> StoreResult<bool> {
        self.is_restored_since(&self.note().await?).await
    }

    async fn is_restored_since(&self, note: &Note) -> StoreResult<bool> {
        let lineage = self.accounts.lineage().await?;
        Ok(lineage.is_some_and(|lineage| note.shows_restore(&lineage, self.now())))
    }

    /// Removes the stand-ins that are known to stand for nobody.
    pub(crate) async fn dismiss_stand_ins(&self) -> StoreResult<()> {
        let note = self.note().await?;
        if note.revision == 0 && !self.is_one_database() {
            // No node has ever run.
            self.sessions.release_follower(LeaseTerms::STAND_IN).await?;
        }
        self.dismiss_parting_stand_in(&note).await
    }

    /// For a server: takes the place of another session store, once no node is using that. This one
    /// is then emptied, since what it holds from an earlier stay has missed the revocations since.
    pub(crate) async fn join(&self, times: RevocationTimes) -> Result<(), OpenError> {
        let first = self.note().await?;
        if first.revision > 0 && self.now() > first.seen_at + HEARTBEAT * 2 {
            self.node.note_outage(first.seen_at, self.now());
        }
        // If this store was emptied under running nodes, they are about to note its new name.
        let patience = if self.now() < first.seen_at + HEARTBEAT * 30 { 30 } else { 0 };
        for _ in 0..patience {
            if self.check().await.is_err() {
                tokio::time::sleep(HEARTBEAT / 10).await;
            }
        }
        if let Err(error) = self.check().await {
            if !matches!(error, OpenError::WrongSessionStore)
                || self.note().await?.revision != first.revision
            {
                return Err(error);
            }
            tracing::warn!(
                "the session store is not the one that was last used, so everyone signs in again"
            );
            self.sessions.revoke_everything(times).await?;
        }
        if self.is_restored_since(&first).await? {
            // A node that ran through it knows better, and is about to say so.
            tokio::time::sleep(HEARTBEAT).await;
        }
        Ok(self.watch().await?)
    }

    /// Brings the note up to date, after ending all sessions if either store has gone back.
    pub(crate) async fn watch(&self) -> StoreResult<()> {
        let lineage = self.accounts.lineage().await?;
        let old = self.note().await?;
        let mut note = Note { stopped: false, ..old.clone() };
        if let Some(lineage) = &lineage {
            (note.timeline, note.backup) = (Some(lineage.timeline), lineage.backup);
            if old.shows_restore(lineage, self.now()) && !self.ran_through(&old) {
                self.accounts.declare_restored().await?;
            }
        }
        if self.is_one_database() {
            // It goes back as a whole, note and all, so its head tells nothing.
            note.store = SAME_DATABASE.to_owned();
        } else {
            self.follow_restore(&mut note).await?;
            self.follow_log(&mut note).await?;
            self.dismiss_parting_stand_in(&note).await?;
        }

        let now = self.now();
        if now > old.seen_at + HEARTBEAT * 2 && self.node.last_outage().1 > old.seen_at {
            note.downtime = self.node.last_outage();
        }
        *self.downtime.lock() = note.downtime;
        let is_fresh = now < old.seen_at + HEARTBEAT && old.seen_at < now + HEARTBEAT;
        if note != old || !is_fresh {
            self.write(note).await?;
        }
        self.seen.store(old.revision.max(1), Ordering::Relaxed);
        Ok(())
    }

    /// To be called before parting leases are granted, since the session store can lose their records.
    pub(crate) async fn note_parting(&self, draining: Duration) -> StoreResult<()> {
        let parting_until = self.now() + draining + self.node.terms.restart_grace;
        while !self.write(Note { parting_until, ..self.note().await? }).await? {}
        Ok(())
    }

    /// Notes that this node stops on purpose, so that a copy made afterwards passes for no restore.
    pub(crate) async fn note_stop(&self) -> StoreResult<()> {
        self.watch().await?;
        while !self.write(Note { stopped: true, ..self.note().await? }).await? {}
        Ok(())
    }

    /// Whether this node was at work before the recovery, and can tell by itself what it lost.
    fn ran_through(&self, note: &Note) -> bool {
        let seen = self.seen.load(Ordering::Relaxed);
        // In one database the node's cursor shows any loss that matters.
        seen > 0 && (self.is_one_database() || note.revision + 1 >= seen)
    }

    /// Sessions that outlived a restore of the accounts can be of users who are gone or changed.
    async fn follow_restore(&self, note: &mut Note) -> StoreResult<()> {
        let restored = self.accounts.document(RESTORED).await?;
        if let Some(Document { revision, .. }) = restored.filter(|doc| doc.body == RESTORED) {
            let log = self.sessions.read_log(i64::MAX, 1).await?.log;
            self.sessions.went_back(&log, i64::MAX).await?;
            note.parting_until = self.now() + self.node.terms.restart_grace;
            let done = Document { revision: revision + 1, body: String::new() };
            self.accounts.swap_document(RESTORED, done, None).await?;
        }
        Ok(())
    }

    async fn follow_log(&self, note: &mut Note) -> StoreResult<()> {
        // A head beyond the one asked for is one that a failover cannot lose.
        let mut page = self.sessions.read_log(note.head, 1).await?;
        if page.store == note.store && page.previous < note.head {
            if !self.sessions.went_back(&page.log, note.head).await? {
                return Ok(());
            }
            tracing::error!(
                "the session store has lost revocations, so everyone must sign in again"
            );
        }
        if page.store != note.store || page.previous < note.head {
            page = self.sessions.read_log(0, 1).await?;
        }
        (note.store, note.head) = (page.store, page.head);
        Ok(())
    }

    /// A session store that may have lost records stands in for parting leases too. Mostly none is out.
    async fn dismiss_parting_stand_in(&self, note: &Note) -> StoreResult<()> {
        let terms = self.node.terms;
        if !self.is_one_database()
            && terms.parting_lease().is_some()
            && note.parting_until < self.now()
        {
            self.sessions.release_follower(LeaseTerms::PARTING_STAND_IN).await?;
        }
        Ok(())
    }

    async fn note(&self) -> StoreResult<Note> {
        let Some(document) = self.accounts.document(NOTE).await? else {
            return Ok(Note::default());
        };
        Ok(Note {
            revision: document.revision,
            ..serde_json::from_str(&document.body).unwrap_or_default()
        })
    }

    async fn write(&self, note: Note) -> StoreResult<bool> {
        let revision = note.revision + 1;
        let body = serde_json::json!(Note { seen_at: self.now(), ..note }).to_string();
        self.accounts.swap_document(NOTE, Document { revision, body }, None).await
    }

    async fn name_of_store(&self) -> StoreResult<String> {
        if self.is_one_database() {
            return Ok(SAME_DATABASE.to_owned());
        }
        Ok(self.sessions.read_log(i64::MAX, 1).await?.store)
    }

    fn is_one_database(&self) -> bool {
        std::ptr::addr_eq(&*self.accounts, &*self.sessions)
    }

    fn now(&self) -> Timestamp {
        self.node.clock.now()
    }
}
