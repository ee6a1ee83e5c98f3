//! What must hold for any path, pattern and listen path.

use http::uri::PathAndQuery;
use percent_encoding::percent_decode_str;

use super::router::Router;
use crate::gateway::process::settings::HttpServerOptions;
use crate::gateway::request::{NormalPath, Pattern, Purpose, query};
use crate::gateway::upstream::{Forwarding, Target};

/// The input's lines are a request's target, a pattern, and any number of listen paths.
pub fn paths(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let mut lines = text.lines();
    let Ok(target) = lines.next().unwrap_or_default().parse::<PathAndQuery>() else { return };
    let pattern = lines.next().unwrap_or_default();
    let listen_paths = Vec::from_iter(lines);
    parameter_is_removed(target.query().unwrap_or_default());

    if let Ok(path) = NormalPath::new(target.path(), false) {
        assert_eq!(percent_decode_str(path.encoded()).decode_utf8_lossy(), path.decoded());
    }
    let Ok(path) = NormalPath::new(target.path(), true) else { return };
    assert!(path.encoded().is_ascii() && !path.encoded().contains("//"));
    assert!(NormalPath::new(path.encoded(), true).is_ok_and(|again| {
        (again.encoded(), again.decoded()) == (path.encoded(), path.decoded())
    }));
    stays_under_the_upstreams_path(&path, 0);
    if let Some(length) = route(path.decoded(), &listen_paths) {
        stays_under_the_upstreams_path(&path, length);
    }
    rules_err_towards_refusing(pattern, path.decoded());
}

fn parameter_is_removed(written: &str) {
    let pairs = |query: &str| Vec::from_iter(form_urlencoded::parse(query.as_bytes()).into_owned());
    let mut others = pairs(written);
    others.retain(|(name, _)| name != "token");
    assert_eq!(pairs(&query::without(written, "token")), others);
}

/// Even for an upstream that decodes slashes and drops parameters before it resolves dots.
fn stays_under_the_upstreams_path(path: &NormalPath<'_>, listen_length: usize) {
    let Ok(routed) = path.routed(listen_length) else { return };
    assert!(routed.stripped.starts_with('/'));
    let forwarding = Forwarding { strips_listen_path: true, ..Forwarding::default() };
    let target = Target::parse("http://upstream.invalid/base");
    let uri = target.ok().and_then(|it| it.path_for(&forwarding, path, listen_length, "").ok());
    assert!(uri.is_some_and(|uri| {
        let decoded = percent_decode_str(uri.path()).decode_utf8_lossy();
        let names: Vec<_> =
            decoded.split(['/', '\\']).filter_map(|it| it.split(';').next()).collect();
        names.starts_with(&["", "base"])
            && uri.query().is_none()
            && !names.iter().any(|name| matches!(*name, "." | ".."))
    }));
}

/// Without variables, the router finds the longest listen path that starts the path.
fn route(path: &str, listen_paths: &[&str]) -> Option<usize> {
    let mut router = Router::new(false);
    let usable = listen_paths.iter().filter(|listen_path| listen_path.starts_with('/'));
    let mut taken = Vec::new();
    for (api, listen_path) in usable.enumerate() {
        taken.extend(router.insert(None, listen_path, api).ok().map(|()| *listen_path));
    }
    let found = router.find(path, &|| None).map(|route| route.length);
    let literal = taken.iter().filter(|it| !it.contains('{') && path.starts_with(**it));
    let longest = literal.map(|listen_path| listen_path.len()).max();
    if taken.iter().any(|listen_path| listen_path.contains('{')) {
        assert!(found >= longest && found.is_none_or(|length| path.is_char_boundary(length)));
    } else {
        assert_eq!(found, longest);
    }
    found
}

/// What a pattern opens, it also allows; what it allows, it would also block.
fn rules_err_towards_refusing(text: &str, path: &str) {
    let matches = |text: &str, purpose| {
        let pattern = Pattern::new(text, purpose, false, &HttpServerOptions::default());
        pattern.ok().map(|pattern| pattern.matches_text(path))
    };
    let purposes = [Purpose::SkipAuthentication, Purpose::Allow, Purpose::Restrict];
    let verdicts = purposes.map(|purpose| matches(text, purpose));
    assert!(verdicts.iter().flatten().is_sorted(), "{verdicts:?}");
    // Plain text is matched without an automaton, and must mean what it would with one.
    if text.starts_with('/') && text.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'/') {
        assert_eq!(purposes.map(|purpose| matches(&format!("{text}(?:)"), purpose)), verdicts);
    }
}
