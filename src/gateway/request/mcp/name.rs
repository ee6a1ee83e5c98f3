//! The name of a method, tool, resource or prompt, and the ways in which a server may read it.

use std::fmt;
use std::sync::OnceLock;

use percent_encoding::percent_decode_str;
use url::Url;

/// Some servers decode a URI more than once.
const MOST_DECODINGS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Method,
    Tool,
    Resource,
    Prompt,
}

pub struct Name {
    pub kind: Kind,
    pub text: String,
    /// Worked out when the first rule asks. `None` if the URI could lead anywhere.
    other_readings: OnceLock<Option<Vec<String>>>,
}

impl Kind {
    pub const PRIMITIVES: [Self; 3] = [Self::Tool, Self::Resource, Self::Prompt];

    /// Tyk's word, in policies and in refusals.
    pub fn word(self) -> &'static str {
        match self {
            Self::Method => "method",
            Self::Tool => "tool",
            Self::Resource => "resource",
            Self::Prompt => "prompt",
        }
    }
}

impl Name {
    pub fn new(kind: Kind, text: &str) -> Self {
        Self { kind, text: text.to_owned(), other_readings: OnceLock::new() }
    }

    /// What else a server may take it for. `None` for a URI with a dot segment.
    pub(super) fn other_readings(&self) -> Option<&[String]> {
        let readings = || match self.kind {
            Kind::Resource => uri_readings(&self.text),
            Kind::Method | Kind::Tool | Kind::Prompt => Some(Vec::new()),
        };
        self.other_readings.get_or_init(readings).as_deref()
    }
}

/// For an explanation and the log, so without a URI, which may hold a secret.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            Kind::Resource => f.write_str("the resource"),
            kind => write!(f, "the {} {:?}", kind.word(), self.text),
        }
    }
}

/// Each step is one that servers take between a URI and what it names (RFC 3986 §6.2).
fn uri_readings(uri: &str) -> Option<Vec<String>> {
    let plain = decoded(uri);
    let is_dots = |segment: &str| matches!(segment.trim(), "." | "..");
    let mut segments = plain.split(['/', '\\', '?', '#', ';', ':', '=']);
    if plain.contains(char::is_control) || segments.any(is_dots) {
        return None;
    }
    let steps: [fn(&str) -> String; 8] = [
        normalised,
        |uri| uri.split('#').next().unwrap_or_default().to_owned(),
        |uri| uri.split('?').next().unwrap_or_default().to_owned(),
        decoded,
        with_single_slashes,
        |uri| uri.trim_end_matches('/').to_owned(),
        normalised,
        |uri| format!("{uri}/"),
    ];
    let mut readings = vec![plain];
    let mut reading = uri.to_owned();
    for step in steps {
        reading = step(&reading);
        if !readings.contains(&reading) {
            readings.push(reading.clone());
        }
    }
    Some(readings)
}

fn decoded(uri: &str) -> String {
    let decode = |text: String, _| percent_decode_str(&text).decode_utf8_lossy().into_owned();
    (0..MOST_DECODINGS).fold(uri.to_owned(), decode)
}

/// Without the parts that a server which looks only at the path passes over.
fn normalised(uri: &str) -> String {
    let Ok(mut url) = Url::parse(uri) else { return uri.to_owned() };
    if url.scheme() == "file" {
        return format!("file://{}", url.path());
    }
    // Both fail only for a URL that cannot have them.
    let _ = url.set_password(None);
    let _ = url.set_username("");
    url.into()
}

fn with_single_slashes(uri: &str) -> String {
    let (start, rest) = uri.split_at(uri.find("://").map_or(0, |at| at + "://".len()));
    let mut single = start.to_owned();
    let mut follows_slash = false;
    for letter in rest.chars() {
        let is_slash = matches!(letter, '/' | '\\');
        if !(is_slash && follows_slash) {
            single.push(if is_slash { '/' } else { letter });
        }
        follows_slash = is_slash;
    }
    single
}
