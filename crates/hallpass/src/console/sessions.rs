//! Sessions, and ending them.

use std::sync::Arc;

use hallpass_core::model::{Error, InputError, Location, Session, SessionId, UserId};
use hallpass_core::services::caller::Admin;
use hallpass_core::store::Count;

use super::action::{Acted, Asked, Done};
use super::form::Form;
use super::view::{Button, Cell, Panel, ROWS, Screen, line, number, plural};
use super::visit::{Shown, Visit, path_of};
use crate::web::with_query;

const LIST: &str = "/sessions";
const AT_ONCE: &str = "When this returns, no verifier accepts what it ended.";

pub(super) async fn live_count(visit: &Visit) -> Result<String, Error> {
    Ok(match visit.authority().overview.live_sessions(visit.viewer()).await? {
        Count::Exactly(count) => format!("{}.", plural(count as usize, "live session")),
        Count::About(count) => {
            let step = 10u64.pow(count.max(1).ilog10().saturating_sub(1));
            format!("About {} live sessions.", number((count + step / 2) / step * step))
        }
    })
}

fn device(session: &Session) -> String {
    let agent = || Some(session.origin.user_agent.as_ref()?.chars().take(60).collect());
    session.origin.device.name().or_else(agent).unwrap_or_else(|| "Unknown device".to_owned())
}

/// The client or the host that a child session is for.
fn lent_to(session: &Session) -> Option<String> {
    session.origin.client().map(|(id, _)| id).or(session.origin.host()).map(Into::into)
}

fn cells(visit: &Visit, session: &Session, note: String) -> Vec<Cell> {
    let path = format!("{}/end-session", path_of("users", session.user_id.as_str()));
    let end = Button::new("Sign out", with_query(&path, &[("session", &session.id.to_string())]));
    let place = visit.authority().audit.locate(session.ip);
    vec![
        Cell::from(device(session))
            .tag(session.id == visit.staff.session, "This device", "good")
            .tag(session.held, "On hold", "warn")
            .note(note),
        line([place.as_ref().map(Location::to_string), session.ip.map(|ip| ip.to_string())]).into(),
        visit.when(session.created_at),
        visit.when(session.last_active_at),
        Cell::buttons([end.of(&device(session)).at_once()]),
    ]
}

pub(super) async fn devices(visit: &Visit, user: &UserId) -> Result<Panel, Error> {
    let mut all = visit
        .authority()
        .sessions
        .list_sessions(visit.viewer(), Some(user), None, ROWS)
        .await?
        .items;
    all.sort_by_key(|session| std::cmp::Reverse(session.last_active_at));
    let row = |session: &Session| {
        let children = all.iter().filter(|child| child.parent == Some(session.id));
        let mut names: Vec<_> = children.filter_map(lent_to).collect();
        names.sort();
        names.dedup();
        cells(
            visit,
            session,
            if names.is_empty() { String::new() } else { format!("With {}", names.join(", ")) },
        )
    };
    let everywhere = Button::new(
        "Sign out everywhere",
        format!("{}/end-sessions", path_of("users", user.as_str())),
    );
    Ok(Panel {
        title: "Devices",
        buttons: Vec::from_iter((!all.is_empty()).then(|| everywhere.at_once().dangerous())),
        columns: &["Device", "Place", "Signed in", "Last active", ""],
        rows: all.iter().filter(|session| session.parent.is_none()).map(row).collect(),
        empty: "This user is not signed in anywhere.",
        ..Panel::default()
    })
}

pub(super) async fn show(visit: Arc<Visit>) -> Shown {
    let from = visit.param("after").map(Into::into);
    let page = visit.authority().sessions.list_sessions(visit.viewer(), None, from, ROWS).await?;
    let mut rows = Vec::new();
    for session in &page.items {
        let mut row = cells(
            &visit,
            session,
            lent_to(session).map(|name| format!("For {name}")).unwrap_or_default(),
        );
        row.insert(0, visit.user_link(&session.user_id).await?);
        rows.push(row);
    }
    let panel = Panel {
        title: "Live sessions",
        lead: "They are in no particular order. To find someone’s, search for the user.".to_owned(),
        buttons: vec![Button::new("Sign everyone out", "/sessions/end").dangerous()],
        columns: &["User", "Device", "Place", "Signed in", "Last active", ""],
        rows,
        empty: "There are none on this page.",
        more: page.next.map(|next| ("Next page", with_query(LIST, &[("after", &next)]))),
    };
    Ok(visit.show(Screen { lead: live_count(&visit).await?, ..Screen::of(LIST, vec![panel]) }))
}

