//! The designer changes only what the person changed, with the same guards as every other form.

use super::fixture::*;

async fn design(console: &GatewayConsole, path: &str) -> Value {
    console.api("GET", &format!("gateway/{path}")).await.ok()["design"].clone()
}

#[tokio::test]
async fn a_form_opened_earlier_keeps_what_was_changed_meanwhile() {
    let mut console = GatewayConsole::with_orders().await;
    let (api, policy) = (console.open(API).await, console.open(POLICY).await);
    console.save(API, &[("audiences", "orders"), ("row_scope_0", "orders:all")]).await;
    console.save(POLICY, &[("paths_0", "GET /items"), ("suspended", "true")]).await;
    for (page, path) in [(&api, "apis/orders"), (&policy, "policies/orders")] {
        let mut expected = design(&console, path).await;
        expected["name"] = json!("Mine");
        console.submit_on(page, "save", &[("name", "Mine")]).await.assert_status(200);
        assert_eq!(design(&console, path).await, expected);
    }

    let refused = console.submit_on(&api, "save", &[("row_scope_0", "orders:mine")]).await;
    assert_contains(&refused.assert_status(409).body, "You had entered “orders:mine”");
    assert_eq!(design(&console, "apis/orders").await["scopes"][0]["scope"], "orders:all");
    console.submit_on(&refused, "save", &[("row_scope_0", "orders:mine")]).await.assert_status(200);
    assert_eq!(design(&console, "apis/orders").await["scopes"][0]["scope"], "orders:mine");
}

#[tokio::test]
async fn a_row_is_not_taken_for_the_one_that_moved_into_its_place() {
    let mut console = GatewayConsole::empty().await;
    let both = r#"{"all": {"access_rights": {"first": {}, "orders": {}}}}"#;
    console
        .load(&[("apps/orders.json", &classic(json!({})).to_string()), ("policies.json", both)])
        .await;
    let path = "/gateway/policy?id=all";
    let earlier = console.open(path).await;
    console.save(path, &[("granted_0", "")]).await;
    for change in [("paths_0", "GET /a"), ("paths_1", "GET /a")] {
        console.submit_on(&earlier, "save", &[change]).await.assert_status(409);
    }
    assert_eq!(console.file("policies.json")["all"]["access_rights"], json!({"orders": {}}));
}

#[tokio::test]
async fn a_value_that_the_form_cannot_show_exactly_is_kept() {
    let mut console = GatewayConsole::empty().await;
    let api = classic(json!({"name": " Two\nlines ", "jwt_signing_method": "hmac"}));
    console.load(&[("apps/orders.json", &api.to_string()), ALL]).await;
    let before = console.postern.home.read("apps/orders.json");
    // As a browser sends it.
    let name = ("name", " Twolines ");
    console.save(API, &[name]).await;
    assert_eq!(console.postern.home.read("apps/orders.json"), before);
    console.save(API, &[name, ("expires_at_skew", "5")]).await;
    assert_eq!(console.file("apps/orders.json")["name"], api["name"]);
}

#[tokio::test]
async fn trusting_other_keys_needs_a_recent_login() {
    let mut console = GatewayConsole::with_orders().await;
    console.postern.pass(11 * MINUTE).await;
    console.save(API, &[("name", "Orders")]).await;
    let (before, url) = (design(&console, "apis/orders").await, console.upstream.url("/jwks"));
    let login = console.submit(API, "save", &[("jwks_urls", &url)]).await;
    let back = console.browser.log_in(&login, "alice").await;
    assert_eq!(design(&console, "apis/orders").await, before);
    console.submit_on(&back, "save", &[]).await.assert_status(200);
    assert_eq!(design(&console, "apis/orders").await, before.with(json!({"jwks_urls": [url]})));
}

