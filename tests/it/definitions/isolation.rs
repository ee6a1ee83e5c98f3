//! A node that lacks what one definition or policy refers to.

use super::*;

/// `keyless`, with its upstream in the file `upstream`.
fn by_reference(id: &str) -> Value {
    let mut api = keyless(id);
    api["proxy"]["target_url"] = json!("file://upstream");
    api
}

#[tokio::test]
async fn a_broken_definition_closes_its_own_listen_path_until_it_loads() {
    let mut console = with_orders("").await;
    let upstream = console.upstream.url("");
    let mut root = keyless("root");
    root["proxy"]["listen_path"] = json!("/");
    console.upstream.json("/stock/items", &json!([]));
    write(&console, "next/list.json", &json!([root, by_reference("stock"), keyless("open")]));
    console.postern.run("api import next").await.assert_failed("upstream");
    console.postern.run("api import next --no-secrets").await.ok();

    for _ in 0..2 {
        let postern = &mut console.postern;
        for (api, status) in [("stock", 503), ("open", 200), ("orders", 400)] {
            assert_eq!(status_at(postern, api).await, status, "{api}");
        }
        assert_eq!(postern.gateway().get("/ready").await.ok()["status"], "warn");
        postern.restart().await;
    }
    console.postern.run("check").await.assert_failed("the API \"stock\" at /stock/ is closed");
    let catalogue = console.api("GET", "gateway").await.ok();
    assert_contains(&catalogue["closed"].to_string(), "proxy.target_url");
    assert_contains(&console.open("/gateway/apis").await.body, "at /stock/ is closed");

    let postern = &console.postern;
    control(postern, "POST", "apis").json(&by_reference("more")).await.assert_status(400);
    control(postern, "POST", "apis").json(&filled(&console, &keyless("more"))).await.ok();
    postern.tick().await;
    assert_eq!(status_at(postern, "more").await, 200);

    postern.home.write("upstream", upstream);
    postern.pass(5).await;
    assert_eq!(status_at(postern, "stock").await, 200);
    assert_eq!(postern.gateway().get("/ready").await.ok()["status"], "pass");
}

#[tokio::test]
async fn a_revision_is_not_served_where_a_listen_path_is_unknown() {
    let console = with_orders("").await;
    let mut api = keyless("hidden");
    api["proxy"]["listen_path"] = json!("file://path");
    write(&console, "next/list.json", &json!([api, keyless("open")]));
    let postern = &console.postern;
    postern.home.run("api import next --no-secrets").await.ok();
    assert_contains(&postern.server().tick().await.unwrap_err().to_string(), "proxy.listen_path");
    assert_eq!(status_at(postern, "open").await, 404);
    assert_eq!(status_at(postern, "orders").await, 400);
}

#[tokio::test]
async fn a_broken_policy_refuses_those_who_have_it_even_where_a_missing_one_is_skipped() {
    let console = with_orders("semantics = 'tyk-gateway'").await;
    let right = json!({"allowed_urls": [{"url": "file://pattern", "methods": ["GET"]}]});
    let strict = json!({"strict": {"access_rights": {"orders": right}}});
    let mut stock = classic(json!({"api_id": "stock", "jwt_default_policies": ["wide", "strict"]}));
    stock["proxy"]["listen_path"] = json!("/stock/");
    write(&console, "next/stock.json", &stock);
    write(&console, "next.json", &strict.with(json!({"wide": {"access_rights": {"stock": {}}}})));
    let postern = &console.postern;
    postern.run("api import next --policies next.json --no-secrets").await.ok();

    let token = console.signed(json!({}));
    console.call(&token).await.ok();
    postern.gateway().get("/stock/items").bearer(&token).await.assert_status(403);
    postern.run("check").await.assert_failed("the policy \"strict\" is closed");
    postern.home.write("pattern", "/items");
    postern.pass(5).await;
    postern.gateway().get("/stock/items").bearer(&token).await.ok();
}
