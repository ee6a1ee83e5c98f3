//! The certificate that a TLS client has presented, and lists of the ones that are trusted.

use std::collections::HashSet;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::time::Duration;

use rustls::crypto::aws_lc_rs;
use rustls::pki_types::{
    CertificateDer, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, TrustAnchor, UnixTime,
};
use webpki::{EndEntityCert, KeyUsage, RawPublicKeyEntity};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::BasicConstraints;
use x509_cert::{Certificate, Version};

use super::pem::{PemBundle, fingerprint};
use crate::base::{self, Digest, Timestamp};

type Algorithms<'a> = &'a [&'static dyn SignatureVerificationAlgorithm];

/// Only the first certificate counts as the client's: the handshake proves that it holds that one's
/// key, and anyone can send the others.
pub struct ClientCertificate {
    own: CertificateDer<'static>,
    intermediates: Vec<CertificateDer<'static>>,
    fingerprint: String,
    /// `None` if the certificate cannot be read.
    validity: Option<RangeInclusive<Timestamp>>,
    /// What each set of authorities said of it in one second, so that a busy connection has its
    /// signatures checked once a second and not for each request.
    verdicts: Mutex<(Timestamp, Vec<(Digest, bool)>)>,
}

/// Certificates that are trusted by themselves, and authorities that vouch for others.
#[derive(Debug, Default)]
pub struct TrustedClients {
    fingerprints: HashSet<String>,
    authorities: Vec<Authority>,
    /// Stands for `authorities`. `None` while there are none.
    authorities_digest: Option<Digest>,
}

#[derive(Debug)]
struct Authority {
    anchor: TrustAnchor<'static>,
    certificate: Certificate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distrust {
    /// It is listed itself, and its time is over.
    Expired,
    OutsideItsDates,
    Unreadable,
    NotListed,
}

impl ClientCertificate {
    /// `None` for an empty chain.
    pub fn new(chain: &[CertificateDer<'static>]) -> Option<Self> {
        let (own, intermediates) = chain.split_first()?;
        Some(Self {
            fingerprint: fingerprint(own),
            validity: Certificate::from_der(own).ok().as_ref().map(validity),
            own: own.clone(),
            intermediates: intermediates.to_vec(),
            verdicts: Mutex::default(),
        })
    }

    /// For an explanation, which has no handshake.
    pub fn from_pem(text: &str) -> Result<Self, &'static str> {
        Self::new(&PemBundle::parse(text)?.certificates).ok_or("expected a certificate in PEM form")
    }

    /// Its SHA-256, in small hex digits.
    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    fn remembered(
        &self,
        authorities: Digest,
        now: Timestamp,
        check: impl FnOnce() -> bool,
    ) -> bool {
        let mut guard = base::lock(&self.verdicts);
        let (second, verdicts) = &mut *guard;
        if std::mem::replace(second, now) != now {
            verdicts.clear();
        }
        if let Some((_, verdict)) = verdicts.iter().find(|(known, _)| *known == authorities) {
            return *verdict;
        }
        let verdict = check();
        verdicts.push((authorities, verdict));
        verdict
    }
}

impl TrustedClients {
    pub fn add_fingerprint(&mut self, fingerprint: String) {
        self.fingerprints.insert(fingerprint);
    }

    /// A bundle that starts with an authority gives all of its authorities. Any other is one
    /// client's, whose issuers gain no trust by following it.
    pub fn add(&mut self, bundle: &PemBundle) -> Result<(), &'static str> {
        const UNREADABLE: &str = "it is not an X.509 certificate; give one in PEM form";
        let first = bundle.certificates.first().ok_or(UNREADABLE)?;
        self.add_fingerprint(fingerprint(first));
        if !is_authority(&Certificate::from_der(first).map_err(|_| UNREADABLE)?) {
            return Ok(());
        }
        for der in &bundle.certificates {
            let certificate = Certificate::from_der(der).map_err(|_| UNREADABLE)?;
            if is_authority(&certificate) {
                let anchor = webpki::anchor_from_trusted_cert(der).map_err(|_| UNREADABLE)?;
                self.authorities.push(Authority { anchor: anchor.to_owned(), certificate });
                let earlier = self.authorities_digest.map(Digest::to_base64url).unwrap_or_default();
                self.authorities_digest = Some(Digest::of_parts(&[&earlier, &fingerprint(der)]));
            }
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.fingerprints.is_empty()
    }

    pub fn check(&self, client: &ClientCertificate, now: Timestamp) -> Result<(), Distrust> {
        let is_listed = self.fingerprints.contains(&client.fingerprint);
        // RFC 5280 §4.1.2.5.
        let validity = client.validity.as_ref().ok_or(Distrust::Unreadable)?;
        if is_listed && now > *validity.end() {
            return Err(Distrust::Expired);
        }
        if !validity.contains(&now) {
            return Err(Distrust::OutsideItsDates);
        }
        let is_issued = |digest| client.remembered(digest, now, || self.has_issued(client, now));
        if is_listed || self.authorities_digest.is_some_and(is_issued) {
            return Ok(());
        }
        Err(Distrust::NotListed)
    }

    /// RFC 5280 §6.1, for client authentication.
    fn has_issued(&self, client: &ClientCertificate, now: Timestamp) -> bool {
        let algorithms = aws_lc_rs::default_provider().signature_verification_algorithms.all;
        // A trust anchor has no dates, so the authorities' own are checked here.
        let mut current =
            self.authorities.iter().filter(|it| validity(&it.certificate).contains(&now));
        let Ok(own) = EndEntityCert::try_from(&client.own) else {
            return current
                .any(|it| it.has_signed_version_1(&client.own, algorithms) == Some(true));
        };
        let anchors: Vec<_> = current.map(|authority| authority.anchor.clone()).collect();
        let time = UnixTime::since_unix_epoch(Duration::from_secs(now.0.max(0).unsigned_abs()));
        let usage = KeyUsage::client_auth();
        own.verify_for_usage(algorithms, &anchors, &client.intermediates, time, usage, None, None)
            .is_ok()
    }
}

impl Authority {
    /// `openssl x509 -req` long wrote version 1 by default, and webpki reads only version 3.
    fn has_signed_version_1(&self, der: &[u8], algorithms: Algorithms<'_>) -> Option<bool> {
        let certificate = Certificate::from_der(der).ok()?;
        let fields = certificate.tbs_certificate();
        let own = self.certificate.tbs_certificate();
        let is_plain = fields.version() == Version::V1 && fields.extensions().is_none();
        if !is_plain || fields.issuer() != own.subject() || self.anchor.name_constraints.is_some() {
            return Some(false);
        }
        let signed = fields.to_der().ok()?;
        let signature = certificate.signature().as_bytes()?;
        let key = SubjectPublicKeyInfoDer::from(own.subject_public_key_info().to_der().ok()?);
        let key = RawPublicKeyEntity::try_from(&key).ok()?;
        Some(algorithms.iter().any(|it| key.verify_signature(*it, &signed, signature).is_ok()))
    }
}

impl fmt::Display for Distrust {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Expired => "has expired",
            Self::OutsideItsDates => "has expired, or is not valid yet",
            Self::Unreadable => "is not well-formed X.509",
            Self::NotListed => "is neither listed, nor issued for clients by a listed authority",
        })
    }
}

/// RFC 5280 §4.2.1.9.
fn is_authority(certificate: &Certificate) -> bool {
    let constraints = certificate.tbs_certificate().get_extension::<BasicConstraints>();
    constraints.is_ok_and(|found| found.is_some_and(|(_, constraints)| constraints.ca))
}

fn validity(certificate: &Certificate) -> RangeInclusive<Timestamp> {
    let dates = certificate.tbs_certificate().validity();
    let time = |since: Duration| Timestamp(i64::try_from(since.as_secs()).unwrap_or(i64::MAX));
    time(dates.not_before.to_unix_duration())..=time(dates.not_after.to_unix_duration())
}
