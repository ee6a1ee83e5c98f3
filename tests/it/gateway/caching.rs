//! The response cache.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::{Router, routing};
use postern::GuardLayer;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use super::rig::*;
use super::upstream::{read_until, send_raw};

const CACHED: &str = "x-tyk-cached-response";

fn options(changes: Value) -> Value {
    let all = json!({"enable_cache": true, "cache_all_safe_requests": true, "cache_timeout": 60});
    json!({"cache_options": patched(all, changes)})
}

fn with_rules(lists: Value) -> Value {
    let api = patched(with_paths(lists), options(json!({"cache_all_safe_requests": false})));
    patched(api, json!({"use_keyless": true, "enable_jwt": null}))
}

async fn is_hit(request: Request) -> bool {
    request.await.headers.contains_key(CACHED)
}

/// Whether the second of two such requests is answered from the cache.
async fn is_kept(request: Request) -> bool {
    assert!(!is_hit(request.clone()).await);
    is_hit(request).await
}

#[tokio::test]
async fn an_answer_is_kept_until_its_time_a_flush_or_a_reload() {
    let rig = Rig::serving(classic(options(json!({})))).await;
    let request = rig.call(&alice());
    let first = request.clone().await;
    rig.pass(59);
    let second = request.clone().await;
    assert_eq!((second.header(CACHED), &second.body), ("1", &first.body));
    assert_eq!(rig.upstream.requests(), 1);
    rig.pass(1);
    assert!(is_kept(request.clone()).await);

    rig.control("DELETE", "/tyk/cache/other").await.ok();
    assert_eq!(rig.http().request("DELETE", "/tyk/cache/orders").await.status, 403);
    assert_eq!(rig.control("GET", "/tyk/cache/orders").await.status, 405);
    assert!(is_hit(request.clone()).await);
    assert_eq!(
        rig.control("DELETE", "/tyk/cache/orders").await.ok()["message"],
        "cache invalidated"
    );
    assert!(is_kept(request.clone()).await);

    rig.switch_to(classic(options(json!({"cache_timeout": 5})))).await;
    assert!(is_kept(request).await);
    let mut rig = rig;
    let records = rig.access_records().await;
    assert_eq!([&records[0]["outcome"], &records[1]["outcome"]], ["proxied", "cached"]);
}

#[tokio::test]
async fn no_caller_gets_the_answer_of_another() {
    let stripped = patched(classic(options(json!({}))), json!({"strip_auth_data": true}));
    let rig = Rig::serving(stripped).await;
    for claims in [json!({}), json!({"sub": "bob"}), json!({"iss": "b"}), json!({"scope": "all"})] {
        assert!(is_kept(rig.call(&token(claims.clone()))).await, "{claims}");
    }

    rig.switch_to(keyless(options(json!({})))).await;
    let plain = || rig.get("/orders/items");
    assert!(is_kept(plain()).await);
    for name in ["authorization", "cookie", "x-api-key", "x-http-method-override", "origin"] {
        for value in ["a=1", "a=2"] {
            assert!(is_kept(plain().header(name, value)).await, "{name}");
        }
    }
    assert!(is_kept(rig.get("/orders/items?a=1")).await);
    assert!(is_kept(rig.http().request("HEAD", "/orders/items")).await);
    for name in ["x-request-id", "traceparent", "x-b3-spanid", "cache-control"] {
        assert!(is_hit(plain().header(name, "1")).await, "{name}");
    }
}

#[tokio::test]
async fn a_credential_that_another_api_lends_does_not_make_its_callers_one() {
    let mut rig = Rig::stopped().await;
    rig.api(&classic(options(json!({}))));
    let headers = json!({"Authorization": alice(), "X-Trace": "$tyk_context.request_id"});
    let front = json!({
        "api_id": "front",
        "proxy": {"listen_path": "/front/", "target_url": "tyk://orders"},
        "version_data": {"versions": {"Default": {"global_headers": headers}}},
    });
    rig.write("apps/front.json", &keyless(front));
    rig.restart().await;
    assert!(is_kept(rig.get("/front/a")).await);
    let private = |request: Request| request.header("x-reply-cache-control", "private");
    assert!(!is_kept(private(rig.get("/front/a"))).await);
    assert!(is_kept(private(rig.call(&alice()))).await);
}

#[tokio::test]
async fn settings_choose_the_headers_that_count() {
    let api = keyless(options(json!({"cache_by_headers": ["X-Request-Id"]})));
    let toml = r#"cache_ignored_headers = ["X-Interaction", "Authorization"]"#;
    let rig = Rig::start(api, json!({}), toml).await;
    let with = |name, value| rig.get("/orders/items").header(name, value);
    assert!(is_kept(with("x-interaction", "1")).await);
    assert!(is_hit(with("x-interaction", "2")).await);
    assert!(is_kept(with("x-request-id", "1")).await);
    assert!(is_kept(with("authorization", "1")).await);
}

