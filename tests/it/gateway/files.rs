//! The forms that definitions and policies come in, and those that must not load.

use super::rig::*;

const YAML: &str = "
openapi: 3.0.3
paths:
  /items:
    get: {operationId: list, responses: {200: {description: See file://nowhere}}}
components:
  securitySchemes:
    jwt: {type: http, scheme: bearer, bearerFormat: jwt}
security:
  - jwt: []
x-tyk-api-gateway:
  info: {id: orders, orgId: acme}  # A comment.
  upstream:
    url: http://{upstream}
  server:
    listenPath: {value: /orders/}
    authentication:
      enabled: true
      securitySchemes:
        jwt: {enabled: true, header: {enabled: true}, source: SOURCE, defaultPolicies: [all], allowedIssuers: }
";

async fn assert_guarded(rig: &Rig) {
    rig.reload().await.unwrap();
    assert_eq!([rig.outcome(&alice()).await, rig.outcome("forged").await], ["200", NOT_AUTHORIZED]);
}

fn remove(rig: &Rig, name: &str) {
    std::fs::remove_file(rig.home.path(name)).unwrap();
}

#[tokio::test]
async fn definitions_load_in_every_wrapping() {
    let (api, rig) = (classic(json!({})), Rig::serving(classic(json!({}))).await);
    let mut with_nulls = api.clone();
    for name in
        ["allowed_ips", "tags", "auth_configs", "scopes", "jwt_jwks_uris", "custom_middleware"]
    {
        with_nulls[name] = Value::Null;
    }
    for content in [
        with_nulls,
        oas(json!({})),
        api.with(json!({"enable_jwt": null, "use_jwt": true})),
        json!({"api_model": {}, "api_definition": api}),
        json!({"api_definition": {"is_oas": true}, "oas": oas(json!({}))}),
        json!({"apis": [{"api_definition": api}], "pages": 1}),
        json!([api]),
    ] {
        rig.api(&content);
        assert_guarded(&rig).await;
    }
}

#[tokio::test]
async fn json_and_yaml_load_however_they_were_saved() {
    let rig = Rig::serving(classic(json!({}))).await;
    let json = rig.home.read("apps/orders.json");
    remove(&rig, "apps/orders.json");
    for stray in
        ["apps/.orders.json", "apps/notes.txt", "apps/orders.json~", "apps/old.json/a.json"]
    {
        rig.home.write(stray, "not a definition");
    }
    for (name, text) in
        [("apps/a.JSON", json), ("apps/a.yml", rig.filled(YAML).replace("SOURCE", &base64(SECRET)))]
    {
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.into_bytes(), windows.into_bytes(), utf16] {
            rig.home.write(name, bytes);
            assert_guarded(&rig).await;
        }
        remove(&rig, name);
    }
}

#[tokio::test]
async fn tyks_pair_of_files_is_one_api() {
    let half = classic(json!({"is_oas": true}));
    let rig = Rig::serving(classic(json!({}))).await;
    assert_contains(&rig.fault_of(half.clone()).await, "put orders-oas.json beside it");
    rig.write("apps/orders-oas.json", &oas(json!({"allowedSubjects": ["alice"]})));
    assert_guarded(&rig).await;
    rig.call(&token(json!({"sub": "bob"}))).await.assert_status(401);

    assert_contains(
        &rig.fault_of(half.with(json!({"use_mutual_tls_auth": true}))).await,
        "use_mutual_tls_auth",
    );
    rig.write("apps/orders-oas.json", &extended(json!({"server": {"authentication": null}})));
    assert_contains(
        &rig.fault_of(half).await,
        "enable_jwt: the OAS document has no authentication",
    );
}

#[tokio::test]
async fn policies_load_as_a_map_a_list_or_a_folder() {
    let mut rig = Rig::serving(classic(json!({}))).await;
    let named = policy(json!({"id": "all"}));
    for content in [
        json!({"all": policy(json!({"id": "overridden"}))}),
        json!([named]),
        json!({"Data": [named]}),
        named.clone(),
    ] {
        rig.write("policies.json", &content);
        assert_guarded(&rig).await;
    }
    remove(&rig, "policies.json");
    rig.configure("policies = 'policies'");
    assert_contains(&rig.try_restart().await.unwrap_err(), "gateway.policies: cannot read");
    rig.write("policies/any-name.json", &named);
    rig.restart().await;
    assert_guarded(&rig).await;
    rig.write("policies/all.json", &policy(json!({})));
    assert_contains(&rig.reload().await.unwrap_err(), r#"has the id "all" too"#);
}

#[tokio::test]
async fn an_inactive_or_internal_api_is_not_routed() {
    let rig = Rig::serving(classic(json!({}))).await;
    for api in [
        classic(json!({"active": false, "use_basic_auth": true})),
        classic(json!({"internal": true})),
        extended(json!({"info": {"state": {"active": false}}})),
    ] {
        rig.switch_to(api).await;
        rig.call(&alice()).await.assert_status(404);
    }
    remove(&rig, "apps/orders.json");
    remove(&rig, "policies.json");
    rig.reload().await.unwrap();
    rig.get("/hello").await.ok();
}

#[tokio::test]
async fn a_protection_that_is_lacking_stops_the_load_by_name() {
    let (rig, on) = (Rig::serving(classic(json!({}))).await, json!({"enabled": true}));
    let second_scheme = json!({
        "security": [{"key": [], "jwt": []}],
        "components": {"securitySchemes": {"key": {"type": "apiKey"}}},
        "x-tyk-api-gateway": {"server": {"authentication": {"securitySchemes": {"key": on}}}},
    });
    for (api, field) in [
        (classic(json!({"jwt_source": null})), "jwt_source"),
        (classic(json!({"Use_Basic_Auth": true})), "Use_Basic_Auth"),
        (keyless(json!({"use_mutual_tls_auth": true})), "use_mutual_tls_auth"),
        (classic(json!({"graphql": on})), "graphql"),
        (classic(json!({"listen_port": 9000})), "listen_port"),
        (
            classic(json!({"custom_middleware": {"pre": [{"name": "check"}]}})),
            "custom_middleware.pre",
        ),
        (
            classic(json!({"auth_configs": {"jwt": {"validate_signature": true}}})),
            "jwt.validate_signature",
        ),
        (
            classic(
                json!({"definition": {"enabled": true, "location": "cookie", "versions": {"v2": "child"}}}),
            ),
            "definition.location",
        ),
        (with_paths(json!({"validate_json": [{"path": "/a"}]})), "validate_json[0].schema"),
        (with_paths(json!({"black_list": [{"path": "/("}]})), "black_list[0].path"),
        (extended(json!({"server": {"authentication": {"hmac": on}}})), "authentication.hmac"),
        (extended(json!({"middleware": {"global": {"prePlugins": [on]}}})), "global.prePlugins"),
        (
            extended(json!({"middleware": {"operations": {"add": {"virtualEndpoint": on}}}})),
            "add.virtualEndpoint",
        ),
        (
            extended(json!({"middleware": {"operations": {"misspelt": {"block": on}}}})),
            "operations.misspelt",
        ),
        (patched(oas(json!({})), second_scheme), "securitySchemes.key.in"),
        (oas(json!({})).with(json!({"security": null})), "server.authentication"),
    ] {
        let fault = rig.fault_of(api).await;
        assert!(
            fault.contains("orders.json: ") && fault.contains(&format!("{field}: ")),
            "{field}: {fault}"
        );
    }
    assert_eq!(rig.outcome(&alice()).await, "200");
}

#[tokio::test]
async fn what_an_export_spells_out_as_off_loads_without_a_word() {
    let rig = Rig::stopped().await;
    rig.api(&keyless(json!({
        "id": "5f3", "slug": "orders", "listen_port": 0, "protocol": "http", "use_basic_auth": false,
        "allowed_ips": ["10.0.0.1"], "ip_access_control_disabled": true, "hmac_allowed_clock_skew": -1,
        "auth": {"auth_header_name": "Authorization"}, "auth_configs": {"authToken": {"auth_header_name": "X"}},
        "custom_middleware": {"pre": [{"name": "x", "disabled": true}], "auth_check": {"name": ""}, "driver": "otto"},
        "CORS": {"enable": false, "max_age": 24}, "cache_options": {"enable_cache": false, "cache_timeout": 60},
        "graphql": {"enabled": false, "version": "2"}, "definition": {"location": "header", "key": "x-api-version"},
        "proxy": {"transport": {"ssl_ciphers": [], "ssl_min_version": 0}, "service_discovery": {"use_discovery_service": false, "cache_timeout": 60}},
    })));
    assert_eq!(rig.home.run("check --json").await.json()["gateway"]["warnings"], json!([]));
}

#[tokio::test]
async fn every_fault_is_named_with_its_file_field_and_fix() {
    let rig = Rig::serving(classic(json!({}))).await;
    rig.policies(json!({"all": policy(json!({"rate": "10"}))}));
    rig.write("apps/twin.json", &classic(json!({})));
    let faults = rig.fault_of(classic(json!({"strip_auth_data": "true", "jwt_source": "not base64!", "proxy": {"target_url": "orders:80"}}))).await;
    for fault in [
        "policies.json: all.rate: expected a number, without quotes",
        "orders.json: jwt_source: expected a URL, or",
        "orders.json: proxy.target_url: it is not a URL such as",
        r#"orders.json listens at "/orders/" too"#,
        r#"orders.json has the id "orders" too"#,
    ] {
        assert_contains(&faults, fault);
    }
    assert!(!faults.contains("not base64!"));
    for (name, text, fault) in [
        ("twin.json", "{\n\"a\": 1,}", "line 2"),
        ("twin.json", " ", "it is empty"),
        ("a.yaml", "a: 1\nb: [secret", "line 2"),
    ] {
        rig.home.write(&format!("apps/{name}"), text);
        let faults = rig.reload().await.unwrap_err();
        assert!(
            faults.lines().any(|line| line.contains(name) && line.contains(fault))
                && !faults.contains("secret"),
            "{faults}"
        );
    }
    assert_eq!(rig.outcome(&alice()).await, "200");
}

#[tokio::test]
async fn a_yaml_anchor_serves_many_apis_but_cannot_blow_a_file_up() {
    let rig = Rig::serving(classic(json!({}))).await;
    let api = |number: usize| {
        let url = if number == 0 { "&url 'http://{upstream}'" } else { "*url" };
        format!(
            "- {{api_id: a{number}, use_keyless: true, proxy: {{listen_path: /{number}/, target_url: {url}}}}}\n"
        )
    };
    rig.home.write("apps/many.yaml", rig.filled(&(0..200).map(api).collect::<String>()));
    rig.reload().await.unwrap();
    rig.get("/199/").await.ok();

    rig.home.write("apps/many.yaml", format!("[&a {}{}]", "x".repeat(100_000), ", *a".repeat(700)));
    assert_contains(&rig.reload().await.unwrap_err(), "too large or too deep for a YAML file");
}

#[tokio::test]
async fn a_fault_in_a_rule_that_matches_nothing_does_not_stop_the_load() {
    let timeout = |path| with_paths(json!({"hard_timeouts": [{"path": path, "timeout": true}]}));
    let rig = Rig::serving(timeout("/items(")).await;
    assert_eq!(rig.outcome(&alice()).await, "200");
    assert_contains(&rig.fault_of(timeout("/items")).await, "timeout: expected a number");
    assert_contains(
        &rig.fault_of(with_paths(json!({"hard_timeouts": [{"path": 5}]}))).await,
        "path: expected text",
    );
}
