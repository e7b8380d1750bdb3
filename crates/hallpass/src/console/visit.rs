//! A request to the console. No handler runs without one, and only staff get one.

use std::sync::Arc;

use axum::extract::{FromRequest, Request, State};
use axum::response::Response;
use axum::routing::{MethodRouter, get};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use hallpass_core::flows::console::Staff;
use hallpass_core::model::{Account, Error, InputError, UserId};
use hallpass_core::services::caller::{Caller, Viewer};
use hallpass_core::{Authority, Timestamp};
use http::Method;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::action::notice_of;
use super::view::{Cell, ConsolePage, Screen};
use crate::texts::distance;
use crate::web::frame::{CONSOLE, Forms, Frame, TO_ACCOUNT, problem_with_way_on, render};
use crate::web::{ApiError, App, Call, RequestContext, redirect, rfc3339};

const IN_SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// The parameter which tells a form that it was sent, and turned away.
pub(super) const UNSENT: &str = "unsent";

pub(super) type Shown = Result<Response, ApiError>;
pub(super) type Route = MethodRouter<Arc<App>>;

pub(super) struct Visit {
    pub(super) call: Call,
    pub(super) caller: Caller,
    pub(super) staff: Staff,
    query: Vec<(String, String)>,
}

/// The path of one thing under the console.
pub(super) fn path_of(things: &str, id: &str) -> String {
    // Browsers resolve dots, even encoded ones. No id has a blank, so one can be added and taken off.
    let padding = if matches!(id, "." | "..") { "%20" } else { "" };
    format!("/{things}/{}{padding}", utf8_percent_encode(id, IN_SEGMENT))
}

pub(super) fn page<F>(handler: impl Fn(Arc<Visit>) -> F + Copy + Send + Sync + 'static) -> Route
where
    F: Future<Output = Shown> + Send + 'static,
{
    get(for_staff(Arc::new(move |visit| handler(visit).boxed())))
}

type Handler = Arc<dyn Fn(Arc<Visit>) -> BoxFuture<'static, Shown> + Send + Sync>;

pub(super) fn for_staff(
    handler: Handler,
) -> impl Fn(State<Arc<App>>, Request) -> BoxFuture<'static, Response> + Clone {
    move |State(app): State<Arc<App>>, request: Request| {
        let handler = handler.clone();
        Box::pin(async move {
            let mut call = match Call::from_request(request, &app).await {
                Ok(call) => call,
                Err(error) => {
                    return problem_with_way_on(&app, app.site.english(), &error, TO_ACCOUNT);
                }
            };
            if matches!(call.id.as_str(), ". " | ".. ") {
                call.id.pop();
            }
            let context = call.context();
            if context.other_domain().is_some() {
                return redirect(&format!("{}{}", app.site.origins.public, context.target()));
            }
            let ((caller, staff), query) = match (admit(&call).await, call.query()) {
                (Ok(admitted), Ok(query)) => (admitted, query),
                (Err(error), _) => return refuse(&call, &error.into(), TO_ACCOUNT),
                (_, Err(error)) => return refuse(&call, &error, TO_ACCOUNT),
            };
            let visit = Arc::new(Visit { call, caller, staff, query });
            let shown = handler(visit.clone()).await;
            let mut response = shown
                .unwrap_or_else(|error| refuse(&visit.call, &error, (CONSOLE, "account-console")));
            if visit.call.head.method == Method::GET {
                app.site.cookies.renew(&app.authority, &visit.caller, response.headers_mut());
            }
            response
        })
    }
}

/// It also checks a form's token against CSRF.
pub(super) async fn admit(call: &Call) -> Result<(Caller, Staff), Error> {
    let form_token = call.form_values("_csrf").pop();
    let caller =
        RequestContext { form_token: form_token.as_deref(), ..call.context() }.caller().await?;
    let staff = call.app.authority.console_access.staff(&caller, call.context().ip())?;
    Ok((caller, staff))
}

