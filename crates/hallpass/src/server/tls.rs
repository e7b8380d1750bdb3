//! Serving HTTPS.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;

use crate::config::{ConfigError, Tls};
use crate::outbound::{certificates, crypto};
use crate::text::read_text;

pub(crate) fn server_tls(tls: &Tls) -> Result<Option<Arc<ServerConfig>>, ConfigError> {
    let (Some(certificate), Some(key)) = (&tls.certificate, &tls.key) else { return Ok(None) };
    let chain = certificates("tls.certificate", certificate)?;
    let key = read_text(key).map_err(|problem| ConfigError(format!("`tls.key`: {problem}")))?;
    let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
        .map_err(|_| ConfigError("`tls.key` is not an unencrypted PEM private key".into()))?;
    let config = ServerConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    let mut config = config.map_err(|error| {
        ConfigError(format!("`tls.certificate` and `tls.key` cannot be used: {error}"))
    })?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Some(Arc::new(config)))
}
