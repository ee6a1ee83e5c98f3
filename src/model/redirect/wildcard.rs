//! Redirect URIs whose path ends in `*`, for clients with `allow_wildcard_redirects`.
//!
//! The comparison is of text. It is safe only for a URI that the browser and the app's server read as it is
//! written, so any other never matches.

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;
use url::Url;

use super::without_port;

/// Proxies and frameworks each decode once. A path that is encoded more often than this is refused.
const MOST_DECODINGS: usize = 4;

/// Why `uri`, which has a `*` and is otherwise fit to register, cannot be a pattern.
pub fn check(uri: &str) -> Result<(), String> {
    match stem(uri) {
        Some(_) => Ok(()),
        None => Err(format!(
            "{uri:?} may have one * only, at the end of a plain path, as in https://app.example/*"
        )),
    }
}

/// Whether `requested` lies under `pattern`. As in Keycloak, `/app/*` also covers `/app`, and the request may add
/// a query and a fragment. Neither may hold one of `reserved`, or the app could take it for part of our answer.
pub fn matches(pattern: &str, requested: &str, is_native: bool, reserved: &[&str]) -> bool {
    let Some(stem) = stem(pattern) else { return false };
    let (target, fragment) = requested.split_once('#').unwrap_or((requested, ""));
    let (target, query) = target.split_once('?').unwrap_or((target, ""));
    let is_under = |stem: &str, target: &str| {
        target.starts_with(stem) || stem.strip_suffix('/') == Some(target)
    };
    let is_covered = match (without_port(stem), without_port(target)) {
        (Some((host, stem)), Some((same, target))) if is_native => {
            host == same && is_under(stem, target)
        }
        _ => is_under(stem, target) && authority(stem) == authority(target),
    };
    let is_reserved = |name: &str| reserved.iter().any(|own| own.eq_ignore_ascii_case(name));
    let mut fields =
        [query, fragment].into_iter().flat_map(|it| form_urlencoded::parse(it.as_bytes()));
    is_covered
        && requested.bytes().all(|byte| byte.is_ascii_graphic() && !br#"\"<>"#.contains(&byte))
        && has_plain_path(target)
        && !fields.any(|(name, _)| is_reserved(&name))
}

/// What stands before the `*`, if that is in the path.
fn stem(pattern: &str) -> Option<&str> {
    let stem = pattern.strip_suffix('*').filter(|stem| !stem.contains(['*', '?', '#']))?;
    (path(stem)?.starts_with('/') && has_plain_path(stem)).then_some(stem)
}

/// The scheme, host and port as a browser reads them. `None` with a user name.
fn authority(uri: &str) -> Option<(String, Option<String>, Option<u16>)> {
    let url =
        Url::parse(uri).ok().filter(|it| it.username().is_empty() && it.password().is_none())?;
    Some((url.scheme().to_owned(), url.host_str().map(str::to_owned), url.port()))
}

/// As it is written. `uri` has no query or fragment.
fn path(uri: &str) -> Option<&str> {
    let (_, rest) = uri.split_once(':')?;
    let Some(rest) = rest.strip_prefix("//") else { return Some(rest) };
    rest.get(rest.find('/').unwrap_or(rest.len())..)
}

/// Whether no reading of the path climbs out of its folder, or takes it for the name of a host.
fn has_plain_path(uri: &str) -> bool {
    let Some(path) = path(uri).and_then(decoded) else { return false };
    // Servlet containers drop what follows a semicolon, and Windows drops spaces.
    let is_dots = |segment: &str| {
        let name = segment.split([';', '?', '#']).next().unwrap_or_default();
        name.contains('.') && name.chars().all(|letter| matches!(letter, '.' | ' '))
    };
    !path.starts_with("//")
        && !path.contains(|letter: char| letter == '\\' || letter.is_control())
        && !path.split('/').any(is_dots)
}

/// With all encoding undone, and look-alikes such as a full-width dot replaced.
fn decoded(path: &str) -> Option<String> {
    let mut path = path.to_owned();
    for _ in 0..=MOST_DECODINGS {
        let next: String = percent_decode_str(&path).decode_utf8().ok()?.nfkc().collect();
        if next == path {
            return Some(path);
        }
        path = next;
    }
    None
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_browser_stays_under_the_pattern(rest in r"(/|/|\.|\.\.|%2e|%2E|@|:|other\.example|\\|\?|#|;|\t|x){0,7}") {
            let requested = format!("https://app.example/in{rest}");
            if matches("https://app.example/in/*", &requested, false, &[]) {
                let url = Url::parse(&requested).unwrap();
                prop_assert_eq!(url.origin().ascii_serialization(), "https://app.example");
                prop_assert!(url.path() == "/in" || url.path().starts_with("/in/"));
            }
        }
    }
}
