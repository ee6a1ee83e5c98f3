//! How Tyk writes URLs, base64 and durations inside its strings.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::Uri;

pub fn is_url(text: &str) -> bool {
    let scheme = text.split_once("://").map_or("", |(scheme, _)| scheme);
    scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")
}

pub fn check_url(url: &str) -> Result<(), &'static str> {
    let uri = url.parse::<Uri>().ok();
    match uri.as_ref().and_then(Uri::authority) {
        Some(host) if is_url(url) && host.as_str().contains('@') => {
            Err("a URL here cannot hold a user name")
        }
        Some(_) if is_url(url) => Ok(()),
        _ => Err("expected an http or https URL"),
    }
}

/// Takes both alphabets, with or without padding and line breaks.
pub fn from_base64(text: &str) -> Option<Vec<u8>> {
    let joined = text.split_whitespace().collect::<String>().replace('-', "+").replace('_', "/");
    STANDARD_NO_PAD.decode(joined.trim_end_matches('=')).ok().filter(|bytes| !bytes.is_empty())
}

pub fn text_from_base64(text: &str) -> Option<String> {
    String::from_utf8(from_base64(text)?).ok()
}

/// A JWT key source is a URL or PEM text as it stands, and otherwise base64.
pub fn decode_key_source(text: &str) -> Result<Vec<u8>, &'static str> {
    if is_url(text.trim()) || text.contains("-----BEGIN ") {
        return Ok(text.into());
    }
    from_base64(text).ok_or("expected a URL, or a URL, secret, key or certificate in base64")
}

/// The JWK set's URL in a decoded key source. `None` for a key or a secret.
pub fn url_in_key_source(decoded: &[u8]) -> Option<&str> {
    str::from_utf8(decoded).map(str::trim).ok().filter(|text| is_url(text))
}

/// The seconds in a bare number, or in Go's notation such as `1m30s`.
pub fn go_duration_seconds(text: &str) -> Option<f64> {
    const UNITS: [(&str, f64); 4] = [("ms", 0.001), ("s", 1.0), ("m", 60.0), ("h", 3600.0)];
    let is_digit = |letter: char| letter.is_ascii_digit() || letter == '.';
    let mut rest = text.trim();
    if rest.chars().all(is_digit) {
        return rest.parse().ok();
    }
    let mut seconds = 0.0;
    while !rest.is_empty() {
        let (count, after) = rest.split_at_checked(rest.find(|letter| !is_digit(letter))?)?;
        let (unit, after) = after.split_at_checked(after.find(is_digit).unwrap_or(after.len()))?;
        let (_, unit_seconds) = UNITS.iter().find(|(name, _)| *name == unit)?;
        seconds += count.parse::<f64>().ok()? * unit_seconds;
        rest = after;
    }
    Some(seconds)
}
