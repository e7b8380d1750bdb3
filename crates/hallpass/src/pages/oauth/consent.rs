//! The page that asks whether a client may have what it asks for.

use askama::Template;
use hallpass_core::model::{Client, Error, IDENTITY_SCOPES, Permit, USERINFO};
use hallpass_core::services::caller::Caller;

use crate::pages::page::Page;
use crate::web::frame::Frame;

#[derive(Template)]
#[template(path = "consent.html")]
pub(super) struct Consent<'a> {
    pub(super) frame: Frame<'a>,
    /// Whose account it is.
    pub(super) who: String,
    /// What the client could do.
    pub(super) rights: Vec<String>,
    /// The code that a device must be showing.
    pub(super) user_code: Option<&'a str>,
    /// Where the user goes next, or where the device is.
    pub(super) note: String,
    /// One of our paths, and the field that says there what is being answered.
    pub(super) action: &'a str,
    pub(super) field: (&'a str, &'a str),
}

impl<'a> Consent<'a> {
    pub(super) async fn new(
        page: &'a Page,
        caller: &Caller,
        client: &Client,
        permit: &Permit,
    ) -> Result<Self, Error> {
        let (texts, authority) = (page.texts(), &page.app().authority);
        let account = authority.accounts.account_of_caller(caller).await?;
        let who =
            account.as_ref().and_then(|own| own.sign_in_name()).unwrap_or(caller.token().subject());
        let mut rights = vec![texts.get("consent-identity")];
        let known = [("profile", "consent-profile"), ("email", "consent-email")];
        rights.extend(
            known.into_iter().filter(|(scope, _)| permit.has(scope)).map(|(_, id)| texts.get(id)),
        );
        let services = permit.audiences.iter().filter(|audience| !audience.ends_with(USERINFO));
        let scopes =
            permit.scopes.iter().filter(|scope| !IDENTITY_SCOPES.contains(&scope.as_str()));
        for (id, names) in [
            ("consent-audiences", services.cloned().collect::<Vec<_>>()),
            ("consent-scopes", scopes.cloned().collect()),
        ] {
            rights.extend((!names.is_empty()).then(|| texts.with(id, "names", names.join(", "))));
        }
        Ok(Self {
            frame: Frame {
                title: texts.with("consent-title", "app", &client.name),
                ..page.frame_for(caller, "continue")?
            },
            who: who.to_owned(),
            rights,
            user_code: None,
            note: String::new(),
            action: "",
            field: ("", ""),
        })
    }
}

/// The answer that the page has been sent with.
pub(super) fn is_allowed(page: &Page) -> bool {
    page.call.form_values("decision") == ["allow"]
}
