//! One mail's conversation with the relay. It is held step by step, as what a refusal means depends on the step.

use hallpass_core::model::Secret;
use hallpass_core::store::ExternalError;
use lettre::Message;
use lettre::transport::smtp::Error as SmtpError;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, CertificateStore, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, Extension, MailBodyParameter, MailParameter};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::config::{ConfigError, ConfigFile, MailTls, is_loopback};
use crate::outbound::{Finding, PeerCheck, Trust};

const WRONG_ADDRESS: &str = "check the host and the port in `mail.smtp`: smtps:// is for port 465, and smtp:// for 587 and 25";
const NO_STARTTLS: &str = "for a relay on a private network set `mail.tls = \"none\"`, and for another try smtps:// on port 465";
/// RFC 3463's codes for a mailbox that does not exist. Any other refusal may be about us, and can be mended.
const NO_SUCH_MAILBOX: [&str; 6] = ["5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"];

#[derive(Clone, Copy, PartialEq)]
enum Encryption {
    FromTheStart,
    Starttls,
    IfOffered,
    None,
}

pub(super) struct Relay {
    host: String,
    port: u16,
    hello: ClientId,
    credentials: Option<Credentials>,
    encryption: Encryption,
    /// It lets any certificate through the handshake, since lettre cannot be given our rules.
    tls: TlsParameters,
    /// Those rules, which apply before anything of ours is sent. A relay on loopback needs none.
    check: Option<PeerCheck>,
}

impl Relay {
    pub(super) fn new(
        text: &Secret,
        config: &ConfigFile,
        trust: &Trust,
    ) -> Result<Self, ConfigError> {
        let malformed = || {
            ConfigError("`mail.smtp` must be like smtps://user:password@host or smtp://user:password@host:587, with nothing after the port".into())
        };
        // The login is cut off by hand, so that a password can hold any of @ : / # ? as it is.
        let (scheme, rest) = text.expose().trim().split_once("://").ok_or_else(malformed)?;
        let (login, place) = rest.rsplit_once('@').unwrap_or(("", rest));
        let url = Url::parse(&format!("{scheme}://{place}"))
            .ok()
            .filter(|url| url.query().is_none())
            .ok_or_else(malformed)?;
        let host = url.host_str().ok_or_else(malformed)?.trim_matches(['[', ']']);
        let is_local = is_loopback(&url) && config.mail.tls.is_none();
        let (encryption, port) = match (url.scheme(), config.mail.tls) {
            ("smtps", Some(MailTls::None)) => {
                return Err(ConfigError(
                    "with `mail.tls = \"none\"`, `mail.smtp` must start with smtp://".into(),
                ));
            }
            ("smtps", _) => (Encryption::FromTheStart, 465),
            ("smtp", Some(MailTls::None)) => (Encryption::None, 25),
            ("smtp", _) if is_local => (Encryption::IfOffered, 25),
            ("smtp", _) => (Encryption::Starttls, 587),
            _ => return Err(malformed()),
        };
        let tls = TlsParameters::builder(host.to_owned())
            .certificate_store(CertificateStore::None)
            .dangerous_accept_invalid_certs(true)
            .dangerous_accept_invalid_hostnames(true);
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let hello =
            config.public_url()?.0.domain().map(|domain| ClientId::Domain(domain.to_owned()));
        Ok(Self {
            host: host.to_owned(),
            port: url.port().unwrap_or(port),
            hello: hello.unwrap_or_default(),
            credentials: login
                .split_once(':')
                .map(|(user, password)| Credentials::new(decoded(user), decoded(password))),
            encryption,
            tls: tls
                .build_rustls()
                .map_err(|error| ConfigError(format!("`mail.smtp`: {error}")))?,
            check: (encryption != Encryption::None && !(is_local && trust.extra.is_empty()))
                .then(|| trust.peer_check()),
        })
    }

