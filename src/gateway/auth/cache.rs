//! Verified tokens, so that a signature is checked once and not on every request.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::Verified;
use crate::base::Digest;

/// An entry without claims, with its share of the cache's own tables.
const ENTRY_BYTES: usize = 544;
/// What ties it to revocations.
const STANDING_BYTES: usize = 160;
/// Parsed JSON takes about this many times the room of its text.
const PARSED_FACTOR: usize = 8;

/// Bounded by memory, and keyed by digest: it holds nothing that could be presented as a token.
#[derive(Debug)]
pub struct TokenCache(Cache<Key, (Arc<Verified>, usize), ByBytes>);

/// The API's place in its table, and the token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(usize, Digest);

#[derive(Clone, Debug)]
struct ByBytes;

impl TokenCache {
    pub fn new(most_bytes: usize) -> Self {
        Self(Cache::with_weighter(most_bytes / ENTRY_BYTES, most_bytes as u64, ByBytes))
    }

    pub fn key(api: usize, token: &str) -> Key {
        Key(api, Digest::of(token))
    }

    pub fn get(&self, key: &Key) -> Option<Arc<Verified>> {
        self.0.get(key).map(|(verified, _)| verified)
    }

    pub fn insert(&self, key: Key, verified: Arc<Verified>, token_bytes: usize) {
        let claims = if verified.token.is_some() { token_bytes * PARSED_FACTOR } else { 0 };
        let standing = if verified.has_standing() { STANDING_BYTES } else { 0 };
        let bytes = ENTRY_BYTES + verified.alias.len() + claims + standing;
        self.0.insert(key, (verified, bytes));
    }

    /// Every entry, with its API's place in the table.
    pub fn entries(&self) -> impl Iterator<Item = (usize, Arc<Verified>)> {
        self.0.iter().map(|(Key(api, _), (verified, _))| (api, verified))
    }
}

impl Weighter<Key, (Arc<Verified>, usize)> for ByBytes {
    fn weight(&self, _: &Key, &(_, bytes): &(Arc<Verified>, usize)) -> u64 {
        bytes as u64
    }
}
