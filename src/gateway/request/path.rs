//! Normalises a request's path once (RFC 3986 §6.2.2), so that rules and upstream read the same one.

use std::borrow::Cow;
use std::fmt::Write;

use percent_encoding::percent_decode_str;

use super::denial::{BAD_PATH, Denial};
use crate::gateway::process::Settings;

const ENCODED_SLASH: &str = "%2F";

/// A path without dot segments. Unless the settings keep them, it has no empty segments either, and one
/// spelling for each escape.
#[derive(Clone, Debug, Default)]
pub struct NormalPath<'a> {
    /// What the upstream gets.
    encoded: Cow<'a, str>,
    /// What rules match. An encoded slash, where allowed, stays encoded here too.
    decoded: Cow<'a, str>,
}

/// A path and what follows its API's listen path, both as rules match them.
#[derive(Debug, Default)]
pub struct RoutedPath<'a> {
    pub full: Cow<'a, str>,
    pub stripped: Cow<'a, str>,
}

/// What a path keeps as it was written.
#[derive(Clone, Copy, Default)]
struct Kept {
    encoded_slashes: bool,
    empty_segments: bool,
    escapes: bool,
}

impl<'a> NormalPath<'a> {
    pub fn new(raw: &'a str, allow_encoded_slashes: bool) -> Result<Self, Denial> {
        Self::read(raw, Kept { encoded_slashes: allow_encoded_slashes, ..Kept::default() })
    }

    /// The path of a request to the gateway.
    pub fn of_request(raw: &'a str, settings: &Settings) -> Result<Self, Denial> {
        let kept = Kept {
            encoded_slashes: settings.allow_encoded_slashes,
            empty_segments: settings.http_server_options.skip_url_cleaning,
            escapes: settings.http_server_options.skip_target_path_escaping,
        };
        Self::read(raw, kept)
    }

    /// For a path that the gateway has put together.
    pub fn keeping_empty_segments(
        raw: &str,
        allow_encoded_slashes: bool,
    ) -> Result<NormalPath<'static>, Denial> {
        let kept =
            Kept { encoded_slashes: allow_encoded_slashes, empty_segments: true, escapes: false };
        let NormalPath { encoded, decoded } = NormalPath::read(raw, kept)?;
        Ok(NormalPath {
            encoded: encoded.into_owned().into(),
            decoded: decoded.into_owned().into(),
        })
    }

    fn read(raw: &'a str, kept: Kept) -> Result<Self, Denial> {
        if !raw.starts_with('/') {
            return Err(BAD_PATH.because("the path does not start with a slash"));
        }
        if is_plain(raw) {
            return Ok(Self { encoded: raw.into(), decoded: raw.into() });
        }
        let mut segments: Vec<(String, String)> = Vec::new();
        let mut is_folder = false;
        let mut follows_empty = false;
        for raw_segment in raw.split('/').skip(1) {
            segments.extend(follows_empty.then(Default::default));
            follows_empty = kept.empty_segments && raw_segment.is_empty();
            let encoded = with_normal_escapes(raw_segment)?;
            is_folder = matches!(encoded.as_str(), "" | "." | "..");
            if encoded == ".." {
                segments.pop();
            } else if !is_folder {
                let decoded = decode(&encoded, kept.encoded_slashes)?;
                let is_kept = kept.escapes && raw_segment.is_ascii();
                segments.push((if is_kept { raw_segment.to_owned() } else { encoded }, decoded));
            }
        }
        segments.extend(is_folder.then(Default::default));
        let (encoded, decoded): (String, String) =
            segments.iter().map(|(a, b)| (format!("/{a}"), format!("/{b}"))).unzip();
        Ok(Self { encoded: encoded.into(), decoded: decoded.into() })
    }

    /// For a request that goes on as it was written, and so must be normal already.
    pub fn as_written(raw: &'a str, settings: &Settings) -> Result<Self, Denial> {
        let path = Self::of_request(raw, settings)?;
        if !path.encoded().eq_ignore_ascii_case(raw) {
            return Err(BAD_PATH.because("the path is not in its normal form"));
        }
        Ok(path)
    }

    pub fn encoded(&self) -> &str {
        &self.encoded
    }

    pub fn decoded(&self) -> &str {
        &self.decoded
    }

    /// The path without segment parameters, encoded slashes and empty segments, if it has any.
    pub fn lenient_form(&self) -> Option<String> {
        if !self.decoded.contains([';', '%']) && !self.decoded.contains("//") {
            return None;
        }
        let plain = lenient_reading(&self.decoded)?;
        Some(if self.decoded.ends_with('/') { plain + "/" } else { plain })
    }

    /// Cuts off a listen path that matched `length` bytes of the decoded form.
    pub fn routed(&self, length: usize) -> Result<RoutedPath<'a>, Denial> {
        let rest = self.decoded.get(length..).unwrap_or_default();
        // A listen path may end inside a segment: `/api` leaves `../x` of `/api../x`.
        if rest.split('/').next().is_some_and(acts_as_dots) {
            return Err(BAD_PATH.because("a dot segment follows the listen path"));
        }
        let stripped = match self.decoded {
            Cow::Borrowed(full) => strip_listen_path(full, length),
            Cow::Owned(ref full) => strip_listen_path(full, length).into_owned().into(),
        };
        Ok(RoutedPath { full: self.decoded.clone(), stripped })
    }

    /// The encoded form of what follows the first `length` bytes of the decoded one.
    pub fn encoded_after(&self, length: usize) -> &str {
        let mut rest = self.encoded.as_bytes();
        for _ in 0..length {
            let is_slash = rest.starts_with(b"%2F") || rest.starts_with(b"%2f");
            let is_escape = rest.starts_with(b"%") && !is_slash;
            rest = rest.get(if is_escape { 3 } else { 1 }..).unwrap_or_default();
        }
        self.encoded.get(self.encoded.len() - rest.len()..).unwrap_or_default()
    }

    /// What follows a listen path that matched `length` bytes of the decoded form.
    pub fn without_listen_path(&self, length: usize) -> Result<NormalPath<'static>, Denial> {
        // It refuses a dot segment that the listen path hid.
        self.routed(length)?;
        let rest = self.encoded_after(length).trim_start_matches('/');
        Self::keeping_empty_segments(&format!("/{rest}"), true)
    }

    /// Without the first segment that follows `length` bytes of the decoded form.
    pub fn without_segment_after(&self, length: usize) -> Result<NormalPath<'static>, Denial> {
        let rest = self.encoded_after(length);
        let start = self.encoded.strip_suffix(rest).unwrap_or_default();
        let (_, later) = rest.trim_start_matches('/').split_once('/').unwrap_or_default();
        let slash = if start.ends_with('/') { "" } else { "/" };
        Self::keeping_empty_segments(&[start, slash, later].concat(), true)
    }
}

