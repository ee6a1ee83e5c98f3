//! Unguessable values and identifiers.

use super::base64url;

pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    // AWS-LC aborts rather than return without entropy; were that to change, no token may be made.
    if aws_lc_rs::rand::fill(&mut bytes).is_err() {
        std::process::abort();
    }
    bytes
}

/// 256 bits in base64url: codes, cookies and opaque tokens.
pub fn token() -> String {
    base64url::encode(bytes::<32>())
}

/// 128 bits in base64url: identifiers that must be unique but need not stay secret.
pub fn id() -> String {
    base64url::encode(bytes::<16>())
}

/// A version 4 UUID: identifiers that people copy.
pub fn uuid() -> String {
    uuid::Builder::from_random_bytes(bytes()).into_uuid().to_string()
}
