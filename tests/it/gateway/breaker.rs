//! The circuit breaker.

use tokio::io::AsyncWriteExt;

use super::backend::*;
use super::rig::*;
use super::upstream::{read_until, send_raw};

fn guarded(backend: &Backend, changes: Value) -> Value {
    let rule = json!({"path": "/items", "threshold_percent": 0.5, "samples": 4, "return_to_service_after": 60});
    let api = with_paths(json!({"circuit_breakers": [patched(rule, changes)]}));
    let version = json!({"versions": {"Default": {"global_enforce_timeout": "400ms"}}});
    let proxy = json!({"target_url": backend.url()});
    patched(
        api,
        json!({"use_keyless": true, "enable_jwt": null, "proxy": proxy, "version_data": version}),
    )
}

/// What callers get while the upstream answers with these statuses.
async fn statuses<const N: usize>(rig: &Rig, backend: &Backend, given: [u16; N]) -> Vec<u16> {
    let mut got = Vec::new();
    for status in given {
        backend.behave(Manner::Status(status));
        got.push(rig.get("/orders/items").await.status);
    }
    got
}

#[tokio::test]
async fn it_opens_at_the_threshold_for_the_cool_down() {
    let backend = Backend::start("a");
    let breaker = json!({"enabled": true, "threshold": 0.5, "sampleSize": 4, "coolDownPeriod": 60});
    let operations = json!({"middleware": {"operations": {"list": {"circuitBreaker": breaker}}}});
    let in_oas =
        patched(open_oas(json!({"url": backend.url()})), json!({"x-tyk-api-gateway": operations}));
    for api in [guarded(&backend, json!({"disable_half_open_state": true})), in_oas] {
        let rig = Rig::serving(api).await;
        assert_contains(&printed(&rig, "explain GET /orders/items").await, "50% of at least 4");
        assert_eq!(statuses(&rig, &backend, [500, 500, 500]).await, [500; 3]);
        rig.pass(10);
        let below = [200, 404, 200, 500, 500, 500];
        assert_eq!(statuses(&rig, &backend, below).await, below, "old failures do not count");

        let sent = backend.requests().len();
        rig.pass(59);
        let reply = rig.get("/orders/items").await;
        assert_eq!(reply.outcome(), "503 Service temporarily unavailable.");
        assert_eq!((reply.header("retry-after"), backend.requests().len()), ("1", sent));
        rig.get("/orders/other").await.assert_status(500);
        rig.pass(1);
        assert_eq!(statuses(&rig, &backend, [500, 200]).await, [500, 200]);
    }
}

#[tokio::test]
async fn half_open_it_lets_single_requests_try() {
    let mut backend = Backend::dead("a");
    let rig = Rig::serving(guarded(&backend, json!({}))).await;
    assert_eq!(statuses(&rig, &backend, [200; 5]).await, [502, 502, 502, 502, 503]);
    backend.revive();
    rig.pass(1);
    assert_eq!(statuses(&rig, &backend, [500, 200]).await, [500, 503]);
    rig.pass(1);
    assert_eq!(statuses(&rig, &backend, [200, 500, 200]).await, [200, 500, 200]);
}

#[tokio::test]
async fn a_caller_cannot_open_it() {
    let backend = Backend::start("a");
    let rig =
        Rig::serving(guarded(&backend, json!({"samples": 1, "threshold_percent": 0.01}))).await;
    let address = rig.http().address;
    let upload = "POST /orders/items HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\nhalf";

    let mut stalled = send_raw(address, upload).await;
    assert_contains(&read_until(&mut stalled, "\r\n").await, "504");
    let mut cut_short = send_raw(address, upload).await;
    cut_short.shutdown().await.unwrap();
    assert!(!read_until(&mut cut_short, "\r\n").await.contains("503"));

    backend.behave(Manner::Stalls);
    let leaving = send_raw(address, "GET /orders/items HTTP/1.1\r\nhost: a\r\n\r\n").await;
    until(|| backend.requests().len() == 1).await;
    drop(leaving);
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;

    assert_eq!(statuses(&rig, &backend, [400, 501, 200]).await, [400, 501, 200]);
    backend.behave(Manner::Stalls);
    rig.get("/orders/items").await.assert_status(504);
    rig.get("/orders/items").await.assert_status(503);
}

#[tokio::test]
async fn a_host_that_the_caller_picks_is_outside_it() {
    let backend = Backend::start("a");
    backend.behave(Manner::Status(500));
    let api = |host: &str| {
        let to = format!("http://{host}:{}/x", backend.address.port());
        let rule = json!({"path": "/items", "method": "GET", "match_pattern": "/items/(.*)", "rewrite_to": to});
        let version = json!({"extended_paths": {"url_rewrites": [rule]}});
        let overrides =
            json!({"503": [{"match": {"flag": "CBO"}, "response": {"status_code": 529}}]});
        let changes = json!({"version_data": {"versions": {"Default": version}}, "error_overrides": overrides});
        patched(guarded(&backend, json!({"samples": 1})), changes)
    };
    let rig = Rig::serving(keyless(json!({}))).await;
    for (host, second) in [("$1.api.localhost", 500), ("app.localhost", 529)] {
        rig.switch_to(api(host)).await;
        rig.get("/orders/items/app").await.assert_status(500);
        rig.get("/orders/items/app").await.assert_status(second);
    }
}
