//! Fields of Tyk's recent versions, and fields that nobody knows. None is passed over in silence.

use super::rig::*;

fn on() -> Value {
    json!({"enabled": true})
}

fn middleware(blocks: Value) -> Value {
    extended(json!({"middleware": blocks}))
}

fn with_right(api: &str, right: Value) -> Value {
    json!({"all": policy(json!({"access_rights": {api: right}}))})
}

/// The fields that `postern check` warns of, in files that load.
async fn warned_of(rig: &Rig) -> Vec<String> {
    let report = rig.home.run("check --json").await.json();
    let fields =
        report["gateway"]["warnings"].as_array().unwrap().iter().map(|it| it.text("field"));
    fields.filter(|field| *field != "gateway.apis").map(str::to_owned).collect()
}

#[tokio::test]
async fn a_newer_rule_in_a_definition_stops_the_load_by_name() {
    let rig = Rig::serving(classic(json!({}))).await;
    for (api, field) in [
        (middleware(json!({"mcpTools": {"a": {"virtualEndpoint": on()}}})), "a.virtualEndpoint"),
        (
            oas(json!({})).with(json!({"x-tyk-mcp-server": {"primitives": [{"allow": true}]}})),
            "x-tyk-mcp-server",
        ),
        (classic(json!({"application_protocol": "a2a"})), "application_protocol"),
    ] {
        assert_contains(
            &rig.fault_of(api).await,
            &format!("{field}: Postern lacks this protection"),
        );
    }
}

#[tokio::test]
async fn a_faulty_mcp_rule_in_a_policy_stops_the_load_only_if_its_api_is_served() {
    let rig = Rig::serving(classic(json!({}))).await;
    let rule = json!({"mcp_primitives": [{"name": "a", "limit": {"rate": 1, "per": 1}}]});
    rig.policies(with_right("orders", rule.clone()));
    assert_contains(&rig.reload().await.unwrap_err(), "orders.mcp_primitives[0].type: ");
    rig.policies(with_right("elsewhere", rule));
    rig.reload().await.unwrap();
}

#[tokio::test]
async fn a_faulty_right_to_an_internal_api_leaves_that_api_out() {
    let rig = Rig::serving(keyless(json!({"proxy": {"target_url": "tyk://inner"}}))).await;
    rig.write("apps/inner.json", &keyless(json!({"api_id": "inner", "internal": true})));
    for (right, status) in [
        (json!({}), 200),
        (json!({"alowed_urls": [{"url": "/a"}]}), 500),
        (json!({"mcp_access_rights": {"tools": {"blocked": [7]}}}), 500),
    ] {
        rig.policies(with_right("inner", right));
        rig.reload().await.unwrap();
        assert_eq!(rig.get("/orders/a").await.status, status);
        let is_warned = warned_of(&rig).await.iter().any(|it| it.contains("access_rights.inner."));
        assert_eq!(is_warned, status == 500);
    }
}

#[tokio::test]
async fn a_rule_that_is_off_loads_whatever_its_type() {
    let rig = Rig::serving(classic(json!({}))).await;
    let right = json!({
        "mcp_access_rights": {"tools": false}, "json_rpc_methods_access_rights": "", "mcp_primitives": {},
    });
    rig.policies(with_right("orders", right));
    let blocks = json!({"validateRequest": false, "scopeCheck": {"enabled": 0}});
    let operations = json!({"add": blocks, "unknown": {"validateRequest": on()}});
    let authentication = json!({"certificateAuth": false, "security": [[]]});
    for api in [
        classic(json!({"use_standard_auth": 0, "proxy": {"transport": "default"}})),
        with_paths(json!({"validate_json": {}})),
        with_paths(json!({"validate_json": [{"path": "", "method": "", "schema": {}}]})),
        middleware(json!({"operations": operations})),
        extended(json!({"server": {"authentication": authentication}})),
    ] {
        rig.switch_to(api).await;
    }
    let listed = classic(json!({"proxy": {"transport": [{"ssl_min_version": 772}]}}));
    assert_contains(&rig.fault_of(listed).await, "ssl_min_version");
}

#[tokio::test]
async fn newer_rules_that_are_off_load_without_a_word() {
    let (rig, off) = (Rig::stopped().await, json!({"enabled": false}));
    rig.api(&middleware(json!({
        "mcpTools": {"read": {"allow": off, "rateLimit": off.with(json!({"rate": 5}))}},
        "mcpPrompts": {},
        "operations": {"add": {"scopeCheck": off, "exchange": off}},
    })));
    let right = json!({
        "mcp_access_rights": {"tools": {"allowed": []}}, "json_rpc_methods_access_rights": {},
        "json_rpc_methods": [{"name": "ping"}],
    });
    let expiry = json!({"all": {"post_expiry_action": "retain", "post_expiry_grace_period": 5}});
    rig.policies(patched(with_right("orders", right), expiry));
    assert_eq!(warned_of(&rig).await, [""; 0]);
}

