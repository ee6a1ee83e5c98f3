//! `tyk://` targets. tests/tyk has the cases in which Tyk does the same.

use super::dpop::{Holder, REPLAYED};
use super::forward_auth::{ASKED, question};
use super::rewrites::{assert_sent, get, layered, rewrite, sent, warnings};
use super::rig::*;
use super::upstream::Upstream;

const NO_TARGET: &str = "500 Can't detect loop target";

/// `stock`, which only other APIs lead to.
fn inner(api: Value) -> Value {
    patched(api, json!({"api_id": "stock", "internal": true, "proxy": {"listen_path": "/stock/"}}))
}

fn leading_to_stock(api: Value) -> Value {
    patched(api, json!({"proxy": {"target_url": "tyk://stock"}}))
}

async fn serving(outer: Value, stock: Value, policies: Value, toml: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.configure(toml);
    rig.api(&outer);
    rig.write("apps/stock.json", &stock);
    rig.policies(policies);
    rig.restart().await;
    rig
}

#[tokio::test]
async fn the_inner_api_applies_its_own_rules_under_every_listener() {
    let headers = json!({"global_headers": {"X-Outer": "1"}, "global_headers_remove": ["X-Debug"]});
    let outer = leading_to_stock(keyless(versioned(headers)));
    let stock = inner(with_paths(json!({"black_list": [get("^/stock/admin")]})));
    let mut rig = serving(outer, stock, json!({}), ASKED).await;
    let service = layered(&rig).await;
    let token = token(json!({"exp": null}));
    for (path, bearer, expected) in [
        ("/orders/items", None, NO_TOKEN),
        ("/orders/items", Some(token.as_str()), "200"),
        ("/orders/admin", Some(&token), FORBIDDEN),
        ("/stock/items", Some(&token), "404"),
    ] {
        for request in [rig.get(path), service.get(path), question(&rig, "/auth", "GET", path)] {
            assert_eq!(bearer.into_iter().fold(request, Request::bearer).await.outcome(), expected);
        }
    }
    assert_eq!(sent(service.get("/orders/items").bearer(&token)).await, "GET /orders/items");

    let reply = rig.call(&token).header("connection", "x-outer").await;
    assert_eq!(reply.ok()["headers"]["x-outer"], "1");
    let ask = || question(&rig, "/auth", "GET", "/orders/items").bearer(&token);
    let reply = ask().header("x-debug", "1").await;
    assert_eq!([reply.header("x-outer"), reply.header("x-debug")], ["1", ""]);
    ask().header("x_outer", "2").await.assert_status(400);

    let output = rig.home.run(&format!("explain --token {token} GET /orders/items")).await;
    for line in [r#""orders", from"#, r#""stock", from"#, "every path and method is allowed"] {
        assert_contains(output.ok(), line);
    }
    let record = rig.access_records().await.swap_remove(0);
    let seen = json!([record["path"], record["via"], record["api"], record["outcome"]]);
    assert_eq!(seen, json!(["/orders/items", ["orders"], "stock", "no_token"]));
}

#[tokio::test]
async fn the_inner_api_checks_the_address_and_takes_no_preflight_on_trust() {
    let outer = leading_to_stock(keyless(json!({"CORS": {"options_passthrough": true}})));
    let rig = serving(outer, inner(classic(json!({}))), json!({}), "").await;
    let preflight =
        rig.http().request("OPTIONS", "/orders/a").header("origin", "https://a.example");
    assert_eq!(sent(preflight.header("access-control-request-method", "GET")).await, NO_TOKEN);
    let listed = json!({"enable_ip_whitelisting": true, "allowed_ips": ["192.0.2.1"]});
    rig.write("apps/stock.json", &inner(keyless(listed)));
    rig.reload().await.unwrap();
    rig.get("/orders/a").await.assert_status(403);
    assert_eq!(rig.upstream.requests(), 0);
}

