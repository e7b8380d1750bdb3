//! Mail: its words, its MIME form, and sending it over SMTP or, on a developer's machine, into a folder.

mod compose;
mod smtp;

use std::io::Write;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hallpass_core::model::{Secret, random_text};
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use lettre::address::Envelope;
use lettre::message::header::{
    ContentTransferEncoding, ContentType, HeaderName, HeaderValue, MIME_VERSION_1_0,
};
use lettre::message::{Body, Mailbox, MultiPart, SinglePart};
use lettre::{Address, Message};

use crate::config::{ConfigError, ConfigFile};
use crate::data_dir;
use crate::outbound::{Finding, Trust};
pub(crate) use compose::Composer;
use smtp::Relay;

enum Transport {
    Smtp(Box<Relay>),
    Folder(PathBuf),
}

pub(crate) struct Mailer {
    from: Mailbox,
    transport: Transport,
}

impl Mailer {
    pub(crate) fn new(config: &ConfigFile, trust: &Trust) -> Result<Self, ConfigError> {
        let from = config.mail.from.as_deref().or(config
            .mail
            .smtp
            .is_none()
            .then_some("hallpass@localhost"));
        let from = from.and_then(sender).ok_or_else(|| {
            ConfigError("`mail.from` must be like `Example <no-reply@example.com>`".into())
        })?;
        let transport = match &config.mail.smtp {
            Some(url) => Transport::Smtp(Relay::new(&url.0, config, trust)?.into()),
            None => Transport::Folder(config.data_dir.join("mail")),
        };
        Ok(Self { from, transport })
    }

    pub(crate) async fn send(
        &self,
        to: &str,
        subject: &str,
        text: &Secret,
        html: Option<&Secret>,
    ) -> Result<(), ExternalError> {
        let message = self
            .message(to, subject, text, html)
            .ok_or_else(|| ExternalError::Refused("the address cannot be mailed".into()))?;
        match &self.transport {
            Transport::Smtp(relay) => relay.send(&message).await,
            Transport::Folder(folder) => write_to(folder, &message),
        }
    }

    /// Connects and signs in, and sends nothing.
    pub(crate) async fn probe(&self) -> Result<(), Finding> {
        match &self.transport {
            Transport::Smtp(relay) => relay.probe().await,
            Transport::Folder(_) => Ok(()),
        }
    }

    fn message(
        &self,
        to: &str,
        subject: &str,
        text: &Secret,
        html: Option<&Secret>,
    ) -> Option<Message> {
        let to = address(to)?;
        let text = text.expose().replace('\n', "\r\n");
        let text = match self.transport {
            Transport::Smtp(_) => Body::new(text),
            // Unencoded, so that its link can be copied from the file.
            Transport::Folder(_) => {
                Body::dangerous_pre_encoded(text.into(), ContentTransferEncoding::EightBit)
            }
        };
        let text = SinglePart::builder().header(ContentType::TEXT_PLAIN).body(text);
        let id = format!("<{}@{}>", random_text::<16>(), self.from.email.domain());
        let envelope = Envelope::new(Some(self.from.email.clone()), vec![to.clone()]).ok()?;
        let builder = Message::builder()
            .envelope(envelope)
            .from(self.from.clone())
            .to(to.into())
            .raw_header(subject_header(subject.replace(['\r', '\n'], " ")))
            .message_id(Some(id))
            .header(MIME_VERSION_1_0)
            // RFC 3834: no out-of-office reply comes back, with the link quoted in it.
            .raw_header(HeaderValue::new(
                HeaderName::new_from_ascii_str("Auto-Submitted"),
                "auto-generated".into(),
            ));
        let Some(html) = html else { return builder.singlepart(text).ok() };
        let part = SinglePart::builder()
            .header(ContentType::TEXT_HTML)
            .header(ContentTransferEncoding::Base64);
        builder
            .multipart(
                MultiPart::alternative()
                    .singlepart(text)
                    .singlepart(part.body(html.expose().to_owned())),
            )
            .ok()
    }
}

/// lettre leaves text alone that looks like an encoded word (RFC 2047), and a reader would then decode it.
fn subject_header(subject: String) -> HeaderValue {
    let name = HeaderName::new_from_ascii_str("Subject");
    if !subject.contains("=?") {
        return HeaderValue::new(name, subject);
    }
    let letters: Vec<char> = subject.chars().collect();
    let word =
        |chunk: &[char]| format!("=?utf-8?b?{}?=", STANDARD.encode(String::from_iter(chunk)));
    let words: Vec<_> = letters.chunks(10).map(word).collect();
    HeaderValue::dangerous_new_pre_encoded(name, subject, words.join("\r\n "))
}

/// Few servers take a domain that is not ASCII.
fn address(text: &str) -> Option<Address> {
    let (user, domain) = text.rsplit_once('@')?;
    let domain =
        if domain.is_ascii() { domain.to_owned() } else { idna::domain_to_ascii(domain).ok()? };
    Address::new(user, domain.trim_end_matches('.')).ok()
}

/// All that comes before the address is the name, with its commas and brackets, quoted or not.
fn sender(text: &str) -> Option<Mailbox> {
    let text = Some(text.trim()).filter(|text| !text.contains(char::is_control))?;
    let (name, email) =
        text.strip_suffix('>').and_then(|rest| rest.rsplit_once('<')).unwrap_or(("", text));
    let name = name.trim();
    let quoted = name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let name = quoted
        .map_or_else(|| name.to_owned(), |inner| inner.replace("\\\"", "\"").replace("\\\\", "\\"));
    Some(Mailbox::new(Some(name).filter(|name| !name.is_empty()), address(email.trim())?))
}

fn write_to(folder: &Path, message: &Message) -> Result<(), ExternalError> {
    let path = folder.join(format!("{}-{}.eml", SystemClock.now().0, random_text::<3>()));
    let written = data_dir::create_dir(folder)
        .and_then(|()| data_dir::create_private(&path)?.write_all(&message.formatted()));
    written.map_err(|error| ExternalError::Failed(format!("{}: {error}", path.display())))?;
    tracing::info!(path = %path.display(), "`mail.smtp` is not set, so a mail was written to a file");
    Ok(())
}
