//! A change: the form that asks for it, and the notice that says what came of it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use axum::routing::get;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hallpass_core::Timestamp;
use hallpass_core::model::{Error, FollowerKind, Sealed, Secret, UserId};
use hallpass_core::services::caller::Admin;
use hallpass_core::services::node::{Tally, with_effective_time, with_tally};
use hallpass_core::services::vault::Purpose;
use http::Method;
use serde::{Deserialize, Serialize};

use super::form::Form;
use super::view::{Screen, plural};
use super::visit::{Route, Shown, UNSENT, Visit, for_staff};
use crate::web::{ApiError, redirect, rfc3339_at_latest, with_query};

/// A notice is not shown again to someone who comes back to its address later.
const NOTICE_LIFE: Duration = Duration::from_secs(60);

pub(super) type Asked = Result<Form, Error>;
pub(super) type Acted = Result<Done, Error>;

/// What an action has done.
pub(super) struct Done {
    text: String,
    /// The page that it leads to.
    to: String,
    /// It is shown this once, and never put in an address.
    secret: Option<Secret>,
}

impl Done {
    pub(super) fn new(text: impl Into<String>, to: impl Into<String>) -> Self {
        Self { text: text.into(), to: to.into(), secret: None }
    }

    pub(super) fn showing(self, secret: Secret) -> Self {
        Self { secret: Some(secret), ..self }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Notice {
    pub(super) text: String,
    pub(super) is_warning: bool,
}

struct Action {
    ask: Box<dyn Fn(Arc<Visit>) -> BoxFuture<'static, Asked> + Send + Sync>,
    act: Box<dyn Fn(Arc<Visit>, Admin) -> BoxFuture<'static, Acted> + Send + Sync>,
}

/// Both need the right to make changes, so that nobody fills a form in and is then sent to sign in.
pub(super) fn action<A, B>(
    ask: impl Fn(Arc<Visit>) -> A + Send + Sync + 'static,
    act: impl Fn(Arc<Visit>, Admin) -> B + Send + Sync + 'static,
) -> Route
where
    A: Future<Output = Asked> + Send + 'static,
    B: Future<Output = Acted> + Send + 'static,
{
    route(Arc::new(Action {
        ask: Box::new(move |visit| ask(visit).boxed()),
        act: Box::new(move |visit, admin| act(visit, admin).boxed()),
    }))
}

fn route(action: Arc<Action>) -> Route {
    let handler = for_staff(Arc::new(move |visit| run(action.clone(), visit).boxed()));
    get(handler.clone()).post(handler)
}

async fn run(action: Arc<Action>, visit: Arc<Visit>) -> Shown {
    let authority = visit.authority();
    let admin = authority.console_access.admin(&visit.caller, visit.call.context().ip()).await?;
    if visit.call.head.method != Method::POST {
        let text =
            "Nothing was done, as you had to sign in first. Check this form, and send it again.";
        let notice =
            visit.param(UNSENT).map(|_| Notice { text: text.to_owned(), is_warning: true });
        return Ok(visit.show(Screen { notice, ..(action.ask)(visit.clone()).await?.into() }));
    }
    if let Some(form_id) = visit.sent("_form")
        && !authority.console_access.is_first_sending(&admin, &form_id).await?
    {
        let lead =
            "It was not acted on a second time. If it made a secret, that cannot be shown again.";
        return Ok(visit.show(Screen::new("This form was sent already", lead)));
    }
    let began = authority.now();
    let ((acted, tally), effective_at) =
        with_effective_time(with_tally((action.act)(visit.clone(), admin))).await;
    let Done { text, to, secret } = match acted {
        Ok(done) => done,
        Err(error @ (Error::Input(_) | Error::Denied(_))) => {
            let form = (action.ask)(visit.clone()).await?.refilled(&visit);
            return Ok(visit.show(Screen { error: Some(ApiError::from(error)), ..form.into() }));
        }
        Err(error) => return Err(error.into()),
    };
    let notice = match tally {
        Some(tally) => Notice {
            text: format!(
                "{text} {}",
                confirmation(&tally, authority.now().since(began), effective_at)
            ),
            is_warning: !tally.silent.is_empty() || effective_at.is_some(),
        },
        None => Notice { text, is_warning: false },
    };
    if let Some(secret) = secret {
        let screen = Screen::new("Copy it now", "").under(&to);
        return Ok(visit.show(Screen {
            notice: Some(notice),
            secret: Some((secret, to)),
            ..screen
        }));
    }
    let sealed = authority
        .vault()
        .seal(Purpose::ConsoleNotice, &(&visit.staff.user, authority.now(), notice))?;
    Ok(redirect(&with_query(&visit.path(&to), &[("notice", &sealed.0)])))
}

/// A notice is sealed, so no link can make the console say that something was done.
pub(super) fn notice_of(visit: &Visit) -> Option<Notice> {
    let (authority, sealed) = (visit.authority(), Sealed(visit.param("notice")?.to_owned()));
    let (user, at, notice): (UserId, Timestamp, Notice) =
        authority.vault().open(Purpose::ConsoleNotice, &sealed).ok()?;
    (user == visit.staff.user && authority.now() < at + NOTICE_LIFE).then_some(notice)
}

fn confirmation(tally: &Tally, took: Duration, effective_at: Option<Timestamp>) -> String {
    let mut who =
        format!("{} and {}", plural(tally.verifiers, "verifier"), plural(tally.servers, "server"));
    if tally.others > 0 {
        who += &format!(
            ", and {} at servers of an earlier release,",
            plural(tally.others, "follower")
        );
    }
    let took = plural(took.as_millis().max(1) as usize, "millisecond");
    let names: BTreeSet<_> = tally
        .silent
        .iter()
        .map(|kind| match kind {
            FollowerKind::Verifier(token) => token,
            FollowerKind::Node { .. } => "a server",
            FollowerKind::Unknown => "unnamed",
        })
        .collect();
    let silent = match Vec::from_iter(names.into_iter().take(3)).join(", ") {
        none if none.is_empty() => none,
        names => format!(" No answer was seen from {}: {names}.", tally.silent.len()),
    };
    match effective_at.map(rfc3339_at_latest) {
        None if silent.is_empty() => format!("{who} confirmed it within {took}."),
        None => format!(
            "{who} confirmed it.{silent} Any lease was waited out, so it held everywhere within {took}."
        ),
        Some(until) => format!(
            "{who} confirmed it.{silent} Whatever is out of reach may accept what was revoked until {until}."
        ),
    }
}
