//! The account page: devices, apps, security, API tokens and recent activity.

use std::sync::Arc;

use askama::Template;
use hallpass_core::Authority;
use hallpass_core::model::{
    Account, Denial, Error, Event, EventKind, Location, Session, SessionId,
};
use hallpass_core::services::caller::Caller;

use super::api_tokens::TokenRow;
use super::linked_accounts::{self, LinkRow};
use super::logout::signed_out;
use super::oauth::AppRow;
use super::page::{Confirm, Page, Shown};
use super::passkeys::PasskeyRow;
use super::words::{activity, notice};
use crate::texts::{Texts, distance};
use crate::web::frame::Frame;
use crate::web::rfc3339;

const ACTIVITY_SHOWN: usize = 10;
const NAME_TITLE: &str = "name-title";
const PASSWORD_TITLE: &str = "password-title";

#[derive(Template)]
#[template(path = "account.html")]
struct Overview<'a> {
    frame: Frame<'a>,
    who: &'a str,
    account: Option<&'a Account>,
    is_staff: bool,
    can_mail: bool,
    passwords: bool,
    can_add_app: bool,
    /// Whether the account signs in here, and not only through a provider.
    is_local: bool,
    passkeys: Vec<PasskeyRow<'a>>,
    recovery_codes_left: usize,
    devices: Vec<DeviceRow>,
    apps: Vec<AppRow>,
    links: Vec<LinkRow<'a>>,
    tokens: Vec<TokenRow>,
    activity: Vec<ActivityRow>,
}

struct DeviceRow {
    id: SessionId,
    current: bool,
    name: String,
    is_phone: bool,
    place: String,
    active: String,
    active_at: String,
}

struct ActivityRow {
    what: &'static str,
    notable: bool,
    facts: String,
    when: String,
    at: String,
}

fn joined(parts: [Option<String>; 3]) -> String {
    parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}

impl DeviceRow {
    fn new(authority: &Authority, texts: Texts<'_>, session: Session, current: SessionId) -> Self {
        let device = &session.origin.device;
        let now = authority.now();
        let active_at = if session.id == current { now } else { session.last_active_at };
        Self {
            id: session.id,
            current: session.id == current,
            is_phone: matches!(device.system.as_deref(), Some("iPhone" | "Android" | "iOS")),
            // An app of one's own is better known by its user agent than as "unknown".
            name: device
                .name()
                .map(|name| texts.device(&name))
                .or(session.origin.user_agent.map(|agent| agent.chars().take(60).collect()))
                .unwrap_or_else(|| texts.get("account-unknown-device")),
            place: joined([
                authority.audit.locate(session.ip).as_ref().map(Location::to_string),
                session.ip.map(|ip| ip.to_string()),
                None,
            ]),
            active: distance(texts, active_at, now),
            active_at: rfc3339(active_at),
        }
    }
}

impl ActivityRow {
    fn new(authority: &Authority, texts: Texts<'_>, event: Event) -> Option<Self> {
        let (what, notable) = activity(&event)?;
        let facts = match (&event.actor, event.kind) {
            // An administrator's address is not the user's to see.
            (Some(_), kind) if event.session_id.is_none() || kind == EventKind::SessionEnded => {
                texts.get("account-by-administrator")
            }
            // The address would be that of the app's server.
            (_, EventKind::AppSignIn | EventKind::AppRefused | EventKind::AppRevoked) => {
                event.detail["name"].as_str().unwrap_or_default().to_owned()
            }
            _ => joined([
                event.device.map(|name| texts.device(&name)),
                event.location.as_ref().map(Location::to_string),
                event.ip.map(|ip| ip.to_string()),
            ]),
        };
        Some(Self {
            what,
            notable,
            facts,
            when: distance(texts, event.at, authority.now()),
            at: rfc3339(event.at),
        })
    }
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let (authority, caller) = (&*page.app().authority, page.context().caller().await?);
    let (texts, settings) = (page.texts(), authority.settings());
    let account = authority.accounts.account_of_caller(&caller).await?;
    let (mut sessions, current) = authority.sessions.own_sessions(&caller).await?;
    sessions
        .sort_by_key(|session| std::cmp::Reverse((session.id == current, session.last_active_at)));
    let mut events = authority.audit_log.own_events(&caller, ACTIVITY_SHOWN * 4).await?;
    // One sign-in is one row, which tells the most notable thing about it.
    let of_sign_in = |event: &Event| {
        matches!(event.kind, EventKind::SignIn | EventKind::NewDevice | EventKind::NewCountry)
    };
    events.dedup_by(|older, newer| {
        of_sign_in(older) && of_sign_in(newer) && older.session_id == newer.session_id
    });
    let mut response = page.show(&Overview {
        frame: Frame {
            notice: notice(texts, &page.field("done")),
            ..page.frame_for(&caller, "account-title")?
        },
        who: account
            .as_ref()
            .and_then(|account| account.sign_in_name())
            .unwrap_or(caller.token().subject()),
        is_staff: authority.console_access.is_for(&caller),
        can_mail: settings.can_mail,
        can_add_app: account.as_ref().is_some_and(|own| authority.factors.can_have_totp(own)),
        passwords: settings.password_login,
        is_local: account.as_ref().is_some_and(|own| own.is_local()),
        passkeys: account
            .iter()
            .flat_map(|own| &own.passkeys.keys)
            .map(|key| PasskeyRow::new(texts, key, authority.now()))
            .collect(),
        links: linked_accounts::rows(
            &page,
            &caller,
            account.as_ref().is_some_and(Account::has_second_factor) && !settings.require_mfa,
        )
        .await?,
        account: account.as_ref(),
        recovery_codes_left: authority.factors.recovery_codes_left(&caller).await?,
        devices: sessions
            .into_iter()
            .map(|session| DeviceRow::new(authority, texts, session, current))
            .collect(),
        apps: authority
            .apps
            .own_apps(&caller)
            .await?
            .into_iter()
            .map(|app| AppRow::new(texts, app, authority.now()))
            .collect(),
        tokens: authority
            .api_tokens
            .own_api_tokens(&caller)
            .await?
            .into_iter()
            .map(|token| TokenRow::new(texts, token, authority.now()))
            .collect(),
        activity: events
            .into_iter()
            .filter_map(|event| ActivityRow::new(authority, texts, event))
            .take(ACTIVITY_SHOWN)
            .collect(),
    });
    page.app().site.cookies.renew(authority, &caller, response.headers_mut());
    Ok(response)
}

