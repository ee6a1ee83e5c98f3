//! Several targets, and what happens when one of them fails.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use postern::GuardLayer;
use tokio::net::{TcpSocket, TcpStream};

use super::backend::*;
use super::rig::*;

const FAILED: &str = "502 There was a problem proxying the request";

#[tokio::test]
async fn targets_take_turns_by_weight() {
    let [a, b, c] = ["a", "b", "c"].map(Backend::start);
    let list = [a.url(), a.url(), b.address.to_string()];
    let rig = Rig::serving(balanced(&list, json!({"proxy": {"target_url": null}}))).await;
    assert_eq!(answerers(&rig, 6).await, "aabaab");

    let weighted = |weights: [u32; 3]| {
        let targets = [&a, &b, &c].into_iter().zip(weights);
        let targets: Vec<_> =
            targets.map(|(it, weight)| json!({"url": it.url(), "weight": weight})).collect();
        open_oas(json!({"loadBalancing": {"enabled": true, "targets": targets}}))
    };
    rig.switch_to(weighted([1, 0, 3])).await;
    assert_eq!(answerers(&rig, 8).await, "acccaccc");
    let explained = printed(&rig, "explain GET /orders/items").await;
    assert_contains(&explained, &format!("{} (weight 1), {} (weight 3)", a.address, c.address));

    rig.switch_to(weighted([0, 0, 0])).await;
    let reply = rig.get("/orders/items").await;
    assert_eq!((reply.status, reply.body.as_str()), (503, "all hosts are down\n"));
    assert_eq!(rig.upstream.requests(), 0);
}

#[tokio::test]
async fn each_target_gets_its_own_path_query_and_host() {
    let [dead, live] = [Backend::dead("a"), Backend::start("b")];
    let list = [dead.url() + "/one?k=1", live.url() + "/two/?k=2"];
    let rig = Rig::serving(balanced(&list, json!({}))).await;
    rig.get("/orders/a%20b?x=y").await.assert_status(200);
    assert_contains(&live.requests()[0], "GET /two/a%20b?k=2&x=y HTTP");
    assert_contains(&live.requests()[0], &format!("host: {}\r\n", live.address));

    rig.switch_to(balanced(&list, json!({"proxy": {"preserve_host_header": true}}))).await;
    rig.get("/orders/").header("host", "shop.test").await.assert_status(200);
    assert_contains(&live.requests()[1], "GET /two?k=2 HTTP");
    assert_contains(&live.requests()[1], "host: shop.test\r\n");
}

#[tokio::test]
async fn a_request_that_never_connected_goes_on_and_the_target_is_passed_over() {
    let [mut a, mut b] = [Backend::dead("a"), Backend::start("b")];
    let rig = Rig::serving(balanced(&[a.url(), b.url()], json!({}))).await;
    let long = "x".repeat(200_000);
    assert_eq!(rig.http().post("/orders/items").body("text/plain", long.clone()).await.body, "b");
    assert!(b.requests()[0].ends_with(&long));

    a.revive();
    rig.pass(9);
    assert_eq!(answerers(&rig, 3).await, "bbb");
    rig.pass(1);
    assert_eq!(answerers(&rig, 4).await, "abab");

    a.kill().await;
    b.kill().await;
    assert_eq!(rig.get("/orders/items").await.outcome(), FAILED);
    b.revive();
    assert_eq!(answerers(&rig, 2).await, "bb", "one that is passed over is the last resort");
}

#[tokio::test]
async fn only_an_idempotent_request_goes_on_once_it_was_sent() {
    let [a, b] = ["a", "b"].map(Backend::start);
    let api = balanced(&[a.url(), b.url()], json!({}));
    let rig = Rig::serving(api.clone()).await;
    let cuts = [true, false].map(|is_chunked| Manner::CutsOff { is_chunked });
    for manner in [Manner::HangsUp, cuts[0], cuts[1]] {
        a.behave(manner);
        rig.switch_to(api.clone()).await;
        let put = rig.http().request("PUT", "/orders/items").body("text/plain", "whole");
        assert_eq!(put.await.body, "b");
        assert!(b.requests().last().unwrap().ends_with("\r\n\r\nwhole"));

        rig.switch_to(api.clone()).await;
        let before = (a.requests().len(), b.requests().len());
        let post = rig.http().post("/orders/items").body("text/plain", "once").try_send().await;
        assert!(!post.is_ok_and(|reply| reply.status == 200));
        assert_eq!((a.requests().len(), b.requests().len()), (before.0 + 1, before.1));
    }
}

#[tokio::test]
async fn a_request_that_ends_its_upstream_reaches_two_targets_at_most() {
    let backends = ["a", "b", "c"].map(Backend::start);
    backends.iter().for_each(|backend| backend.behave(Manner::HangsUp));
    let rig = Rig::serving(balanced(&backends.each_ref().map(Backend::url), json!({}))).await;
    assert_eq!(rig.get("/orders/items").await.outcome(), FAILED);
    assert_eq!(backends.iter().filter(|it| !it.requests().is_empty()).count(), 2);
}

#[tokio::test]
async fn a_target_that_stalls_costs_one_request() {
    let [a, b] = ["a", "b"].map(Backend::start);
    a.behave(Manner::Stalls);
    let timeout =
        json!({"version_data": {"versions": {"Default": {"global_enforce_timeout": "400ms"}}}});
    let rig = Rig::serving(balanced(&[a.url(), b.url()], timeout)).await;
    rig.get("/orders/items").await.assert_status(504);
    assert_eq!(answerers(&rig, 3).await, "bbb");
}

