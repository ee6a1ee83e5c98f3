//! Verified tokens, so that a signature is checked once and not on every request.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use super::principal::Principal;
use crate::base::Digest;

/// An entry without claims, with its share of the cache's own tables.
const ENTRY_BYTES: usize = 544;
/// What an entry with a revocation status takes in addition.
const REVOCATION_STATUS_BYTES: usize = 160;
/// Parsed JSON takes about this many times the room of its text.
const PARSED_FACTOR: usize = 8;

/// Bounded by memory, and keyed by digest: it holds nothing that could be presented as a token.
#[derive(Debug)]
pub struct TokenCache(Cache<Key, (Arc<Principal>, usize), ByBytes>);

/// The API's index in its table, and the token.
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

    pub fn get(&self, key: &Key) -> Option<Arc<Principal>> {
        self.0.get(key).map(|(principal, _)| principal)
    }

    pub fn insert(&self, key: Key, principal: Arc<Principal>, token_bytes: usize) {
        let claims = if principal.token.is_some() { token_bytes * PARSED_FACTOR } else { 0 };
        let status = if principal.has_revocation_status() { REVOCATION_STATUS_BYTES } else { 0 };
        let bytes = ENTRY_BYTES + principal.alias.len() + claims + status;
        self.0.insert(key, (principal, bytes));
    }

    /// Every entry, with its API's index in the table.
    pub fn entries(&self) -> impl Iterator<Item = (usize, Arc<Principal>)> {
        self.0.iter().map(|(Key(api, _), (principal, _))| (api, principal))
    }
}

impl Weighter<Key, (Arc<Principal>, usize)> for ByBytes {
    fn weight(&self, _: &Key, &(_, bytes): &(Arc<Principal>, usize)) -> u64 {
        bytes as u64
    }
}
