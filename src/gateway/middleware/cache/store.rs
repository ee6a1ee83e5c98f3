//! The kept responses of all APIs, bounded by memory.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use http::header::{CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use quick_cache::Weighter;
use quick_cache::sync::Cache;
use tokio::sync::Semaphore;

use crate::base::{Clock, Digest};
use crate::gateway::process::Settings;
use crate::web::respond::{self, Response};

const CACHED: &str = "x-tyk-cached-response";
/// An entry without headers or a body, with its share of the cache's own tables.
const ENTRY_BYTES: usize = 384;
/// What a header takes besides its text.
const HEADER_BYTES: usize = 160;
/// The share of the memory that is for responses which are still arriving.
const ARRIVING_SHARE: usize = 4;

/// It takes no memory until a request is cached.
#[derive(Debug, Default)]
pub struct ResponseStore(OnceLock<Arc<Entries>>);

#[derive(Debug)]
pub struct Entries {
    by_key: Cache<Digest, Arc<Entry>, ByBytes>,
    pub clock: Clock,
    pub most_entry_bytes: usize,
    /// A permit for each byte of the copies that are not yet whole.
    pub arriving: Arc<Semaphore>,
}

#[derive(Debug)]
pub struct Entry {
    pub api_id: Box<str>,
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// On the monotonic clock.
    pub expires_at: Duration,
}

#[derive(Clone, Debug)]
struct ByBytes;

impl ResponseStore {
    pub(super) fn entries(&self, settings: &Settings, clock: &Clock) -> &Arc<Entries> {
        self.0.get_or_init(|| {
            let arriving = settings.response_cache_bytes / ARRIVING_SHARE;
            let kept = settings.response_cache_bytes - arriving;
            let most_entry_bytes = settings.max_cached_response.min(arriving);
            // The cache is split by this count, and each part must have room for the largest entry.
            let count = kept / most_entry_bytes.max(ENTRY_BYTES);
            Arc::new(Entries {
                by_key: Cache::with_weighter(count, kept as u64, ByBytes),
                clock: clock.clone(),
                most_entry_bytes,
                arriving: Arc::new(Semaphore::new(arriving.min(Semaphore::MAX_PERMITS))),
            })
        })
    }

    pub fn remove_api(&self, api_id: &str) {
        if let Some(entries) = self.0.get() {
            entries.by_key.retain(|_, entry| *entry.api_id != *api_id);
        }
    }
}

impl Entries {
    pub fn get(&self, key: &Digest) -> Option<Arc<Entry>> {
        let entry = self.by_key.get(key)?;
        if self.clock.monotonic() < entry.expires_at {
            return Some(entry);
        }
        self.by_key.remove(key);
        None
    }

    pub fn insert(&self, key: Digest, entry: Entry) {
        self.by_key.insert(key, Arc::new(entry));
    }
}

impl Entry {
    pub fn answer(&self, request: &Parts) -> Response {
        let mut response = respond::empty(self.status);
        *response.headers_mut() = self.headers.clone();
        response.headers_mut().insert(CACHED, HeaderValue::from_static("1"));
        if self.is_known_to(request) {
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            // RFC 9110 §15.4.5.
            for name in [CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE] {
                response.headers_mut().remove(name);
            }
        } else {
            *response.body_mut() = self.body.clone().into();
        }
        response
    }

    pub fn bytes(&self) -> usize {
        let header = |(name, value): (&HeaderName, &HeaderValue)| {
            HEADER_BYTES + name.as_str().len() + value.len()
        };
        let headers: usize = self.headers.iter().map(header).sum();
        ENTRY_BYTES + self.api_id.len() + headers + self.body.len()
    }

    /// RFC 9110 §13.1.2, by the weak comparison.
    fn is_known_to(&self, request: &Parts) -> bool {
        fn opaque(tag: &[u8]) -> &[u8] {
            let tag = tag.trim_ascii();
            tag.strip_prefix(b"W/").unwrap_or(tag)
        }
        let Some(own) = self.headers.get(ETAG).filter(|tag| !tag.is_empty()) else { return false };
        let lines = request.headers.get_all(IF_NONE_MATCH).into_iter();
        let mut tags = lines.flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
        matches!(request.method, Method::GET | Method::HEAD)
            && self.status.is_success()
            && tags.any(|tag| opaque(tag) == opaque(own.as_bytes()))
    }
}

impl Weighter<Digest, Arc<Entry>> for ByBytes {
    fn weight(&self, _: &Digest, entry: &Arc<Entry>) -> u64 {
        entry.bytes() as u64
    }
}
