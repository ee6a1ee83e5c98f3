//! URL rewrites and method transforms. tests/tyk has the cases in which Tyk does the same.

use axum::{Router, extract};
use postern::GuardLayer;
use tokio::net::TcpListener;

use super::forward_auth::{ASKED, question};
use super::rig::*;
use super::upstream::Upstream;

pub const BAD_PATH: &str = "400 Request path is not acceptable";

/// Sends `/NAME/REST` to `target`, where `$1` is the rest.
pub fn rewrite(name: &str, target: &str) -> Value {
    let pattern = format!("/{name}/(.*)");
    json!({"path": format!("^/{name}/"), "method": "GET", "match_pattern": pattern, "rewrite_to": target})
}

pub fn get(path: &str) -> Value {
    json!({"path": path, "method": "GET"})
}

/// What the upstream was asked for, or else the refusal.
pub async fn sent(request: Request) -> String {
    let reply = request.await;
    if reply.status == 200 { reply.json().text("target").to_owned() } else { reply.outcome() }
}

pub async fn assert_sent(rig: &Rig, token: Option<&str>, rows: &[(&str, &str)]) {
    for (path, expected) in rows {
        let request = token.into_iter().fold(rig.get(path), Request::bearer);
        assert_eq!(sent(request).await, *expected, "{path}");
    }
}

/// Each warning's message, and whether it says that something is ignored.
pub async fn warnings(rig: &Rig) -> Vec<(String, bool)> {
    let report = rig.home.run("check --json").await.json();
    let all = report["gateway"]["warnings"].as_array().unwrap().iter();
    all.map(|it| (it.text("message").to_owned(), it["ignored"] == true)).collect()
}