    pub(super) async fn send(&self, message: &Message) -> Result<(), ExternalError> {
        let opened = self.open().await;
        let mut smtp = opened.map_err(|Finding { cause, remedy }| {
            ExternalError::Failed(format!("{cause}; {remedy}"))
        })?;
        let outcome = hand_over(&mut smtp, message).await;
        // The mail is taken or refused by now, however long the relay takes to say goodbye.
        let _ = tokio::time::timeout(std::time::Duration::from_secs(1), smtp.abort()).await;
        outcome
    }

    pub(super) async fn probe(&self) -> Result<(), Finding> {
        self.open().await?.abort().await;
        Ok(())
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, Finding> {
        let tls = (self.encryption == Encryption::FromTheStart).then(|| self.tls.clone());
        let connected = AsyncSmtpConnection::connect_tokio1(
            (self.host.as_str(), self.port),
            None,
            &self.hello,
            tls,
            None,
        );
        connected.await.map_err(|error| Finding::new(error, WRONG_ADDRESS))
    }

    async fn open(&self) -> Result<AsyncSmtpConnection, Finding> {
        let mut smtp = self.connect().await?;
        match self.encryption {
            Encryption::Starttls if !smtp.can_starttls() => {
                return Err(Finding::new("the relay does not offer STARTTLS", NO_STARTTLS));
            }
            Encryption::Starttls | Encryption::IfOffered if smtp.can_starttls() => {
                match smtp.starttls(self.tls.clone(), &self.hello).await {
                    Ok(()) => {}
                    Err(_) if self.check.is_none() => smtp = self.connect().await?,
                    Err(error) => return Err(Finding::new(error, NO_STARTTLS)),
                }
            }
            _ => {}
        }
        if let Some(check) = self.check.as_ref().filter(|_| smtp.is_encrypted()) {
            let chain = smtp.certificate_chain().unwrap_or_default();
            check.verify(chain, &self.host).map_err(|error| Finding::new(error, WRONG_ADDRESS))?;
        }
        if let Some(credentials) = &self.credentials {
            smtp.auth(DEFAULT_MECHANISMS, credentials).await.map_err(|error| {
                let remedy = match error.is_client() {
                    true => "the relay offers no PLAIN or LOGIN here; leave the user out of `mail.smtp`, or try smtps:// on port 465",
                    false => "check the user and the password in `mail.smtp`, and write a % in them as %25",
                };
                Finding::new(error, remedy)
            })?;
        }
        Ok(smtp)
    }
}

async fn hand_over(smtp: &mut AsyncSmtpConnection, message: &Message) -> Result<(), ExternalError> {
    let failed = |error: SmtpError| ExternalError::Failed(error.to_string());
    let (envelope, bytes) = (message.envelope(), message.formatted());
    let mut options = Vec::new();
    if !bytes.is_ascii() {
        if !smtp.server_info().supports_feature(Extension::SmtpUtfEight) {
            return Err(ExternalError::Failed(
                "an address is not ASCII, and the relay lacks SMTPUTF8".into(),
            ));
        }
        options =
            vec![MailParameter::SmtpUtfEight, MailParameter::Body(MailBodyParameter::EightBitMime)];
    }
    smtp.command(Mail::new(envelope.from().cloned(), options)).await.map_err(|error| {
        ExternalError::Failed(format!("{error}; check that the relay may send as `mail.from`"))
    })?;
    for to in envelope.to() {
        smtp.command(Rcpt::new(to.clone(), Vec::new())).await.map_err(|error| {
            // Postfix holds its refusal of the sender back until this step.
            let text = error.to_string();
            let is_bounce = error.is_permanent()
                && text.split_whitespace().any(|word| NO_SUCH_MAILBOX.contains(&word))
                && !text.to_lowercase().contains("sender ");
            if is_bounce { ExternalError::Refused(text) } else { failed(error) }
        })?;
    }
    smtp.command(Data).await.map_err(failed)?;
    smtp.message(&bytes).await.map(drop).map_err(failed)
}
