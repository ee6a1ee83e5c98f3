//! Patterns are read as Go reads them.

use super::rig::*;

/// A pattern, a path that it matches, and one that it does not.
const IN_GO: [(&str, &str, &str); 17] = [
    (r"[\w-.]+", "a-b.c", "a,b"),
    (r"\Qa.b(\E+", "a.b((", "axb("),
    (r"a\Q.b", "a.b", "axb"),
    (r"a{,2}", "a%7B,2%7D", "aa"),
    (r"a{2}b{", "aab%7B", "aab"),
    (r"[[]a]", "%5Ba%5D", "a"),
    (r"[]a]", "%5D", "b"),
    (r"[a&&b]", "&", "c"),
    (r"[+--]", ",", "a"),
    (r"[a~~b]", "~", "c"),
    (r"é\w\d", "%C3%A9a1", "%C3%A9%C3%A91"),
    (r"é\ba", "%C3%A9a", "%C3%A9"),
    (r"é\S", "%C3%A9%C2%A0", "%C3%A9%20"),
    (r"\101\x42\_", "AB_", "ab_"),
    (r"\<a\>", "%3Ca%3E", "a"),
    (r"a.[[:^alpha:]\pL]", "a%C3%A9b", "a%C3%A9"),
    (r"(?P<1>a)(?i:b)", "aB", "Ab"),
];

/// Each in a path of its own, so that no rule covers another's.
fn listed<'a>(list: &str, patterns: impl Iterator<Item = &'a str>) -> Value {
    let rule = |(at, pattern): (usize, &str)| {
        let end = if pattern.contains(r"\Q") && !pattern.contains(r"\E") { "" } else { "$" };
        json!({"path": format!("/{at}/{pattern}{end}")})
    };
    let rules: Vec<Value> = patterns.enumerate().map(rule).collect();
    patched(with_paths(json!({list: rules})), json!({"use_keyless": true}))
}

#[tokio::test]
async fn what_go_reads_otherwise_than_rust_is_read_as_in_go() {
    let rig = Rig::serving(listed("white_list", IN_GO.iter().map(|case| case.0))).await;
    for (at, (pattern, matching, other)) in IN_GO.iter().enumerate() {
        assert_eq!(
            rig.get(&format!("/orders/{at}/{matching}")).await.outcome(),
            "200",
            "{pattern}"
        );
        let reply = rig.get(&format!("/orders/{at}/{other}")).await;
        assert_eq!(reply.outcome(), FORBIDDEN, "{pattern}");
    }
    rig.switch_to(listed("black_list", IN_GO.iter().map(|case| case.0))).await;
    for (at, (pattern, matching, _)) in IN_GO.iter().enumerate() {
        let reply = rig.get(&format!("/orders/{at}/{matching}")).await;
        assert_eq!(reply.outcome(), FORBIDDEN, "{pattern}");
    }
    rig.switch_to(keyless(json!({"proxy": {"listen_path": r"/{name:[\w-.]+}/"}}))).await;
    assert_eq!(rig.get("/a-b.c/").await.outcome(), "200");
    assert_eq!(rig.get("/a,b/").await.status, 404);
}

#[tokio::test]
async fn a_block_also_covers_what_it_would_in_rusts_syntax() {
    let cases = [(r"[a[bc]]", "b"), (r"\<a", "a"), (r"..", "%C3%A9"), (r"(?x) a b", "ab")];
    let rig = Rig::serving(listed("black_list", cases.iter().map(|case| case.0))).await;
    for (at, (pattern, path)) in cases.iter().enumerate() {
        assert_eq!(
            rig.get(&format!("/orders/{at}/{path}")).await.outcome(),
            FORBIDDEN,
            "{pattern}"
        );
        assert_eq!(rig.get(&format!("/orders/{at}/z")).await.outcome(), "200", "{pattern}");
    }
    for broken in [r"(a)\1", "(?=a)", "[a", "a)(b", r"[z-a]", r"\xZ"] {
        let fault = rig.fault_of(listed("black_list", [broken].into_iter())).await;
        assert_contains(&fault, "the pattern is not valid");
    }
}