/// Linux drops the handshakes that do not fit into a listener's queue.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn the_dial_timeout_bounds_the_wait_for_a_silent_host() {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let full = socket.listen(0).unwrap();
    let _queued = TcpStream::connect(full.local_addr().unwrap()).await.unwrap();
    let silent = format!("http://{}", full.local_addr().unwrap());
    let live = Backend::start("b");
    let transport = json!({"dial_timeout": 0.2});
    let api = balanced(&[silent.clone(), live.url()], json!({"proxy": {"transport": transport}}));
    let rig =
        Rig::start(api, json!({}), "proxy_connect_timeout = 600\nproxy_default_timeout = 600")
            .await;
    assert_eq!(rig.http().post("/orders/items").await.body, "b");
    let api = keyless(json!({"proxy": {"target_url": silent, "transport": transport}}));
    rig.switch_to(api.clone()).await;
    rig.get("/orders/items").await.assert_status(504);
    for (status, flag) in [("504", "UCT"), ("500", "URT")] {
        let rule = json!({"match": {"flag": flag}, "response": {"status_code": 522}});
        rig.switch_to(patched(api.clone(), json!({"error_overrides": {status: [rule]}}))).await;
        rig.get("/orders/items").await.assert_status(522);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn killing_one_of_two_under_load_costs_no_idempotent_request() {
    let [mut a, b] = ["a", "b"].map(Backend::start);
    a.behave(Manner::Pauses);
    let rig = Rig::serving(balanced(&[a.url(), b.url()], json!({}))).await;
    let is_over = Arc::new(AtomicBool::new(false));
    let caller = |method: &str| {
        let body = if method == "PUT" { "text" } else { "" };
        let request = rig.http().request(method, "/orders/items").body("text/plain", body);
        let is_over = is_over.clone();
        tokio::spawn(async move {
            while !is_over.load(Ordering::SeqCst) {
                let reply = request.clone().await;
                assert!(["a", "b"].contains(&reply.assert_status(200).body.as_str()));
            }
        })
    };
    let callers: Vec<_> = ["GET", "PUT", "DELETE"].repeat(8).into_iter().map(caller).collect();
    for _ in 0..3 {
        let seen = a.requests().len();
        until(|| a.requests().len() > seen + 30).await;
        a.kill().await;
        let seen = b.requests().len();
        until(|| b.requests().len() > seen + 60).await;
        a.revive();
        rig.pass(10);
    }
    is_over.store(true, Ordering::SeqCst);
    for caller in callers {
        caller.await.unwrap();
    }
}

#[tokio::test]
async fn a_malformed_feature_is_ignored_with_a_warning() {
    let rig = Rig::serving(keyless(json!({}))).await;
    let transport = |fields: Value| json!({"proxy": {"transport": fields}});
    let breaker = json!({"circuit_breakers": [{"path": "/", "threshold_percent": 50}]});
    for (changes, warning) in [
        (json!({"proxy": {"enable_load_balancing": true}}), "no target is listed"),
        (json!({"proxy": {"enable_load_balancing": "yes"}}), "expected true or false"),
        (balanced(&["ftp://a.test".into()], json!({})), "target_list[0]: its scheme"),
        (
            json!({"uptime_tests": {"check_list": [{"url": "ftp://a.test"}]}}),
            "health check is ignored",
        ),
        (json!({"uptime_tests": {"check_list": [{"url": 7}]}}), "expected text"),
        (patched(with_paths(breaker), json!({"enable_jwt": null})), "a share from 0 to 1"),
        (transport(json!({"proxy_url": "socks5://u:canary@a.test"})), "the proxy is ignored"),
        (transport(json!({"ssl_max_version": 770})), "only TLS 1.2 and 1.3"),
        (transport(json!({"dial_timeout": "soon"})), "expected a duration"),
        (json!({"upstream_certificates": {"*": "absent.pem"}}), "cannot read the file"),
        (
            json!({"upstream_auth": {"enabled": true, "oauth": {"enabled": true}}}),
            "clientCredentials",
        ),
    ] {
        rig.switch_to(keyless(changes)).await;
        assert_eq!(rig.get("/orders/items").await.ok()["target"], "/items");
        let report = printed(&rig, "check").await;
        assert_contains(&report, warning);
        assert!(!report.contains("canary"));
    }
}

#[tokio::test]
async fn forward_authentication_has_no_way_to_the_upstream() {
    let live = Backend::start("a");
    let api = balanced(&[live.url()], json!({}));
    let settings = "[gateway.forward_auth]\nlisten = '127.0.0.1:0'";
    let mut rig = Rig::stopped().await;
    rig.configure(settings);
    let configuration = rig.home.read("postern.toml");
    rig.home.write("postern.toml", format!("trusted_proxies = ['127.0.0.1']\n{configuration}"));
    rig.api(&api);
    rig.restart().await;
    assert_eq!(answerers(&rig, 1).await, "a");
    assert_contains(&printed(&rig, "check").await, "so it ignores load balancing");
    let strict = patched(api, json!({"proxy": {"transport": {"ssl_min_version": 772}}}));
    assert_contains(&rig.fault_of(strict).await, "does not connect to the upstream");
}

#[tokio::test]
async fn nor_has_the_tower_layer() {
    let rig = Rig::stopped().await;
    let load = async |changes: Value| {
        rig.api(&balanced(&["http://{upstream}".into()], changes));
        let layer = GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await;
        layer.map(drop).map_err(|error| error.to_string())
    };
    load(json!({"upstream_certificates": {"*": "absent.pem"}})).await.unwrap();
    let fault = load(json!({"pinned_public_keys": {"*": "0".repeat(64)}})).await.unwrap_err();
    assert_contains(&fault, "the tower layer does not connect to the upstream");
}
