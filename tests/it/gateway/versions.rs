//! Versions in the path, and as APIs of their own. tests/tyk has the cases in which Tyk does the same.

use super::forward_auth::{ASKED, question};
use super::rewrites::{BAD_PATH, assert_sent, get, layered, sent, warnings};
use super::rig::*;

#[tokio::test]
async fn a_version_in_the_path_leads_around_no_rule() {
    let rules =
        json!({"use_extended_paths": true, "extended_paths": {"black_list": [get("^/admin")]}});
    let mut rig = Rig::stopped().await;
    rig.configure(ASKED);
    rig.api(&keyless(json!({
        "definition": {"location": "url", "strip_versioning_data": true, "fallback_to_default": true},
        "version_data": {"not_versioned": false, "default_version": "v1", "versions": {"Default": null, "v1": rules}},
    })));
    let nested = json!({"api_id": "stock", "proxy": {"listen_path": "/orders/stock/"}});
    rig.write("apps/stock.json", &classic(nested));
    rig.restart().await;
    let rows = [
        ("/orders/v1/a%20b", "/a%20b"),
        ("/orders/v1/admin", FORBIDDEN),
        ("/orders/v9/admin", FORBIDDEN),
        ("/orders/admin/a", "/a"),
        ("/orders/v1/stock/a", BAD_PATH),
    ];
    assert_sent(&rig, None, &rows).await;
    // These pass the path on as it was sent.
    let service = layered(&rig).await;
    assert_eq!(sent(service.get("/orders/v1/a")).await, "GET /orders/v1/a");
    for path in ["/orders/admin/a", "/orders/v1/admin"] {
        for request in [service.get(path), question(&rig, "/auth", "GET", path)] {
            assert_eq!(request.await.outcome(), FORBIDDEN);
        }
    }
}

#[tokio::test]
async fn a_child_version_needs_rights_of_its_own() {
    let versions = json!([{"name": "v2", "id": "stock"}, {"name": "v3", "id": "gone"}]);
    let versioning = json!({"enabled": true, "name": "v1", "default": "v3", "fallbackToDefault": true, "location": "url-param", "key": "v", "stripVersioningData": true, "versions": versions});
    let child = json!({"api_id": "stock", "internal": true});
    let mut rig = Rig::stopped().await;
    rig.api(&extended(json!({"info": {"versioning": versioning}})));
    rig.write("apps/stock.json", &classic(child.clone()));
    rig.policies(json!({"all": policy(json!({"access_rights": {"stock": null}}))}));
    rig.restart().await;
    let rows = [
        ("/orders/a?v=v1&b=1", "/a?b=1"),
        ("/orders/a?v=v2", API_DISALLOWED),
        ("/orders/a?v=v1&v=v2", "403 This API version does not seem to exist"),
        ("/orders/a", "500 Internal Server Error"),
    ];
    assert_sent(&rig, Some(&alice()), &rows).await;
    let output = rig.home.run("explain --json GET /orders/a?v=v2").await;
    assert_contains(&output.stdout, r#"it is the API \"stock\""#);
    assert_eq!(rig.control("GET", "/tyk/apis/stock").await.header("x-tyk-base-api-id"), "orders");

    rig.write("apps/stock.json", &keyless(child));
    let found = warnings(&rig).await;
    for words in [r#""v2" needs no token"#, r#""gone", which is no active API"#] {
        assert!(found.iter().any(|(text, ignored)| text.contains(words) && !ignored), "{found:?}");
    }
}
