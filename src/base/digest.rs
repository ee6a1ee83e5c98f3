//! SHA-256 digests and keyed digests.

use aws_lc_rs::{constant_time, digest, hmac};

/// A SHA-256 or HMAC-SHA-256 value. Codes and tokens are stored only in this form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest([u8; 32]);

/// A key for HMAC-SHA-256.
#[derive(Clone, Debug)]
pub struct MacKey(Box<hmac::Key>);

impl Digest {
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::copied(digest::digest(&digest::SHA256, bytes.as_ref()).as_ref())
    }

    /// The digest of several values, such that no other split of the same bytes gives it.
    pub fn of_parts(parts: &[&str]) -> Self {
        Self::of(length_prefixed(parts))
    }

    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    pub fn to_base64url(self) -> String {
        super::base64url::encode(self.0)
    }

    /// Whether `text` is this digest in base64url, compared in constant time.
    pub fn matches_base64url(self, text: &str) -> bool {
        constant_time::verify_slices_are_equal(self.to_base64url().as_bytes(), text.as_bytes())
            .is_ok()
    }

    fn copied(output: &[u8]) -> Self {
        let mut bytes = [0; 32];
        bytes.iter_mut().zip(output).for_each(|(to, from)| *to = *from);
        Self(bytes)
    }
}

impl MacKey {
    pub fn new(key: &[u8]) -> Self {
        Self(Box::new(hmac::Key::new(hmac::HMAC_SHA256, key)))
    }

    /// The HMAC of `parts`, each preceded by its length as eight big-endian bytes.
    pub fn sign(&self, parts: &[&str]) -> Digest {
        Digest::copied(hmac::sign(&self.0, &length_prefixed(parts)).as_ref())
    }

    /// An independent key for one purpose.
    pub fn derive(&self, purpose: &[&str]) -> Self {
        Self::new(self.sign(purpose).as_bytes())
    }
}

fn length_prefixed(parts: &[&str]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(parts.iter().map(|part| part.len() + 8).sum());
    for part in parts {
        bytes.extend((part.len() as u64).to_be_bytes());
        bytes.extend(part.as_bytes());
    }
    bytes
}
