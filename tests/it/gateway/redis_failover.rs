//! Sentinel, Cluster and a Redis without `INFO`, over TLS with client certificates and under the manual's ACL.

use super::claims::ALICE_SESSION;
use super::dpop::{Holder, REPLAYED};
use super::rig::*;

const TOO_OLD: &str = "older than the record";

async fn node(url: &str, authority: &Authority, has_certificate: bool) -> Rig {
    let mut rig = Rig::stopped().await;
    let (certificate, key) = authority.issue_client(|_| {});
    rig.home.write("ca.pem", authority.pem());
    rig.home.write("client.pem", certificate);
    rig.home.write("client.key", key);
    let tls = "redis_tls = { cert_file = 'client.pem', key_file = 'client.key' }";
    let tls = if has_certificate { tls } else { "" };
    rig.configure("without_redis = 'refuse'");
    let rest = rig.home.read("postern.toml");
    rig.home.write(
        "postern.toml",
        format!("outbound.ca_file = 'ca.pem'\nredis = '{url}'\n{tls}\n{rest}"),
    );
    let limits = json!({"rate": 100, "per": 600, "quota_max": 20, "quota_renewal_rate": 3600});
    rig.policies(json!({"all": policy(limits)}));
    rig.restart().await;
    rig
}

/// Also checks that a node gets nowhere without a certificate, or without trusting the authority.
async fn two_nodes(url: &str, authority: &Authority) -> [Rig; 2] {
    let mut doubtful = node(url, authority, true).await;
    doubtful.home.write("ca.pem", Authority::new().pem());
    doubtful.restart().await;
    for rig in [node(url, authority, false).await, doubtful] {
        let failure = rig.tick().await.unwrap_err();
        assert!(
            failure.contains("Redis is unavailable") && !failure.contains("canary"),
            "{failure}"
        );
    }
    let nodes = [node(url, authority, true).await, node(url, authority, true).await];
    for rig in &nodes {
        rig.tick().await.unwrap();
        rig.pass(1);
    }
    nodes
}

async fn quota_left(rig: &Rig) -> String {
    rig.call(&alice()).await.ok();
    rig.call(&alice()).await.header("x-ratelimit-remaining").to_owned()
}

/// Uses a proof on one node, and gives it. The calls count against alice's quota once.
async fn use_proof([one, other]: &[Rig; 2], holder: &Holder, second: i64) -> String {
    let proof = holder.proof(json!({"iat": NOW + second}));
    holder.presenting(one, &proof).await.ok();
    if second > 1 {
        assert_eq!(holder.presenting(other, &proof).await.outcome(), REPLAYED);
    }
    proof
}

