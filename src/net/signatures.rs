//! Checks that the other end of a TLS handshake holds the key of its certificate.

use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, SubjectPublicKeyInfoDer};
use rustls::{CertificateError, DigitallySignedStruct, Error};
use x509_cert::der::{Decode, Encode};
use x509_cert::{Certificate, Version};

pub fn verify_tls12(
    message: &[u8],
    certificate: &CertificateDer<'_>,
    signed: &DigitallySignedStruct,
    algorithms: &WebPkiSupportedAlgorithms,
) -> Result<HandshakeSignatureValid, Error> {
    let Some(key) = version_1_key(certificate) else {
        return crypto::verify_tls12_signature(message, certificate, signed, algorithms);
    };
    let key = webpki::RawPublicKeyEntity::try_from(&key)
        .map_err(|_| Error::from(CertificateError::BadEncoding))?;
    // In TLS 1.2 a scheme does not name the curve, so several algorithms may fit it.
    let fitting = algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
    fitting
        .flat_map(|(_, algorithms)| algorithms.iter())
        .any(|algorithm| key.verify_signature(*algorithm, message, signed.signature()).is_ok())
        .then(HandshakeSignatureValid::assertion)
        .ok_or(CertificateError::BadSignature.into())
}

pub fn verify_tls13(
    message: &[u8],
    certificate: &CertificateDer<'_>,
    signed: &DigitallySignedStruct,
    algorithms: &WebPkiSupportedAlgorithms,
) -> Result<HandshakeSignatureValid, Error> {
    match version_1_key(certificate) {
        Some(key) => crypto::verify_tls13_signature_with_raw_key(message, &key, signed, algorithms),
        None => crypto::verify_tls13_signature(message, certificate, signed, algorithms),
    }
}

/// rustls reads only version 3, so it cannot find the key in these by itself.
fn version_1_key(certificate: &CertificateDer<'_>) -> Option<SubjectPublicKeyInfoDer<'static>> {
    let parsed = Certificate::from_der(certificate).ok()?;
    let fields = Some(parsed.tbs_certificate()).filter(|it| it.version() == Version::V1)?;
    fields.subject_public_key_info().to_der().ok().map(Into::into)
}
