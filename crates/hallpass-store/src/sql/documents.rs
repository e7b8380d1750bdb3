//! Shared documents and pending revocations, in SQL.

use async_trait::async_trait;
use hallpass_core::Timestamp;
use hallpass_core::store::{Document, Documents, Lineage, PendingRevocation, StoreResult};

use super::SqlStore;
use super::query::Tx;
use crate::fields::{Fields, to_json};

pub(super) async fn note_owed(tx: &mut Tx, pending: Option<PendingRevocation>) -> StoreResult<()> {
    if let Some(pending) = pending {
        tx.run(query!(
            "INSERT INTO hp_owed VALUES ($1, $2, $3)",
            pending.id.as_str(),
            pending.at,
            to_json(&pending)?
        ))
        .await?;
    }
    Ok(())
}

#[async_trait]
impl Documents for SqlStore {
    async fn document(&self, name: &str) -> StoreResult<Option<Document>> {
        let rows = self
            .read(query!("SELECT revision, body FROM hp_documents WHERE name = $1", name))
            .await?;
        rows.first()
            .map(|row| Ok(Document { revision: row.int("revision")?, body: row.parsed("body")? }))
            .transpose()
    }

    async fn swap_document(
        &self,
        name: &str,
        document: Document,
        pending: Option<PendingRevocation>,
    ) -> StoreResult<bool> {
        let text = match document.revision {
            1 => "INSERT INTO hp_documents VALUES ($1, $2, $3) ON CONFLICT DO NOTHING RETURNING 1",
            _ => {
                "UPDATE hp_documents SET revision = $2, body = $3 WHERE name = $1 AND revision = $2 - 1 RETURNING 1"
            }
        };
        let swap = query!(text, name, document.revision, document.body);
        transaction!(self, |tx| {
            let swapped = tx.found(swap).await?;
            note_owed(tx, pending.filter(|_| swapped)).await.map(|()| swapped)
        })
    }

    async fn pending_revocations(
        &self,
        before: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<PendingRevocation>> {
        let rows = self
            .read(query!(
                "SELECT body FROM hp_owed WHERE at < $1 OR at > $1 + 10000 ORDER BY at LIMIT $2",
                before,
                limit
            ))
            .await?;
        rows.iter().map(|row| row.json("body")).collect()
    }

    async fn remove_pending_revocation(&self, id: &str) -> StoreResult<()> {
        self.write(query!("DELETE FROM hp_owed WHERE id = $1", id)).await.map(drop)
    }

    async fn lineage(&self) -> StoreResult<Option<Lineage>> {
        self.check_lineage().await
    }

    async fn declare_restored(&self) -> StoreResult<()> {
        self.start_over_after_restore().await
    }
}