#[tokio::test]
async fn changes_are_in_the_servers_log_whichever_provider_is_open() {
    let console = GatewayConsole::empty().await;
    let other = "provider=http://acme.localhost";
    console
        .api("POST", "providers")
        .json(&json!({"issuer": "http://acme.localhost"}))
        .await
        .assert_status(201);
    let new = json!({"id": "payroll", "upstream": console.upstream.url("")});
    console.api("POST", &format!("gateway/apis?{other}")).json(&new).await.ok();
    console.api("DELETE", &format!("gateway/apis/payroll?{other}")).await.ok();
    assert_eq!(
        console.api("GET", &format!("audit?search=payroll&{other}")).await.ok()["items"],
        json!([])
    );
    let log = console.api("GET", "audit?search=payroll").await.ok();
    let actors: Vec<_> =
        log["items"].as_array().unwrap().iter().map(|it| it.text("actor")).collect();
    assert_eq!(actors, ["alice"; 3]);
}

#[tokio::test]
async fn the_control_apis_writes_are_audited_without_their_secrets() {
    let toml = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\nsecret = 'control'";
    let mut console = GatewayConsole::start(toml).await;
    let control = |method, path| {
        console.postern.gateway().request(method, path).header("x-tyk-authorization", "control")
    };
    let proxy =
        json!({"listen_path": "/orders/", "target_url": console.upstream.url("?key=canary")});
    let versions = json!({"versions": {"Default": {"global_headers": {"X-Key": "canary"}}}});
    let api = classic(json!({"proxy": proxy, "version_data": versions}));
    let renamed = api.with(json!({"name": "Orders"}));
    control("POST", "/tyk/apis").json(&api).await.ok();
    // The second of these changes nothing, and the third changes only a field that no design has.
    for api in [&renamed, &renamed, &renamed.with(json!({"jwt_skip_kid": true}))] {
        control("PUT", "/tyk/apis/orders").json(api).await.ok();
    }
    let unloadable = api.with(json!({"use_basic_auth": true}));
    control("PUT", "/tyk/apis/orders").json(&unloadable).await.assert_status(400);
    control("DELETE", "/tyk/apis/orders").await.ok();
    let policy = json!({"id": "orders", "meta_data": {"key": "canary"}});
    control("POST", "/tyk/policies").json(&policy).await.ok();

    let log = console.open("/audit/export?format=jsonl").await.0.body;
    assert!(!log.contains("canary") && !log.contains(SECRET_IN_BASE64), "{log}");
    let events = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let events: Vec<_> = events.filter(|event| event["subject"] == "orders").collect();
    let kinds = sorted(events.iter().map(|event| event.text("kind")));
    assert_eq!(kinds, ["api.added", "api.changed", "api.changed", "api.deleted", "policy.added"]);
    for event in &events {
        assert_eq!([event.text("actor"), event.text("address")], ["control API", "127.0.0.1"]);
    }
    assert!(events.iter().any(|event| event["details"]["after"] == json!({"name": "Orders"})));
}

#[tokio::test]
async fn an_event_shows_that_an_api_became_keyless_and_no_password_of_a_broken_url() {
    let toml = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\nsecret = 'control'";
    let mut console = GatewayConsole::start(toml).await;
    let control = |method, path| {
        console.postern.gateway().request(method, path).header("x-tyk-authorization", "control")
    };
    let inactive = |url| {
        classic(json!({"active": false, "proxy": {"listen_path": "/orders/", "target_url": url}}))
    };
    control("POST", "/tyk/apis").json(&inactive("http://u:canary/1@127.0.0.1/")).await.ok();
    let keyless = inactive("http://u:canary?1@127.0.0.1/").with(json!({"use_keyless": true}));
    control("PUT", "/tyk/apis/orders").json(&keyless).await.ok();

    let log = console.open("/audit/export?format=jsonl").await.0.body;
    assert!(!log.contains("canary"), "{log}");
    let mut events = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let changed = events.find(|event| event["kind"] == "api.changed").unwrap();
    assert_eq!(changed["details"]["before"]["mode"], "jwt");
    assert_eq!(changed["details"]["after"]["mode"], "keyless");
}
