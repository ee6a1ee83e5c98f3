//! Seals secrets for storage with AES-256-GCM.
//!
//! A sealed value is the format byte, four bytes that name the master key, the nonce, and the ciphertext with its tag.

use std::fmt;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use zeroize::Zeroizing;

use super::KeyError;
use crate::base::{Digest, MacKey, random};

const FORMAT: u8 = 1;
const PREFIX_LEN: usize = 5;

/// The key that stays outside the database.
pub struct MasterKey {
    root: MacKey,
    cipher: LessSafeKey,
    prefix: [u8; PREFIX_LEN],
}

impl MasterKey {
    pub fn new(key: &[u8; 32]) -> Result<Self, KeyError> {
        let root = MacKey::new(key);
        let cipher = UnboundKey::new(&AES_256_GCM, root.sign(&["sealing"]).as_bytes());
        let cipher =
            LessSafeKey::new(cipher.map_err(|_| KeyError("the master key is not usable"))?);
        let &[a, b, c, d, ..] = root.sign(&["key id"]).as_bytes();
        Ok(Self { root, cipher, prefix: [FORMAT, a, b, c, d] })
    }

    /// `context` names the purpose, tenant and record, so that a value copied to another row does not open.
    pub fn seal(&self, context: &[&str], plain: &[u8]) -> Result<Vec<u8>, KeyError> {
        let nonce = random::bytes::<NONCE_LEN>();
        let mut sealed = plain.to_vec();
        self.cipher
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                bound_to(context),
                &mut sealed,
            )
            .map_err(|_| KeyError("the value could not be sealed"))?;
        Ok([&self.prefix[..], &nonce, &sealed].concat())
    }

    pub fn open(&self, context: &[&str], sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, KeyError> {
        const DAMAGED: KeyError =
            KeyError("a sealed value is damaged or belongs to another record");
        let rest = sealed
            .strip_prefix(&self.prefix)
            .ok_or(KeyError("a value was sealed with another master key"))?;
        let (nonce, ciphertext) = rest.split_first_chunk::<NONCE_LEN>().ok_or(DAMAGED)?;
        let mut plain = Zeroizing::new(ciphertext.to_vec());
        let opened = self.cipher.open_in_place(
            Nonce::assume_unique_for_key(*nonce),
            bound_to(context),
            &mut plain,
        );
        let length = opened.map_err(|_| DAMAGED)?.len();
        plain.truncate(length);
        Ok(plain)
    }

    /// Tells keys apart for people, and gives nothing away.
    pub fn id(&self) -> String {
        Self::id_of_sealer(&self.prefix).unwrap_or_default()
    }

    /// The id of the key that a sealed value names.
    pub fn id_of_sealer(sealed: &[u8]) -> Option<String> {
        let id = sealed.strip_prefix(&[FORMAT])?.first_chunk()?;
        Some(format!("{:08x}", u32::from_be_bytes(*id)))
    }

    /// A MAC key for one purpose, the same on every node and after every restart.
    /// What is stored of its output must be dealt with when the master key changes.
    pub fn derive(&self, purpose: &[&str]) -> MacKey {
        self.root.derive(&["derived"]).derive(purpose)
    }
}

fn bound_to(context: &[&str]) -> Aad<[u8; 32]> {
    Aad::from(*Digest::of_parts(context).as_bytes())
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[redacted]")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_in_its_place_and_under_its_key() {
        let key = MasterKey::new(&[1; 32]).unwrap();
        let sealed = key.seal(&["salt", "acme"], b"pepper").unwrap();
        assert_eq!(*key.open(&["salt", "acme"], &sealed).unwrap(), b"pepper");
        assert!(key.open(&["salt", "other"], &sealed).is_err());
        assert!(key.open(&["salta", "cme"], &sealed).is_err());
        assert!(key.open(&["salt", "acme"], &sealed[..sealed.len() - 1]).is_err());
        assert!(MasterKey::new(&[2; 32]).unwrap().open(&["salt", "acme"], &sealed).is_err());
    }
}
