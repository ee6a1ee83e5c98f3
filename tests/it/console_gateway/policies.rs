//! Adding, changing and deleting policies.

use super::fixture::*;

const NEW: &str = "/gateway/policies/new";
const READ: &str = "/gateway/policy?id=read";

#[tokio::test]
async fn a_new_policy_grants_its_paths_within_its_limits() {
    let mut console = GatewayConsole::with_orders().await;
    let fields = [
        ("id", "read"),
        ("new_api", "orders"),
        ("new_paths", "GET, HEAD /items$\r\nPUT /other"),
        ("rate", "1"),
        ("rate_seconds", "60"),
        ("quota", "2"),
        ("quota_seconds", "86400"),
    ];
    assert_contains(
        &console.submit(NEW, "save", &fields).await.assert_status(200).body,
        "no token yet",
    );
    console.save(API, &[("row_policy_0", "read")]).await;
    let token = console.access_token("orders:read").await;
    console.postern.gateway().post("/orders/items").bearer(&token).await.assert_status(403);
    for (wait, outcome) in
        [(0, "200"), (0, "429 Rate Limit Exceeded"), (60, "200"), (60, "403 Quota exceeded")]
    {
        console.postern.pass(wait).await;
        assert_eq!(console.call(&token).await.outcome(), outcome);
    }
    let steps: [(Fields<'_>, &str); 3] = [
        (&[("rate", ""), ("quota", "")], "200"),
        (&[("suspended", "true")], "403 Key is inactive, please renew"),
        (
            &[("suspended", ""), ("paths_0", "GET /other")],
            "403 Access to this resource has been disallowed",
        ),
    ];
    for (changes, outcome) in steps {
        console.save(READ, changes).await;
        assert_eq!(console.call(&token).await.outcome(), outcome);
    }

    assert_contains(
        &console.submit(READ, "delete", &[]).await.assert_status(409).body,
        "names this policy",
    );
    console.submit(POLICY, "delete", &[]).await.assert_status(200);
    assert_eq!(console.file("policies.json").names(), ["read"]);
}

#[tokio::test]
async fn a_policy_that_would_not_do_what_it_says_is_refused() {
    let mut console = GatewayConsole::with_orders().await;
    let before = console.postern.home.read("policies.json");
    for (change, message) in [
        (("id", "orders"), "is taken"),
        (("id", "a/b"), "letters, digits"),
        (("rate", "5"), "needs its period"),
        (("quota", "-5"), "above zero"),
        (("quota", "NaN"), "Expected a number"),
        (("new_paths", "/items"), "such as GET /items"),
        (("new_paths", "get /items"), "needs its methods"),
        (("new_paths", "GET /items("), "is not valid"),
        (("new_api", "gone"), "Choose the API"),
    ] {
        let change = [change];
        let fields = overlaid(&[("id", "read"), ("new_api", "orders")], &change);
        assert_contains(
            &console.submit(NEW, "save", &fields).await.assert_status(400).body,
            message,
        );
    }
    let design = console.api("GET", "gateway/policies/orders").await.ok()["design"].clone();
    let add = |design: Value| {
        console.api("POST", "gateway/policies").json(&json!({"id": "read", "design": design}))
    };
    assert_contains(
        &add(design.with(json!({"org": "acme"}))).await.assert_status(409).body,
        "organisation",
    );
    assert_eq!(console.postern.home.read("policies.json"), before);
    assert_eq!(add(design).await.ok()["is_loaded"], true);
}

#[tokio::test]
async fn a_policy_in_a_folder_keeps_its_other_fields_and_a_new_one_joins_its_apis_organisation() {
    let mut console = GatewayConsole::empty().await;
    let urls = json!([{"url": "/items", "methods": ["GET"], "note": "kept"}, {"url": "/none", "methods": []}]);
    let rights = json!({"orders": {"allowed_urls": urls, "endpoints": [], "versions": ["v1"]}, "gone": {"api_name": "Gone"}});
    let mut policy = json!({"org_id": "acme", "rate": 0, "per": "1m", "meta_data": {"plan": "gold"}, "access_rights": rights});
    console
        .load(&[
            ("apps/orders.json", &classic(json!({"org_id": "acme"})).to_string()),
            ("policies.json/all.json", &policy.to_string()),
        ])
        .await;

    let changes =
        [("paths_0", "GET /items\n- /none\nPOST /items"), ("granted_1", ""), ("rate", "2.5")];
    console.save("/gateway/policy?id=all", &changes).await;
    policy["rate"] = json!(2.5);
    policy["access_rights"].as_object_mut().unwrap().remove("gone");
    let urls = policy["access_rights"]["orders"]["allowed_urls"].as_array_mut().unwrap();
    urls.push(json!({"url": "/items", "methods": ["POST"]}));
    assert_eq!(console.file("policies.json/all.json"), policy);

    console.submit(NEW, "save", &[("id", "read"), ("new_api", "orders")]).await.assert_status(200);
    assert_eq!(console.file("policies.json/read.json")["org_id"], "acme");
    console.api("DELETE", "gateway/policies/read").await.ok();
    assert!(!console.postern.home.path("policies.json/read.json").exists());
}
