//! Which certificate of a server is good. rustls and webpki do each test; this chooses the tests.

use std::sync::LazyLock;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

static ALGORITHMS: LazyLock<WebPkiSupportedAlgorithms> =
    LazyLock::new(|| super::crypto().signature_verification_algorithms);

#[derive(Debug)]
pub(super) struct Verifier {
    /// The certificates that the operator has given.
    pub(super) listed: Vec<CertificateDer<'static>>,
    /// With none, the server must show one of those listed.
    pub(super) authorities: Option<RootCertStore>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let is_listed = self.listed.iter().any(|listed| listed == shown);
        let Some(authorities) = &self.authorities else {
            let other = || {
                Error::General("its certificate is not the one in `upstream_certificate`".into())
            };
            return is_listed.then(ServerCertVerified::assertion).ok_or_else(other);
        };
        let parsed = ParsedCertificate::try_from(shown)?;
        match verify_server_cert_signed_by_trust_anchor(
            &parsed,
            authorities,
            intermediates,
            now,
            ALGORITHMS.all,
        ) {
            // `openssl req -x509` marks its certificate as an authority's. The dates are tested before that.
            Err(Error::InvalidCertificate(CertificateError::Other(other)))
                if is_listed
                    && other.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity) => {}
            outcome => outcome?,
        }
        verify_server_name(&parsed, name).map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if self.authorities.is_some() {
            return verify_tls12_signature(message, shown, signed, &ALGORITHMS);
        }
        let key = public_key(shown)?;
        let key = webpki::RawPublicKeyEntity::try_from(&key)
            .map_err(|_| CertificateError::BadEncoding)?;
        let offered = ALGORITHMS.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let mut algorithms = offered.flat_map(|(_, algorithms)| *algorithms);
        let is_good = algorithms
            .any(|algorithm| key.verify_signature(*algorithm, message, signed.signature()).is_ok());
        is_good
            .then(HandshakeSignatureValid::assertion)
            .ok_or(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        shown: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match self.authorities {
            Some(_) => verify_tls13_signature(message, shown, signed, &ALGORITHMS),
            None => verify_tls13_signature_with_raw_key(
                message,
                &public_key(shown)?,
                signed,
                &ALGORITHMS,
            ),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        ALGORITHMS.supported_schemes()
    }
}

/// Many appliances have a certificate of X.509 version 1, which webpki reads only as a trust anchor.
fn public_key(certificate: &CertificateDer<'_>) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    let anchor =
        webpki::anchor_from_trusted_cert(certificate).map_err(|_| CertificateError::BadEncoding)?;
    // The anchor has the key without the DER sequence around it.
    let content = anchor.subject_public_key_info.as_ref();
    let head = match u16::try_from(content.len())
        .map_err(|_| CertificateError::BadEncoding)?
        .to_be_bytes()
    {
        [0, short @ ..0x80] => vec![0x30, short],
        [0, low] => vec![0x30, 0x81, low],
        [high, low] => vec![0x30, 0x82, high, low],
    };
    Ok([&head, content].concat().into())
}