async fn check_a_deletion_spreads([one, other]: &[Rig; 2]) {
    one.control("DELETE", &format!("/tyk/keys/{ALICE_SESSION}")).await.ok();
    other.tick().await.unwrap();
    assert_eq!(other.outcome(&alice()).await, "401 Key has expired, please renew");
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn sentinel_moves_the_nodes_to_a_replica_that_lags_and_no_count_or_proof_is_lost() {
    let (authority, holder) = (Authority::new(), Holder::new());
    let primary = RedisNode::server(&authority, "+info", "").await;
    let replica =
        RedisNode::server(&authority, "+info", &format!("replicaof 127.0.0.1 {}", primary.port))
            .await;
    primary.until("INFO replication", "state=online").await;
    let sentinel = RedisNode::sentinel(&authority, &primary).await;
    // Nothing listens at the first Sentinel's port.
    let url = format!(
        "rediss+sentinel://postern:canary@127.0.0.1:{},127.0.0.1:{}/main/2\
         ?sentinel_username=postern&sentinel_password=a%26canary",
        sentinel.bus_port, sentinel.port
    );
    let nodes = two_nodes(&url, &authority).await;
    assert_eq!([quota_left(&nodes[0]).await, quota_left(&nodes[1]).await], ["18", "16"]);

    // The replica gets nothing more, and the old primary goes on taking writes.
    primary.run::<()>("ACL SETUSER default -psync -sync");
    primary.run::<()>("CLIENT KILL TYPE replica");
    let proof = use_proof(&nodes, &holder, 1).await;
    assert_eq!(quota_left(&nodes[0]).await, "13");
    sentinel.until("SENTINEL FAILOVER main", "OK").await;
    eventually(async || {
        for rig in &nodes {
            let _ = rig.tick().await;
        }
        let clients: String = replica.run("CLIENT LIST");
        let moved =
            clients.lines().filter(|it| it.contains(" db=2 ") && it.contains("user=postern"));
        (moved.count() == 2).then_some(())
    })
    .await;

    assert_contains(&holder.presenting(&nodes[1], &proof).await.outcome(), TOO_OLD);
    assert_eq!([quota_left(&nodes[0]).await, quota_left(&nodes[1]).await], ["11", "9"]);
    use_proof(&nodes, &holder, 2).await;
    check_a_deletion_spreads(&nodes).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_cluster_is_exact_and_notices_that_another_shard_has_the_proofs() {
    tokio::join!(check_cluster("+info"), check_cluster(""));
}

async fn check_cluster(more_rights: &str) {
    let (authority, holder) = (Authority::new(), Holder::new());
    let mut shards = Vec::new();
    for (epoch, slots) in [(1, "0 5460"), (2, "5461 10922"), (3, "10923 16383")] {
        let shard = RedisNode::server(&authority, more_rights, "cluster-enabled yes").await;
        shard.run::<()>(&format!("CLUSTER SET-CONFIG-EPOCH {epoch}"));
        shard.run::<()>(&format!("CLUSTER ADDSLOTSRANGE {slots}"));
        for RedisNode { port, bus_port, .. } in &shards {
            shard.run::<()>(&format!("CLUSTER MEET 127.0.0.1 {port} {bus_port}"));
        }
        shards.push(shard);
    }
    for shard in &shards {
        shard.until("CLUSTER INFO", "cluster_state:ok").await;
    }
    let url = format!("rediss+cluster://postern:canary@127.0.0.1:{}", shards[0].port);
    let nodes = two_nodes(&url, &authority).await;
    let proof = use_proof(&nodes, &holder, 1).await;

    // The slot moves with the record of its server and without the proof, as to a replica that lags.
    let slot: usize = shards[0].run("CLUSTER KEYSLOT {used}");
    let from = [5460, 10922, 16383].iter().position(|last| slot <= *last).unwrap();
    let (old, new) = (&shards[from], &shards[(from + 1) % 3]);
    let server: String = old.run("GET postern:{used}:server");
    for key in old.run::<Vec<String>>("KEYS postern:{used}:*") {
        old.run::<()>(&format!("DEL {key}"));
    }
    let id: String = new.run("CLUSTER MYID");
    new.run::<()>(&format!(
        "CLUSTER SETSLOT {slot} IMPORTING {}",
        old.run::<String>("CLUSTER MYID")
    ));
    for shard in [new, old, &shards[(from + 2) % 3]] {
        shard.run::<()>(&format!("CLUSTER SETSLOT {slot} NODE {id}"));
    }
    new.run::<()>(&format!("SET postern:{{used}}:server {server}"));
    assert_contains(&holder.presenting(&nodes[1], &proof).await.outcome(), TOO_OLD);
    use_proof(&nodes, &holder, 2).await;

    let outcomes = race((0..15).flat_map(|_| nodes.iter().map(|rig| rig.call(&alice())))).await;
    assert_eq!(
        sorted(outcomes.iter().map(Reply::outcome)),
        [vec!["200"; 18], vec![QUOTA_EXCEEDED; 12]].concat()
    );
    check_a_deletion_spreads(&nodes).await;
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn without_info_a_new_connection_trusts_no_earlier_proof() {
    let (authority, holder) = (Authority::new(), Holder::new());
    let redis = RedisNode::server(&authority, "", "rename-command CONFIG \"\"").await;
    let url = format!("rediss://postern:canary@127.0.0.1:{}/1", redis.port);
    let mut nodes = two_nodes(&url, &authority).await;
    let proof = use_proof(&nodes, &holder, 1).await;
    redis.run::<()>("CLIENT KILL USER postern");
    for rig in &nodes {
        let _ = rig.tick().await;
        rig.tick().await.unwrap();
    }
    assert_contains(&holder.presenting(&nodes[1], &proof).await.outcome(), TOO_OLD);
    use_proof(&nodes, &holder, 2).await;
    assert_eq!(quota_left(&nodes[1]).await, "16");
    check_a_deletion_spreads(&nodes).await;

    nodes[0].home.write("client.key", authority.issue_client(|_| {}).1);
    assert_contains(&nodes[0].try_restart().await.unwrap_err(), "client.key its unencrypted key");
}