#[tokio::test]
async fn a_caller_steers_a_loop_to_nothing_internal() {
    let outer = keyless(versioned(json!({
        "global_headers": {"X-Key": "hush"},
        "use_extended_paths": true,
        "extended_paths": {
            "url_rewrites": [
                rewrite("any", "tyk://self/$1"),
                rewrite("fixed", "tyk://self/hidden/$1"),
                rewrite("api", "tyk://$1/a"),
                rewrite("family", "tyk://sto$1/a"),
                rewrite("ever", "tyk://self/ever/?loop_limit=1000"),
            ],
            "internal": [get("^/hidden/")],
        },
    })));
    let rig = serving(outer, inner(keyless(json!({}))), json!({}), "").await;
    for (id, org) in [("ours", "acme"), ("theirs", "other")] {
        let api = json!({"api_id": id, "org_id": org, "proxy": {"listen_path": format!("/{id}/")}});
        rig.write(&format!("apps/{id}.json"), &keyless(api));
    }
    rig.reload().await.unwrap();
    let too_deep = "500 Loop level too deep. Found more than 32 loops in single request";
    let rows = [
        ("/orders/any/hidden/a", FORBIDDEN),
        ("/orders/fixed/a", "/hidden/a"),
        ("/orders/api/stock", NO_TARGET),
        ("/orders/api/theirs", NO_TARGET),
        ("/orders/family/ck", "/a"),
        ("/orders/ever/", too_deep),
    ];
    assert_sent(&rig, None, &rows).await;
    assert_eq!(rig.get("/orders/api/ours").await.ok()["headers"]["x-key"], Value::Null);
    assert_eq!(rig.get("/orders/any/a?method=DELETE").await.ok()["method"], "GET");

    rig.write("apps/stock.json", &leading_to_stock(inner(keyless(json!({})))));
    rig.reload().await.unwrap();
    assert_eq!(sent(rig.get("/orders/family/ck")).await, too_deep);
}

#[tokio::test]
async fn a_request_is_counted_once_and_its_proof_is_used_once() {
    let outer = patched(
        with_paths(json!({
            "url_rewrites": [rewrite("open", "tyk://self/$1"), rewrite("again", "tyk://self/$1")],
            "ignored": [get("/open/.*")],
        })),
        json!({"strip_auth_data": true}),
    );
    let policies = json!({"all": policy(json!({"quota_max": 3}))});
    let rig = serving(outer, inner(classic(json!({}))), policies, "").await;
    assert_eq!(sent(rig.get("/orders/open/items")).await, NO_TOKEN);
    for (name, path) in [("ann", "/orders/again/items"), ("bob", "/orders/open/items")] {
        let request = rig.get(path).bearer(&token(json!({"sub": name})));
        assert_eq!(request.clone().await.ok()["headers"]["authorization"], Value::Null);
        assert_eq!(rig.exhaust(request).await, (2, QUOTA_EXCEEDED.into()));
    }

    let rule = get("/items").with(json!({"rewrite_to": "tyk://stock/b?method=PUT"}));
    rig.switch_to(with_paths(json!({"url_rewrites": [rule]}))).await;
    let holder = Holder::new();
    let proof = holder.proof(json!({}));
    assert_eq!(sent(holder.presenting(&rig, &proof)).await, "/b");
    assert_eq!(sent(holder.presenting(&rig, &proof)).await, REPLAYED);
}

#[tokio::test]
async fn a_missing_target_is_a_warning_and_a_faulty_internal_api_is_left_out() {
    let stock = inner(classic(json!({"use_basic_auth": true})));
    let rig = serving(leading_to_stock(keyless(json!({}))), stock, json!({}), "").await;
    assert_eq!(sent(rig.get("/orders/a")).await, "500 Couldn't detect target");
    let found = warnings(&rig).await;
    for (words, is_ignored) in [("tyk://stock names no", false), ("internal API is ignored", true)]
    {
        assert!(found.iter().any(|it| it.0.contains(words) && it.1 == is_ignored), "{found:?}");
    }
}

#[tokio::test]
async fn neither_api_records_the_others_credential() {
    let outer = keyless(versioned(json!({"global_headers": {"X-Pin": "hush"}})));
    let outer = leading_to_stock(outer).with(json!({"tag_headers": ["X-Team", "X-Who"]}));
    let stock = classic(json!({"auth": {"auth_header_name": "X-Who"}, "tag_headers": ["X-Pin"]}));
    let mut rig = serving(outer, inner(stock), json!({}), "").await;
    rig.get("/orders/a").header("x-team", "red").header("x-who", "hush").await.assert_status(403);
    let record = rig.access_records().await.remove(0).to_string();
    assert!(record.contains("x-team-red") && !record.contains("hush"), "{record}");
}