impl RoutedPath<'_> {
    /// As a lenient upstream may read it, but with its final slash. `None` if that is the same.
    pub fn lenient_form(&self) -> Option<RoutedPath<'static>> {
        let read = |path: &str| {
            let slash = if path.ends_with('/') { "/" } else { "" };
            lenient_reading(path).map(|plain| plain + slash)
        };
        let stripped = read(&self.stripped).unwrap_or_else(|| self.stripped.to_string());
        Some(RoutedPath { full: read(&self.full)?.into(), stripped: stripped.into() })
    }
}

/// The path as an upstream that merges slashes reads it.
pub(super) fn with_single_slashes(path: &str) -> String {
    let mut merged = String::with_capacity(path.len());
    for letter in path.chars() {
        if letter != '/' || !merged.ends_with('/') {
            merged.push(letter);
        }
    }
    merged
}

/// The path as a lenient upstream may read it: without parameters, encoded slashes, empty segments or
/// a final slash.
pub fn lenient_reading(path: &str) -> Option<String> {
    (path.contains([';', '%']) || path.ends_with('/') || path.contains("//")).then(|| {
        let path = path.replace(ENCODED_SLASH, "/");
        let names = path.split('/').map(without_parameters).filter(|name| !name.is_empty());
        format!("/{}", names.collect::<Vec<_>>().join("/"))
    })
}

/// The path without its segments' parameters.
pub(super) fn without_segment_parameters(path: &str) -> String {
    path.split('/').map(without_parameters).collect::<Vec<_>>().join("/")
}

/// What follows the first `length` bytes, starting with a slash.
fn strip_listen_path(full: &str, length: usize) -> Cow<'_, str> {
    let rest = full.get(length..).unwrap_or_default();
    let with_its_slash = full.get(length.saturating_sub(1)..);
    match with_its_slash.filter(|text| text.starts_with('/')) {
        Some(stripped) => stripped.into(),
        None if rest.starts_with('/') => rest.into(),
        None => format!("/{rest}").into(),
    }
}

fn is_plain(raw: &str) -> bool {
    let mut previous = 0;
    raw.bytes().all(|byte| {
        let starts_odd_segment = previous == b'/' && matches!(byte, b'/' | b'.');
        previous = byte;
        byte.is_ascii_graphic() && !matches!(byte, b'%' | b'\\') && !starts_odd_segment
    })
}