/// A service that describes each request, behind a layer with the rig's files.
pub async fn layered(rig: &Rig) -> Http {
    let describe = async |request: extract::Request| {
        let target = format!("{} {}", request.method(), request.uri());
        ([("content-type", "application/json")], json!({"target": target}).to_string())
    };
    let layer = GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json"));
    let app = Router::new().fallback(describe).layer(layer.await.unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let http = Http::to(listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    http
}

#[tokio::test]
async fn captured_text_stays_text() {
    let from_query = json!({"match_pattern": "/query/\\?q=(.*)"});
    let api = with_paths(json!({"url_rewrites": [
        rewrite("middle", "/users/$1/profile"),
        rewrite("value", "/find?user=$tyk_meta.user&name=$1"),
        rewrite("header", "/users/$tyk_context.headers_X_Name/profile"),
        rewrite("dots", "/files/.$1"),
        rewrite("query", "/users/$1/profile").with(from_query),
        rewrite("start", "$1"),
        rewrite("key", "/$1?t=fixed"),
    ]}));
    let auth = json!({"strip_auth_data": true, "auth": {"use_param": true, "param_name": "t"}});
    let policies = json!({"all": policy(json!({"meta_data": {"user": "a b"}}))});
    let rig = Rig::start(patched(api, auth), policies, "").await;
    let token = alice();
    let rows = [
        ("/orders/middle/1?x=/y", "/users/1/profile?x=/y"),
        ("/orders/middle/a%3Fb%23c", "/users/a%3Fb%23c/profile"),
        ("/orders/value/a&admin=1", "/find?user=a+b&name=a%26admin%3D1"),
        ("/orders/value/a?%55ser=b&user[]=c&x=1;user=d", "/find?user=a+b&name=a&x=1%3Buser=d"),
        ("/orders/dots/", BAD_PATH),
        ("/orders/dots/;x", BAD_PATH),
        ("/orders/query/?q=a%3Fb&c=d", "/users/a%3Fb/profile?c=d"),
        ("/orders/query/?q=%2e%2e", BAD_PATH),
        ("/orders/query/?q=../admin", BAD_PATH),
        ("/orders/start/http://other.invalid/a", "/http:/other.invalid/a"),
        ("/orders/middle/$tyk_meta.user", "/users/$tyk_meta.user/profile"),
        (&format!("/orders/middle/1?t={token}&a=1"), "/users/1/profile?a=1"),
        (&format!("/orders/key/a?t={token}"), "/a?t=fixed"),
    ];
    assert_sent(&rig, Some(&token), &rows).await;
    for (name, expected) in [
        ("..", BAD_PATH),
        ("a/b", BAD_PATH),
        ("..;", BAD_PATH),
        ("%2e%2e", "/users/%252e%252e/profile"),
        ("a?b#c", "/users/a%3Fb%23c/profile"),
    ] {
        let request = rig.get("/orders/header/").bearer(&token).header("x-name", name);
        assert_eq!(sent(request).await, expected, "{name}");
    }
}

#[tokio::test]
async fn a_capture_leads_around_no_rule_and_a_fixed_target_is_free() {
    let api = with_paths(json!({
        "url_rewrites": [
            rewrite("any", "/$1"),
            rewrite("open", "/$1"),
            rewrite("folder", "/v2/$1"),
            rewrite("class", "/v3/$1"),
            rewrite("flat", "/v4/$1"),
            rewrite("docs", "/hidden/$1"),
            rewrite("fixed", "/admin"),
            rewrite("own", "http://{upstream}/$1"),
        ],
        "method_transforms": [{"path": "/items/{id}", "method": "POST", "to_method": "DELETE"}],
        "black_list": [
            get("^/admin"),
            get("^/v2/secret"),
            get("^/v3/[^p]"),
            get("^/v4/[^/]+$"),
            {"path": "/items/{id}", "method": "DELETE"},
            {"path": "/items/root", "method": "DELETE"},
        ],
        "internal": [get("^/hidden/")],
        "ignored": [get("/open/.*"), get("/docs/.*"), get("/flat/.*"), get("/health")],
        "size_limits": [get("^/small").with(json!({"size_limit": 1}))],
        "rate_limit": [get("^/rare").with(json!({"rate": 1, "per": 60}))],
    }));
    let mut rig = Rig::stopped().await;
    rig.api(&api);
    let nested = json!({"api_id": "stock", "proxy": {"listen_path": "/orders/stock/"}});
    rig.write("apps/stock.json", &classic(nested));
    rig.restart().await;
    let rows = [
        ("/orders/any/items", "/items"),
        ("/orders/any/admin", FORBIDDEN),
        ("/orders/any/admin;x/", FORBIDDEN),
        ("/orders/any/orders/admin", FORBIDDEN),
        ("/orders/any/hidden/a", FORBIDDEN),
        ("/orders/any/stock/a", FORBIDDEN),
        ("/orders/own/admin", FORBIDDEN),
        ("/orders/folder/secret", FORBIDDEN),
        ("/orders/class/secret", FORBIDDEN),
        ("/orders/class/public", "/v3/public"),
        ("/orders/folder/items", "/v2/items"),
        ("/orders/fixed/", "/admin"),
        ("/orders/any/rare", "/rare"),
        ("/orders/any/rare", "429 API Rate Limit Exceeded"),
    ];
    assert_sent(&rig, Some(&alice()), &rows).await;
    let rows = [
        ("/orders/open/items", FORBIDDEN),
        ("/orders/open/health", "/health"),
        ("/orders/flat/a", "/v4/a"),
        ("/orders/flat/a/b", FORBIDDEN),
        ("/orders/docs/a", "/hidden/a"),
    ];
    assert_sent(&rig, None, &rows).await;
    let large = rig.get("/orders/any/small").bearer(&alice()).body("text/plain", "ab");
    assert_eq!(sent(large).await, "400 Request is too large");
    let post = |path| rig.http().post(path).bearer(&alice());
    assert_eq!(post("/orders/items/1").await.ok()["method"], "DELETE");
    assert_eq!(post("/orders/items/root").await.outcome(), FORBIDDEN);
    let records = rig.access_records().await;
    assert!(records.iter().rev().take(2).all(|record| record["method"] == "POST"));
}

#[tokio::test]
async fn grants_hold_in_a_folder_that_they_name() {
    let rules = json!([rewrite("any", "/$1"), rewrite("v2", "/new/$1"), rewrite("v3", "/api/$1")]);
    let granted = ["/any/", "/v2/", "/v3/", "/items", "/api/items"];
    let rows = [
        ("/orders/any/items", true),
        ("/orders/any/admin", false),
        ("/orders/v2/admin", true),
        ("/orders/v3/items", true),
        ("/orders/v3/admin", false),
    ];
    let urls = granted.map(|url| json!({"url": url, "methods": ["GET"]}));
    let limited = policy(json!({"access_rights": {"orders": {"allowed_urls": urls}}}));
    for (lists, policies, refusal) in [
        (json!({"url_rewrites": rules}), json!({"all": limited}), DISALLOWED),
        (json!({"url_rewrites": rules, "white_list": granted.map(get)}), json!({}), FORBIDDEN),
    ] {
        let rig = Rig::start(with_paths(lists), policies, "").await;
        for (path, is_admitted) in rows {
            let expected = if is_admitted { "200" } else { refusal };
            assert_eq!(rig.get(path).bearer(&alice()).await.outcome(), expected, "{path}");
        }
    }
}

#[tokio::test]
async fn triggers_see_the_headers_that_the_upstream_would() {
    let trigger = |options: Value, target: &str| json!({"on": "all", "options": options, "rewrite_to": target});
    let is = |pattern: &str| json!({"match_rx": pattern});
    let triggers = json!([
        trigger(json!({"header_matches": {"X-Role": is("admin")}}), "/admin"),
        trigger(json!({"header_matches": {"X-A": is("1"), "X-B": is("1")}}), "/both"),
        trigger(json!({"request_context_matches": {"jwt_claims_team": is("red")}}), "/red"),
        trigger(
            json!({"session_meta_matches": {"tier": is("go(.*)")}, "payload_matches": is("x")}),
            "/$tyk_context.trigger-3-tier-0"
        ),
        trigger(
            json!({"query_val_matches": {"n": is(".+")}}),
            "/$tyk_context.trigger-4-n-15/$tyk_context.trigger-4-n-16"
        ),
    ]);
    let api = versioned(json!({
        "global_headers": {"X-Role": "$tyk_context.jwt_claims_role"},
        "use_extended_paths": true,
        "extended_paths": {"url_rewrites": [rewrite("t", "/none").with(json!({"triggers": triggers}))]},
    }));
    let policies = json!({"all": policy(json!({"meta_data": {"tier": "gold"}}))});
    let rig = Rig::start(api, policies, "max_buffered_body = 8").await;
    let call = |claims| rig.get("/orders/t/").bearer(&token(claims));
    for (request, expected) in [
        (call(json!({})).header("x-role", "admin"), "/none"),
        (call(json!({"role": "admin"})), "/admin"),
        (call(json!({})).header("x-a", "1").header("x-a", "1"), "/none"),
        (call(json!({"team": "red"})).body("text/plain", "too long to read"), "/red"),
        (call(json!({})).body("text/plain", "x"), "/ld"),
        (rig.get(&format!("/orders/t/?{}", "n=a&".repeat(17))).bearer(&alice()), "/a/"),
        (call(json!({})).body("text/plain", "too long to read"), "413 Request is too large"),
    ] {
        assert_eq!(sent(request).await, expected);
    }
}

#[tokio::test]
async fn another_host_gets_none_of_the_upstreams_credentials() {
    let other = Upstream::start(None).await;
    let api = versioned(json!({
        "global_headers": {"Authorization": "Basic abc", "X-Key": "$secret_conf.key", "X-Plain": "1"},
        "use_extended_paths": true,
        "extended_paths": {
            "url_rewrites": [
                rewrite("other", &format!("http://{}/$1", other.address)),
                rewrite("own", "http://{upstream}/$1"),
                rewrite("hook", "/hook/$secret_conf.key"),
            ],
            "transform_headers": [get("/other/paid").with(json!({"add_headers": {"X-Key": "its own"}}))],
        },
    }));
    let rig = Rig::start(api, json!({}), "secrets.key = 'hush'").await;
    for (path, expected) in [
        ("/orders/other/a", json!([null, null, "1"])),
        ("/orders/other/paid", json!([null, "its own", "1"])),
        ("/orders/own/a", json!(["Basic abc", "hush", "1"])),
    ] {
        let headers = &rig.get(path).bearer(&alice()).await.ok()["headers"];
        assert_eq!(
            json!([headers["authorization"], headers["x-key"], headers["x-plain"]]),
            expected
        );
    }
    assert_eq!(other.requests(), 2);
    let token = token(json!({"exp": null}));
    let output = rig.home.run(&format!("explain --token {token} GET /orders/hook/")).await;
    assert_contains(output.ok(), "leads to /hook/$secret_conf.key");
    assert!(!output.ok().contains("hush"));
}

/// Only `explain` is asked, so that no name is looked up.
#[tokio::test]
async fn a_caller_chooses_a_host_only_within_a_fixed_domain() {
    let rig = Rig::stopped().await;
    let rules = [rewrite("to", "http://$1.shop.invalid/a")];
    rig.api(&keyless(with_paths(json!({"url_rewrites": rules}))));
    let explain = async |name| rig.home.run(&format!("explain --json GET /orders/to/{name}")).await;
    assert_contains(explain("east").await.ok(), "east.shop.invalid/a");
    for name in ["a.invalid/", "a.invalid%23", "a@b", "a:1", "a.b", ""] {
        assert_contains(&explain(name).await.stdout, "is not part of a name");
    }
}

#[tokio::test]
async fn a_rewrite_that_cannot_be_honoured_is_ignored_with_its_reason() {
    let rig = Rig::stopped().await;
    let faulty = [
        (rewrite("a", "http://$1/a"), "a caller could choose its host"),
        (rewrite("b", "http://shop.$1.invalid/a"), "a caller could choose its host"),
        (rewrite("c", "http://10.$1.0.1/a"), "a caller could choose its host"),
        (rewrite("d", "http://shop.invalid:$1/a"), "a caller could choose its host"),
        (rewrite("e", "ftp://shop.invalid/a"), "its scheme must be"),
        (rewrite("f", "/a/../b"), "dot segment"),
        (rewrite("g", "tyk://self/a?method=$1"), "method cannot come from a variable"),
        (rewrite("h", "/a").with(json!({"match_pattern": "("})), "the pattern is not valid"),
        (rewrite("i", "/a").with(json!({"triggers": 1})), "expected a list"),
        (rewrite("j", "env://POSTERN_TEST_UNSET"), "POSTERN_TEST_UNSET"),
    ];
    let rules: Vec<_> = faulty.iter().map(|(rule, _)| rule).collect();
    let methods = [get("/a").with(json!({"to_method": "CONNECT"}))];
    rig.api(&keyless(with_paths(json!({"url_rewrites": rules, "method_transforms": methods}))));
    let found = warnings(&rig).await;
    assert_eq!(found.iter().filter(|(_, is_ignored)| *is_ignored).count(), faulty.len() + 1);
    for reason in faulty
        .iter()
        .map(|(_, reason)| *reason)
        .chain(["expected GET, POST", "go to the API's own upstream"])
    {
        assert!(found.iter().any(|(message, _)| message.contains(reason)), "{reason}: {found:?}");
    }
}

#[tokio::test]
async fn the_layer_rewrites_and_forward_authentication_says_that_it_cannot() {
    let api = keyless(with_paths(json!({
        "url_rewrites": [rewrite("old", "/new/$1"), rewrite("far", "http://{upstream}/a")],
        "method_transforms": [get("/old").with(json!({"to_method": "PUT"}))],
    })));
    let rig = Rig::start(api, json!({}), ASKED).await;
    let http = layered(&rig).await;
    assert_eq!(sent(http.get("/orders/old/a?b=1")).await, "PUT /new/a?b=1");
    assert_eq!(sent(http.get("/orders/far/a")).await, "GET /orders/far/a");
    question(&rig, "/auth", "GET", "/orders/old/a").await.assert_status(200);
    let cause = "forward authentication cannot change a request's path or method";
    assert!(warnings(&rig).await.iter().any(|(text, ignored)| *ignored && text.contains(cause)));
}

#[tokio::test]
async fn without_url_cleaning_rules_see_the_path_with_and_without_its_empty_segments() {
    let mut rig = Rig::stopped().await;
    rig.api(&with_paths(json!({"black_list": [get("^/a/admin")], "ignored": [get("/open/.+")]})));
    let nested = json!({"api_id": "stock", "proxy": {"listen_path": "/orders/a/stock/"}});
    rig.write("apps/stock.json", &classic(nested));
    rig.configure(
        "http_server_options = { skip_url_cleaning = true, skip_target_path_escaping = true }",
    );
    rig.restart().await;
    let rows = [
        ("/orders/get/http://a.invalid//", "/get/http://a.invalid//"),
        ("/orders/%61%c3%a9", "/%61%c3%a9"),
        ("/orders/a//admin", FORBIDDEN),
        ("/orders//a/%61dmin", FORBIDDEN),
        ("/orders/a//../admin", FORBIDDEN),
        ("/orders/a//stock/", BAD_PATH),
        ("/orders/%2e%2e/orders/b", "/b"),
    ];
    assert_sent(&rig, Some(&alice()), &rows).await;
    assert_sent(&rig, None, &[("/orders/open//a", "/open//a"), ("/orders/open//", NO_TOKEN)]).await;
}

#[tokio::test]
async fn the_upstreams_urls_in_a_response_become_the_gateways() {
    let cleanup = json!({"headers": ["Location"], "target_host": "https://api.example"});
    let rig = Rig::serving(keyless(json!({
        "proxy": {"target_url": "http://{upstream}/base"},
        "response_processors": [{"name": "header_transform", "options": {"rev_proxy_header_cleanup": cleanup}}],
    })))
    .await;
    for (location, expected) in [
        ("http://{upstream}/base/a?b=http", "https://api.example/orders/a?b=http"),
        ("/base/a", "/orders/a"),
        ("/basement", "/basement"),
        ("http://other.invalid/base/a", "http://other.invalid/base/a"),
    ] {
        let reply = rig.get("/orders/").header("x-reply-location", &rig.filled(location)).await;
        assert_eq!(reply.header("location"), expected);
    }
}

#[tokio::test]
async fn validation_and_the_cache_follow_a_rewrite() {
    let other = Upstream::start(None).await;
    let post = |rule: Value| rule.with(json!({"method": "POST"}));
    let elsewhere = json!([{"on": "any", "options": {"header_matches": {"b3": {"match_rx": "1"}}}, "rewrite_to": format!("http://{}/a", other.address)}]);
    let api = keyless(with_paths(json!({
        "url_rewrites": [post(rewrite("any", "/$1")), rewrite("t", "/a").with(json!({"triggers": elsewhere}))],
        "validate_json": [post(get("^/items")).with(json!({"schema": {"required": ["name"]}}))],
    })));
    let cache = json!({"enable_cache": true, "cache_all_safe_requests": true, "cache_timeout": 60});
    let rig = Rig::serving(api.with(json!({"cache_options": cache}))).await;
    for (body, status) in [(json!({}), 422), (json!({"name": "a"}), 200)] {
        rig.http().post("/orders/any/items").json(&body).await.assert_status(status);
    }
    // The cache's key leaves this header out.
    for value in ["0", "1", "0", "1"] {
        rig.get("/orders/t/").header("b3", value).await.ok();
    }
    assert_eq!((rig.upstream.requests(), other.requests()), (2, 1));
}

#[tokio::test]
async fn an_absolute_target_is_judged_as_the_upstream_reads_it() {
    let api = with_paths(json!({
        "url_rewrites": [rewrite("own", "http://{upstream}/$1")],
        "ignored": [get("/own/.*"), get("/health")],
    }));
    let api = patched(api, json!({"proxy": {"target_url": "http://{upstream}/base"}}));
    let rows = [
        ("/orders/own/base/health", "/base/health"),
        ("/orders/own/base/orders/health", FORBIDDEN),
        ("/orders/own/base;x/items", FORBIDDEN),
        ("/orders/own/base;x/100%25", FORBIDDEN),
    ];
    assert_sent(&Rig::serving(api).await, None, &rows).await;
}

#[tokio::test]
async fn a_capture_leads_around_neither_a_mock_nor_a_policys_rate_for_an_endpoint() {
    let api = with_paths(json!({
        "url_rewrites": [rewrite("any", "/$1")],
        "mock_response": [get("/gone").with(json!({"code": 410}))],
    }));
    let methods = json!([{"name": "GET", "limit": {"rate": 1, "per": 60}}]);
    let rights = json!({"orders": {"endpoints": [{"path": "/rare", "methods": methods}]}});
    let rig = Rig::start(api, json!({"all": policy(json!({"access_rights": rights}))}), "").await;
    for (name, status) in [("gone", 410), ("rare", 200), ("rare", 429), ("items", 200)] {
        rig.get(&format!("/orders/any/{name}")).bearer(&alice()).await.assert_status(status);
    }
}

#[tokio::test]
async fn connections_are_kept_for_64_other_hosts() {
    let mut hosts = Vec::new();
    let mut rules = Vec::new();
    for number in 0..=64 {
        let host = Upstream::start(None).await;
        rules.push(rewrite(&format!("h{number}"), &format!("http://{}/a", host.address)));
        hosts.push(host);
    }
    let rig = Rig::serving(keyless(with_paths(json!({"url_rewrites": rules})))).await;
    for (numbers, connections) in [(0..64, 1), (64..65, 2)] {
        for number in numbers.chain([0]) {
            rig.get(&format!("/orders/h{number}/")).await.ok();
        }
        assert_eq!(hosts[0].connections(), connections);
    }
}
