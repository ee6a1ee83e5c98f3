//! Managing API keys: by command, through the admin API and in the console, in the database and in a file.

mod api;
mod commands;
mod console;
mod import;
mod storage;

use aws_lc_rs::digest::{SHA256, digest};

use crate::console_gateway::fixture::*;

const POLICIES: &str = r#"{
    "gold": {"org_id": "acme", "name": "Gold", "partitions": {"acl": true}, "access_rights": {"orders": {}}},
    "silver": {"org_id": "acme", "partitions": {"acl": true}, "access_rights": {"orders": {}}},
    "trial": {"org_id": "acme", "key_expires_in": 3600, "access_rights": {"orders": {}}}
}"#;
const GATEWAY: &str = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'";

/// Writes the API `orders`, which takes keys, and its policies.
fn write_files(home: &Home, upstream: &Mock) {
    let proxy = json!({"listen_path": "/orders/", "target_url": upstream.url(""), "strip_listen_path": true});
    let api =
        json!({"api_id": "orders", "org_id": "acme", "use_standard_auth": true, "proxy": proxy});
    home.write("apps/orders.json", api.to_string());
    home.write("policies.json", POLICIES);
}

/// With an administrator at the console.
async fn administered() -> GatewayConsole {
    let console = GatewayConsole::empty().await;
    write_files(&console.postern.home, &console.upstream);
    console.postern.reload().await.unwrap();
    console
}

async fn served() -> (Postern, Mock) {
    let (mut postern, upstream) = (Postern::stopped().await, Mock::start().await);
    upstream.json("/items", &json!([]));
    write_files(&postern.home, &upstream);
    postern.configure(GATEWAY);
    postern.restart().await;
    (postern, upstream)
}

async fn status_with(gateway: Http, key: &str) -> u16 {
    gateway.get("/orders/items").header("authorization", key).await.status
}

/// The new key's id, and the key.
async fn add_key(postern: &Postern, options: &str) -> (String, String) {
    let added = postern.run(&format!("api-key add --json {options}")).await.json();
    (added.text("id").into(), added.text("key").into())
}

async fn listed(home: &Home) -> Vec<Value> {
    home.run("api-key list --json").await.json().as_array().unwrap().clone()
}

fn sha256(text: &str) -> String {
    digest(&SHA256, text.as_bytes()).as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Neither the key, nor a hash against which guesses could be tested.
#[track_caller]
fn assert_hides(text: &str, key: &str) {
    for secret in [key.to_owned(), sha256(key), sha256(&format!("acme{key}"))] {
        assert!(!text.contains(secret.get(..16).unwrap_or(&secret)), "{secret} is in {text}");
    }
}
