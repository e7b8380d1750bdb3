//! The accounts store as a witness of the session store: of which one it is, and how far it has come.
//!
//! A revocation in the wrong session store would report success and do nothing, so nodes keep a
//! note of theirs, and whoever has another is refused. And a session store that goes back in time,
//! as after a restore, revives sessions. So whenever its log has grown, a counter in it is raised
//! and the value noted: a store whose counter is lower than the note has lost revocations.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::store::{Document, Stored};
use crate::{Authority, OpenError, Timestamp};

const WITNESS: &str = "session_store";
/// The name of a session store that is the accounts store too. Any other goes by its log's id.
const SAME_DATABASE: &str = "database";
const HEARTBEAT: Duration = Duration::from_secs(2);
const FOR_GOOD: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Note {
    #[serde(skip)]
    revision: i64,
    store: String,
    head: i64,
    count: i64,
    /// When a node was last at work.
    seen_at: Timestamp,
}

impl Authority {
    /// For a command: refuses a session store other than the servers'.
    pub async fn check_session_store(&self) -> Result<(), OpenError> {
        let note = self.note_of_store().await?;
        if note.revision == 0 || note.store == self.name_of_store().await?.0 {
            Ok(())
        } else {
            Err(OpenError::WrongSessionStore)
        }
    }

    /// For a server: takes the place of another session store, once no node is using that. This one
    /// is then emptied, since what it holds from an earlier stay has missed the revocations since.
    pub(crate) async fn join_session_store(&self) -> Result<(), OpenError> {
        let first = self.note_of_store().await?;
        if first.revision > 0 && self.now() > first.seen_at + HEARTBEAT * 2 {
            self.node.note_outage(first.seen_at, self.now());
        }
        // If this store was emptied under running nodes, they are about to note its new name.
        let patience = if self.now() < first.seen_at + HEARTBEAT * 30 { 30 } else { 0 };
        for _ in 0..patience {
            if self.check_session_store().await.is_err() {
                tokio::time::sleep(HEARTBEAT / 10).await;
            }
        }
        if let Err(error) = self.check_session_store().await {
            if !matches!(error, OpenError::WrongSessionStore)
                || self.note_of_store().await?.revision != first.revision
            {
                return Err(error);
            }
            tracing::warn!(
                "the session store is not the one that was last used, so everyone signs in again"
            );
            self.sessions.revoke_everything(self.stamp()).await?;
        }
        Ok(self.witness().await?)
    }

    /// Brings the note up to date, after ending all sessions if the store has gone back.
    pub(crate) async fn witness(&self) -> Stored<()> {
        let mut note = self.note_of_store().await?;
        let (name, head) = self.name_of_store().await?;
        let key = format!("witness:{name}");
        let count = async |by| {
            self.sessions.count(&key, by, self.now() + FOR_GOOD, self.now()).await.map(|c| c.value)
        };
        // Appending nothing waits for the replicas, and so fails on a primary that has been replaced.
        // Only such a count is noted or acted on: a failover must not look like a loss.
        let confirmed_count = async || {
            self.sessions.append(Vec::new(), self.stamp()).await?;
            count(0).await
        };

        if name == note.store
            && note.count > 0
            && count(0).await? < note.count
            && confirmed_count().await? < note.count
        {
            return self.sessions.went_back(&name).await;
        }

        if (&name, head) != (&note.store, note.head) {
            note.count = 0;
            if name != SAME_DATABASE {
                note.count = count(1).await?.min(confirmed_count().await?);
            }
        } else if self.now() < note.seen_at + HEARTBEAT && note.seen_at < self.now() + HEARTBEAT {
            return Ok(());
        }
        let body =
            serde_json::json!(Note { store: name, head, seen_at: self.now(), ..note }).to_string();
        self.accounts
            .swap_document(WITNESS, Document { revision: note.revision + 1, body }, None)
            .await
            .map(drop)
    }

    async fn note_of_store(&self) -> Stored<Note> {
        let Some(document) = self.accounts.document(WITNESS).await? else {
            return Ok(Note::default());
        };
        Ok(Note {
            revision: document.revision,
            ..serde_json::from_str(&document.body).unwrap_or_default()
        })
    }

    /// With its log's head. One database goes back as a whole, note and all, so its head tells nothing.
    async fn name_of_store(&self) -> Stored<(String, i64)> {
        if std::ptr::addr_eq(&*self.accounts, &*self.sessions) {
            return Ok((SAME_DATABASE.to_owned(), 0));
        }
        self.sessions.read_log(i64::MAX, 1).await.map(|page| (page.log, page.head))
    }
}
