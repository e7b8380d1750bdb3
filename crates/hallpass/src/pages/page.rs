//! A request for a page: its parameters, its CSRF defence, and where its errors lead.

use std::sync::Arc;
use std::time::Duration;

use askama::Template;
use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use hallpass_core::Timestamp;
use hallpass_core::model::{Denial, Error, Parameters, Secret};
use hallpass_core::services::caller::Caller;
use hallpass_core::services::checks::PasskeyOptions;
use hallpass_core::services::node::{effective_time, with_effective_time};
use hallpass_core::services::vault::Purpose;
use http::header::{CACHE_CONTROL, LOCATION};
use http::{Method, StatusCode};

use super::travel::with_session_cookie;
use crate::texts::{Texts, distance};
use crate::web::App;
use crate::web::BrowserSignIn;
use crate::web::frame::{
    ACCOUNT, Forms, Frame, Message, TO_ACCOUNT, TO_SIGN_IN, problem_with_way_on, render,
};
use crate::web::{
    AUTHORIZE, ApiError, Call, PasskeyChallenge, PasskeyReply, RequestContext, redirect, with_query,
};

const EFFECTIVE_AT: &str = "effective_at";

pub(super) type Shown = Result<Response, ApiError>;

/// A request for a page, with the parameters that every page understands.
pub(super) struct Page {
    pub(super) call: Call,
    form_token: Option<String>,
    /// Where the user is on their way to, if that is a place that we know.
    pub(super) return_to: Option<String>,
}

/// Makes a route of a page's handler. What it fails with is shown as a page, or leads to the page
/// that mends it.
pub(super) fn page<H, F>(
    handler: H,
) -> impl Fn(State<Arc<App>>, Request) -> BoxFuture<'static, Response> + Clone
where
    H: Fn(Arc<Page>) -> F + Copy + Send + 'static,
    F: Future<Output = Shown> + Send,
{
    move |State(app): State<Arc<App>>, request: Request| {
        Box::pin(async move {
            let texts = app.site.texts(request.headers());
            let page = match Call::from_request(request, &app).await {
                Ok(call) => Arc::new(Page::new(call)),
                Err(error) => return problem_with_way_on(&app, texts, &error, TO_ACCOUNT),
            };
            // The account is looked after on the public host, where passkeys and providers work.
            let is_of_account = page.call.head.method == Method::GET
                && page.call.head.uri.path().starts_with(ACCOUNT);
            if let Some(way) = is_of_account.then(|| with_session_cookie(&page)).flatten() {
                return way;
            }
            let shown = with_effective_time(handler(page.clone())).await;
            match shown {
                (Ok(response), Some(effective_at)) => pass_on(&app, effective_at, response),
                (shown, _) => shown.unwrap_or_else(|error| page.failed(&error)),
            }
        })
    }
}

/// Tells the page that says what was done that this is not yet in effect everywhere.
fn pass_on(app: &App, effective_at: Timestamp, mut response: Response) -> Response {
    let to = response.headers().get(LOCATION).and_then(|to| to.to_str().ok());
    let to = to.filter(|to| to.starts_with(&app.site.path("/auth/")) && to.contains("?done="));
    if let Some(Ok(to)) = to.map(|to| format!("{to}&{EFFECTIVE_AT}={}", effective_at.0).try_into())
    {
        response.headers_mut().insert(LOCATION, to);
    }
    response
}

/// A page that asks before it acts.
#[derive(Template)]
#[template(path = "confirm.html")]
pub(super) struct Confirm<'a> {
    pub(super) frame: Frame<'a>,
    pub(super) text: &'a str,
    pub(super) action: &'a str,
    /// The id of its text.
    pub(super) button: &'a str,
    pub(super) dangerous: bool,
    /// The token of the mailed link that led here.
    pub(super) token: Option<&'a str>,
}

/// What a form with a passkey button has been sent for.
pub(super) enum PasskeyStep {
    /// The script asks for options.
    Options,
    /// The script brings the browser's answer.
    Answer(PasskeyReply),
    /// Another of its buttons was pressed.
    Unused,
}

impl Page {
    fn new(call: Call) -> Self {
        let mut page = Self { form_token: call.form_values("_csrf").pop(), return_to: None, call };
        page.return_to =
            page.param("return_to").and_then(|to| page.app().site.origins.destination(&to));
        page
    }

    pub(super) fn app(&self) -> &App {
        &self.call.app
    }