#[tokio::test]
async fn a_hop_leads_around_neither_a_rule_nor_a_nested_api() {
    let outer = leading_to_stock(keyless(with_paths(json!({
        "black_list": [get("^/admin")],
        "rate_limit": [get("/rare$").with(json!({"rate": 1, "per": 60}))],
        "url_rewrites": [rewrite("any", "/$1"), rewrite("hop", "tyk://stock/$1"), rewrite("fixed", "tyk://stock/vault/$1")],
    }))));
    let stock = keyless(json!({"api_id": "stock", "proxy": {"listen_path": "/stock/"}}));
    let rig = serving(outer, stock, json!({}), "").await;
    let nested = json!({"api_id": "vault", "proxy": {"listen_path": "/stock/vault/"}});
    rig.write("apps/vault.json", &classic(nested));
    rig.reload().await.unwrap();
    let rows = [
        ("/orders/stock/items", "/items"),
        ("/orders/stock/rare", "/rare"),
        ("/orders/stock/admin", FORBIDDEN),
        ("/orders/any/stock/admin", FORBIDDEN),
        ("/orders/hop/stock/admin", FORBIDDEN),
        ("/orders/vault/a", FORBIDDEN),
        ("/orders/hop/vault/a", FORBIDDEN),
        ("/orders/fixed/a", "/vault/a"),
    ];
    assert_sent(&rig, None, &rows).await;
}

#[tokio::test]
async fn an_earlier_apis_credentials_go_to_no_other_host_and_no_api_that_the_caller_picks() {
    let other = Upstream::start(None).await;
    let outer = leading_to_stock(keyless(versioned(json!({
        "global_headers": {"Authorization": "Basic abc", "X-Plain": "1"},
        "use_extended_paths": true,
        "extended_paths": {"transform_headers": [get("/.*").with(json!({"add_headers": {"X-Key": "$secret_conf.key"}}))]},
    }))));
    let far = rewrite("far", &format!("http://{}/a", other.address));
    let stock = keyless(with_paths(json!({"url_rewrites": [far, rewrite("api", "tyk://$1/a")]})));
    let rig = serving(outer, inner(stock), json!({}), "secrets.key = 'hush'").await;
    let public = json!({"api_id": "ours", "proxy": {"listen_path": "/ours/"}});
    rig.write("apps/ours.json", &keyless(public));
    rig.reload().await.unwrap();
    for (path, expected) in [
        ("/orders/a", json!(["Basic abc", "hush", "1"])),
        ("/orders/far/", json!([null, null, "1"])),
        ("/orders/api/ours", json!([null, null, "1"])),
    ] {
        let headers = &rig.get(path).await.ok()["headers"];
        let seen = json!([headers["authorization"], headers["x-key"], headers["x-plain"]]);
        assert_eq!(seen, expected, "{path}");
    }
}

#[tokio::test]
async fn the_cache_tells_stripped_tokens_apart_and_keeps_no_write() {
    let auth = json!({"strip_auth_data": true, "auth": {"use_param": true, "param_name": "t"}});
    let cache = json!({"enable_cache": true, "cache_all_safe_requests": true, "cache_timeout": 60});
    let methods = [get("/write").with(json!({"to_method": "POST"}))];
    let stock = keyless(with_paths(json!({"method_transforms": methods})));
    let stock = inner(stock).with(json!({"cache_options": cache}));
    let rig = serving(leading_to_stock(classic(auth)), stock, json!({}), "").await;
    let tokens = ["a", "b"].map(|team| token(json!({"team": team})));
    for token in tokens.iter().chain(&tokens) {
        rig.get("/orders/a").bearer(token).await.ok();
        rig.get(&format!("/orders/a?t={token}")).await.ok();
    }
    assert_eq!(rig.upstream.requests(), 4);
    for _ in 0..2 {
        rig.get("/orders/write").bearer(&tokens[0]).await.ok();
    }
    assert_eq!(rig.upstream.requests(), 6);
}

