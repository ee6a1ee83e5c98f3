//! How the content key reaches the recipient (RFC 7518 §4.3 and §4.6).

use aws_lc_rs::agreement::{self, UnparsedPublicKey};
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::kdf::{SskdfDigestAlgorithmId, get_sskdf_digest_algorithm, sskdf_digest};
use aws_lc_rs::key_wrap::{self, AesBlockCipher, AesKek, BlockCipher, KeyWrap};
use aws_lc_rs::rsa::{self, OaepAlgorithm, OaepPrivateDecryptingKey, OaepPublicEncryptingKey};
use zeroize::Zeroizing;

use super::{ContentAlg, Header};
use crate::base::{base64url, random, wire_names};
use crate::jose::{Alg, Jwk, KeyError, PrivateKey, Signer};

/// What AES key wrap adds to a key.
const WRAP_BYTES: usize = 8;
const CURVES: [(&str, &agreement::Algorithm); 4] = [
    ("P-256", &agreement::ECDH_P256),
    ("P-384", &agreement::ECDH_P384),
    ("P-521", &agreement::ECDH_P521),
    ("X25519", &agreement::X25519),
];

wire_names!(KeyAlg {
    RsaOaep = "RSA-OAEP",
    RsaOaep256 = "RSA-OAEP-256",
    EcdhEs = "ECDH-ES",
    EcdhEsA128Kw = "ECDH-ES+A128KW",
    EcdhEsA256Kw = "ECDH-ES+A256KW",
});

type KeyBytes = Zeroizing<Vec<u8>>;

/// One key of each kind serves every [`KeyAlg`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DecrypterKind {
    Rsa,
    Ec,
}

#[derive(Debug)]
pub struct Decrypter {
    kid: String,
    key: Private,
}

#[derive(Debug)]
enum Private {
    Rsa(OaepPrivateDecryptingKey),
    Ec(agreement::PrivateKey),
}

