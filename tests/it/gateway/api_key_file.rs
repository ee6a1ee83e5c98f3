//! The file in which a gateway without a database keeps API keys.

use super::api_keys::{by_key, delete, issue, session};
use super::rig::*;

pub const FILE: &str = "data/gateway-api-keys.jsonl";
const UNAVAILABLE: &str = "503 API keys are unavailable";

/// Another node, with the same `data_dir`.
async fn beside(rig: &Rig) -> Rig {
    let mut other = Rig::stopped().await;
    other.api(&by_key(json!({})));
    let own = other.home.read("postern.toml");
    other.home.write("postern.toml", format!("data_dir = {:?}\n{own}", rig.home.path("data")));
    other.restart().await;
    other
}

#[tokio::test]
async fn another_node_follows_additions_and_deletions() {
    let one = Rig::serving(by_key(json!({}))).await;
    let two = beside(&one).await;
    let requests = [&one, &two].repeat(4).into_iter();
    let requests = requests.map(|rig| rig.control("POST", "/tyk/keys").json(&session(json!({}))));
    let keys: Vec<Value> = race(requests).await.iter().map(|reply| reply.ok()).collect();
    let keys: Vec<&str> = keys.iter().map(|created| created["key"].as_str().unwrap()).collect();
    two.tick().await.unwrap();
    for key in &keys {
        two.call(key).await.ok();
    }
    delete(&one, keys[0]).await;
    two.tick().await.unwrap();
    assert_eq!(two.outcome(keys[0]).await, API_DISALLOWED);
    #[cfg(unix)]
    {
        let permissions = one.home.path(FILE).metadata().unwrap().permissions();
        assert_eq!(std::os::unix::fs::PermissionsExt::mode(&permissions) & 0o777, 0o600);
    }
}

#[tokio::test]
async fn a_write_that_a_crash_cut_short_counts_for_nothing() {
    let mut rig = Rig::serving(by_key(json!({}))).await;
    let kept = issue(&rig, json!({})).await;
    let hash = rig.control("GET", "/tyk/keys").await.ok()["keys"][0].clone();
    let first_of_two = json!({"change": {"delete": hash}, "continues": true});
    rig.home.write(FILE, format!("{}{first_of_two}\n{{\"chan", rig.home.read(FILE)));
    rig.restart().await;
    rig.call(&kept).await.ok();
    let later = issue(&rig, json!({})).await;
    rig.restart().await;
    rig.call(&kept).await.ok();
    rig.call(&later).await.ok();
}

#[tokio::test]
async fn a_store_that_cannot_be_read_refuses_everyone_after_a_minute() {
    let mut rig = Rig::serving(by_key(json!({}))).await;
    let key = issue(&rig, json!({})).await;
    let whole = rig.home.read(FILE);
    rig.home.write(FILE, format!("{whole}nonsense\n"));
    rig.pass(59);
    assert_contains(&rig.tick().await.unwrap_err(), "is damaged");
    rig.call(&key).await.ok();
    rig.control("DELETE", &format!("/tyk/keys/{key}")).await.assert_status(503);
    rig.pass(1);
    assert_eq!(rig.outcome(&key).await, UNAVAILABLE);
    rig.get("/ready").await.assert_status(503);
    rig.restart().await;
    assert_eq!(rig.outcome(&key).await, UNAVAILABLE);
    rig.home.write(FILE, whole);
    rig.tick().await.unwrap();
    rig.call(&key).await.ok();
}

#[tokio::test]
async fn a_long_file_is_read_in_pages_and_shortened_without_losing_a_key() {
    let one = Rig::serving(by_key(json!({}))).await;
    let kept = issue(&one, json!({})).await;
    let whole = one.home.read(FILE);
    let line = format!("{}\n", whole.lines().last().unwrap());
    let deleted = issue(&one, json!({})).await;
    one.home.write(FILE, one.home.read(FILE) + &line.repeat(1100));
    let two = beside(&one).await;
    two.call(&deleted).await.ok();
    delete(&one, &deleted).await;
    assert_eq!(one.home.read(FILE).lines().count(), 4);
    two.tick().await.unwrap();
    two.call(&kept).await.ok();
    assert_eq!(two.outcome(&deleted).await, API_DISALLOWED);
}
