//! The fields that Classic definitions, OAS definitions and policies write alike.

use super::cursor::Cursor;
use crate::gateway::definition::spec::{Field, JwksSpec, KeysSpec, RateSpec};

pub fn is_served(active: &Cursor<'_>) -> bool {
    let is_active = active.flag_or(true);
    if !is_active {
        active.warn("it is false, so the API is not served");
    }
    is_active
}

/// The `rate` and `per` of `limit`.
pub fn rate(limit: &Cursor<'_>) -> RateSpec {
    RateSpec { requests: limit.get("rate").number(), period: limit.get("per").duration() }
}

pub fn size_limit(field: &Cursor<'_>) -> Option<u64> {
    Some(field.number() as u64).filter(|&bytes| bytes > 0)
}

pub fn skew(field: &Cursor<'_>) -> Field<u64> {
    let seconds = field.number();
    if seconds < 0.0 {
        field.fail("expected a number of seconds, zero or more");
    }
    field.locate(seconds as u64)
}

/// What a format calls the fields that say how tokens are signed.
pub struct KeyFields {
    pub signing_method: &'static str,
    pub sets: &'static str,
    pub cache_timeout: &'static str,
    pub source: &'static str,
}

pub fn keys(block: &Cursor<'_>, fields: &KeyFields) -> KeysSpec {
    let signing_method = block.get(fields.signing_method).text();
    let set = |entry: &Cursor<'_>| JwksSpec {
        location: entry.location(),
        cache_timeout: entry.get(fields.cache_timeout).duration(),
        url: entry.get("url").required_text(),
        issuer: entry.get("issuer").text(),
    };
    let list = block.get(fields.sets);
    let sets: Vec<_> = list.items().iter().map(set).collect();
    let source = block.get(fields.source);
    let source = if sets.is_empty() { source.text() } else { source.unchecked_text() };
    KeysSpec { signing_method, sets: list.locate(sets), source }
}
