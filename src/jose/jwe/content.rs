//! Content encryption (RFC 7518 §5).

use aws_lc_rs::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::cipher::{
    self, DecryptionContext, EncryptionContext, PaddedBlockDecryptingKey, PaddedBlockEncryptingKey,
    UnboundCipherKey,
};
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::{constant_time, hmac};

use crate::base::{random, wire_names};

const GCM_TAG_BYTES: usize = 16;

wire_names!(ContentAlg {
    A128CbcHs256 = "A128CBC-HS256",
    A192CbcHs384 = "A192CBC-HS384",
    A256CbcHs512 = "A256CBC-HS512",
    A128Gcm = "A128GCM",
    A192Gcm = "A192GCM",
    A256Gcm = "A256GCM",
});

pub(super) struct Sealed {
    pub iv: Vec<u8>,
    pub ciphertext: Vec<u8>,
    pub tag: Vec<u8>,
}

enum Scheme {
    Gcm(&'static aead::Algorithm),
    Cbc(&'static cipher::Algorithm, hmac::Algorithm),
}

impl ContentAlg {
    /// OpenID Connect Registration §2.
    pub const DEFAULT: Self = Self::A128CbcHs256;

    pub(super) fn key_bytes(self) -> usize {
        match self.scheme() {
            Scheme::Gcm(cipher) => cipher.key_len(),
            Scheme::Cbc(_, mac) => mac.digest_algorithm().output_len(),
        }
    }

    pub(super) fn seal(
        self,
        key: &[u8],
        aad: &[u8],
        content: &[u8],
    ) -> Result<Sealed, Unspecified> {
        let mut ciphertext = content.to_vec();
        match self.scheme() {
            Scheme::Gcm(cipher) => {
                let iv = random::bytes();
                let tag = LessSafeKey::new(UnboundKey::new(cipher, key)?)
                    .seal_in_place_separate_tag(
                        Nonce::assume_unique_for_key(iv),
                        Aad::from(aad),
                        &mut ciphertext,
                    )?;
                Ok(Sealed { iv: iv.into(), ciphertext, tag: tag.as_ref().into() })
            }
            Scheme::Cbc(cipher, mac) => {
                let ((mac_key, key), iv) = (key.split_at(key.len() / 2), random::bytes::<16>());
                PaddedBlockEncryptingKey::cbc_pkcs7(UnboundCipherKey::new(cipher, key)?)?
                    .less_safe_encrypt(&mut ciphertext, EncryptionContext::Iv128(iv.into()))?;
                let tag = cbc_tag(mac, mac_key, aad, &iv, &ciphertext);
                Ok(Sealed { iv: iv.into(), ciphertext, tag })
            }
        }
    }

    pub(super) fn open(
        self,
        key: &[u8],
        aad: &[u8],
        sealed: &Sealed,
    ) -> Result<Vec<u8>, Unspecified> {
        let Sealed { iv, ciphertext, tag } = sealed;
        match self.scheme() {
            // §5.3: a shorter tag is a weaker one.
            Scheme::Gcm(_) if tag.len() != GCM_TAG_BYTES => Err(Unspecified),
            Scheme::Gcm(cipher) => {
                let mut content = [ciphertext.as_slice(), tag].concat();
                let key = UnboundKey::new(cipher, key)?;
                let nonce = Nonce::try_assume_unique_for_key(iv)?;
                Ok(LessSafeKey::new(key).open_in_place(nonce, Aad::from(aad), &mut content)?.into())
            }
            Scheme::Cbc(cipher, mac) => {
                let (mac_key, key) = key.split_at(key.len() / 2);
                // §5.2.2.2: the tag comes first, so that the padding tells nothing.
                constant_time::verify_slices_are_equal(
                    &cbc_tag(mac, mac_key, aad, iv, ciphertext),
                    tag,
                )?;
                // Anyone can encrypt to us, so a right tag does not vouch for the length.
                if ciphertext.is_empty() || !ciphertext.len().is_multiple_of(cipher.block_len()) {
                    return Err(Unspecified);
                }
                let key = PaddedBlockDecryptingKey::cbc_pkcs7(UnboundCipherKey::new(cipher, key)?)?;
                let context = DecryptionContext::Iv128(iv.as_slice().try_into()?);
                Ok(key.decrypt(&mut ciphertext.clone(), context)?.into())
            }
        }
    }

    fn scheme(self) -> Scheme {
        match self {
            Self::A128CbcHs256 => Scheme::Cbc(&cipher::AES_128, hmac::HMAC_SHA256),
            Self::A192CbcHs384 => Scheme::Cbc(&cipher::AES_192, hmac::HMAC_SHA384),
            Self::A256CbcHs512 => Scheme::Cbc(&cipher::AES_256, hmac::HMAC_SHA512),
            Self::A128Gcm => Scheme::Gcm(&aead::AES_128_GCM),
            Self::A192Gcm => Scheme::Gcm(&aead::AES_192_GCM),
            Self::A256Gcm => Scheme::Gcm(&aead::AES_256_GCM),
        }
    }
}

/// §5.2.2.1: the first half of the MAC, which is as long as its key.
fn cbc_tag(mac: hmac::Algorithm, key: &[u8], aad: &[u8], iv: &[u8], ciphertext: &[u8]) -> Vec<u8> {
    let aad_bits = (aad.len() as u64 * 8).to_be_bytes();
    let full = hmac::sign(&hmac::Key::new(mac, key), &[aad, iv, ciphertext, &aad_bits].concat());
    full.as_ref().iter().copied().take(key.len()).collect()
}