#[tokio::test]
async fn a_kept_answer_spares_no_check_and_replays_no_header_of_its_request() {
    let version = json!({
        "global_headers": {"X-Trace": "at $tyk_context.request_id"},
        "global_response_headers": {"X-Mine": "$tyk_context.request_id"},
    });
    let policies = json!({"all": policy(json!({"quota_max": 3}))});
    let rig = Rig::start(patched(versioned(version), options(json!({}))), policies, "").await;
    let request = |token: &str| rig.call(token).header("x-reply-traceparent", "first");
    let first = request(&alice()).await;
    let second = request(&alice()).await;
    assert_eq!((second.header(CACHED), second.header("x-ratelimit-remaining")), ("1", "1"));
    for name in ["x-mine", "x-request-id"] {
        assert_ne!(first.header(name), second.header(name));
    }
    assert!(
        first.headers.contains_key("traceparent") && !second.headers.contains_key("traceparent")
    );
    assert_eq!(rig.exhaust(request(&alice())).await, (1, QUOTA_EXCEEDED.into()));

    let brief = token(json!({"sub": "bob", "exp": NOW + 5}));
    assert!(is_kept(request(&brief)).await);
    rig.pass(10);
    assert_eq!(request(&brief).await.status, 401);

    let carol = token(json!({"sub": "carol", "iat": NOW}));
    assert!(is_kept(request(&carol)).await);
    let session = "acmea9a0198010a6073db96434f6cc5f22a8";
    rig.control("DELETE", &format!("/tyk/keys/{session}")).await.ok();
    assert_eq!(request(&carol).await.outcome(), "401 Key has expired, please renew");
}

#[tokio::test]
async fn what_must_not_be_replayed_is_not_kept() {
    let rig = Rig::serving(keyless(options(json!({})))).await;
    for (name, value, expected) in [
        ("x-reply-cache-control", "max-age=5", true),
        ("x-reply-cache-control", "public, No-Store", false),
        ("x-reply-cache-control", "private", false),
        ("x-reply-set-cookie", "a=1", false),
        ("x-reply-vary", "Accept, Origin", true),
        ("x-reply-vary", "*", false),
        ("x-reply-vary", "Accept, Baggage", false),
        ("x-reply-content-range", "bytes 0-1/9", false),
        ("x-reply-content-type", "text/event-stream; charset=utf-8", false),
        ("range", "bytes=0-1", false),
        ("if-match", "\"a\"", false),
        ("upgrade", "websocket", false),
    ] {
        assert_eq!(is_kept(rig.get("/orders/a").header(name, value)).await, expected, "{value}");
    }
    assert!(!is_kept(rig.get("/orders/a").body("text/plain", "a body")).await);
    assert!(!is_kept(rig.http().post("/orders/a")).await);
    assert!(is_kept(rig.get("/orders/a")).await);

    let cache = json!({"enabled": true, "timeout": 60, "cacheAllSafeRequests": true});
    rig.switch_to(super::mcp::server(json!({"global": {"cache": cache}}))).await;
    let before = rig.upstream.requests();
    assert!(!is_kept(rig.get("/orders/mcp").bearer(&alice())).await);
    assert_eq!(rig.upstream.requests(), before + 2);
}

#[tokio::test]
async fn a_known_etag_gets_304() {
    let rig = Rig::serving(keyless(options(json!({})))).await;
    let request = rig.get("/orders/a").header("x-reply-etag", "\"12\"");
    request.clone().await.ok();
    for (tags, status) in [("\"12\"", 304), ("\"0\", W/\"12\"", 304), ("\"1\"", 200)] {
        let reply = request.clone().header("if-none-match", tags).await;
        assert_eq!((reply.status, reply.body.is_empty()), (status, status == 304));
    }
    assert_eq!(rig.upstream.requests(), 1);
}

#[tokio::test]
async fn endpoints_have_their_own_rules() {
    let rig = Rig::serving(with_rules(json!({
        "cache": ["/safe"],
        "advance_cache_config": [
            {"path": "/search", "method": "POST", "cache_key_regex": "id=\\d+", "timeout": 5},
            {"path": "/missing", "method": "GET", "cache_response_codes": [404]},
            {"path": "/off", "method": "GET", "disabled": true},
        ],
    })))
    .await;
    for (path, expected) in [("safe", true), ("missing", false), ("off", false), ("other", false)] {
        assert_eq!(is_kept(rig.get(&format!("/orders/{path}"))).await, expected, "{path}");
    }
    assert!(!is_kept(rig.http().post("/orders/safe")).await);
    let search = |body: &'static str| rig.http().post("/orders/search").body("text/plain", body);
    assert_eq!(search("id=1 a").await.ok()["body"], "id=1 a");
    assert!(is_hit(search("id=1 and more")).await);
    for body in ["id=2", "one without", "another"] {
        assert!(is_kept(search(body)).await, "{body}");
    }
    rig.pass(5);
    assert!(!is_hit(search("id=2")).await && is_hit(rig.get("/orders/safe")).await);

    let cache = json!({"enabled": true, "timeout": 60, "cacheResponseCodes": [404], "enableUpstreamCacheControl": true, "controlTTLHeaderName": "X-For"});
    let middleware =
        json!({"global": {"cache": cache}, "operations": {"list": {"cache": {"enabled": true}}}});
    rig.switch_to(extended(json!({"middleware": middleware}))).await;
    assert!(!is_kept(rig.call(&alice())).await);
    let told = |seconds| {
        let request = rig.call(&alice()).header("x-reply-x-tyk-cache-action-set", "1");
        request.header("x-reply-x-for", seconds)
    };
    assert!(!is_kept(told("0")).await && is_kept(told("100")).await);
    rig.pass(99);
    assert!(is_hit(told("100")).await);
    rig.pass(1);
    assert!(!is_hit(told("100")).await);
}

