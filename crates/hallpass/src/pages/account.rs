//! The account page: devices, security, API tokens and recent activity.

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
use super::page::{Confirm, Page, Shown};
use super::words::{activity, distance, notice};
use crate::web::frame::Frame;
use crate::web::rfc3339;

const ACTIVITY_SHOWN: usize = 10;
const NAME_TITLE: &str = "Your name";
const PASSWORD_TITLE: &str = "Change your password";

#[derive(Template)]
#[template(path = "account.html")]
struct Overview<'a> {
    frame: Frame<'a>,
    who: &'a str,
    account: Option<&'a Account>,
    can_verify: bool,
    recovery_codes_left: usize,
    devices: Vec<DeviceRow>,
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
    fn new(authority: &Authority, session: Session, current: SessionId) -> Self {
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
                .or(session.origin.user_agent.map(|agent| agent.chars().take(60).collect()))
                .unwrap_or_else(|| "Unknown device".into()),
            place: joined([
                authority.audit.locate(session.ip).as_ref().map(Location::to_string),
                session.ip.map(|ip| ip.to_string()),
                None,
            ]),
            active: distance(active_at, now),
            active_at: rfc3339(active_at),
        }
    }
}

impl ActivityRow {
    fn new(authority: &Authority, event: Event) -> Option<Self> {
        let (what, notable) = activity(&event)?;
        let facts = match (&event.actor, event.kind) {
            // An administrator's address is not the user's to see.
            (Some(_), kind) if event.session_id.is_none() || kind == EventKind::SessionEnded => {
                "By an administrator".to_owned()
            }
            _ => joined([
                event.device,
                event.location.as_ref().map(Location::to_string),
                event.ip.map(|ip| ip.to_string()),
            ]),
        };
        Some(Self {
            what,
            notable,
            facts,
            when: distance(event.at, authority.now()),
            at: rfc3339(event.at),
        })
    }
}

pub(super) async fn show(page: Arc<Page>) -> Shown {
    let (authority, caller) = (&*page.app().authority, page.context().caller().await?);
    let (_, current) = caller.session()?;
    let account = authority.accounts.account_of_caller(&caller).await?;
    let mut sessions = authority.sessions.own_sessions(&caller).await?;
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
            notice: notice(&page.field("done")),
            ..page.frame_for(&caller, "Your account")?
        },
        who: account
            .as_ref()
            .and_then(|account| account.email.as_deref())
            .unwrap_or(caller.token().subject()),
        can_verify: authority.settings().can_mail
            && account.as_ref().is_some_and(|a| a.email_key.is_some() && !a.email_verified),
        links: linked_accounts::rows(
            &page,
            &caller,
            account.as_ref().is_some_and(|own| own.totp.is_some()),
        )
        .await?,
        account: account.as_ref(),
        recovery_codes_left: authority.factors.recovery_codes_left(&caller).await?,
        devices: sessions
            .into_iter()
            .map(|session| DeviceRow::new(authority, session, current))
            .collect(),
        tokens: authority
            .api_tokens
            .own_api_tokens(&caller)
            .await?
            .into_iter()
            .map(|token| TokenRow::new(token, authority.now()))
            .collect(),
        activity: events
            .into_iter()
            .filter_map(|event| ActivityRow::new(authority, event))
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
    Ok(account.and_then(|account| account.email).unwrap_or_default())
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
    let who = account.email.unwrap_or_else(|| account.id.to_string());
    Ok(page.show(&Confirm {
        frame: page.frame_for(&caller, "Delete your account")?,
        text: &format!("This deletes {who}, signs it out everywhere and revokes its API tokens. It cannot be undone."),
        action: "/auth/account/delete",
        button: "Delete my account",
        dangerous: true,
        token: None,
    }))
}

pub(super) async fn delete(page: Arc<Page>) -> Shown {
    let context = page.context();
    context.authority.users.delete_own_account(&context.caller().await?, context.client()).await?;
    let mut response = page.say(
        "Your account is deleted",
        "You are signed out everywhere.",
        (&page.path("/auth/login"), "Go to sign-in"),
    )?;
    page.app().site.cookies.clear_all(page.context().jar(), response.headers_mut());
    Ok(response)
}
