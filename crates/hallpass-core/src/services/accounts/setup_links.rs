//! The count that the links which make a first administrator are signed with. Raising it ends them all.

use crate::store::{AccountStore, Document, StoreResult};

/// Its revision is the count.
const DOCUMENT: &str = "first_administrator";

pub(crate) async fn generation(store: &dyn AccountStore) -> StoreResult<i64> {
    Ok(store.document(DOCUMENT).await?.map_or(0, |document| document.revision))
}

/// Ends the links of `generation`. Of racing calls, one gets true.
pub(crate) async fn end(store: &dyn AccountStore, generation: i64) -> StoreResult<bool> {
    store
        .swap_document(DOCUMENT, Document { revision: generation + 1, body: String::new() }, None)
        .await
}

/// To be called before an administrator goes, or a link from before their time would work again.
pub(crate) async fn end_all(store: &dyn AccountStore) -> StoreResult<()> {
    end(store, generation(store).await?).await.map(drop)
}
