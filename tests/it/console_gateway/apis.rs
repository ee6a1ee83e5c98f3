//! Adding an API, and its designer.

use super::fixture::*;

const NO_POLICY: &str = "403 key not authorized: no matching policy found in scope claim";

#[tokio::test]
async fn an_id_and_an_upstream_make_a_protected_api_that_outlasts_a_restart() {
    let mut console = GatewayConsole::with_orders().await;
    let (scoped, unscoped) =
        (console.access_token("openid orders:read").await, console.access_token("openid").await);
    for _ in 0..2 {
        assert_eq!(console.call(&scoped).await.outcome(), "200");
        assert_eq!(console.call(&unscoped).await.outcome(), NO_POLICY);
        console.postern.gateway().get("/orders/items").await.assert_status(400);
        assert_eq!(console.api("GET", "gateway").await.ok()["warnings"], json!([]));
        console.postern.restart().await;
    }
}

#[tokio::test]
async fn an_api_that_cannot_be_added_writes_nothing() {
    let mut console = GatewayConsole::with_orders().await;
    let good = [("id", "stock"), ("upstream", "http://127.0.0.1:1")];
    for (change, status, message) in [
        (("id", "../stock"), 400, "letters, digits"),
        (("id", "orders"), 400, "is taken"),
        (("id", "access_rights"), 400, "read as one policy"),
        (("upstream", "stock:80"), 400, "not a URL"),
        (("upstream", "http://127.0.0.1:1/env://HOME"), 400, "only in the file"),
        (("scope", "two words"), 400, "one word"),
        (("scope", "profile"), 400, "standard scope"),
        (("listen_path", "/orders/"), 409, "listens at"),
    ] {
        let page = console.submit("/gateway/apis/new", "add", &overlaid(&good, &[change])).await;
        assert_contains(&page.assert_status(status).body, message);
        assert_eq!(console.file("policies.json").names(), ["orders"]);
        assert_eq!(console.postern.home.path("apps").read_dir().unwrap().count(), 1);
    }
    console.submit("/gateway/apis/new", "add", &good).await.assert_status(200);
}

#[tokio::test]
async fn each_change_in_the_designer_decides_the_next_request() {
    let mut console = GatewayConsole::with_orders().await;
    let token = console.access_token("openid email").await;
    let no_audience = format!(
        "401 Key not authorized: no matching audience found in token: [{}]",
        console.postern.issuer
    );
    let other_issuer =
        format!("401 Key not authorized: invalid issuer claim: {}", console.postern.issuer);
    let steps: [(Fields<'_>, &str); 11] = [
        (&[("row_scope_1", "email"), ("row_policy_1", "orders")], "200"),
        (&[("scope_claims", "amr")], NO_POLICY),
        (&[("scope_claims", "scope"), ("row_scope_1", "")], NO_POLICY),
        (&[("default_policies:orders", "orders")], "200"),
        (&[("audiences", "elsewhere")], &no_audience),
        (&[("audiences", ""), ("issuers", "https://other.example")], &other_issuer),
        (
            &[("issuers", ""), ("signing_method", "ecdsa")],
            "403 Key not authorized: Unexpected signing method",
        ),
        (
            &[("signing_method", "rsa"), ("token_header", "X-Token")],
            "400 Authorization field missing",
        ),
        (
            &[("token_header", "Authorization"), ("policy_claims", "client_id")],
            "403 key not authorized: no matching policy",
        ),
        (&[("policy_claims", ""), ("expires_at_skew", "600")], "200"),
        (&[("strip_token", "true")], "200"),
    ];
    for (changes, outcome) in steps {
        console.save(API, changes).await;
        assert_eq!(console.call(&token).await.outcome(), outcome, "{changes:?}");
    }
    assert!(!console.upstream.requests().last().unwrap().headers().contains_key("authorization"));
    console.postern.pass(10 * MINUTE).await;
    assert_eq!(console.call(&token).await.outcome(), "200");
    console.save(API, &[("active", "")]).await;
    console.call(&token).await.assert_status(404);
}

#[tokio::test]
async fn a_refused_change_leaves_the_file_and_the_gateway_as_they_were() {
    let mut console = GatewayConsole::with_orders().await;
    let (before, token) =
        (console.postern.home.read("apps/orders.json"), console.access_token("orders:read").await);
    for (change, status, message) in [
        (("jwks_urls", ""), 400, "at least one JWK set"),
        (("jwks_urls", "ftp://a.example"), 400, "must start with"),
        (("jwks_urls", "https://a.example?key=1"), 400, "only in the file"),
        (("audiences", "file://postern.toml"), 400, "only in the file"),
        (("token_header", ""), 400, "Name a header"),
        (("expires_at_skew", "-1"), 400, "Expected a number"),
        (("row_scope_1", "more"), 400, "a scope and a policy"),
        (("row_policy_1", "orders"), 400, "a scope and a policy"),
        (("scope_claims", ""), 400, "Name the claim"),
        (("signing_method", "hmac"), 409, "cannot hold HMAC keys"),
        (("revision", "older"), 409, "has changed since"),
    ] {
        assert_contains(
            &console.submit(API, "save", &[change]).await.assert_status(status).body,
            message,
        );
        assert_eq!(console.postern.home.read("apps/orders.json"), before);
    }
    console.call(&token).await.ok();
}

#[tokio::test]
async fn the_admin_api_changes_an_api_once_for_each_revision_and_audits_it() {
    let mut console = GatewayConsole::empty().await;
    let new = json!({"id": "orders", "upstream": console.upstream.url(""), "scope": "orders:read"});
    let api = console.api("POST", "gateway/apis").json(&new).await.ok();
    let change = |name: usize| {
        let design = api["design"].with(json!({"name": format!("Name {name}")}));
        console
            .api("PUT", "gateway/apis/orders")
            .json(&json!({"revision": api["revision"], "design": design}))
    };
    let statuses = race((0..4).map(change)).await.into_iter().map(|reply| reply.status);
    assert_eq!(sorted(statuses), [200, 409, 409, 409]);

    let token = console.access_token("orders:read").await;
    console.call(&token).await.ok();
    console.submit(API, "delete", &[]).await.assert_status(200);
    console.call(&token).await.assert_status(404);
    console.api("GET", "gateway/apis/orders").await.assert_status(404);
    console.open(API).await.assert_status(404);
    assert_contains(
        &console.api("POST", "gateway/apis").json(&new).await.body,
        "a policy has this id",
    );

    let log = console.open("/audit/export?format=jsonl").await.0.body;
    let events = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let events: Vec<_> = events.filter(|event| event["subject"] == "orders").collect();
    let kinds = sorted(events.iter().map(|event| event.text("kind")));
    assert_eq!(kinds, ["api.added", "api.changed", "api.deleted", "policy.added"]);
    let changed = events.iter().find(|event| event["kind"] == "api.changed").unwrap();
    assert_eq!(
        (changed.text("actor"), &changed["details"]["before"]),
        ("alice", &json!({"name": "orders"}))
    );
}
