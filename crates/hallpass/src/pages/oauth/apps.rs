//! The apps on the account page.

use std::sync::Arc;

use hallpass_core::Timestamp;
use hallpass_core::flows::oauth::App;
use hallpass_core::model::Error;

use crate::pages::page::{Page, Shown};
use crate::texts::{Texts, distance};

pub(in crate::pages) struct AppRow {
    pub(in crate::pages) id: String,
    pub(in crate::pages) name: String,
    pub(in crate::pages) scopes: Vec<String>,
    pub(in crate::pages) facts: String,
}

impl AppRow {
    pub(in crate::pages) fn new(texts: Texts<'_>, app: App, now: Timestamp) -> Self {
        let mut scopes = app.permit.scopes;
        scopes.retain(|scope| !matches!(scope.as_str(), "openid" | "offline_access"));
        let id = if app.sessions > 0 { "account-used" } else { "account-app-allowed" };
        let facts = texts.with(id, "when", distance(texts, app.last_active_at, now));
        Self { id: app.client.id.clone(), name: app.client.name.clone(), scopes, facts }
    }
}

pub(in crate::pages) async fn revoke(page: Arc<Page>) -> Shown {
    let context = page.context();
    match context
        .authority
        .apps
        .cut_off(&context.caller().await?, &page.call.id, context.client())
        .await
    {
        // It may have been cut off from another tab, which is what the user wanted.
        Ok(()) | Err(Error::Input(_)) => page.to_account("app"),
        Err(error) => Err(error.into()),
    }
}
