//! The tower layer, in an axum service.

use std::net::SocketAddr;

use axum::extract::Request;
use axum::{Extension, Router, routing};
use postern::{Caller, GuardLayer};
use tokio::net::TcpListener;

use super::rig::*;

async fn describe(Extension(caller): Extension<Caller>, request: Request) -> String {
    let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap());
    let (alias, policies, team) =
        (caller.alias(), caller.policies(), caller.claim("org.team").unwrap());
    assert_eq!([header("x-auth-request-user"), header("x_auth_request_email")], [None; 2]);
    format!(
        "{alias} {policies:?} {team} {} {:?} {:?}",
        request.uri(),
        header("x-user"),
        header("authorization")
    )
}

#[tokio::test]
async fn the_layer_guards_a_service_as_the_gateway_would() {
    let rig = Rig::stopped().await;
    let changes = json!({"strip_auth_data": true, "auth": {"use_param": true, "param_name": "t"}, "proxy": {"target_url": null}});
    rig.api(&patched(
        versioned(json!({"global_headers": {"X-User": "$tyk_context.jwt_claims_sub"}})),
        changes,
    ));
    rig.policies(json!({"all": patched(allowing("/items", &["GET"]), json!({"quota_max": 2}))}));
    let layer =
        GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await.unwrap();
    let app = Router::new().route("/{*path}", routing::get(describe)).layer(layer);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let http = Http::to(listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());

    let token = token(json!({"exp": null, "org": {"team": "red"}}));
    let reply = http
        .get(&format!("/orders/items?t={token}&a=1"))
        .bearer("x")
        .header("x-user", "forged")
        .header("x-auth-request-user", "root")
        .header("x_auth_request_email", "root@example.com")
        .await;
    assert_eq!(reply.body, r#"alice ["all"] "red" /orders/items?a=1 Some("alice") None"#);
    assert_eq!(reply.header("x-ratelimit-remaining"), "1");
    assert_eq!(http.get("/orders/items").await.outcome(), NO_TOKEN);
    for (path, expected) in [
        ("/orders/admin", DISALLOWED),
        ("/orders/admin/../items", "400 Request path is not acceptable"),
        ("/unguarded", "404"),
        ("/orders/items", "200"),
        ("/orders/items", QUOTA_EXCEEDED),
    ] {
        assert_eq!(http.get(path).bearer(&token).await.outcome(), expected);
    }
}

#[tokio::test]
async fn the_layer_knows_the_clients_address_only_from_the_server() {
    async fn address(request: Request) -> String {
        request.headers()["x-from"].to_str().unwrap().to_owned()
    }
    let rig = Rig::stopped().await;
    let headers = json!({"global_headers": {"X-From": "at $tyk_context.remote_addr"}});
    rig.api(&patched(versioned(headers), json!({"enable_context_vars": true})));
    rig.policies(json!({"all": allowing("/items", &["GET"])}));
    let layer =
        GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await.unwrap();
    let app = Router::new().route("/{*path}", routing::get(address)).layer(layer);
    let peer: SocketAddr = "192.0.2.7:4000".parse().unwrap();
    let token = token(json!({"exp": null}));

    for (app, has_connect_info, expected) in [
        (app.clone(), true, "at 127.0.0.1"),
        (app.clone().layer(Extension(peer)), false, "at 192.0.2.7"),
        (app, false, "at "),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let http = Http::to(listener.local_addr().unwrap());
        if has_connect_info {
            let service = app.into_make_service_with_connect_info::<SocketAddr>();
            tokio::spawn(axum::serve(listener, service).into_future());
        } else {
            tokio::spawn(axum::serve(listener, app).into_future());
        }
        let request = http.get("/orders/items").bearer(&token);
        assert_eq!(request.header("x-forwarded-for", "203.0.113.9").await.body, expected);
    }
}

#[tokio::test]
async fn the_examples_files_load_and_a_fault_is_an_error() {
    let files = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/guarded_service");
    GuardLayer::load(files.join("orders.yaml"), files.join("policies.json")).await.unwrap();
    let fault = GuardLayer::load(files.join("policies.json"), files.join("policies.json"))
        .await
        .unwrap_err();
    assert_contains(&fault.to_string(), "it has neither api_id nor x-tyk-api-gateway");
}
