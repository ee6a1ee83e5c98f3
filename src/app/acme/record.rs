//! What nodes share about an account or a certificate, and when it is time to order.

use std::sync::Arc;

use rcgen::{CertificateParams, CustomExtension, DistinguishedName, KeyPair};
use rustls::crypto::aws_lc_rs::{self, sign};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use serde::{Deserialize, Serialize};
use x509_cert::der::Decode;
use zeroize::Zeroizing;

use crate::app::Failure;
use crate::base::{Seconds, Timestamp, base64url};
use crate::web::tls::is_valid_for;

/// Longer than an attempt may take, so that no node begins one while another's is under way.
pub const FIRST_PAUSE: Seconds = Seconds::from_minutes(2);
const LONGEST_PAUSE: Seconds = Seconds::from_hours(1);
const KEPT_UNUSED: Seconds = Seconds::from_hours(30 * 24);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    pub account: Option<StoredAccount>,
    pub certificate: Option<StoredCertificate>,
    /// The digest of the key authorization, while the authority may ask for it.
    pub challenge: Option<[u8; 32]>,
    /// Since the last success. One counts from its beginning, so that a node that dies backs off too.
    pub attempts: u32,
    pub next_attempt: Timestamp,
    pub failure: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredAccount {
    pub url: String,
    /// PKCS #8, in base64url.
    pub key: String,
    pub contact: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredCertificate {
    /// In PEM.
    pub chain: String,
    /// PKCS #8, in base64url.
    pub key: String,
}

#[derive(Clone)]
pub struct Certificate {
    pub key: Arc<CertifiedKey>,
    pub expires_at: Timestamp,
    /// A third of its lifetime.
    pub renewal_window: Seconds,
}

impl Record {
    /// With one more attempt begun, and the time of the next in case it fails.
    pub fn attempted(&self, now: Timestamp) -> Self {
        let doubled = |pause: Seconds, _| pause.saturating_add(pause).min(LONGEST_PAUSE);
        let pause = (0..self.attempts.min(8)).fold(FIRST_PAUSE, doubled);
        Self {
            challenge: None,
            attempts: self.attempts.saturating_add(1),
            next_attempt: now + pause,
            ..self.clone()
        }
    }

    /// Whether no node has asked for this name in a long time.
    pub fn is_abandoned(&self, certificate: Option<&Certificate>, now: Timestamp) -> bool {
        self.next_attempt + KEPT_UNUSED < now && certificate.is_none_or(|it| it.expires_at < now)
    }
}

impl StoredCertificate {
    /// Fails unless it is for `name` and fits its key.
    pub fn parse(&self, name: &str) -> Result<Certificate, Failure> {
        let chain: Vec<_> =
            CertificateDer::pem_slice_iter(self.chain.as_bytes()).collect::<Result<_, _>>()?;
        let key = PrivateKeyDer::Pkcs8(base64url::decode(&self.key).ok_or("it has no key")?.into());
        let key = CertifiedKey::from_der(chain, key, &aws_lc_rs::default_provider())?;
        if !is_valid_for(&key, name) {
            return Err("the certificate is for another name".into());
        }
        let parsed = x509_cert::Certificate::from_der(key.end_entity_cert()?)?;
        let validity = parsed.tbs_certificate().validity();
        let [from, until] =
            [validity.not_before, validity.not_after].map(|it| it.to_unix_duration().as_secs());
        let third = u32::try_from(until.saturating_sub(from) / 3).unwrap_or(u32::MAX);
        Ok(Certificate {
            key: Arc::new(key),
            expires_at: Timestamp(until.try_into()?),
            renewal_window: Seconds::from_seconds(third),
        })
    }
}

impl Certificate {
    pub fn is_due(&self, now: Timestamp) -> bool {
        self.expires_at - self.renewal_window <= now
    }

    /// Keeps a node whose clock is ahead from ordering without end.
    pub fn earliest_renewal(&self, now: Timestamp) -> Timestamp {
        now + self.renewal_window.clamp(FIRST_PAUSE, LONGEST_PAUSE)
    }
}

/// With a `challenge`, it is the answer to that (RFC 8737 §3).
pub fn self_signed(name: &str, challenge: Option<&[u8; 32]>) -> Result<Arc<CertifiedKey>, Failure> {
    let mut params = CertificateParams::new([name.to_owned()])?;
    params.custom_extensions.extend(challenge.map(|it| CustomExtension::new_acme_identifier(it)));
    let key = KeyPair::generate()?;
    let chain = vec![params.self_signed(&key)?.der().clone()];
    let key = sign::any_supported_type(&PrivateKeyDer::Pkcs8(key.serialize_der().into()))?;
    Ok(Arc::new(CertifiedKey::new(chain, key)))
}

/// A request for a certificate in DER, and its new key as it is stored.
pub fn request_for(name: &str) -> Result<(Vec<u8>, Zeroizing<String>), Failure> {
    let mut params = CertificateParams::new([name.to_owned()])?;
    params.distinguished_name = DistinguishedName::new();
    let key = KeyPair::generate()?;
    let request = params.serialize_request(&key)?.der().to_vec();
    Ok((request, Zeroizing::new(base64url::encode(key.serialized_der()))))
}