    pub(super) fn context(&self) -> RequestContext<'_> {
        RequestContext { form_token: self.form_token.as_deref(), ..self.call.context() }
    }

    /// A field of the form, or else a parameter of the query.
    pub(super) fn param(&self, name: &str) -> Option<String> {
        let query = self.call.head.uri.query().unwrap_or_default();
        let in_query = || {
            form_urlencoded::parse(query.as_bytes())
                .find(|(key, _)| key == name)
                .map(|(_, value)| value.into_owned())
        };
        self.call.form_values(name).pop().or_else(in_query)
    }

    /// Like [`Page::param`], with a missing one taken as empty, which the operation then refuses in its own words.
    pub(super) fn field(&self, name: &str) -> String {
        self.param(name).unwrap_or_default()
    }

    /// The token of the mailed link that led here.
    pub(super) fn token(&self) -> Secret {
        self.field("token").into()
    }

    pub(super) fn session_cookies(&self) -> Vec<&str> {
        self.context().cookies(&self.app().site.cookies.session)
    }

    /// The query, as OAuth reads one.
    pub(super) fn oauth_query(&self) -> Parameters {
        Parameters::parse(self.call.head.uri.query().unwrap_or_default().as_bytes())
    }

    pub(super) fn texts(&self) -> Texts<'_> {
        self.app().site.texts(&self.call.head.headers)
    }

    pub(super) fn passkey_step(&self) -> PasskeyStep {
        match (self.param("challenge_token"), self.param("passkey")) {
            (Some(token), _) => PasskeyStep::Answer(PasskeyReply {
                challenge_token: token.into(),
                credential: serde_json::from_str(&self.field("credential")).unwrap_or_default(),
            }),
            (None, Some(_)) => PasskeyStep::Options,
            (None, None) => PasskeyStep::Unused,
        }
    }

    /// Gives the script its options. If it got none, it sends the form itself, so that the reason is
    /// shown as a page; should the reason have passed by then, the user is told to try again.
    pub(super) fn offer(&self, options: Result<PasskeyOptions, Error>) -> Result<Response, Error> {
        let options = PasskeyChallenge::from(options?);
        if self.field("passkey") != "options" {
            return Err(Denial::InvalidPasskey(
                "the passkey's challenge has expired or was used; try again",
            )
            .into());
        }
        Ok(([(CACHE_CONTROL, "no-store")], Json(options)).into_response())
    }

    pub(super) fn destination(&self) -> String {
        self.return_to.clone().unwrap_or_else(|| self.path(ACCOUNT))
    }

    /// One of our own paths, as browsers must ask for it.
    pub(super) fn path(&self, own: &str) -> String {
        self.app().site.path(own)
    }

    /// Whether this browser has signed out, where a provider would sign it straight back in.
    pub(super) fn has_signed_out(&self) -> bool {
        self.app()
            .site
            .cookies
            .signed_out
            .as_ref()
            .is_some_and(|mark| !self.context().cookies(mark).is_empty())
    }

    /// Back to the account page, which says what was done.
    pub(super) fn to_account(&self, done: &str) -> Shown {
        Ok(self.account_with(done))
    }

    pub(super) fn account_with(&self, done: &str) -> Response {
        redirect(&with_query(&self.path(ACCOUNT), &[("done", done)]))
    }

    /// `title` is the id of a text.
    pub(super) fn frame<'a>(&'a self, title: &str) -> Frame<'a> {
        let now = self.app().authority.now();
        let effective_at =
            effective_time().or(self.field(EFFECTIVE_AT).parse().ok().map(Timestamp));
        let plausible = |at: &Timestamp| (now..now + Duration::from_secs(2 * 3600)).contains(at);
        Frame {
            effective: effective_at.filter(plausible).map(|at| distance(self.texts(), at, now)),
            return_to: self.return_to.as_deref().unwrap_or_default(),
            ..Frame::plain(self.app(), self.texts(), title)
        }
    }

    /// The frame of a page whose forms act as the signed-in user.
    pub(super) fn frame_for<'a>(
        &'a self,
        caller: &Caller,
        title: &str,
    ) -> Result<Frame<'a>, Denial> {
        Ok(Frame {
            csrf: self.app().authority.csrf.csrf_token(caller.session()?.1),
            ..self.frame(title)
        })
    }

    /// The frame of a page whose forms come before any session, so their token is bound to the browser.
    pub(super) fn frame_on<'a>(&'a self, browser: &BrowserSignIn<'_>, title: &str) -> Frame<'a> {
        let device = browser.device();
        // The device's id is not in the page, only a name that the server can check against it.
        let vault = self.app().authority.vault();
        let name = vault.sign(Purpose::FormToken, device.as_bytes());
        Frame {
            csrf: format!(
                "{name}.{}",
                vault.sign(Purpose::FormToken, format!(".{name}").as_bytes())
            ),
            ..self.frame(title)
        }
    }

    /// Both layers against CSRF, for a form that [`Page::frame_on`] made.
    pub(super) fn check_form(&self) -> Result<(), Denial> {
        let (context, vault) = (self.context(), self.app().authority.vault());
        context.check_origin()?;
        let token = self.form_token.as_deref().and_then(|token| token.split_once('.'));
        let name = token
            .filter(|(name, mac)| {
                vault.signed(Purpose::FormToken, format!(".{name}").as_bytes(), mac)
            })
            .map(|(name, _)| name);
        // Two tabs that open at once each set a device cookie, and one's is lost. The browser's word
        // that the form is ours then does instead.
        let vouched = context.header("sec-fetch-site") == Some("same-origin");
        let this_browser = |name| {
            context
                .device_cookie()
                .is_some_and(|device| vault.signed(Purpose::FormToken, device.as_bytes(), name))
        };
        let refusal = Denial::Csrf("this form has expired, or cookies are blocked; try again");
        name.filter(|name| vouched || this_browser(name)).map(drop).ok_or(refusal)
    }

    pub(super) fn show(&self, template: &impl Template) -> Response {
        self.show_on_way_to(self.return_to.as_deref().unwrap_or_default(), template)
    }

    /// The same for a page whose forms lead to `return_to`.
    pub(super) fn show_on_way_to(&self, return_to: &str, template: &impl Template) -> Response {
        let path = return_to.strip_prefix(&self.app().site.origins.public).unwrap_or(return_to);
        let is_for_client =
            self.app().site.own_path(path).is_some_and(|own| own.starts_with(AUTHORIZE));
        render(
            self.app(),
            template,
            if is_for_client { Forms::LeadToClient } else { Forms::StayHome },
        )
    }

    /// A form for the first time, or with an `error` again.
    pub(super) fn show_form<'a, T: Template>(
        &self,
        error: Option<Error>,
        frame: Frame<'a>,
        form: impl FnOnce(Frame<'a>) -> T,
    ) -> Response {
        match error {
            Some(error) => self.show_again(error, frame, form),
            None => self.show_on_way_to(frame.return_to, &form(frame)),
        }
    }

    /// A form again, with what was wrong with it.
    pub(super) fn show_again<'a, T: Template>(
        &self,
        error: Error,
        frame: Frame<'a>,
        form: impl FnOnce(Frame<'a>) -> T,
    ) -> Response {
        let error = ApiError::from(error);
        let mut response = self.show_on_way_to(
            frame.return_to,
            &form(Frame { error: Some(error.sentence(self.texts())), ..frame }),
        );
        error.mark(&mut response);
        // A 401 would have to carry a challenge, and the form is the challenge.
        if response.status() == StatusCode::UNAUTHORIZED {
            *response.status_mut() = StatusCode::BAD_REQUEST;
        }
        response
    }

    /// A page that says `text`. Its title and the words of its link are given by their ids.
    pub(super) fn say(&self, title: &str, text: &str, (to, label): (&str, &str)) -> Shown {
        Ok(self.show(&Message {
            frame: self.frame(title),
            text,
            link: (to, &self.texts().get(label)),
        }))
    }

    /// A link to another of our pages, on the way to the same place.
    pub(super) fn link(&self, own: &str) -> String {
        with_query(&self.path(own), &[("return_to", self.return_to.as_deref().unwrap_or_default())])
    }

    /// The page on which a user authenticates again, on the way to `return_to`.
    pub(super) fn step_up_link(&self, return_to: &str, mfa: bool) -> String {
        with_query(
            &self.path("/auth/reauthenticate"),
            &[("return_to", return_to), ("mfa", if mfa { "true" } else { "" })],
        )
    }

    pub(super) fn problem(&self, error: &ApiError, way_on: (&str, &str)) -> Response {
        problem_with_way_on(self.app(), self.texts(), error, way_on)
    }

    fn failed(&self, error: &ApiError) -> Response {
        let context = self.context();
        let here = self.call.head.uri.path();
        // A form cannot be sent again by a redirect, so the way back leads to the page that had it.
        let target = match here {
            "/auth/reauthenticate" | "/auth/logout" => self.destination(),
            _ if self.call.head.method != Method::POST => context.target().to_owned(),
            "/auth/account/two-step"
            | "/auth/account/tokens"
            | "/auth/account/delete"
            | "/auth/account/name"
            | "/auth/account/address"
            | "/auth/account/passkeys"
            | "/auth/account/password" => self.path(here),
            _ => self.path(ACCOUNT),
        };
        if let ApiError::Core(core) = error
            && let Some(page) = context.remedy(core, &target)
        {
            return redirect(&page);
        }
        match here {
            "/auth/reset" => self.problem(error, ("/auth/forgot", "reset-again")),
            _ if here.starts_with("/auth/account") => self.problem(error, TO_ACCOUNT),
            _ => self.problem(error, TO_SIGN_IN),
        }
    }
}
