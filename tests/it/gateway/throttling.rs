//! A request over its caller's rate waits, and is tried again.

use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::claims::ALICE_SESSION;
use super::rig::*;

/// One request a minute, whose successors wait.
fn throttled(interval: f64, retries: i64) -> Value {
    let throttle = json!({"throttle_interval": interval, "throttle_retry_limit": retries});
    policy(json!({"rate": 1, "per": 60, "quota_max": 10}).with(throttle))
}

async fn with_rate_used(policies: Value, toml: &str) -> Rig {
    let rig = Rig::start(classic(json!({"jwt_policy_field_name": "pol"})), policies, toml).await;
    rig.call(&alice()).await.ok();
    rig
}

async fn waiting(rig: &Rig, token: &str) -> JoinHandle<Reply> {
    let request = rig.call(token);
    let reply = tokio::spawn(async move { request.await });
    sleep(Duration::from_millis(80)).await;
    assert!(!reply.is_finished());
    reply
}

#[tokio::test]
async fn a_request_waits_for_the_next_window_and_is_counted_once() {
    let rig = with_rate_used(json!({"all": throttled(0.01, 5000)}), "").await;
    let reply = waiting(&rig, &alice()).await;
    rig.pass(60);
    assert_eq!(reply.await.unwrap().assert_status(200).header("x-ratelimit-remaining"), "8");
    assert_eq!(rig.upstream.requests(), 2);

    let explain = format!("explain --token {} GET /orders/a", token(json!({"exp": null})));
    assert_contains(rig.home.run(&explain).await.ok(), "up to 5000 more tries, 10ms apart");
}

#[tokio::test]
async fn it_is_refused_after_its_last_try_and_at_once_without_both_settings() {
    for (interval, retries) in [(0.01, 3), (100.0, -1), (-1.0, 5000)] {
        let rig = with_rate_used(json!({"all": throttled(interval, retries)}), "").await;
        let outcome = timeout(Duration::from_secs(30), rig.outcome(&alice())).await;
        assert_eq!(outcome.unwrap(), RATE_EXCEEDED);
    }
}

#[tokio::test]
async fn a_quota_is_not_waited_for() {
    let all = patched(throttled(100.0, 5), json!({"rate": 5, "quota_max": 1}));
    let rig = with_rate_used(json!({"all": all}), "").await;
    let outcome = timeout(Duration::from_secs(30), rig.outcome(&alice())).await;
    assert_eq!(outcome.unwrap(), QUOTA_EXCEEDED);
}

#[tokio::test]
async fn a_merge_takes_the_largest_of_each_from_the_policies_that_give_a_rate() {
    let own = json!({"rate": 1, "per": 1, "throttle_interval": 4, "throttle_retry_limit": 6});
    let per_api =
        json!({"partitions": {"per_api": true}, "access_rights": {"orders": {"limit": own}}});
    let rig = Rig::stopped().await;
    rig.api(&classic(json!({"jwt_policy_field_name": "pol"})));
    rig.policies(json!({
        "a": throttled(2.0, 1),
        "b": throttled(1.0, 3),
        "acl": patched(throttled(9.0, 9), json!({"partitions": {"acl": true}})),
        "own": patched(throttled(9.0, 9), per_api),
    }));
    for (policies, words) in
        [(json!(["a", "b", "acl"]), "3 more tries, 2s"), (json!(["own"]), "6 more tries, 4s")]
    {
        let token = token(json!({"exp": null, "pol": policies}));
        let output = rig.home.run(&format!("explain --token {token} GET /orders/a")).await;
        assert_contains(output.ok(), words);
    }
}

#[tokio::test]
async fn only_so_many_wait_and_one_who_is_cut_off_meanwhile_is_not_let_in() {
    let policies = json!({"all": throttled(0.01, 5000)});
    let rig = with_rate_used(policies, "max_requests_per_api = 1").await;
    let reply = waiting(&rig, &alice()).await;
    assert_eq!(rig.outcome(&alice()).await, RATE_EXCEEDED);
    rig.control("DELETE", &format!("/tyk/keys/{ALICE_SESSION}")).await.ok();
    rig.pass(60);
    reply.await.unwrap().assert_status(401);
    assert_eq!(rig.upstream.requests(), 1);
}

#[tokio::test]
async fn a_token_that_expires_during_the_wait_is_refused_unless_the_skew_covers_it() {
    for (skew, status) in [(0, 401), (100, 200)] {
        let api = classic(json!({"jwt_expires_at_validation_skew": skew}));
        let rig = Rig::start(api, json!({"all": throttled(0.01, 5000)}), "").await;
        let token = token(json!({"exp": NOW + 30}));
        rig.call(&token).await.ok();
        let reply = waiting(&rig, &token).await;
        rig.pass(60);
        reply.await.unwrap().assert_status(status);
    }
}
