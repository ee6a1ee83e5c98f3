//! Paths that a later API shortens, and other names of an API's upstream.

use super::inheritance::{api, base_of, serving};
use super::rewrites::{assert_sent, get, rewrite};
use super::rig::*;

fn open(id: &str, changes: Value) -> Value {
    keyless(patched(api(id), changes))
}

/// It asks for a token for a part of the upstream of `orders`.
fn vault() -> Value {
    classic(json!({"api_id": "vault", "proxy": {"listen_path": "/orders/vault/"}}))
}

#[tokio::test]
async fn no_later_listen_path_hides_a_blocked_path_or_a_nested_api() {
    let lists = json!({
        "black_list": [get("^/admin"), json!({"path": "^/root", "method": "DELETE"})],
        "url_rewrites": [
            rewrite("named", "tyk://the-stock/$1"),
            rewrite("drop", "tyk://stock/$1?method=DELETE"),
        ],
    });
    let to = |id: &str| json!({"internal": true, "proxy": {"target_url": format!("tyk://{id}")}});
    let outer = patched(with_paths(lists), json!({"proxy": {"target_url": "tyk://stock"}}));
    let apis = [
        keyless(outer),
        vault(),
        open("stock", to("depot").with(json!({"name": "The Stock"}))),
        open("depot", base_of(&["shelf"])),
        open("shelf", json!({"internal": true})),
    ];
    let rig = serving(&apis, "").await;
    let rows = [
        ("/orders/stock/depot/shelf/items?v=shelf", "/items?v=shelf"),
        ("/orders/stock/vault/a", FORBIDDEN),
        ("/orders/depot/vault/a", FORBIDDEN),
        ("/orders/depot/admin", FORBIDDEN),
        ("/orders/stock/depot/admin", FORBIDDEN),
        ("/orders/shelf/admin?v=shelf", FORBIDDEN),
        ("/orders/named/items", "/items"),
        ("/orders/named/admin", FORBIDDEN),
        ("/orders/named/depot/admin", FORBIDDEN),
        ("/orders/drop/items", "/items"),
        ("/orders/drop/root", FORBIDDEN),
    ];
    assert_sent(&rig, None, &rows).await;
}

#[tokio::test]
async fn no_version_leads_around_an_api_below_its_base() {
    let apis = [
        open("orders", base_of(&["stock"])),
        vault(),
        open("stock", json!({"internal": true})),
        open("front", json!({"proxy": {"target_url": "tyk://orders"}})),
    ];
    let rig = serving(&apis, "").await;
    let rows = [
        ("/orders/stock/items?v=stock", "/items?v=stock"),
        ("/front/items?v=stock", "/items?v=stock"),
        ("/orders/stock/vault/a?v=stock", FORBIDDEN),
        ("/front/vault/a?v=stock", FORBIDDEN),
    ];
    assert_sent(&rig, None, &rows).await;
}
