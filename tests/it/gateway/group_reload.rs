//! What Tyk's tools expect once they have posted definitions.

use super::rig::*;

async fn reload_group(rig: &Rig) -> String {
    let answer = rig.control("GET", "/tyk/reload/group").await.ok();
    assert_eq!(answer["status"], "ok");
    answer.text("message").to_owned()
}

#[tokio::test]
async fn an_inactive_api_is_listed_and_a_group_reload_without_redis_says_what_it_did() {
    let rig = Rig::serving(classic(json!({}))).await;
    let off = classic(
        json!({"api_id": "off", "active": false, "proxy": {"listen_path": "/off/", "target_url": "http://127.0.0.1:9"}}),
    );
    let off_oas = extended(json!({"info": {"id": "off-too", "state": {"active": false}}}));
    rig.control("POST", "/tyk/apis").json(&off).await.ok();
    rig.control("POST", "/tyk/apis/oas").json(&off_oas).await.ok();
    assert_contains(&reload_group(&rig).await, "no Redis is configured");

    let listed = rig.control("GET", "/tyk/apis").await.ok();
    let ids = listed.as_array().unwrap().iter().map(|api| api.text("api_id").to_owned());
    assert_eq!(sorted(ids), ["off", "off-too", "orders"]);
    assert_eq!(rig.control("GET", "/tyk/apis/off").await.ok(), off);
    assert_eq!(rig.control("GET", "/tyk/apis/off-too").await.ok()["active"], false);
    assert_eq!(rig.control("GET", "/tyk/apis/oas").await.ok(), json!([off_oas]));
    rig.get("/off/items").await.assert_status(404);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_group_reload_reaches_every_node_that_shares_the_redis() {
    let mut redis = Redis::start().await;
    let mut nodes = [Rig::stopped().await, Rig::stopped().await];
    for rig in &mut nodes {
        let toml = format!("redis = '{}'\n{}", redis.url(), rig.home.read("postern.toml"));
        rig.home.write("postern.toml", toml);
        rig.restart().await;
        rig.api(&keyless(json!({})));
    }
    let [one, other] = &nodes;
    let status_at_other = async || {
        other.tick().await.unwrap();
        other.get("/orders/items").await.status
    };
    one.control("GET", "/tyk/reload").await.ok();
    assert_eq!(status_at_other().await, 400);
    assert_eq!(reload_group(one).await, "");
    assert_eq!(status_at_other().await, 200);

    other.api(&classic(json!({})));
    assert_eq!(status_at_other().await, 200);
    redis.run::<()>(&["FLUSHALL"]);
    assert_eq!(reload_group(one).await, "");
    assert_eq!(status_at_other().await, 400);

    redis.kill();
    one.api(&classic(json!({})));
    assert_contains(&reload_group(one).await, "Redis does not answer");
    one.get("/orders/items").await.assert_status(400);
}