/// After a sign-in the way leads back to the same address, where an action asks again.
fn refuse(call: &Call, error: &ApiError, way_on: (&str, &str)) -> Response {
    let context = call.context();
    let mut target = context.target().to_owned();
    if call.head.method == Method::POST {
        target += &format!("{}{UNSENT}=true", if target.contains('?') { '&' } else { '?' });
    }
    if let ApiError::Core(core) = error
        && let Some(page) = context.remedy(core, &target)
    {
        return redirect(&page);
    }
    problem_with_way_on(&call.app, call.app.site.english(), error, way_on)
}

impl Visit {
    pub(super) fn authority(&self) -> &Authority {
        &self.call.app.authority
    }

    pub(super) fn viewer(&self) -> &Viewer {
        &self.staff.viewer
    }

    /// A parameter of the query, unless it is empty.
    pub(super) fn param(&self, name: &str) -> Option<&str> {
        let (_, value) = self.query.iter().find(|(key, _)| key == name)?;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    /// A field of the form, as it was sent.
    pub(super) fn sent(&self, name: &str) -> Option<String> {
        self.call.form_values(name).pop()
    }

    /// The same without blanks at its ends, and empty if it is missing.
    pub(super) fn field(&self, name: &str) -> String {
        self.sent(name).unwrap_or_default().trim().to_owned()
    }

    pub(super) fn is_ticked(&self, name: &str) -> bool {
        self.sent(name).is_some()
    }

    /// The words of a field, which blanks or commas part.
    pub(super) fn words(&self, name: &str) -> Vec<String> {
        self.field(name).replace(',', " ").split_whitespace().map(Into::into).collect()
    }

    /// The user whose id is in the path.
    pub(super) fn user(&self) -> Result<UserId, InputError> {
        self.call.id.parse().map_err(|_| InputError::NotFound("user"))
    }

    pub(super) async fn account(&self) -> Result<Account, Error> {
        let found = self.authority().directory.account(self.viewer(), &self.user()?).await?;
        Ok(found.ok_or(InputError::NotFound("user"))?)
    }

    /// What a user is known by: their address or user name, or else their id.
    pub(super) async fn name(&self, user: &UserId) -> Result<String, Error> {
        let account = self.authority().directory.account(self.viewer(), user).await?;
        Ok(account.as_ref().map_or(user.as_str(), Account::label).to_owned())
    }

    pub(super) async fn user_link(&self, user: &UserId) -> Result<Cell, Error> {
        Ok(Cell::link(self.name(user).await?, path_of("users", user.as_str())))
    }

    /// A time as a distance from now.
    pub(super) fn when(&self, time: Timestamp) -> Cell {
        Cell::time(
            distance(self.call.app.site.english(), time, self.authority().now()),
            rfc3339(time),
        )
    }

    pub(super) fn when_or(&self, time: Option<Timestamp>, otherwise: &str) -> Cell {
        time.map_or_else(|| otherwise.into(), |time| self.when(time))
    }

    /// A path under the console, as browsers must ask for it.
    pub(super) fn path(&self, own: &str) -> String {
        self.call.app.site.path(&format!("{CONSOLE}{own}"))
    }

    pub(super) fn show(&self, mut screen: Screen) -> Response {
        let app = &*self.call.app;
        screen.notice = screen.notice.or_else(|| notice_of(self));
        let frame = Frame {
            title: screen.title.clone(),
            error: screen.error.as_ref().map(|error| error.sentence(app.site.english())),
            csrf: app.authority.csrf.csrf_token(self.staff.session),
            ..Frame::plain(app, app.site.english(), "account-console")
        };
        let page = ConsolePage {
            frame,
            root: self.path(""),
            may_change: self.staff.may_change,
            screen: &screen,
        };
        let mut response = render(app, &page, Forms::StayHome);
        screen.error.iter().for_each(|error| error.mark(&mut response));
        response
    }
}