pub(super) async fn end_session(page: Arc<Page>) -> Shown {
    let context = page.context();
    let (caller, id) = (context.caller().await?, page.call.id.parse()?);
    match context.authority.sessions.end_own_session(&caller, id, context.client()).await {
        Ok(()) if id == caller.session()?.1 => signed_out(&page, Some(&caller)).await,
        // It may have been signed out from another tab, which is what the user wanted.
        Ok(()) | Err(Error::Input(_)) => page.to_account("device"),
        Err(error) => Err(error.into()),
    }
}

pub(super) async fn end_sessions(page: Arc<Page>) -> Shown {
    let (context, keep_current) = (page.context(), page.field("keep_current") == "true");
    let caller = context.caller().await?;
    let renewed = context
        .authority
        .sessions
        .end_own_sessions(&caller, keep_current, &context.browser_cookies(), context.client())
        .await?;
    if keep_current {
        Ok(context.deliver(renewed.as_ref(), page.to_account("others")?))
    } else {
        signed_out(&page, Some(&caller)).await
    }
}

pub(super) async fn send_verification(page: Arc<Page>) -> Shown {
    page.app().authority.registration.request_verification(&page.context().caller().await?).await?;
    page.to_account("mail")
}

#[derive(Template)]
#[template(path = "name.html")]
struct Name<'a> {
    frame: Frame<'a>,
    name: String,
}

pub(super) async fn show_name(page: Arc<Page>) -> Shown {
    let caller = page.context().caller().await?;
    let account = page.app().authority.accounts.account_of_caller(&caller).await?;
    let name = account.and_then(|account| account.name).unwrap_or_default();
    Ok(page.show(&Name { frame: page.frame_for(&caller, NAME_TITLE)?, name }))
}

pub(super) async fn change_name(page: Arc<Page>) -> Shown {
    let (context, name) = (page.context(), page.field("name"));
    let caller = context.caller().await?;
    match context.authority.users.set_own_name(&caller, &name, context.client()).await {
        Ok(_) => page.to_account("name"),
        Err(error @ Error::Input(_)) => {
            Ok(page.show_again(error, page.frame_for(&caller, NAME_TITLE)?, |frame| Name {
                frame,
                name,
            }))
        }
        Err(error) => Err(error.into()),
    }
}

#[derive(Template)]
#[template(path = "password.html")]
struct Password<'a> {
    frame: Frame<'a>,
    email: String,
}

async fn address(page: &Page, caller: &Caller) -> Result<String, Error> {
    let account = page.app().authority.accounts.account_of_caller(caller).await?;
    Ok(account.and_then(|account| account.sign_in_name().map(Into::into)).unwrap_or_default())
}

pub(super) async fn show_password(page: Arc<Page>) -> Shown {
    let caller = page.context().caller().await?;
    Ok(page.show(&Password {
        frame: page.frame_for(&caller, PASSWORD_TITLE)?,
        email: address(&page, &caller).await?,
    }))
}

pub(super) async fn change_password(page: Arc<Page>) -> Shown {
    let context = page.context();
    let caller = context.caller().await?;
    let (current, new) = (page.field("current_password").into(), page.field("new_password").into());
    let error = match context
        .authority
        .passwords
        .change_password(&caller, &current, &new, &context.browser_cookies(), context.client())
        .await
    {
        Ok(renewed) => return Ok(context.deliver(renewed.as_ref(), page.to_account("password")?)),
        Err(Error::Denied(Denial::InvalidCredentials)) => {
            Denial::InvalidGrant("the current password is wrong").into()
        }
        Err(error) => error,
    };
    let email = address(&page, &caller).await?;
    Ok(page.show_again(error, page.frame_for(&caller, PASSWORD_TITLE)?, |frame| Password {
        frame,
        email,
    }))
}

pub(super) async fn show_delete(page: Arc<Page>) -> Shown {
    let caller = page.context().caller().await?;
    let account = page.app().authority.accounts.own_account_recently_proved(&caller).await?;
    let who = account.label().to_owned();
    Ok(page.show(&Confirm {
        frame: page.frame_for(&caller, "delete-title")?,
        text: &page.texts().with("delete-lead", "email", who),
        action: "/auth/account/delete",
        button: "delete-button",
        dangerous: true,
        token: None,
    }))
}

pub(super) async fn delete(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.authority.users.delete_own_account(&context.caller().await?, context.client()).await?;
    let mut response = page.say(
        "deleted-title",
        &page.texts().get("deleted"),
        (&page.path("/auth/login"), "go-to-sign-in"),
    )?;
    page.app().site.cookies.clear_all(page.context().jar(), response.headers_mut());
    Ok(response)
}
