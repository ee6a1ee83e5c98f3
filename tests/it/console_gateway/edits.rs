//! The designer changes only what the person changed, with the same guards as every other form.

use super::desk::*;

async fn design(desk: &Desk, path: &str) -> Value {
    desk.api("GET", &format!("gateway/{path}")).await.ok()["design"].clone()
}

#[tokio::test]
async fn a_form_opened_earlier_keeps_what_was_changed_meanwhile() {
    let mut desk = Desk::with_orders().await;
    let (api, policy) = (desk.open(API).await, desk.open(POLICY).await);
    desk.save(API, &[("audiences", "orders"), ("row_scope_0", "orders:all")]).await;
    desk.save(POLICY, &[("paths_0", "GET /items"), ("suspended", "true")]).await;
    for (page, path) in [(&api, "apis/orders"), (&policy, "policies/orders")] {
        let mut expected = design(&desk, path).await;
        expected["name"] = json!("Mine");
        desk.submit_on(page, "save", &[("name", "Mine")]).await.assert_status(200);
        assert_eq!(design(&desk, path).await, expected);
    }

    let refused = desk.submit_on(&api, "save", &[("row_scope_0", "orders:mine")]).await;
    assert_contains(&refused.assert_status(409).body, "You had entered “orders:mine”");
    assert_eq!(design(&desk, "apis/orders").await["scopes"][0]["scope"], "orders:all");
    desk.submit_on(&refused, "save", &[("row_scope_0", "orders:mine")]).await.assert_status(200);
    assert_eq!(design(&desk, "apis/orders").await["scopes"][0]["scope"], "orders:mine");
}

#[tokio::test]
async fn a_row_is_not_taken_for_the_one_that_moved_into_its_place() {
    let mut desk = Desk::empty().await;
    let both = r#"{"all": {"access_rights": {"first": {}, "orders": {}}}}"#;
    desk.load(&[("apps/orders.json", &classic(json!({})).to_string()), ("policies.json", both)])
        .await;
    let path = "/gateway/policy?id=all";
    let earlier = desk.open(path).await;
    desk.save(path, &[("granted_0", "")]).await;
    for change in [("paths_0", "GET /a"), ("paths_1", "GET /a")] {
        desk.submit_on(&earlier, "save", &[change]).await.assert_status(409);
    }
    assert_eq!(desk.file("policies.json")["all"]["access_rights"], json!({"orders": {}}));
}

#[tokio::test]
async fn a_value_that_the_form_cannot_show_exactly_is_kept() {
    let mut desk = Desk::empty().await;
    let api = classic(json!({"name": " Two\nlines ", "jwt_signing_method": "hmac"}));
    desk.load(&[("apps/orders.json", &api.to_string()), ALL]).await;
    let before = desk.postern.home.read("apps/orders.json");
    // As a browser sends it.
    let name = ("name", " Twolines ");
    desk.save(API, &[name]).await;
    assert_eq!(desk.postern.home.read("apps/orders.json"), before);
    desk.save(API, &[name, ("expires_at_skew", "5")]).await;
    assert_eq!(desk.file("apps/orders.json")["name"], api["name"]);
}

#[tokio::test]
async fn trusting_other_keys_needs_a_recent_login() {
    let mut desk = Desk::with_orders().await;
    desk.postern.pass(11 * MINUTE).await;
    desk.save(API, &[("name", "Orders")]).await;
    let (before, url) = (design(&desk, "apis/orders").await, desk.upstream.url("/jwks"));
    let login = desk.submit(API, "save", &[("jwks_urls", &url)]).await;
    let back = desk.browser.log_in(&login, "alice").await;
    assert_eq!(design(&desk, "apis/orders").await, before);
    desk.submit_on(&back, "save", &[]).await.assert_status(200);
    assert_eq!(design(&desk, "apis/orders").await, before.with(json!({"jwks_urls": [url]})));
}

#[tokio::test]
async fn changes_are_in_the_servers_log_whichever_provider_is_open() {
    let desk = Desk::empty().await;
    let other = "provider=http://acme.localhost";
    desk.api("POST", "providers")
        .json(&json!({"issuer": "http://acme.localhost"}))
        .await
        .assert_status(201);
    let new = json!({"id": "payroll", "upstream": desk.upstream.url("")});
    desk.api("POST", &format!("gateway/apis?{other}")).json(&new).await.ok();
    desk.api("DELETE", &format!("gateway/apis/payroll?{other}")).await.ok();
    assert_eq!(
        desk.api("GET", &format!("audit?search=payroll&{other}")).await.ok()["items"],
        json!([])
    );
    let log = desk.api("GET", "audit?search=payroll").await.ok();
    let actors: Vec<_> =
        log["items"].as_array().unwrap().iter().map(|it| it.text("actor")).collect();
    assert_eq!(actors, ["alice"; 3]);
}
