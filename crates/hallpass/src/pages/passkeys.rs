//! Adding, renaming and removing passkeys.

use std::sync::Arc;

use askama::Template;
use hallpass_core::Timestamp;
use hallpass_core::model::{Denial, Error, InputError, Passkey};

use super::factor::Codes;
use super::page::{Page, PasskeyStep, Shown};
use crate::texts::{Texts, distance};
use crate::web::frame::{ACCOUNT, Frame};
use crate::web::with_query;

pub(super) struct PasskeyRow<'a> {
    pub(super) key: &'a Passkey,
    pub(super) facts: String,
}

impl<'a> PasskeyRow<'a> {
    pub(super) fn new(texts: Texts<'_>, key: &'a Passkey, now: Timestamp) -> Self {
        let at = |id, time| texts.with(id, "when", distance(texts, time, now));
        let used = key
            .last_used_at
            .map_or_else(|| texts.get("account-never-used"), |time| at("account-used", time));
        Self { key, facts: format!("{} · {used}", at("account-added", key.created_at)) }
    }
}

#[derive(Template)]
#[template(path = "passkey.html")]
struct Form<'a> {
    frame: Frame<'a>,
    name: String,
    is_new: bool,
}

pub(super) async fn show_add(page: Arc<Page>) -> Shown {
    let caller = page.context().caller().await?;
    page.app().authority.passkeys.account_to_add_to(&caller).await?;
    Ok(page.show(&Form {
        frame: page.frame_for(&caller, "passkey-add-title")?,
        name: String::new(),
        is_new: true,
    }))
}

pub(super) async fn add(page: Arc<Page>) -> Shown {
    let (app, context, name) = (page.app(), page.context(), page.field("name"));
    let (caller, flow) = (context.caller().await?, &app.authority.passkeys);
    let attempt = async {
        let PasskeyStep::Answer(reply) = page.passkey_step() else {
            return page.offer(flow.options(&app.site.relying_party, &caller).await);
        };
        let (_, codes, renewed) = flow
            .add(&caller, reply.answer(app), &name, &context.browser_cookies(), context.client())
            .await?;
        let shown = match codes.is_empty() {
            true => page.account_with("passkey-added"),
            false => page.show(&Codes::new(
                &page,
                codes,
                with_query(&page.path(ACCOUNT), &[("done", "passkey-added")]),
            )),
        };
        Ok(context.deliver(renewed.as_ref(), shown))
    };
    match attempt.await {
        Err(error @ (Error::Input(_) | Error::Denied(Denial::InvalidPasskey(_)))) => {
            Ok(page.show_again(error, page.frame_for(&caller, "passkey-add-title")?, |frame| {
                Form { frame, name, is_new: true }
            }))
        }
        outcome => Ok(outcome?),
    }
}

pub(super) async fn show_rename(page: Arc<Page>) -> Shown {
    let caller = page.context().caller().await?;
    let keys = page.app().authority.passkeys.list(&caller).await?;
    let key = keys
        .into_iter()
        .find(|key| key.id() == page.call.id)
        .ok_or(InputError::NotFound("passkey"))?;
    Ok(page.show(&Form {
        frame: page.frame_for(&caller, "passkey-rename-title")?,
        name: key.name,
        is_new: false,
    }))
}

pub(super) async fn rename(page: Arc<Page>) -> Shown {
    let (caller, name) = (page.context().caller().await?, page.field("name"));
    match page.app().authority.passkeys.rename(&caller, &page.call.id, &name).await {
        Ok(_) => page.to_account("passkey-renamed"),
        Err(error @ Error::Input(InputError::Field { .. })) => {
            Ok(page.show_again(error, page.frame_for(&caller, "passkey-rename-title")?, |frame| {
                Form { frame, name, is_new: false }
            }))
        }
        Err(error) => Err(error.into()),
    }
}

pub(super) async fn remove(page: Arc<Page>) -> Shown {
    let (context, providers) = (page.context(), page.app().site.providers.names());
    let (caller, cookies) = (context.caller().await?, context.browser_cookies());
    let renewed = context
        .authority
        .passkeys
        .remove(&caller, &page.call.id, &providers, &cookies, context.client())
        .await?;
    Ok(context.deliver(renewed.as_ref(), page.account_with("passkey-removed")))
}
