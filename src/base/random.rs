//! Unguessable values and identifiers.

use std::cell::RefCell;

use super::base64url;

thread_local! {
    /// Drawn many at a time, since a call to the generator costs more than its bytes. Secrets are never kept here.
    static FOR_IDENTIFIERS: RefCell<Vec<[u8; 16]>> = const { RefCell::new(Vec::new()) };
}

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
    base64url::encode(identifier())
}

/// A version 4 UUID: identifiers that people copy.
pub fn uuid() -> String {
    let uuid = uuid::Builder::from_random_bytes(identifier()).into_uuid();
    uuid.hyphenated().encode_lower(&mut uuid::Uuid::encode_buffer()).to_owned()
}

fn identifier() -> [u8; 16] {
    FOR_IDENTIFIERS.with_borrow_mut(|stock| {
        if stock.is_empty() {
            stock.extend_from_slice(bytes::<1024>().as_chunks().0);
        }
        stock.pop().unwrap_or_else(bytes)
    })
}
