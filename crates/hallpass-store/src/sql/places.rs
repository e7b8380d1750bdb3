//! The rows that go when a session ends, or must go for one to begin: those in its place, and its children.

use hallpass_core::Timestamp;
use hallpass_core::model::{OnLimit, Session, SessionId, UserId};
use hallpass_core::store::{
    Admission, Created, Ended, EndedSession, MOST_SUCCESSORS, RevocationTimes, StoreResult,
};
use hallpass_verify::internal::{Change, Entry};

use super::log;
use super::query::{Query, Row, Tx};
use crate::fields::{Fields, ended_session};

/// Takes the lock on all sessions of the user who has this one, as a parent and its children could
/// otherwise be locked in two orders.
pub(super) async fn lock_owner(tx: &mut Tx, id: SessionId) -> StoreResult<()> {
    if tx.is_postgres() {
        let text = "SELECT 1 FROM hp_versions WHERE user_id = (SELECT user_id FROM hp_sessions WHERE id = $1) FOR UPDATE";
        tx.run(query!(text, id)).await?;
    }
    Ok(())
}

/// Removes a session, and those that share its place: the one that it replaces, and any that replace that.
pub(super) fn remove_place(id: SessionId) -> Query {
    let text = "DELETE FROM hp_sessions WHERE id IN (
        SELECT coalesce(replaces, id) FROM hp_sessions WHERE id = $1 UNION ALL
        SELECT id FROM hp_sessions WHERE replaces = (SELECT coalesce(replaces, id) FROM hp_sessions WHERE id = $1)
    ) RETURNING {ended}";
    query!(text, id)
}

/// Removes the children of the sessions whose rows these are. Gives both, and the entries that say so.
pub(super) async fn ended(
    tx: &mut Tx,
    mut deleted: Vec<Row>,
    times: RevocationTimes,
) -> StoreResult<(Vec<EndedSession>, Vec<Entry>)> {
    let parents =
        deleted.iter().map(|row| row.parsed("id")).collect::<StoreResult<Vec<SessionId>>>()?;
    for parent in parents {
        deleted.extend(
            tx.run(query!("DELETE FROM hp_sessions WHERE parent = $1 RETURNING {ended}", parent))
                .await?,
        );
    }
    let entry = |ended: &EndedSession| times.entry(Change::Session { sid: ended.id.to_string() });
    let sessions = deleted.iter().map(ended_session).collect::<StoreResult<Vec<_>>>()?;
    let entries = sessions.iter().map(entry).collect();
    Ok((sessions, entries))
}

pub(super) async fn log_ended(
    tx: &mut Tx,
    deleted: Vec<Row>,
    also: Vec<Entry>,
    times: RevocationTimes,
) -> StoreResult<Ended> {
    let (sessions, entries) = ended(tx, deleted, times).await?;
    Ok(Ended { sessions, position: log::append(tx, [entries, also].concat(), times).await? })
}

/// Gives `heir` the children of the sessions whose rows these are.
pub(super) async fn adopt(tx: &mut Tx, heir: SessionId, deleted: &[Row]) -> StoreResult<()> {
    for row in deleted {
        tx.run(query!(
            "UPDATE hp_sessions SET parent = $2 WHERE parent = $1",
            row.text("id")?,
            heir
        ))
        .await?;
    }
    Ok(())
}

/// Removes what must go for `new` to have a place, or says why it has none.
pub(super) async fn make_room(
    tx: &mut Tx,
    new: &Session,
    admission: Admission,
    now: Timestamp,
) -> StoreResult<Result<Vec<Row>, Created>> {
    let user = &new.user_id;
    if let Some(parent) = new.parent {
        let text = "SELECT id FROM hp_sessions WHERE id = $1 AND user_id = $2 AND expires_at > $3
            AND held = 0 AND parent IS NULL AND version = coalesce($4, version) {for_update}";
        let version = new.replaces.is_none().then_some(new.version);
        if !tx.found(query!(text, parent, user, now, version)).await? {
            return Ok(Err(Created::NoParent));
        }
    }
    if let Some(old) = new.replaces {
        return make_room_beside(tx, user, old, now).await;
    }
    let mut deleted = Vec::new();
    if let Some(old) = admission.displaces {
        deleted = tx.run(remove_place(old)).await?;
    }
    if new.parent.is_some() {
        return Ok(Ok(deleted));
    }
    adopt(tx, new.id, &deleted).await?;
    let places = "SELECT id FROM hp_sessions AS s WHERE user_id = $1 AND expires_at > $2 AND parent IS NULL
        AND (replaces IS NULL OR NOT EXISTS (SELECT 1 FROM hp_sessions WHERE id = s.replaces AND expires_at > $2))
        ORDER BY created_at DESC, id DESC LIMIT 2147483647 OFFSET $3";
    let excess = tx.run(query!(places, user, now, i64::from(admission.max) - 1)).await?;
    if !excess.is_empty() && admission.on_limit == OnLimit::Reject {
        return Ok(Err(Created::LimitReached));
    }
    for row in excess {
        let text = "DELETE FROM hp_sessions WHERE id = $1 OR replaces = $1 RETURNING {ended}";
        deleted.extend(tx.run(query!(text, row.text("id")?)).await?);
    }
    Ok(Ok(deleted))
}

/// The same for a session that shares the place of `old`.
async fn make_room_beside(
    tx: &mut Tx,
    user: &UserId,
    old: SessionId,
    now: Timestamp,
) -> StoreResult<Result<Vec<Row>, Created>> {
    let text = "SELECT id FROM hp_sessions WHERE id = $1 AND user_id = $2 AND expires_at > $3 {for_update}";
    if !tx.found(query!(text, old, user, now)).await? {
        return Ok(Err(Created::NothingToReplace));
    }
    let text = "DELETE FROM hp_sessions WHERE id IN (
        SELECT id FROM hp_sessions WHERE replaces = $1 ORDER BY created_at DESC, id DESC LIMIT 2147483647 OFFSET $2
    ) RETURNING {ended}";
    tx.run(query!(text, old, MOST_SUCCESSORS - 1)).await.map(Ok)
}
