//! Definitions and policies in the database.

mod isolation;
mod moving;
mod nodes;
mod revisions;

use crate::console_gateway::fixture::*;

const STORED: &str = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\nsecret = 'control'\nsource = 'database'";

/// With `orders` and the policy `all`, imported from the folder `in` as revision 1.
async fn with_orders(toml: &str) -> GatewayConsole {
    let console = GatewayConsole::start(&format!("{STORED}\n{toml}")).await;
    write(&console, "in/orders.json", &classic(json!({})));
    console.postern.home.write(ALL.0, ALL.1);
    console.postern.run("api import in --policies policies.json").await.ok();
    console
}

fn filled(console: &GatewayConsole, content: &Value) -> Value {
    serde_json::from_str(&content.to_string().replace("{upstream}", &console.upstream.url("")))
        .unwrap()
}

fn write(console: &GatewayConsole, name: &str, content: &Value) {
    console.postern.home.write(name, filled(console, content).to_string());
}

/// An API at `/ID/` that anyone may call.
fn keyless(id: &str) -> Value {
    let proxy = json!({"listen_path": format!("/{id}/"), "target_url": "{upstream}", "strip_listen_path": true});
    json!({"api_id": id, "use_keyless": true, "proxy": proxy})
}

fn control(node: &Postern, method: &str, path: &str) -> Request {
    node.gateway().request(method, &format!("/tyk/{path}")).header("x-tyk-authorization", "control")
}

async fn status_at(node: &Postern, api: &str) -> u16 {
    node.gateway().get(&format!("/{api}/items")).await.status
}

/// Each record's `id`, with its `action` if it has one.
fn ids(records: &Value) -> Vec<String> {
    let name = |it: &Value| match it["action"].as_str() {
        Some(action) => format!("{action} {}", it.text("id")),
        None => it.text("id").to_owned(),
    };
    records.as_array().unwrap().iter().map(name).collect()
}
