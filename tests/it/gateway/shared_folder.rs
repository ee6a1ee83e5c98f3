//! Two gateways on one data folder keep each other's quota counts and deleted sessions.

use postern::harness::Server;

use super::rig::*;

async fn with_quota() -> Rig {
    let quota = policy(json!({"quota_max": 9, "quota_renewal_rate": 100}));
    Rig::start(classic(json!({})), json!({"all": quota}), "").await
}

async fn beside(rig: &Rig) -> (Server, Http) {
    let server = Server::start_gateway(&rig.home.path("postern.toml"), rig.clock.clone()).await;
    let server = server.unwrap();
    let http = Http::to(server.gateway_address().unwrap());
    (server, http)
}

async fn call(http: &Http, token: &str, times: usize) {
    for _ in 0..times {
        http.get("/orders/items").bearer(token).await.ok();
    }
}

#[tokio::test]
async fn the_quota_counts_of_both_are_added_and_none_twice() {
    let (mut rig, bob) = (with_quota().await, token(json!({"sub": "bob"})));
    call(&rig.http(), &alice(), 1).await;
    rig.restart().await;
    let (other, http) = beside(&rig).await;
    call(&rig.http(), &alice(), 2).await;
    call(&http, &alice(), 3).await;
    call(&http, &bob, 4).await;
    other.stop().await;
    rig.restart().await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await, (3, QUOTA_EXCEEDED.into()));
    assert_eq!(rig.exhaust(rig.call(&bob)).await, (5, QUOTA_EXCEEDED.into()));
}

#[tokio::test]
async fn a_successor_that_started_early_takes_in_what_its_predecessor_counted() {
    let mut rig = with_quota().await;
    for round in 0..2 {
        let (old, http) = beside(&rig).await;
        call(&http, &alice(), 4).await;
        rig.pass(60);
        call(&rig.http(), &alice(), 1).await;
        old.stop().await;
        for _ in 0..2 {
            rig.tick().await.unwrap();
        }
        assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 4, "round {round}");
        // The window ends 100 s after the first use on either.
        rig.pass(40);
    }
    rig.restart().await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 9);
}

#[tokio::test]
async fn gateways_that_stop_together_lose_no_count() {
    let (mut rig, mut others) = (with_quota().await, Vec::new());
    for _ in 0..6 {
        let (other, http) = beside(&rig).await;
        call(&http, &alice(), 1).await;
        others.push(other.stop());
    }
    futures_util::future::join_all(others).await;
    rig.restart().await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 3);
}

#[tokio::test]
async fn a_session_deleted_on_either_stays_deleted_on_both() {
    let mut rig = with_quota().await;
    let (other, http) = beside(&rig).await;
    let tokens = ["alice", "bob"].map(|name| token(json!({"sub": name})));
    // The organisation, then the MD5 of the subject.
    let [alices, bobs] = ["6384e2b2184bcbf58eccf10ca7a6563c", "9f9d51bc70ef21ca5c14f307980a29d8"]
        .map(|hash| format!("/tyk/keys/acme{hash}"));
    rig.control("DELETE", &alices).await.ok();
    http.request("DELETE", &bobs).header("x-tyk-authorization", CONTROL_SECRET).await.ok();
    rig.tick().await.unwrap();
    for token in &tokens {
        assert_ne!(http.get("/orders/items").bearer(token).await.status, 200);
        assert_ne!(rig.call(token).await.status, 200);
    }
    other.stop().await;
    rig.restart().await;
    for token in &tokens {
        assert_ne!(rig.call(token).await.status, 200);
    }
    assert_eq!(rig.judge(json!({"sub": "carol"})).await, "200");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn copies_of_a_count_in_redis_are_not_added() {
    let (mut rig, redis) = (with_quota().await, Redis::start().await);
    let alone = rig.home.read("postern.toml");
    rig.home.write("postern.toml", format!("redis = '{}'\n{alone}", redis.url()));
    rig.restart().await;
    let (other, http) = beside(&rig).await;
    call(&rig.http(), &alice(), 2).await;
    call(&http, &alice(), 3).await;
    other.stop().await;
    rig.home.write("postern.toml", alone);
    rig.restart().await;
    assert_eq!(rig.exhaust(rig.call(&alice())).await.0, 4);
}
