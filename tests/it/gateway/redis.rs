//! Several gateways that share one Redis. Each test starts its own: `cargo test --test it -- --ignored`.

use super::claims::ALICE_SESSION;
use super::dpop::{Holder, REPLAYED};
use super::limits::RELEASED_KEY;
use super::pair::{closed, open_websocket};
use super::rig::*;

const UNAVAILABLE: &str = "503 Shared state is unavailable";

async fn node(redis_lines: &str, authority: &Authority, limits: &Value, gateway: &str) -> Rig {
    let mut rig = Rig::stopped().await;
    rig.configure(gateway);
    rig.home.write("ca.pem", authority.pem());
    rig.home.write(
        "postern.toml",
        format!("outbound.ca_file = 'ca.pem'\n{redis_lines}\n{}", rig.home.read("postern.toml")),
    );
    rig.policies(json!({"all": policy(limits.clone())}));
    rig.restart().await;
    rig
}

async fn two_nodes(limits: Value, gateway: &str) -> (Redis, [Rig; 2]) {
    let redis = Redis::start().await;
    let setting = format!("redis = '{}'", redis.url());
    let one = node(&setting, &redis.authority, &limits, gateway).await;
    let other = node(&setting, &redis.authority, &limits, gateway).await;
    (redis, [one, other])
}