fn user_page(visit: &Visit) -> String {
    path_of("users", &visit.call.id)
}

/// The form of an action on the user in the path.
async fn about_user(
    visit: &Visit,
    title: impl FnOnce(String) -> String,
    button: &'static str,
) -> Asked {
    Ok(Form::new(title(visit.name(&visit.user()?).await?), AT_ONCE, button, user_page(visit))
        .dangerous())
}

fn named_id(visit: &Visit) -> Result<SessionId, InputError> {
    visit.param("session").unwrap_or_default().parse()
}

/// The session in the query, if it is still there. Another user's is refused.
async fn named_session(visit: &Visit) -> Result<Option<Session>, Error> {
    let id = named_id(visit)?;
    match visit.authority().sessions.find_session(visit.viewer(), id).await {
        Ok(session) if session.user_id == visit.user()? => Ok(Some(session)),
        Ok(_) => Err(InputError::NotFound("session").into()),
        Err(Error::Input(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

pub(super) async fn ask_end_one(visit: Arc<Visit>) -> Asked {
    let Some(session) = named_session(&visit).await? else {
        let lead = "If it was your own, signing in again has put a new one in its place.";
        return Ok(Form::new("That session has ended", lead, "Continue", user_page(&visit)));
    };
    about_user(&visit, |name| format!("Sign {name} out of {}?", device(&session)), "Sign out").await
}

pub(super) async fn end_one(visit: Arc<Visit>, admin: Admin) -> Acted {
    let name =
        named_session(&visit).await?.as_ref().map_or_else(|| "The device".to_owned(), device);
    let id = named_id(&visit)?;
    match visit.authority().sessions.end_session(&admin, id).await {
        Ok(()) => Ok(Done::new(format!("{name} was signed out."), user_page(&visit))),
        Err(Error::Input(_)) => Ok(Done::new("That session had ended already.", user_page(&visit))),
        Err(error) => Err(error),
    }
}

pub(super) async fn ask_end_all(visit: Arc<Visit>) -> Asked {
    about_user(&visit, |name| format!("Sign {name} out everywhere?"), "Sign out everywhere").await
}

pub(super) async fn end_all(visit: Arc<Visit>, admin: Admin) -> Acted {
    let ended = visit.authority().sessions.end_sessions(&admin, &visit.user()?).await?;
    Ok(Done::new(format!("{} ended.", plural(ended, "session")), user_page(&visit)))
}

pub(super) async fn ask_revoke_app(visit: Arc<Visit>) -> Asked {
    let client = visit
        .authority()
        .client_manager
        .find(visit.viewer(), visit.param("client").unwrap_or_default())
        .await?;
    about_user(&visit, |name| format!("Sign {name} out of {}?", client.name), "Revoke").await
}

pub(super) async fn revoke_app(visit: Arc<Visit>, admin: Admin) -> Acted {
    visit
        .authority()
        .apps
        .revoke(&admin, &visit.user()?, visit.param("client").unwrap_or_default())
        .await?;
    Ok(Done::new("The app was signed out, and its consent is forgotten.", user_page(&visit)))
}

pub(super) async fn ask_end_everyone(_: Arc<Visit>) -> Asked {
    let lead = "Every session of every user ends, and yours too. API tokens go on working.";
    Ok(Form::new("Sign everyone out?", lead, "Sign everyone out", LIST).dangerous())
}

pub(super) async fn end_everyone(visit: Arc<Visit>, admin: Admin) -> Acted {
    visit.authority().sessions.end_every_session(&admin).await?;
    Ok(Done::new("Everyone was signed out.", LIST))
}
