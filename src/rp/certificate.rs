//! The certificate by which another provider finds the key of our assertions (RFC 7515 §4.1.7 and §4.1.8).

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::PrivateKeyDer;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use x509_cert::der::{Decode, Encode};
use x509_cert::time::Time;

use crate::base::{Digest, Secret, Timestamp, base64url};
use crate::jose::{Claims, PrivateKey};
use crate::net::PemBundle;

/// RFC 7468 §2: 48 bytes make a line of 64 characters.
const BYTES_PER_LINE: usize = 48;

/// The certificates of a PEM text. All else in it is dropped, so a private key beside them is never stored or shown.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Secret", into = "String")]
#[schemars(with = "String", inline)]
pub struct Certificates(Vec<Certificate>);

#[derive(Clone, Debug)]
pub struct Certificate {
    der: Vec<u8>,
    /// Its SubjectPublicKeyInfo.
    public_key: Vec<u8>,
    pub starts_at: Timestamp,
    pub expires_at: Timestamp,
}

impl Certificates {
    pub fn read(text: &str) -> Result<Self, &'static str> {
        let blocks = PemBundle::parse(text)?.certificates;
        if blocks.is_empty() {
            return Err("it holds no certificate; expected PEM with a BEGIN CERTIFICATE line");
        }
        let certificates: Option<_> = blocks.iter().map(|der| Certificate::read(der)).collect();
        certificates.map(Self).ok_or("a certificate in it is damaged; export it again")
    }

    /// The first that is for `key`. Tools write a chain in either order.
    pub fn of_key(&self, key: &PrivateKey) -> Option<&Certificate> {
        let der = PrivateKeyDer::Pkcs8(key.0.to_vec().into());
        let key = default_provider().key_provider.load_private_key(der).ok()?;
        let public_key = key.public_key()?;
        self.0.iter().find(|certificate| certificate.public_key == public_key.as_ref())
    }
}

impl TryFrom<Secret> for Certificates {
    type Error = &'static str;

    fn try_from(text: Secret) -> Result<Self, Self::Error> {
        Self::read(text.expose())
    }
}

impl From<Certificates> for String {
    fn from(certificates: Certificates) -> Self {
        let mut lines = Vec::new();
        for certificate in &certificates.0 {
            lines.push("-----BEGIN CERTIFICATE-----".to_owned());
            lines.extend(certificate.der.chunks(BYTES_PER_LINE).map(|line| STANDARD.encode(line)));
            lines.push("-----END CERTIFICATE-----".to_owned());
        }
        lines.join("\n")
    }
}

impl Certificate {
    fn read(der: &[u8]) -> Option<Self> {
        let certificate = x509_cert::Certificate::from_der(der).ok()?;
        let fields = certificate.tbs_certificate();
        let time = |time: Time| time.to_unix_duration().as_secs().try_into().ok().map(Timestamp);
        Some(Self {
            der: der.to_vec(),
            public_key: fields.subject_public_key_info().to_der().ok()?,
            starts_at: time(fields.validity().not_before)?,
            expires_at: time(fields.validity().not_after)?,
        })
    }

    /// Its SHA-1 in capital hex digits, as Entra lists it.
    pub fn thumbprint(&self) -> String {
        self.sha1().iter().map(|byte| format!("{byte:02X}")).collect()
    }

    /// The members of a JWS header that name it.
    pub(super) fn header(&self) -> Claims {
        Claims::from_iter([
            ("x5t".into(), base64url::encode(self.sha1()).into()),
            ("x5t#S256".into(), Digest::of(&self.der).to_base64url().into()),
        ])
    }

    /// Only a name: the other side verifies with the key that it has on record.
    fn sha1(&self) -> Vec<u8> {
        digest(&SHA1_FOR_LEGACY_USE_ONLY, &self.der).as_ref().to_vec()
    }
}
