//! Sending mail: over SMTP, or on a developer's machine into a folder.

use std::io::Write;
use std::path::PathBuf;

use hallpass_core::model::{Secret, random_text};
use hallpass_core::store::ExternalError;
use hallpass_core::{Clock, SystemClock};
use lettre::address::Envelope;
use lettre::message::header::{ContentTransferEncoding, ContentType};
use lettre::message::{Body, Mailbox};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::{Address, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::config::{ConfigError, ConfigFile, is_loopback};
use crate::data_dir;
use crate::outbound::{Finding, Trust};

enum Transport {
    Smtp(AsyncSmtpTransport<Tokio1Executor>),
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
        let from = from.and_then(|from| from.parse().ok());
        let from = from.ok_or_else(|| {
            ConfigError("`mail.from` must be like `Example <no-reply@example.com>`".into())
        })?;
        let transport = match &config.mail.smtp {
            Some(url) => Transport::Smtp(smtp(&url.0, &config.public_url()?.0, trust)?),
            None => Transport::Folder(config.data_dir.join("mail")),
        };
        Ok(Self { from, transport })
    }

    pub(crate) async fn send(
        &self,
        to: &str,
        subject: &str,
        body: &Secret,
    ) -> Result<(), ExternalError> {
        let message = self
            .compose(to, subject, body)
            .ok_or_else(|| ExternalError::Refused("the address cannot be mailed".into()))?;
        match &self.transport {
            Transport::Smtp(smtp) => smtp.send(message).await.map(drop).map_err(|error| {
                // RFC 3463's codes for a bad recipient. Other refusals may be about us, and can be mended.
                let bounced = error.is_permanent()
                    && ["5.1.1 ", "5.1.2 ", "5.1.3 ", "5.2."]
                        .iter()
                        .any(|code| error.to_string().contains(code));
                if bounced {
                    ExternalError::Refused(error.to_string())
                } else {
                    ExternalError::Failed(error.to_string())
                }
            }),
            Transport::Folder(folder) => {
                let path =
                    folder.join(format!("{}-{}.eml", SystemClock.now().0, random_text::<3>()));
                let written = data_dir::create_dir(folder).and_then(|()| {
                    data_dir::create_private(&path)?.write_all(&message.formatted())
                });
                written.map_err(|error| {
                    ExternalError::Failed(format!("{}: {error}", path.display()))
                })?;
                tracing::info!(path = %path.display(), "`mail.smtp` is not set, so a mail was written to a file");
                Ok(())
            }
        }
    }

    /// Connects and signs in, and sends nothing.
    pub(crate) async fn probe(&self) -> Result<(), Finding> {
        let Transport::Smtp(smtp) = &self.transport else { return Ok(()) };
        let Err(error) = smtp.test_connection().await else { return Ok(()) };
        let remedy = match () {
            () if error.status().is_some_and(|code| code.to_string().starts_with("53")) => {
                "check the user and the password in `mail.smtp`, and percent-encode any of @ : / # ? in them"
            }
            () if error.is_client() => {
                "the server lacks STARTTLS or a way to sign in that is known here; try smtps:// on port 465"
            }
            () => {
                "check the host and the port in `mail.smtp`: smtps:// is for port 465, and smtp:// for 587 and 25"
            }
        };
        Err(Finding::new(error, remedy))
    }

    fn compose(&self, to: &str, subject: &str, body: &Secret) -> Option<Message> {
        // Few servers take a domain that is not ASCII.
        let (user, domain) = to.rsplit_once('@')?;
        let domain = if domain.is_ascii() {
            domain.to_owned()
        } else {
            idna::domain_to_ascii(domain).ok()?
        };
        let to = Address::new(user, domain.trim_end_matches('.')).ok()?;
        let text = body.expose().replace('\n', "\r\n");
        let body = match self.transport {
            Transport::Smtp(_) => Body::new(text),
            // Unencoded, so that its link can be copied from the file.
            Transport::Folder(_) => {
                Body::dangerous_pre_encoded(text.into(), ContentTransferEncoding::EightBit)
            }
        };
        let id = format!("<{}@{}>", random_text::<16>(), self.from.email.domain());
        let envelope = Envelope::new(Some(self.from.email.clone()), vec![to.clone()]).ok()?;
        let builder = Message::builder()
            .envelope(envelope)
            .from(self.from.clone())
            .to(to.into())
            .subject(subject)
            .message_id(Some(id));
        builder.header(ContentType::TEXT_PLAIN).body(body).ok()
    }
}

fn smtp(
    url: &Secret,
    public_url: &Url,
    trust: &Trust,
) -> Result<AsyncSmtpTransport<Tokio1Executor>, ConfigError> {
    let malformed = || {
        ConfigError(
            "`mail.smtp` must be like smtps://user:password@host or smtp://user:password@host:587"
                .into(),
        )
    };
    let url =
        Url::parse(url.expose()).ok().filter(|url| url.query().is_none()).ok_or_else(malformed)?;
    let host = url.host_str().ok_or_else(malformed)?.trim_matches(['[', ']']);
    let tls = || {
        let mut extra = trust.extra.iter().map(|der| Certificate::from_der(der.to_vec()));
        let builder = extra.try_fold(TlsParameters::builder(host.to_owned()), |builder, root| {
            root.map(|root| builder.add_root_certificate(root))
        });
        builder
            .and_then(|builder| builder.build_rustls())
            .map_err(|error| ConfigError(format!("`mail.smtp`: {error}")))
    };
    let (tls, port) = match url.scheme() {
        "smtps" => (Tls::Wrapper(tls()?), 465),
        // A local relay often offers STARTTLS with a certificate that nobody could verify.
        "smtp" if is_loopback(&url) && trust.extra.is_empty() => (Tls::None, 25),
        "smtp" if is_loopback(&url) => (Tls::Opportunistic(tls()?), 25),
        "smtp" => (Tls::Required(tls()?), 587),
        _ => return Err(malformed()),
    };
    let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host)
        .port(url.port().unwrap_or(port))
        .tls(tls);
    if let Some(domain) = public_url.domain() {
        builder = builder.hello_name(ClientId::Domain(domain.to_owned()));
    }
    if let Some(password) = url.password() {
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        builder = builder.credentials(Credentials::new(decoded(url.username()), decoded(password)));
    }
    Ok(builder.build())
}
