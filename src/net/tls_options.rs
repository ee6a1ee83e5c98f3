//! TLS to one server with demands of its own: versions, ciphers, pinned keys and a client certificate.

use std::fmt;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{
    CertificateError, CipherSuite, ClientConfig, DigitallySignedStruct, Error, OtherError,
    RootCertStore, SignatureScheme,
};
use x509_cert::Certificate;
use x509_cert::der::{Decode, Encode};

use super::PemBundle;
use super::tls::{Trust, Verifier};
use crate::base::Digest;

/// The default is TLS as Postern otherwise speaks it.
#[derive(Clone, Debug, Default)]
pub struct TlsOptions {
    pub refuses_tls12: bool,
    pub refuses_tls13: bool,
    /// For TLS 1.2. `None` offers all.
    pub ciphers: Option<Vec<CipherSuite>>,
    /// Pins and the common name are checked all the same.
    pub skips_verification: bool,
    /// The host must be the subject's common name, whatever other names the certificate has.
    pub checks_common_name: bool,
    /// If there are any, they take the place of the trusted authorities.
    pub pins: Vec<KeyPin>,
    pub certificate: Option<Arc<CertifiedKey>>,
}

/// The SHA-256 of a SubjectPublicKeyInfo (RFC 7469 §2.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyPin([u8; 32]);

#[derive(Debug, thiserror::Error)]
enum Mismatch {
    #[error("no pinned key vouches for the certificate")]
    NoPinnedKey,
    #[error("the certificate's common name is not the host")]
    WrongCommonName,
}

#[derive(Debug)]
struct OptionsVerifier {
    options: TlsOptions,
    usual: Verifier,
}

impl KeyPin {
    pub fn from_hex(text: &str) -> Option<Self> {
        let digit = |byte: &u8| char::from(*byte).to_digit(16);
        let byte =
            |pair: &[u8]| u8::try_from(digit(pair.first()?)? * 16 + digit(pair.get(1)?)?).ok();
        let bytes: Option<Vec<u8>> = text.as_bytes().chunks(2).map(byte).collect();
        bytes?.try_into().ok().map(Self)
    }

    /// Of each public key in the bundle, or else of each certificate.
    pub fn all_in(bundle: &PemBundle) -> Vec<Self> {
        if bundle.public_keys.is_empty() {
            return bundle.certificates.iter().filter_map(Self::of_certificate).collect();
        }
        bundle.public_keys.iter().map(|key| Self::of(key)).collect()
    }

    fn of_certificate(certificate: &CertificateDer<'_>) -> Option<Self> {
        let parsed = Certificate::from_der(certificate).ok()?;
        Some(Self::of(&parsed.tbs_certificate().subject_public_key_info().to_der().ok()?))
    }

    fn of(key: &[u8]) -> Self {
        Self(*Digest::of(key).as_bytes())
    }
}

impl TlsOptions {
    /// A suite that Postern has, by its IANA name. Go leaves the hash out of some.
    pub fn cipher_named(name: &str) -> Option<CipherSuite> {
        let name = name.trim().to_ascii_uppercase();
        aws_lc_rs::ALL_CIPHER_SUITES.iter().map(|suite| suite.suite()).find(|suite| {
            let own = suite.as_str().unwrap_or_default().replace("TLS13_", "TLS_");
            own == name || own.strip_suffix("_SHA256") == Some(name.as_str())
        })
    }

    /// Whether any version is left that can be spoken.
    pub fn is_usable(&self) -> bool {
        !self.refuses_tls13 || self.speaks_tls12()
    }

    fn speaks_tls12(&self) -> bool {
        let mut suites = aws_lc_rs::ALL_CIPHER_SUITES.iter();
        !self.refuses_tls12 && suites.any(|it| it.tls13().is_none() && self.offers(it.suite()))
    }

    fn offers(&self, suite: CipherSuite) -> bool {
        self.ciphers.as_ref().is_none_or(|listed| listed.contains(&suite))
    }

    /// It shares no session with any other, so each of its handshakes is checked in full.
    pub(super) fn into_config(self, trust: Arc<Trust>) -> Result<ClientConfig, Error> {
        let mut provider = aws_lc_rs::default_provider();
        provider.cipher_suites.retain(|it| it.tls13().is_some() || self.offers(it.suite()));
        let versions = [(&TLS13, !self.refuses_tls13), (&TLS12, self.speaks_tls12())];
        let versions: Vec<_> = versions.iter().filter(|it| it.1).map(|it| it.0).collect();
        let certificate = self.certificate.clone();
        let usual = Verifier {
            trust: (!self.skips_verification).then_some(trust),
            algorithms: provider.signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider.into())
            .with_protocol_versions(&versions)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(OptionsVerifier { options: self, usual }));
        Ok(match certificate {
            Some(key) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key))),
            None => builder.with_no_client_auth(),
        })
    }
}

impl fmt::Display for TlsOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match (self.speaks_tls12(), self.refuses_tls13) {
            (true, false) => "TLS 1.2 or 1.3",
            (true, true) => "TLS 1.2",
            (false, _) => "TLS 1.3",
        })?;
        let remarks = [
            (self.ciphers.is_some(), ", listed ciphers"),
            (self.certificate.is_some(), ", a client certificate"),
            (!self.pins.is_empty(), ", pinned keys"),
            (self.checks_common_name, ", the common name checked"),
            (self.skips_verification && self.pins.is_empty(), ", the certificate not verified"),
        ];
        remarks.iter().filter(|it| it.0).try_for_each(|it| f.write_str(it.1))
    }
}

impl OptionsVerifier {
    /// Anyone can append a certificate to their chain, so a pinned issuer must really have signed it.
    fn check_pins(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        now: UnixTime,
    ) -> Result<(), Error> {
        let is_pinned = |certificate: &CertificateDer<'_>| {
            KeyPin::of_certificate(certificate).is_some_and(|pin| self.options.pins.contains(&pin))
        };
        if is_pinned(certificate) {
            return Ok(());
        }
        let mut issuers = RootCertStore::empty();
        issuers.add_parsable_certificates(intermediates.iter().filter(|it| is_pinned(it)).cloned());
        if issuers.is_empty() {
            return Err(Mismatch::NoPinnedKey.into());
        }
        let parsed = ParsedCertificate::try_from(certificate)?;
        let algorithms = self.usual.algorithms.all;
        verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &issuers,
            intermediates,
            now,
            algorithms,
        )?;
        verify_server_name(&parsed, name)
    }
}

fn has_common_name(certificate: &CertificateDer<'_>, name: &ServerName<'_>) -> bool {
    let Ok(parsed) = Certificate::from_der(certificate) else { return false };
    let common = parsed.tbs_certificate().subject().common_name().ok().flatten();
    common.is_some_and(|common| common.value().eq_ignore_ascii_case(&name.to_str()))
}

impl From<Mismatch> for Error {
    fn from(mismatch: Mismatch) -> Self {
        CertificateError::Other(OtherError(Arc::new(mismatch))).into()
    }
}

impl ServerCertVerifier for OptionsVerifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let TlsOptions { pins, checks_common_name, .. } = &self.options;
        let verdict = if pins.is_empty() {
            let usual = &self.usual;
            usual.verify_server_cert(certificate, intermediates, name, ocsp_response, now).map(drop)
        } else {
            self.check_pins(certificate, intermediates, name, now)
        };
        match verdict {
            // The name is checked last, so all else is in order.
            Err(Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) if *checks_common_name => {}
            verdict => verdict?,
        }
        if *checks_common_name && !has_common_name(certificate, name) {
            return Err(Mismatch::WrongCommonName.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.usual.verify_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
