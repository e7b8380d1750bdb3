//! What each mail says, as text and as HTML in the pages' style.

use std::sync::Arc;

use askama::Template;
use hallpass_core::model::{ComposedMail, Event, EventKind, Languages, Mail, Secret};

use crate::color::Palette;
use crate::config::{ConfigError, ConfigFile};
use crate::texts::{Catalogue, Texts};

pub(crate) struct Composer {
    catalogue: Arc<Catalogue>,
    name: String,
    palette: Palette,
}

/// A mail's parts, in the order in which they are shown.
#[derive(Default)]
struct Content<'a> {
    subject: String,
    opening: Option<String>,
    code: Option<&'a str>,
    facts: Vec<(String, String)>,
    paragraphs: Vec<String>,
    /// The button's text, and the URL.
    link: Option<(String, &'a str)>,
    closing: Option<String>,
}

#[derive(Template)]
#[template(path = "mail.html")]
struct Html<'a> {
    mail: &'a Content<'a>,
    texts: Texts<'a>,
    name: &'a str,
    palette: &'a Palette,
}

impl Composer {
    pub(crate) fn new(config: &ConfigFile, catalogue: Arc<Catalogue>) -> Result<Self, ConfigError> {
        Ok(Self { catalogue, name: config.pages.name.clone(), palette: Palette::new(config)? })
    }

    pub(crate) fn compose(
        &self,
        mail: Mail<'_>,
        link: Option<&Secret>,
        languages: Option<&Languages>,
    ) -> ComposedMail {
        let texts = self.catalogue.texts(languages);
        let content = content(mail, link.map(Secret::expose), texts);
        let html = Html { mail: &content, texts, name: &self.name, palette: &self.palette };
        let html = html.render().unwrap_or_default().into();
        ComposedMail { text: content.as_text().into(), html, subject: content.subject }
    }
}

impl Content<'_> {
    fn as_text(&self) -> String {
        let width = self.facts.iter().map(|(label, _)| label.chars().count()).max();
        let facts = width.map(|width| {
            let lines: Vec<_> = self
                .facts
                .iter()
                .map(|(label, value)| format!("  {label:width$} {value}"))
                .collect();
            lines.join("\n")
        });
        let above = [self.opening.as_deref(), self.code, facts.as_deref()];
        let below = [self.link.as_ref().map(|(_, url)| *url), self.closing.as_deref()];
        let paragraphs = self.paragraphs.iter().map(|text| Some(text.as_str()));
        let blocks: Vec<_> = above.into_iter().chain(paragraphs).chain(below).flatten().collect();
        blocks.join("\n\n") + "\n"
    }
}

fn content<'a>(mail: Mail<'a>, link: Option<&'a str>, texts: Texts<'_>) -> Content<'a> {
    let usual = |id: &str| Content {
        subject: texts.get(&format!("{id}-subject")),
        paragraphs: vec![texts.get(id)],
        link: link.map(|url| (texts.get(&format!("{id}-button")), url)),
        closing: Some(texts.get(&format!("{id}-closing"))),
        ..Content::default()
    };
    match mail {
        Mail::Verify => usual("mail-verify"),
        Mail::Reset => usual("mail-reset"),
        Mail::AlreadyRegistered => usual("mail-registered"),
        Mail::Invitation => usual("mail-invitation"),
        Mail::ConfirmNewAddress => usual("mail-new-address"),
        Mail::AddressTaken => usual("mail-address-taken"),
        Mail::SignIn(code) => Content {
            opening: Some(texts.get("mail-sign-in-code")),
            code: Some(code.expose()),
            ..usual("mail-sign-in")
        },
        Mail::AddressChanged(new) => {
            let opening = Some(texts.with("mail-address-changed-to", "email", new));
            let changed = Content { opening, ..usual("mail-address-changed") };
            match link {
                Some(_) => changed,
                None => Content {
                    paragraphs: vec![texts.get("mail-address-changed-for-good")],
                    closing: None,
                    ..changed
                },
            }
        }
        Mail::Alert(event) => Content {
            subject: texts.get(&format!("{}-subject", alert(event))),
            opening: Some(texts.get(alert(event))),
            facts: circumstances(event, texts),
            paragraphs: vec![texts.get("alert-if-you"), texts.get("alert-if-not-you")],
            link: link.map(|url| (texts.get("alert-button"), url)),
            ..Content::default()
        },
    }
}

fn alert(event: &Event) -> &'static str {
    match event.kind {
        EventKind::NewDevice => "alert-new-device",
        EventKind::NewCountry => "alert-new-country",
        EventKind::TokenReused => "alert-token-reused",
        EventKind::SecondFactorFailed => "alert-wrong-codes",
        EventKind::FactorAdded => "alert-factor-added",
        EventKind::FactorRemoved if event.detail["mfa_stays_on"] == true => "alert-app-removed",
        EventKind::FactorRemoved => "alert-factor-removed",
        EventKind::PasskeyAdded => "alert-passkey-added",
        EventKind::PasskeyRemoved => "alert-passkey-removed",
        EventKind::ProviderLinked => "alert-linked",
        EventKind::RecoveryCodesReplaced => "alert-recovery-codes",
        _ => "alert-password",
    }
}

fn circumstances(event: &Event, texts: Texts<'_>) -> Vec<(String, String)> {
    let when = humantime::format_rfc3339_seconds(event.at.into()).to_string();
    let facts = [
        ("alert-when", Some(when.replace('T', " ").replace('Z', " UTC"))),
        ("alert-device", event.device.as_deref().map(|name| texts.device(name))),
        ("alert-place", event.location.as_ref().map(ToString::to_string)),
        ("alert-address", event.ip.map(|ip| ip.to_string())),
    ];
    facts.into_iter().filter_map(|(id, value)| Some((texts.get(id), value?))).collect()
}