enum Scheme {
    Oaep(&'static OaepAlgorithm),
    /// Without a wrap, the agreed key is the content key.
    Agreement(Option<&'static AesBlockCipher>),
}

impl KeyAlg {
    /// Whether content can be encrypted to `key` with this algorithm.
    pub fn fits(self, key: &Jwk) -> bool {
        let is_usable = match self.scheme() {
            Scheme::Oaep(_) => oaep_key(key).is_ok(),
            // A point of small order parses, and fails only in use.
            Scheme::Agreement(_) => agreement_key(key)
                .and_then(|other| {
                    agreement::agree(
                        &agreement::PrivateKey::generate(other.alg())?,
                        other,
                        Unspecified,
                        |_| Ok(()),
                    )
                })
                .is_ok(),
        };
        is_usable && key.alg.as_deref().is_none_or(|pinned| pinned == self.as_str())
    }

    fn scheme(self) -> Scheme {
        match self {
            Self::RsaOaep => Scheme::Oaep(&rsa::OAEP_SHA1_MGF1SHA1),
            Self::RsaOaep256 => Scheme::Oaep(&rsa::OAEP_SHA256_MGF1SHA256),
            Self::EcdhEs => Scheme::Agreement(None),
            Self::EcdhEsA128Kw => Scheme::Agreement(Some(&key_wrap::AES_128)),
            Self::EcdhEsA256Kw => Scheme::Agreement(Some(&key_wrap::AES_256)),
        }
    }
}

impl DecrypterKind {
    /// A new key and its public half, which names no `alg` because it serves several.
    pub fn generate(self) -> Result<(PrivateKey, Jwk), KeyError> {
        let same_key_type = if self == Self::Rsa { Alg::RS256 } else { Alg::ES256 };
        let private = PrivateKey::generate(same_key_type)?;
        let public = Signer::from_private_key(same_key_type, &private)?.public_jwk()?;
        Ok((private, Jwk { usage: Some("enc".into()), alg: None, ..public }))
    }
}

impl Decrypter {
    pub fn new(kind: DecrypterKind, private: &PrivateKey, kid: String) -> Result<Self, KeyError> {
        let key = match kind {
            DecrypterKind::Rsa => rsa::PrivateDecryptingKey::from_pkcs8(&private.0)
                .ok()
                .and_then(|key| OaepPrivateDecryptingKey::new(key).ok())
                .map(Private::Rsa),
            DecrypterKind::Ec => {
                let key =
                    agreement::PrivateKey::from_private_key_der(&agreement::ECDH_P256, &private.0);
                key.ok().map(Private::Ec)
            }
        };
        Ok(Self { kid, key: key.ok_or(KeyError("the private key cannot decrypt"))? })
    }

    pub(super) fn fits(&self, header: &Header) -> bool {
        matches!(self.key, Private::Rsa(_)) == matches!(header.alg.scheme(), Scheme::Oaep(_))
            && header.kid.as_ref().is_none_or(|kid| *kid == self.kid)
    }

    /// RFC 7516 §11.5: a fault gives a random key, and so fails where a wrong tag does.
    pub(super) fn content_key(&self, header: &Header, encrypted_key: &[u8]) -> KeyBytes {
        let stand_in = new_content_key(header.enc);
        let key = self.unwrap_key(header, encrypted_key).ok();
        key.filter(|key| key.len() == stand_in.len()).unwrap_or(stand_in)
    }

    fn unwrap_key(&self, header: &Header, encrypted: &[u8]) -> Result<KeyBytes, Unspecified> {
        match (&self.key, header.alg.scheme()) {
            (Private::Rsa(key), Scheme::Oaep(padding)) => {
                let mut buffer = Zeroizing::new(vec![0; key.min_output_size()]);
                Ok(key.decrypt(padding, encrypted, &mut buffer, None)?.to_vec().into())
            }
            (Private::Ec(key), Scheme::Agreement(wrap)) => {
                let agreed = agree(key, header.epk.as_ref().ok_or(Unspecified)?, header, wrap)?;
                match wrap {
                    None if encrypted.is_empty() => Ok(agreed),
                    Some(cipher) if encrypted.len() == header.enc.key_bytes() + WRAP_BYTES => {
                        let mut key = Zeroizing::new(vec![0; header.enc.key_bytes()]);
                        AesKek::new(cipher, &agreed)?.unwrap(encrypted, &mut key)?;
                        Ok(key)
                    }
                    _ => Err(Unspecified),
                }
            }
            _ => Err(Unspecified),
        }
    }
}

/// The content key and its encrypted form. An agreement also puts its one-time key in the header.
pub(super) fn share(
    header: &mut Header,
    recipient: &Jwk,
) -> Result<(KeyBytes, Vec<u8>), Unspecified> {
    let content_key = new_content_key(header.enc);
    match header.alg.scheme() {
        Scheme::Oaep(padding) => {
            let key = oaep_key(recipient)?;
            let mut buffer = vec![0; key.ciphertext_size()];
            let encrypted = key.encrypt(padding, &content_key, &mut buffer, None)?.to_vec();
            Ok((content_key, encrypted))
        }
        Scheme::Agreement(wrap) => {
            let own = agreement::PrivateKey::generate(agreement_key(recipient)?.alg())?;
            header.epk = Some(recipient.with_point(own.compute_public_key()?.as_ref()));
            let agreed = agree(&own, recipient, header, wrap)?;
            let Some(cipher) = wrap else { return Ok((agreed, Vec::new())) };
            let mut buffer = vec![0; content_key.len() + WRAP_BYTES];
            let wrapped = AesKek::new(cipher, &agreed)?.wrap(&content_key, &mut buffer)?.to_vec();
            Ok((content_key, wrapped))
        }
    }
}

/// RFC 7518 §4.6.2.
fn agree(
    own: &agreement::PrivateKey,
    other: &Jwk,
    header: &Header,
    wrap: Option<&AesBlockCipher>,
) -> Result<KeyBytes, Unspecified> {
    let (name, length) = match wrap {
        Some(cipher) => (header.alg.as_str(), cipher.key_len()),
        None => (header.enc.as_str(), header.enc.key_bytes()),
    };
    let party =
        |text: &Option<String>| base64url::decode(text.as_deref().unwrap_or("")).ok_or(Unspecified);
    let mut info = Vec::new();
    for field in [name.as_bytes().to_vec(), party(&header.apu)?, party(&header.apv)?] {
        info.extend(u32::try_from(field.len())?.to_be_bytes());
        info.extend(field);
    }
    info.extend(u32::try_from(length * 8)?.to_be_bytes());
    let hash = get_sskdf_digest_algorithm(SskdfDigestAlgorithmId::Sha256).ok_or(Unspecified)?;
    agreement::agree(own, agreement_key(other)?, Unspecified, |secret| {
        let mut key = Zeroizing::new(vec![0; length]);
        sskdf_digest(hash, secret, &info, &mut key)?;
        Ok(key)
    })
}

/// Parsing checks that the point is on its curve.
fn agreement_key(key: &Jwk) -> Result<agreement::ParsedPublicKey, Unspecified> {
    let (_, curve) =
        CURVES.into_iter().find(|(name, _)| key.crv.as_deref() == Some(name)).ok_or(Unspecified)?;
    Ok(UnparsedPublicKey::new(curve, key.point().map_err(|_| Unspecified)?).try_into()?)
}

fn oaep_key(key: &Jwk) -> Result<OaepPublicEncryptingKey, Unspecified> {
    OaepPublicEncryptingKey::new(key.rsa_components().map_err(|_| Unspecified)?.try_into()?)
}

fn new_content_key(enc: ContentAlg) -> KeyBytes {
    Zeroizing::new(random::bytes::<64>().into_iter().take(enc.key_bytes()).collect())
}