/// The first round may find only that the old connection is dead.
async fn reconnect(nodes: &[Rig]) {
    for rig in nodes {
        let _ = rig.tick().await;
        rig.tick().await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_quota_and_a_rate_are_exact_across_nodes() {
    for (limits, refusal) in [
        (json!({"quota_max": 25}), QUOTA_EXCEEDED),
        (json!({"rate": 25, "per": 3600}), RATE_EXCEEDED),
    ] {
        let (_redis, nodes) = two_nodes(limits, "").await;
        let outcomes = race((0..40).flat_map(|_| nodes.iter().map(|rig| rig.call(&alice())))).await;
        assert_eq!(
            sorted(outcomes.iter().map(Reply::outcome)),
            [vec!["200"; 25], vec![refusal; 55]].concat()
        );
        assert_eq!(nodes[0].judge(json!({"sub": "bob"})).await, "200");
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_refused_rate_costs_no_quota_and_windows_end_with_their_period() {
    let limits = json!({"rate": 2, "per": 600, "quota_max": 10, "quota_renewal_rate": 86_400});
    let (redis, nodes) = two_nodes(limits, "").await;
    for (rig, left) in nodes.iter().zip(["9", "8"]) {
        assert_eq!(rig.call(&alice()).await.header("x-ratelimit-remaining"), left);
    }
    let wait: u64 =
        nodes[0].call(&alice()).await.assert_status(429).header("retry-after").parse().unwrap();
    assert!((500..=600).contains(&wait));
    let key = |kind| redis.run::<Vec<String>>(&["KEYS", &format!("postern:{kind}:*")]).remove(0);
    assert_eq!(redis.run::<u64>(&["GET", &key("quota")]), 2);
    assert!((86_000..=86_400).contains(&redis.run::<i64>(&["TTL", &key("quota")])));
    redis.run::<()>(&["DEL", &key("rate")]);
    nodes[0].pass(600);
    assert_eq!(nodes[0].call(&alice()).await.header("x-ratelimit-remaining"), "7");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn without_redis_a_node_counts_on_from_what_it_last_saw_and_an_empty_one_refills_nothing() {
    let (mut redis, nodes) = two_nodes(json!({"quota_max": 6}), "").await;
    for rig in [&nodes[1], &nodes[1], &nodes[0]] {
        rig.call(&alice()).await.ok();
    }
    redis.run::<()>(&["FLUSHALL"]);
    assert_eq!(nodes[0].call(&alice()).await.header("x-ratelimit-remaining"), "2");
    redis.kill();
    assert_eq!(nodes[0].exhaust(nodes[0].call(&alice())).await, (2, QUOTA_EXCEEDED.into()));
    nodes[0].get("/ready").await.ok();
    redis.restart().await;
    reconnect(&nodes).await;
    for rig in &nodes {
        assert_eq!(rig.outcome(&alice()).await, QUOTA_EXCEEDED);
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn the_operator_may_prefer_refusals_and_a_full_or_read_only_redis_counts_as_down() {
    let (mut redis, nodes) = two_nodes(json!({"quota_max": 100}), "without_redis = 'refuse'").await;
    let rig = &nodes[0];
    for fault in ["killed", "full", "denied"] {
        match fault {
            "killed" => redis.kill(),
            "full" => redis.run(&["CONFIG", "SET", "maxmemory", "1"]),
            _ => redis.run(&["ACL", "SETUSER", "default", "-@write"]),
        }
        let reply = rig.call(&alice()).await;
        assert_eq!(
            (reply.outcome().as_str(), reply.header("retry-after")),
            (UNAVAILABLE, "1"),
            "{fault}"
        );
        assert_eq!(
            rig.get("/ready").await.assert_status(503).json()["output"],
            "Redis is unavailable"
        );
        let _ = rig.tick().await;
        rig.get("/ready").await.assert_status(503);
        redis.restart().await;
        reconnect(&nodes).await;
        assert_eq!([rig.outcome(&alice()).await, rig.get("/ready").await.outcome()], ["200"; 2]);
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_proof_works_once_across_nodes_also_when_redis_loses_its_record() {
    let ((mut redis, nodes), holder) = (two_nodes(json!({}), "").await, Holder::new());
    let at = |rig: &Rig, proof: &str| holder.presenting(rig, proof);
    for (second, loss) in [(1, "emptied"), (2, "restarted from a snapshot")] {
        nodes.iter().for_each(|rig| rig.pass(1));
        redis.run::<()>(&["SAVE"]);
        let [raced, single] = [(); 2].map(|()| holder.proof(json!({"iat": NOW + second})));
        only_winner(
            &race((0..10).flat_map(|_| nodes.iter().map(|rig| at(rig, &raced)))).await,
            REPLAYED,
        );
        at(&nodes[0], &single).await.ok();
        match loss {
            "emptied" => redis.run(&["FLUSHALL"]),
            _ => redis.restart().await,
        }
        reconnect(&nodes).await;
        assert_contains(&at(&nodes[1], &single).await.outcome(), "older than the record");
    }
    holder.call(&nodes[1], json!({"iat": NOW + 3})).await.ok();
    redis.kill();
    assert_eq!(holder.call(&nodes[1], json!({"iat": NOW + 3})).await.outcome(), UNAVAILABLE);
    assert_eq!(nodes[1].outcome(&alice()).await, "200");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_token_split_on_one_node_is_whole_on_the_other_and_redis_learns_nothing_of_it() {
    let issuer = Mock::start().await;
    let endpoint = issuer.json("/token", &json!({"access_token": alice()}));
    let entry = format!(
        "[[gateway.split_tokens]]\npath = '/token'\ntoken_endpoint = '{endpoint}'\napis = ['orders']"
    );
    let (mut redis, nodes) = two_nodes(json!({}), &entry).await;
    let signature = nodes[0].http().post("/token").await.ok().text("access_token").to_owned();
    assert_eq!(
        nodes[1].call(&signature).await.ok()["headers"]["authorization"],
        format!("Bearer {}", alice())
    );
    let key = redis.run::<Vec<String>>(&["KEYS", "postern:split:*"]).remove(0);
    let stored = format!("{key}{}", String::from_utf8_lossy(&redis.run::<Vec<u8>>(&["GET", &key])));
    assert!(alice().split('.').all(|part| !stored.contains(part)));

    redis.kill();
    assert_eq!(
        [nodes[1].outcome(&signature).await, nodes[0].http().post("/token").await.outcome()],
        [UNAVAILABLE; 2]
    );
    redis.restart().await;
    reconnect(&nodes).await;
    assert_eq!(nodes[1].outcome(&signature).await, "401 Key not authorized");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_node_stores_no_more_in_redis_than_its_budget() {
    let issuer = Mock::start().await;
    let endpoint = issuer.url("/token");
    let entry = format!(
        "split_token_bytes = 4096\n[[gateway.split_tokens]]\npath = '/token'\ntoken_endpoint = '{endpoint}'\napis = ['orders']"
    );
    let (redis, nodes) = two_nodes(json!({}), &entry).await;
    let mut statuses = Vec::new();
    for number in 0..30 {
        issuer.json("/token", &json!({"access_token": token(json!({"jti": number}))}));
        statuses.push(nodes[0].http().post("/token").await.status);
    }
    let stored = redis.run::<Vec<String>>(&["KEYS", "postern:split:*"]).len();
    assert!((1..30).contains(&stored));
    assert_eq!(statuses, [vec![200; stored], vec![503; 30 - stored]].concat());
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_deleted_session_reaches_every_node_also_after_an_outage() {
    let (mut redis, mut nodes) = two_nodes(json!({}), "").await;
    let sessions = [
        ("alice", "6384e2b2184bcbf58eccf10ca7a6563c"),
        ("bob", "9f9d51bc70ef21ca5c14f307980a29d8"),
    ];
    let delete = |rig: &Rig, number: usize| {
        rig.control("DELETE", &format!("/tyk/keys/acme{}", sessions[number].1))
    };
    delete(&nodes[0], 0).await.ok();
    nodes[1].tick().await.unwrap();
    assert_eq!(nodes[1].outcome(&alice()).await, "401 Key has expired, please renew");

    redis.kill();
    delete(&nodes[0], 1).await.assert_status(503);
    redis.restart().await;
    reconnect(&nodes).await;
    redis.kill();
    nodes[1].restart().await;
    for (name, _) in sessions {
        assert_eq!(nodes[1].judge(json!({"sub": name})).await, "401 Key has expired, please renew");
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn its_certificate_and_password_are_checked_and_the_password_is_never_told() {
    let redis = Redis::start().await;
    for (url, authority, fault) in [
        (redis.tls_url(), &redis.authority, None),
        (redis.tls_url(), &Authority::new(), Some("certificate")),
        (redis.tls_url().replace("localhost", "127.0.0.1"), &redis.authority, Some("certificate")),
        (redis.url().replace("%2F", "-"), &redis.authority, Some("WRONGPASS")),
    ] {
        let rig = node(&format!("redis = '{url}'"), authority, &json!({}), "").await;
        let failure = rig.tick().await.err();
        assert_eq!(failure.is_some(), fault.is_some(), "{failure:?}");
        assert!(
            failure
                .iter()
                .zip(fault)
                .all(|(text, part)| text.contains(part) && !text.contains("canary")),
            "{failure:?}"
        );
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_quota_count_that_the_first_release_left_goes_on_with_its_lifetime() {
    for (seconds, lifetime) in [(2_592_000u64, &["PX", "2000000000"][..]), (0, &[])] {
        let limits = json!({"quota_max": 5, "quota_renewal_rate": seconds});
        let (redis, nodes) = two_nodes(limits, "").await;
        let key = format!("postern:quota:{RELEASED_KEY}:{}", seconds * 1000);
        redis.run::<()>(&[&["SET", &key, "3"], lifetime].concat());
        let reply = nodes[0].call(&alice()).await;
        assert_eq!(reply.header("x-ratelimit-remaining"), "1");
        let reset: i64 = reply.header("x-ratelimit-reset").parse().unwrap();
        let expected = if seconds == 0 { 0..=0 } else { NOW + 1_999_000..=NOW + 2_000_000 };
        assert!(expected.contains(&reset), "{reset}");
        assert_eq!(nodes[1].exhaust(nodes[1].call(&alice())).await, (1, QUOTA_EXCEEDED.into()));
    }
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_deletion_on_one_node_closes_a_websocket_on_another() {
    let (_redis, [one, other]) = two_nodes(json!({}), "").await;
    let mut socket =
        open_websocket(&other.http(), &format!("Authorization: Bearer {}", alice())).await;
    one.control("DELETE", &format!("/tyk/keys/{ALICE_SESSION}")).await.ok();
    other.tick().await.unwrap();
    closed(&mut socket).await;
}
