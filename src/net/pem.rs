//! The certificates and keys of one PEM text. No error quotes the text, which may hold a private key.

use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, SubjectPublicKeyInfoDer};
use rustls::sign::CertifiedKey;
use zeroize::Zeroizing;

use crate::base::Digest;

const MALFORMED: &str = "its PEM is damaged; give each block whole, with its BEGIN and END lines";

pub struct PemBundle {
    /// In the order of the text, where a certificate comes before its issuers.
    pub certificates: Vec<CertificateDer<'static>>,
    pub public_keys: Vec<SubjectPublicKeyInfoDer<'static>>,
    private_key: Option<PrivateKeyDer<'static>>,
}

impl PemBundle {
    pub fn is_pem(text: &str) -> bool {
        text.contains("-----BEGIN ")
    }

    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let text = Self::with_markers_on_their_own_lines(text);
        let private_key = match PrivateKeyDer::from_pem_slice(text.as_bytes()) {
            Ok(key) => Some(key),
            Err(pem::Error::NoItemsFound) => None,
            Err(_) => return Err(MALFORMED),
        };
        Ok(Self { certificates: blocks(&text)?, public_keys: blocks(&text)?, private_key })
    }

    /// Forms and variables often lose a PEM text's line ends.
    pub fn with_markers_on_their_own_lines(text: &str) -> Zeroizing<String> {
        let mut mended = Zeroizing::new(String::with_capacity(2 * text.len()));
        for piece in text.split("-----") {
            if piece.starts_with("BEGIN ") || piece.starts_with("END ") {
                mended.extend(["\n-----", piece, "-----\n"]);
            } else {
                mended.push_str(piece);
            }
        }
        mended
    }

    /// That of its first certificate, or else of its first public key.
    pub fn fingerprint(&self) -> Option<String> {
        match self.certificates.first() {
            Some(certificate) => Some(fingerprint(certificate)),
            None => self.public_keys.first().map(|key| fingerprint(key)),
        }
    }

    /// What one end of a TLS connection presents, and signs with.
    pub fn certified_key(&self) -> Result<CertifiedKey, &'static str> {
        let key = self.private_key.as_ref().ok_or(
            "it has no private key; put the key, unencrypted, into the same PEM as the certificate",
        )?;
        let provider = aws_lc_rs::default_provider();
        CertifiedKey::from_der(self.certificates.clone(), key.clone_key(), &provider).map_err(
            |_| "its private key does not belong to its first certificate, which must be of X.509 version 3",
        )
    }
}

/// The SHA-256 of a certificate or a key, in small hex digits.
pub fn fingerprint(der: &[u8]) -> String {
    Digest::of(der)
        .as_bytes()
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(hex)
        .collect()
}

fn hex(digit: u8) -> Option<char> {
    char::from_digit(digit.into(), 16)
}

fn blocks<T: PemObject>(text: &str) -> Result<Vec<T>, &'static str> {
    T::pem_slice_iter(text.as_bytes()).collect::<Result<_, _>>().map_err(|_| MALFORMED)
}
