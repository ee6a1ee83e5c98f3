//! The rules inside `provider`.

use super::*;

#[test]
fn signing_in_knows_nothing_of_oauth_requests() {
    let above = Regex::new(r"\b(authorize|account|resume|issue|token|ext)::").unwrap();
    let oauth = Regex::new(r"\b(Client|ClientMetadata|ResponseType|redirect_uri)\b").unwrap();
    let mut login = sources();
    login.retain(|source| source.path.ancestors().any(|folder| folder.ends_with("provider/login")));
    assert!(!login.is_empty());
    for Source { path, code, .. } in login {
        let found = above.find(&code).or(oauth.find(&code));
        assert_eq!(found.map(|found| found.as_str()), None, "{}", path.display());
    }
}

#[test]
fn only_the_access_policy_reads_who_may_use_a_client() {
    let rule =
        Regex::new(r"metadata\.(groups|roles|require_second_factor)\b|\.is_open_to\(").unwrap();
    let mut readers = sources();
    readers.retain(|source| source.layer != "admin" && rule.is_match(&source.code));
    let paths: Vec<_> = readers.iter().map(|source| &source.path).collect();
    assert!(matches!(paths[..], [only] if only.ends_with("model/access.rs")), "{paths:?}");
}
