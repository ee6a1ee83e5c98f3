//! The console reads a file exactly as the gateway does.

use super::fixture::*;

const FILE: &str = "apps/orders.json";
const SCHEME: &str = "/x-tyk-api-gateway/server/authentication/securitySchemes/jwt";

async fn entry(console: &GatewayConsole, path: &str) -> Value {
    console.api("GET", &format!("gateway/{path}")).await.ok()
}

async fn change(console: &GatewayConsole, changes: Value) -> Reply {
    let api = entry(console, "apis/orders").await;
    let change = json!({"revision": api["revision"], "design": api["design"].with(changes)});
    console.api("PUT", "gateway/apis/orders").json(&change).await
}

#[tokio::test]
async fn the_upstream_and_the_version_are_those_that_are_served() {
    let mut console = GatewayConsole::empty().await;
    let proxy = json!({"listen_path": "/orders/", "target_url": "http://unused.invalid", "strip_listen_path": true});
    let versions = json!({"old": {}, "new": {"override_target": "{upstream}"}});
    let data = json!({"not_versioned": true, "default_version": "new", "versions": versions});
    let api = classic(json!({"proxy": proxy, "version_data": data}));
    console.load(&[(FILE, &api.to_string()), ALL]).await;
    let shown = entry(&console, "apis/orders").await;
    assert_eq!(shown["design"]["upstream"], console.upstream.url(""));
    assert_eq!(shown["facts"]["versions"], json!(["new"]));

    let other = Mock::start().await;
    other.json("/items", &json!(["moved"]));
    console.save(API, &[("upstream", &other.url(""))]).await;
    assert_eq!(console.call(&console.signed(json!({}))).await.ok(), json!(["moved"]));
    assert_eq!(console.file(FILE)["proxy"], proxy);
}

#[tokio::test]
async fn a_reference_can_choose_the_one_version_that_is_served() {
    let console = GatewayConsole::start(
        "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\nsecrets = { version = 'v1.1' }",
    )
    .await;
    let unsupported =
        json!({"use_extended_paths": true, "extended_paths": {"validate_json": [{"path": "/"}]}});
    let with = |versions: Value| {
        let data = json!({"not_versioned": true, "default_version": "secrets://version", "versions": versions});
        classic(json!({"version_data": data})).to_string()
    };
    console.load(&[(FILE, &with(json!({"v1": unsupported, "v1.1": {}}))), ALL]).await;
    console.call(&console.signed(json!({}))).await.ok();

    let refused = with(json!({"v1": {}, "v1.1": unsupported}));
    console.postern.home.write(FILE, refused.replace("{upstream}", &console.upstream.url("")));
    let reload = console.api("POST", "gateway/reload").await;
    assert_contains(&reload.assert_status(409).body, "v1.1.extended_paths.validate_json");
}

#[tokio::test]
async fn scope_is_shown_after_the_claims_that_an_oas_definition_lists() {
    let console = GatewayConsole::with_orders().await;
    let saved = change(&console, json!({"scope_claims": ["scp"]})).await.ok();
    assert_eq!(saved["design"]["scope_claims"], json!(["scp", "scope"]));
    assert_eq!(console.file(FILE).pointer(SCHEME).unwrap()["scopes"]["claims"], json!(["scp"]));
    console.call(&console.access_token("orders:read").await).await.ok();
}

#[tokio::test]
async fn spaces_and_empty_entries_are_shown_since_they_count_but_none_is_added() {
    let console = GatewayConsole::with_orders().await;
    let token = console.access_token("orders:read").await;
    let mut api = console.file(FILE);
    for issuers in [json!([""]), json!([format!(" {}", console.postern.issuer)])] {
        change(&console, json!({"audiences": issuers})).await.assert_status(400);
        api.pointer_mut(SCHEME).unwrap()["allowedIssuers"] = issuers.clone();
        console.load(&[(FILE, &api.to_string())]).await;
        assert_ne!(console.call(&token).await.status, 200);
        assert_eq!(entry(&console, "apis/orders").await["design"]["issuers"], issuers);
        change(&console, json!({"name": "Renamed"})).await.ok();
    }
}

#[tokio::test]
async fn an_oas_definitions_id_is_found_in_any_letter_case() {
    let console = GatewayConsole::with_orders().await;
    let api = console.file(FILE).to_string().replace(r#""id":"orders""#, r#""ID":"orders""#);
    assert_contains(&api, r#""ID""#);
    console.load(&[(FILE, &api)]).await;
    assert_eq!(entry(&console, "apis/orders").await["is_loaded"], true);
}

#[tokio::test]
async fn a_scheme_that_would_not_load_is_not_shown_as_jwt() {
    let console = GatewayConsole::with_orders().await;
    let mut api = console.file(FILE);
    api["x-tyk-api-gateway"]["info"]["state"]["active"] = json!(false);
    console.load(&[(FILE, &api.to_string())]).await;
    assert_eq!(entry(&console, "apis/orders").await["facts"]["mode"], "jwt");
    api["components"]["securitySchemes"]["jwt"] = json!({"type": "apiKey"});
    console.load(&[(FILE, &api.to_string())]).await;
    assert_eq!(entry(&console, "apis/orders").await["facts"]["mode"], "other");
}

#[tokio::test]
async fn the_clients_of_a_mode_that_is_off_name_no_policy() {
    let console = GatewayConsole::empty().await;
    let provider = json!({"issuer": console.postern.issuer, "client_ids": {"c2hvcA==": "spare"}});
    let api = classic(json!({"openid_options": {"providers": [provider]}}));
    console
        .load(&[(FILE, &api.to_string()), ("policies.json", r#"{"all": {}, "spare": {}}"#)])
        .await;
    assert_eq!(entry(&console, "apis/orders").await["facts"]["client_policies"], json!([]));
    console.api("DELETE", "gateway/policies/spare").await.ok();
}

#[tokio::test]
async fn a_policy_shows_only_the_partitions_rules_and_rate_that_the_gateway_reads() {
    let console = GatewayConsole::empty().await;
    let policies = json!({
        "all": {
            "partitions": {"ACL": true, "misspelt": true},
            "access_rights": {"orders": {"allowed_urls": [null]}},
        },
        "off": {"active": false, "rate": "100", "per": "1m"},
    });
    console.load(&[("policies.json", &policies.to_string())]).await;
    let all = entry(&console, "policies/all").await;
    assert_eq!(all["facts"], json!(["acl"]));
    assert_eq!(all["design"]["grants"][0]["paths"], json!([]));
    let off = entry(&console, "policies/off").await;
    assert_eq!(off["design"]["rate"], Value::Null);
    assert_eq!(off["design"]["rate_seconds"], 60.0);
}

#[tokio::test]
async fn saving_an_api_that_takes_keys_leaves_its_modes_alone() {
    let mut console = GatewayConsole::empty().await;
    let place = json!({"authToken": {"auth_header_name": "X-Key"}});
    for (has_jwt, mode, note) in
        [(false, "apikey", "takes API keys"), (true, "jwt", "combines several")]
    {
        let mut api = classic(json!({"use_standard_auth": true, "auth_configs": place}));
        api["enable_jwt"] = json!(has_jwt);
        console.load(&[(FILE, &api.to_string()), ("policies.json", r#"{"all": {}}"#)]).await;
        let before = console.file(FILE);
        assert_eq!(entry(&console, "apis/orders").await["facts"]["mode"], mode);
        assert_contains(&console.open(API).await.body, note);
        console.save(API, &[("name", "Renamed")]).await;
        assert_eq!(console.file(FILE), before.with(json!({"name": "Renamed"})));
    }
}
