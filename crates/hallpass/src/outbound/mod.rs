//! Which servers we believe when we are the client.

mod verifier;

use std::error::Error;
use std::path::Path;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, RootCertStore};
use url::Url;

use crate::config::{ConfigError, ConfigFile, is_loopback};
use crate::text::read_text;
use verifier::Verifier;

/// Named, since an app that embeds us may have another as its default.
pub(crate) fn crypto() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

pub(crate) fn certificates(
    key: &str,
    path: &Path,
) -> Result<Vec<CertificateDer<'static>>, ConfigError> {
    let text = read_text(path).map_err(|problem| ConfigError(format!("`{key}`: {problem}")))?;
    let all = CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>().ok();
    all.filter(|all| !all.is_empty())
        .ok_or_else(|| ConfigError(format!("`{key}` is not a file of PEM certificates")))
}

/// A URL to which secrets may be sent.
pub(crate) fn secure_url(text: &str) -> Option<Url> {
    Url::parse(text)
        .ok()
        .filter(|url| url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url)))
}

/// An error with all that led to it.
pub(crate) fn causes(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}

/// What `hallpass doctor` has found wrong with another system, and how to mend it.
pub(crate) struct Finding {
    pub(crate) cause: String,
    pub(crate) remedy: String,
}

impl Finding {
    pub(crate) fn new(cause: impl ToString, remedy: impl Into<String>) -> Self {
        let cause = cause.to_string();
        let remedy = match cause.contains("invalid peer certificate") {
            true => "its certificate is not trusted; if it is your own, add its authority to `tls.trusted_ca`".into(),
            false => remedy.into(),
        };
        Self { cause, remedy }
    }
}

/// Trusts these certificates, whatever they say, and no other.
pub(crate) fn pinned_tls(
    certificates: Vec<CertificateDer<'static>>,
) -> Result<ClientConfig, ConfigError> {
    client_config(Verifier { listed: certificates, authorities: None })
}

fn client_config(verifier: Verifier) -> Result<ClientConfig, ConfigError> {
    let builder =
        ClientConfig::builder_with_provider(crypto()).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| ConfigError(error.to_string()))?;
    Ok(builder
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier))
        .with_no_client_auth())
}

/// Tests a server's certificate after the handshake, for a library that cannot be given a verifier.
pub(crate) struct PeerCheck(Verifier);

impl PeerCheck {
    /// A certificate that is itself in `tls.trusted_ca` is good under any name, as a mail server's own often has another.
    pub(crate) fn verify(&self, chain: Vec<Vec<u8>>, host: &str) -> Result<(), rustls::Error> {
        let chain: Vec<_> = chain.into_iter().map(CertificateDer::from).collect();
        let (shown, intermediates) =
            chain.split_first().ok_or(rustls::Error::NoCertificatesPresented)?;
        if self.0.listed.contains(shown) {
            return Ok(());
        }
        let name = ServerName::try_from(host).map_err(|_| rustls::Error::UnsupportedNameType)?;
        self.0.verify_server_cert(shown, intermediates, &name, &[], UnixTime::now()).map(drop)
    }
}

#[derive(Clone)]
pub(crate) struct Trust {
    pub(super) extra: Vec<CertificateDer<'static>>,
}

impl Trust {
    pub(crate) fn new(config: &ConfigFile) -> Result<Self, ConfigError> {
        let extra =
            config.tls.trusted_ca.as_deref().map(|path| certificates("tls.trusted_ca", path));
        Ok(Self { extra: extra.transpose()?.unwrap_or_default() })
    }

    pub(crate) fn peer_check(&self) -> PeerCheck {
        PeerCheck(self.verifier(true))
    }

    pub(crate) fn tls(&self, needed: bool) -> Result<ClientConfig, ConfigError> {
        client_config(self.verifier(needed))
    }

    /// The system's authorities are read only if something needs them.
    fn verifier(&self, needed: bool) -> Verifier {
        static SYSTEM: LazyLock<RootCertStore> = LazyLock::new(|| {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            roots
        });
        let mut roots = if needed { SYSTEM.clone() } else { RootCertStore::empty() };
        roots.add_parsable_certificates(self.extra.iter().cloned());
        Verifier { listed: self.extra.clone(), authorities: Some(roots) }
    }

    pub(crate) fn http_client(&self, url: &Url) -> Result<reqwest::Client, ConfigError> {
        self.provider_client(url, false)
    }

    /// It follows no redirect: one could lead our credentials anywhere. `is_internal`: the URL is on
    /// a private network, which no proxy reaches, and may lead on to public ones.
    pub(crate) fn provider_client(
        &self,
        url: &Url,
        is_internal: bool,
    ) -> Result<reqwest::Client, ConfigError> {
        let builder = reqwest::Client::builder()
            .tls_backend_preconfigured(self.tls(url.scheme() == "https" || is_internal)?)
            .redirect(reqwest::redirect::Policy::none())
            .user_agent(concat!("hallpass/", env!("CARGO_PKG_VERSION")))
            .timeout(Duration::from_secs(10));
        let builder = if is_loopback(url) || is_internal { builder.no_proxy() } else { builder };
        builder.build().map_err(|error| ConfigError(causes(&error)))
    }
}