#[tokio::test]
async fn no_request_is_admitted_for_a_path_that_the_app_will_not_get() {
    let to_api = json!({"on": "all", "options": {"header_matches": {"X-A": {"match_rx": "1"}}}, "rewrite_to": "tyk://stock/a"});
    let outer = leading_to_stock(keyless(with_paths(json!({
        "url_rewrites": [
            rewrite("hop", "tyk://stock/open/$1"),
            rewrite("plain", "/open/$1"),
            rewrite("any", "/$1"),
            rewrite("same", "tyk://stock/same/$1"),
            rewrite("far", "http://{upstream}/$1").with(json!({"triggers": [to_api]})),
        ],
        "method_transforms": [{"path": "^/open/write", "method": "DELETE", "to_method": "GET"}],
    }))));
    let open = ["^/open/.*", "^/same/open", "^/billing/.*"].map(get);
    let rig = serving(outer, inner(with_paths(json!({"ignored": open}))), json!({}), ASKED).await;
    let billing = json!({"api_id": "billing", "proxy": {"listen_path": "/billing/"}});
    rig.write("apps/billing.json", &classic(billing));
    rig.reload().await.unwrap();
    let service = layered(&rig).await;
    for (path, when_asked, at_service) in [
        ("/orders/open/a", "200", "GET /orders/open/a"),
        ("/orders/same/open?a=1", "200", "GET /same/open?a=1"),
        ("/orders/same/shut", NO_TOKEN, NO_TOKEN),
        ("/orders/hop/a", FORBIDDEN, "GET /open/a"),
        ("/orders/plain/a", FORBIDDEN, "GET /open/a"),
        ("/orders/stock/open/a", FORBIDDEN, FORBIDDEN),
        ("/orders/any/billing/a", FORBIDDEN, FORBIDDEN),
        ("/orders/far/billing/a", NO_TOKEN, NO_TOKEN),
    ] {
        assert_eq!(question(&rig, "/auth", "GET", path).await.outcome(), when_asked, "{path}");
        assert_eq!(sent(service.get(path)).await, at_service, "{path}");
    }
    assert_eq!(question(&rig, "/auth", "DELETE", "/orders/open/write").await.outcome(), FORBIDDEN);
    assert!(warnings(&rig).await.iter().any(|it| it.0.contains("reach the next API changed")));
}

#[tokio::test]
async fn a_nested_api_holds_on_another_domain_and_below_an_internal_api() {
    let outer = keyless(with_paths(json!({
        "url_rewrites": [rewrite("hop", "tyk://stock/$1"), rewrite("fixed", "tyk://stock/vault/$1")],
    })));
    let rig = serving(outer, inner(keyless(json!({}))), json!({}), "").await;
    let domain = json!({"domain": "stock.example"});
    let internal = json!({"internal": true});
    for (of_stock, of_vault) in
        [(&domain, &domain), (&internal, &json!({})), (&internal, &internal)]
    {
        let stock = json!({"api_id": "stock", "proxy": {"listen_path": "/stock/"}});
        let vault = json!({"api_id": "vault", "proxy": {"listen_path": "/stock/vault/"}});
        rig.write("apps/stock.json", &keyless(stock).with(of_stock.clone()));
        rig.write("apps/vault.json", &classic(vault).with(of_vault.clone()));
        rig.reload().await.unwrap();
        let rows = [
            ("/orders/hop/vaults", "/vaults"),
            ("/orders/hop/vault/a", FORBIDDEN),
            ("/orders/fixed/a", "/vault/a"),
        ];
        assert_sent(&rig, None, &rows).await;
    }
}

#[tokio::test]
async fn an_upstream_api_counts_a_request_that_a_loop_did_not() {
    let outer = with_paths(json!({"url_rewrites": [rewrite("again", "tyk://self/$1")]}));
    let stock = inner(keyless(json!({"global_rate_limit": {"rate": 2, "per": 60}})));
    let rig = serving(leading_to_stock(outer), stock, json!({}), "").await;
    for status in [200, 200, 429] {
        rig.get("/orders/again/a").bearer(&alice()).await.assert_status(status);
    }
}

#[tokio::test]
async fn an_endpoints_credential_goes_to_no_other_host_after_a_loop() {
    let other = Upstream::start(None).await;
    let far = rewrite("far", &format!("http://{}/a", other.address));
    let api = keyless(with_paths(json!({
        "url_rewrites": [rewrite("again", "tyk://self/$1"), far],
        "transform_headers": [get("/again/.*").with(json!({"add_headers": {"X-Key": "$secret_conf.key"}}))],
    })));
    let rig = Rig::start(api, json!({}), "secrets.key = 'hush'").await;
    assert_eq!(rig.get("/orders/again/a").await.ok()["headers"]["x-key"], "hush");
    assert_eq!(rig.get("/orders/again/far/a").await.ok()["headers"]["x-key"], Value::Null);
    assert_eq!(other.requests(), 1);
}