/// RFC 3986 §6.2.2.1 and §6.2.2.2: upper-case escapes, and none for unreserved characters.
fn with_normal_escapes(segment: &str) -> Result<String, Denial> {
    let mut normal = String::with_capacity(segment.len());
    let mut bytes = segment.bytes();
    while let Some(byte) = bytes.next() {
        let (byte, is_literal) = if byte == b'%' {
            let mut digit = || char::from(bytes.next()?).to_digit(16);
            let byte =
                digit().zip(digit()).and_then(|(high, low)| u8::try_from(high * 16 + low).ok());
            let byte =
                byte.ok_or_else(|| BAD_PATH.because("a % is not followed by two hex digits"))?;
            (byte, byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
        } else {
            (byte, byte.is_ascii_graphic())
        };
        if is_literal {
            normal.push(char::from(byte));
        } else {
            let _ = write!(normal, "%{byte:02X}");
        }
    }
    Ok(normal)
}

fn decode(segment: &str, allow_encoded_slashes: bool) -> Result<String, Denial> {
    let decoded = percent_decode_str(segment).decode_utf8();
    let decoded = decoded.map_err(|_| BAD_PATH.because("the path is not UTF-8"))?;
    if decoded.contains(|letter: char| letter.is_ascii_control() || letter == '\\') {
        Err(BAD_PATH.because("the path holds a backslash or a control character"))
    } else if decoded.contains('/') && !allow_encoded_slashes {
        Err(BAD_PATH.because("the path holds an encoded slash"))
    } else if acts_as_dots(&decoded) {
        Err(BAD_PATH.because("the path holds a disguised dot segment, such as ..;"))
    } else {
        Ok(decoded.replace('/', ENCODED_SLASH))
    }
}

/// Servlet containers drop a segment's parameters before they resolve dots.
fn acts_as_dots(segment: &str) -> bool {
    segment.contains('.')
        && segment
            .split('/')
            .flat_map(|part| part.split(ENCODED_SLASH))
            .any(|part| matches!(without_parameters(part), "." | ".."))
}

fn without_parameters(segment: &str) -> &str {
    segment.split(';').next().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const PIECES: [&str; 22] = [
        "/", "/", "/", ".", "..", "a", "b", ";", "%2e", "%2E", "%2f", "%2F", "%25", "%61", "%3b",
        "%", "2", "%5c", "é", "%c3%a9", "%3F", "%20",
    ];

    fn paths() -> impl Strategy<Value = String> {
        let pieces = prop::collection::vec(prop::sample::select(&PIECES[..]), 0..10);
        pieces.prop_map(|pieces| format!("/{}", pieces.concat()))
    }

    /// The segments that the most lenient of upstreams would see.
    fn lenient_segments(encoded: &str) -> Vec<String> {
        let decoded = percent_decode_str(encoded).decode_utf8_lossy();
        decoded.split(['/', '\\']).map(|segment| without_parameters(segment).into()).collect()
    }

    proptest! {
            #![proptest_config(ProptestConfig {
                cases: 4000,
                rng_seed: RngSeed::Fixed(1),
                failure_persistence: None,
                ..ProptestConfig::default()
            })]

            #[test]
            fn a_normal_path_is_its_own_normal_form(raw in paths(), slashes: bool) {
                if let Ok(path) = NormalPath::new(&raw, slashes) {
                    let again = NormalPath::new(path.encoded(), slashes).unwrap();
                    prop_assert_eq!((again.encoded(), again.decoded()), (path.encoded(), path.decoded()));
                }
            }

            #[test]
            fn an_upstream_decodes_what_the_rules_matched(raw in paths()) {
                if let Ok(path) = NormalPath::new(&raw, false) {
                    prop_assert_eq!(percent_decode_str(path.encoded()).decode_utf8().unwrap(), path.decoded());
                    prop_assert!(!path.encoded().contains("//") && path.encoded().is_ascii());
                }
            }

            #[test]
            fn no_upstream_finds_a_dot_segment_wherever_the_listen_path_ends(raw in paths(), slashes: bool) {
                let Ok(path) = NormalPath::new(&raw, slashes) else { return Ok(()) };
                for (length, _) in path.decoded().char_indices().filter(|&(at, _)| path.routed(at).is_ok()) {
                    let segments = lenient_segments(path.encoded_after(length));
                    prop_assert!(segments.iter().all(|segment| segment != ".." && segment != "."), "{length}");
                }
            }

            #[test]
            fn dot_segments_resolve_as_in_a_browser(
                segments in prop::collection::vec(prop::sample::select(&["a", "b.", ".", "..", "%2e", ".%2E"][..]), 0..8),
            ) {
                let raw = format!("/{}", segments.join("/"));
                let ours = NormalPath::new(&raw, false);
    let browsers = url::Url::parse(&format!("http://a{raw}"));
                prop_assert_eq!(ours.unwrap().encoded().to_owned(), browsers.unwrap().path().to_owned());
            }
        }
}
