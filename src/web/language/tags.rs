//! Reads language tags (BCP 47), as browsers, apps and people write them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use fluent_langneg::{NegotiationStrategy, negotiate_languages};
use unic_langid::LanguageIdentifier;

/// Whatever follows in a list of wishes is not read, so a long one costs no more.
const MOST_BYTES: usize = 512;
const MOST_TAGS: usize = 16;

/// Without its extensions. Chinese gets its script, so that `zh-TW` does not match `zh-Hans`.
pub fn parse(tag: &str) -> Option<LanguageIdentifier> {
    let subtags: Vec<&str> = tag.split(['-', '_']).take_while(|part| part.len() > 1).collect();
    let mut id: LanguageIdentifier = subtags.join("-").parse().ok()?;
    if id.language.as_str() == "zh" && id.script.is_none() {
        let is_traditional = id.region.is_some_and(|it| ["TW", "HK", "MO"].contains(&it.as_str()));
        id.script = if is_traditional { "Hant" } else { "Hans" }.parse().ok();
    }
    // `und` would match every language.
    (!id.language.is_empty()).then_some(id)
}

/// In its canonical case. BCP 47 keeps room for longer language codes, but `german` is none.
pub fn canonical(tag: &str) -> Option<String> {
    let id: LanguageIdentifier = tag.parse().ok()?;
    (!id.language.is_empty() && id.language.as_str().len() <= 3).then(|| id.to_string())
}

pub fn is_tag(text: &str) -> bool {
    canonical(text).is_some_and(|tag| tag.eq_ignore_ascii_case(text))
}

/// The index in `offered` of the language that fits the earliest of `wanted`.
pub fn best(wanted: &[LanguageIdentifier], offered: &[&LanguageIdentifier]) -> Option<usize> {
    let found = negotiate_languages(wanted, offered, None, NegotiationStrategy::Lookup);
    let best = **found.first()?;
    offered.iter().position(|id| *id == best)
}

/// The translation that fits `language`, by the rules that choose a page's language.
pub fn translation<'a>(by_tag: &'a BTreeMap<String, String>, language: &str) -> Option<&'a String> {
    let (ids, texts): (Vec<_>, Vec<_>) =
        by_tag.iter().filter_map(|(tag, text)| Some((parse(tag)?, text))).unzip();
    texts.get(best(&[parse(language)?], &ids.iter().collect::<Vec<_>>())?).copied()
}

/// `ui_locales` (OpenID Connect Core §3.1.2.1), or a single tag.
pub fn of_list(list: &str) -> Vec<LanguageIdentifier> {
    items(list.as_bytes(), b' ').filter_map(parse).collect()
}

/// `Accept-Language` (RFC 9110 §12.5.4), the most wanted first.
pub fn of_header(header: &[u8]) -> Vec<LanguageIdentifier> {
    let weighted = items(header, b',').filter_map(|item| {
        let (tag, weight) = item.split_once(';').unwrap_or((item, "q=1"));
        let weight: f32 =
            weight.trim().strip_prefix(['q', 'Q'])?.strip_prefix('=')?.parse().ok()?;
        (weight > 0.0 && weight <= 1.0).then_some(((weight * 1000.0) as u16, parse(tag.trim())?))
    });
    let mut weighted: Vec<_> = weighted.collect();
    weighted.sort_by_key(|(weight, _)| Reverse(*weight));
    weighted.into_iter().map(|(_, id)| id).collect()
}

fn items(list: &[u8], separator: u8) -> impl Iterator<Item = &str> {
    let mut items = list.get(..MOST_BYTES).unwrap_or(list).split(move |byte| *byte == separator);
    if list.len() > MOST_BYTES {
        // It may have been cut in two.
        items.next_back();
    }
    items
        .filter_map(|item| str::from_utf8(item).ok())
        .filter(|item| !item.is_empty())
        .take(MOST_TAGS)
}