#[tokio::test]
async fn memory_is_bounded_for_one_answer_and_for_all() {
    let api = with_rules(json!({"advance_cache_config": [{"path": "/", "method": "POST"}]}));
    let toml = "max_cached_response = 4000\nresponse_cache_bytes = 16000";
    let rig = Rig::start(api, json!({}), toml).await;
    let mirror = |bytes| rig.http().post("/orders/mirror").body("text/plain", "x".repeat(bytes));
    assert!(is_kept(mirror(3000)).await);
    assert!(!is_kept(mirror(3900)).await && !is_kept(mirror(5000)).await);
    for bytes in 2000..2020 {
        assert!(is_kept(mirror(bytes)).await);
    }
    let mut hits = 0;
    for bytes in 2000..2020 {
        hits += usize::from(is_hit(mirror(bytes)).await);
    }
    assert!(hits <= 5, "{hits}");
}

#[tokio::test]
async fn a_response_streams_on_and_is_kept_only_if_it_ends_well() {
    let upstream = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let target =
        json!({"proxy": {"target_url": format!("http://{}", upstream.local_addr().unwrap())}});
    let rig = Rig::serving(patched(keyless(options(json!({}))), target)).await;
    let ask = || send_raw(rig.http().address, "GET /orders/a HTTP/1.1\r\nhost: a\r\n\r\n");
    const END: &str = "0\r\n\r\n";
    for (ending, is_flushed) in [("", false), (END, true), (END, false)] {
        let mut caller = ask().await;
        let (mut served, _) = upstream.accept().await.unwrap();
        read_until(&mut served, "\r\n\r\n").await;
        let start = "HTTP/1.1 200 OK\r\nconnection: close\r\ntransfer-encoding: chunked\r\n\r\n5\r\nearly\r\n";
        served.write_all(start.as_bytes()).await.unwrap();
        assert!(read_until(&mut caller, "early").await.ends_with("early"));
        if is_flushed {
            rig.control("DELETE", "/tyk/cache/orders").await.ok();
        }
        served.write_all(ending.as_bytes()).await.unwrap();
        drop(served);
        read_until(&mut caller, END).await;
    }
    assert_contains(&read_until(&mut ask().await, "early").await, CACHED);
}

#[tokio::test]
async fn the_layer_caches_for_a_caller_that_it_can_tell_from_others() {
    let rig = Rig::stopped().await;
    rig.api(&keyless(options(json!({}))));
    let layer =
        GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await.unwrap();
    let calls = Arc::new(AtomicUsize::new(0));
    let count = move || std::future::ready(calls.fetch_add(1, Ordering::SeqCst).to_string());
    let app = Router::new().route("/orders/a", routing::get(count)).layer(layer);
    let addresses = [Some(1), Some(1), Some(2), None, None];
    for (address, expected) in addresses.into_iter().zip(["0", "0", "1", "2", "3"]) {
        let mut request = http::Request::get("/orders/a").body(axum::body::Body::empty()).unwrap();
        if let Some(last) = address {
            request.extensions_mut().insert(SocketAddr::from(([127, 0, 0, last], 1)));
        }
        let response = tower::ServiceExt::oneshot(app.clone(), request).await.unwrap();
        assert_eq!(axum::body::to_bytes(response.into_body(), 100).await.unwrap(), expected);
    }
}

#[tokio::test]
async fn check_and_explain_say_what_the_cache_does() {
    let rig = Rig::stopped().await;
    let broken = json!({"path": "/a", "method": "POST", "cache_key_regex": "("});
    let switched_off = json!({"cache_options": {"enable_cache": false}});
    for (api, warning) in [
        (keyless(options(json!({"cache_all_safe_requests": false}))), None),
        (patched(with_rules(json!({"cache": ["/a"]})), switched_off), None),
        (keyless(options(json!({"cache_timeout": "long"}))), Some("cache_timeout: expected")),
        (with_rules(json!({"advance_cache_config": [broken]})), Some("the cache is ignored")),
    ] {
        rig.api(&api);
        let output = rig.home.run("check").await;
        assert!(output.ok().contains(warning.unwrap_or("orders")), "{}", output.ok());
        assert_eq!(output.ok().contains("cache"), warning.is_some(), "{}", output.ok());
    }
    rig.api(&keyless(options(json!({}))));
    let output = rig.home.run("explain --address 127.0.0.1 GET /orders/a").await;
    assert_contains(output.ok(), "the answer is kept for 60 s");
    rig.configure("[gateway.forward_auth]\nlisten = \"127.0.0.1:0\"");
    assert_contains(rig.home.run("check").await.ok(), "so it ignores the cache");
}