#[tokio::test]
async fn an_unknown_field_among_protections_stops_the_load_unless_it_is_a_note() {
    let rig = Rig::serving(classic(json!({}))).await;
    for (api, field) in [
        (oas(json!({"allowedAudience": "orders"})), "jwt.allowedAudience"),
        (extended(json!({"middlewares": {"global": on()}})), "middlewares"),
        (extended(json!({"server": {"geoBlock": on()}})), "server.geoBlock"),
        (extended(json!({"server": {"authentication": {"mfa": on()}}})), "authentication.mfa"),
        (middleware(json!({"a2aSkills": {"a": {"block": on()}}})), "middleware.a2aSkills"),
        (middleware(json!({"global": {"firewall": on()}})), "global.firewall"),
        (middleware(json!({"operations": {"add": {"blocked": on()}}})), "add.blocked"),
        (with_paths(json!({"blacklist": [{"path": "/a"}]})), "extended_paths.blacklist"),
        (classic(json!({"custom_middleware": {"pre_auth": [{"name": "a"}]}})), "pre_auth"),
    ] {
        assert_contains(&rig.fault_of(api).await, &format!("{field}: Postern does not know"));
    }
    rig.policies(with_right("orders", json!({"allowed_url": [{"url": "/a", "methods": ["GET"]}]})));
    assert_contains(&rig.fault_of(classic(json!({}))).await, "orders.allowed_url: ");

    rig.policies(with_right("orders", json!({"description": "Ours", "unheard_of": false})));
    rig.api(&extended(json!({"upstream": {"colour": "red"}, "server": {"x-owner": "sales"}})));
    assert_eq!(warned_of(&rig).await.len(), 3);
}

#[tokio::test]
async fn a_lacking_feature_is_named_even_inside_a_block_that_is_off_or_passed_over() {
    let rig = Rig::stopped().await;
    let cleanup = json!({"rev_proxy_header_cleanup": {"headers": ["Location"]}});
    let processors = json!([{"name": "response_body_transform", "options": {}}, {"name": "header_transform", "options": cleanup}]);
    let metadata = json!({"server": {"authentication": {"protectedResourceMetadata": on()}}});
    for (api, field) in [
        (
            classic(json!({"response_processors": processors})),
            "rev_proxy_header_cleanup.target_host",
        ),
        (middleware(json!({"mcpTools": {"read": {"cache": on()}}})), "read.cache"),
        (extended(metadata), "protectedResourceMetadata"),
        (
            oas(json!({})).with(json!({"x-tyk-streaming": {"streams": {"a": on()}}})),
            "x-tyk-streaming",
        ),
    ] {
        rig.api(&api);
        let fields = warned_of(&rig).await;
        assert!(fields.len() == 1 && fields[0].ends_with(field), "{field}: {fields:?}");
    }
}

#[tokio::test]
async fn a_header_injectors_options_change_every_response() {
    let options =
        json!({"add_headers": {"X-Frame-Options": "DENY"}, "remove_headers": ["X-Internal"]});
    let empty = json!({"add_headers": [], "remove_headers": ["X-Other"]});
    let processors = [options, empty].map(|it| json!({"name": "header_injector", "options": it}));
    let rig = Rig::serving(classic(json!({"response_processors": processors}))).await;
    let reply = rig.call(&alice()).header("x-reply-x-internal", "10.0.0.7").await;
    assert_eq!([reply.header("x-frame-options"), reply.header("x-internal")], ["DENY", ""]);
    assert_eq!(warned_of(&rig).await, [""; 0]);
}

#[tokio::test]
async fn a_timeout_may_be_for_the_whole_api_or_written_as_a_duration() {
    for api in [
        versioned(json!({"global_enforce_timeout": "20ms"})),
        with_paths(
            json!({"hard_timeouts": [{"path": "/stall", "timeout": 600, "duration": "20ms"}]}),
        ),
        extended(json!({"upstream": {"enforceTimeout": on().with(json!({"duration": "20ms"}))}})),
    ] {
        let rig = Rig::start(api, json!({}), "proxy_default_timeout = '1h'").await;
        let stalled = async { rig.get("/orders/stall").bearer(&alice()).await };
        let reply = tokio::time::timeout(std::time::Duration::from_secs(60), stalled).await;
        reply.unwrap().assert_status(504);
    }
}
