//! `/admin/api/gateway/keys`.

use super::*;

#[tokio::test]
async fn a_key_works_at_once_and_a_stale_change_is_refused() {
    let console = administered().await;
    let add = async |body: Value| console.api("POST", "gateway/keys").json(&body).await;
    let refused = add(json!({"settings": {"policies": ["bronze"]}})).await;
    assert_eq!(refused.assert_status(400).json()["field"], "policies");
    let added = add(json!({"settings": {"policies": ["gold"], "expires_at": "1h"}})).await.ok();
    let status = async || status_with(console.postern.gateway(), added.text("key")).await;
    assert_eq!(status().await, 200);

    let path = format!("gateway/keys/{}", added.text("id"));
    let put = |alias: &str| {
        let settings = added["settings"].clone().with(json!({"alias": alias}));
        console
            .api("PUT", &path)
            .json(&json!({"revision": added["revision"], "settings": settings}))
    };
    console.api("POST", &format!("{path}/disable")).await.ok();
    let replies = race(["Ada", "Bob", "Cy", "Di"].map(put)).await;
    assert_eq!(sorted(replies.iter().map(|reply| reply.status)), [200, 409, 409, 409]);
    assert_eq!(status().await, 403);
    console.api("POST", &format!("{path}/enable")).await.ok();
    assert_eq!(status().await, 200);
    console.postern.pass(HOUR + 1).await;
    let read = console.api("GET", &path).await;
    assert_eq!(read.ok()["status"], "expired");
    assert_hides(&read.body, added.text("key"));

    console.api("DELETE", &path).await.ok();
    put("Eve").await.assert_status(404);
    assert_eq!(status().await, 403);
    let events = console.postern.run("audit list api_key.deleted --json").await.json();
    assert_eq!([&events[0]["actor"], &events[0]["address"]], ["alice", "127.0.0.1"]);

    let own = json!({"key": "a partner's key", "settings": {"policies": ["gold"]}});
    assert_eq!(add(own.clone()).await.ok()["key"], Value::Null);
    assert_hides(&add(own).await.assert_status(409).body, "a partner's key");
}

#[tokio::test]
async fn lists_are_searched_and_paged() {
    let mut console = administered().await;
    let rows: String = (0..60).map(|number| format!("key-{number},gold,Firm {number}\n")).collect();
    console.postern.home.write("keys.csv", format!("key,policy,alias\n{rows}"));
    console.postern.run("api-key import keys.csv").await.ok();
    let mut ids = std::collections::BTreeSet::new();
    for (query, count, next_page) in [
        ("", 50, json!(2)),
        ("page=2", 10, json!(null)),
        ("search=FIRM+5", 11, json!(null)),
        ("search=%25", 0, json!(null)),
    ] {
        let page = console.api("GET", &format!("gateway/keys?{query}")).await.ok();
        let items = page["items"].as_array().unwrap();
        assert_eq!((items.len(), &page["next_page"]), (count, &next_page), "{query}");
        ids.extend(items.iter().map(|key| key.text("id").to_owned()));
        let html = console.open(&format!("/gateway/keys?{query}")).await;
        assert_eq!(html.body.matches("/gateway/key?id=").count(), count, "{query}");
    }
    assert_eq!(ids.len(), 60);
}

#[tokio::test]
async fn a_certificate_names_its_key_and_cannot_be_taken_from_it() {
    let console = administered().await;
    let fingerprint = sha256("a certificate");
    let body = json!({"settings": {"policies": ["gold"], "certificate": fingerprint}});
    let added = console.api("POST", "gateway/keys").json(&body).await.ok();
    assert_eq!(added["key"], Value::Null);
    let without = json!({"revision": added["revision"], "settings": {"policies": ["gold"]}});
    let path = format!("gateway/keys/{}", added.text("id"));
    let refused = console.api("PUT", &path).json(&without).await;
    assert_eq!(refused.assert_status(400).json()["field"], "certificate");
    assert_eq!(status_with(console.postern.gateway(), &fingerprint).await, 401);
}

#[tokio::test]
async fn a_key_that_came_by_its_hash_is_not_added_again() {
    let console = administered().await;
    // {"org":"acme","id":"dupkey12345","h":"sha256"}
    let key = "eyJvcmciOiJhY21lIiwiaWQiOiJkdXBrZXkxMjM0NSIsImgiOiJzaGEyNTYifQ==";
    console.postern.home.write("hashes.csv", format!("key_hash,policy\n{},gold\n", sha256(key)));
    console.postern.run("api-key import hashes.csv").await.ok();
    let body = json!({"key": key, "settings": {"policies": ["gold"]}});
    console.api("POST", "gateway/keys").json(&body).await.assert_status(409);
    console.postern.home.write("keys.csv", format!("key,policy\n{key},gold\n"));
    let report = console.postern.run("api-key import keys.csv --skip-existing --json").await.json();
    assert_eq!([&report["keys"], &report["skipped"]], [0, 1]);
}
