//! What a listener cannot do is said at load, and is not done there.

use axum::{Router, routing};
use postern::GuardLayer;
use tokio::net::TcpListener;

use super::forward_auth::{ASKED, question};
use super::rig::*;

/// A service behind the tower layer, which knows its callers' addresses only if `has_addresses`.
pub async fn guarded(rig: &Rig, has_addresses: bool) -> Http {
    let layer = GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await;
    let app = Router::new()
        .route("/orders/missing", routing::any(async || (http::StatusCode::NOT_FOUND, "no order")))
        .route("/{*path}", routing::any(async || "served"))
        .layer(layer.unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let http = Http::to(listener.local_addr().unwrap());
    if has_addresses {
        let service = app.into_make_service_with_connect_info::<std::net::SocketAddr>();
        tokio::spawn(axum::serve(listener, service).into_future());
    } else {
        tokio::spawn(axum::serve(listener, app).into_future());
    }
    http
}

/// The layer and the commands run on the system's clock.
pub fn lasting() -> String {
    token(json!({"exp": null}))
}

/// The warnings of `postern check` that a setting is ignored, each as `field: message`.
pub async fn ignored(rig: &Rig) -> Vec<String> {
    let report = rig.home.run("check --json").await.json();
    let warnings = report["gateway"]["warnings"].as_array().unwrap().iter();
    let ignored = warnings.filter(|warning| warning["ignored"].as_bool().unwrap());
    ignored.map(|it| format!("{}: {}", it.text("field"), it.text("message"))).collect()
}

/// A keyless API at `/ID/`.
pub fn add_api(rig: &Rig, id: &str, changes: Value) {
    let own = json!({"api_id": id, "proxy": {"listen_path": format!("/{id}/")}});
    rig.write(&format!("apps/{id}.json"), &patched(keyless(own), changes));
}

#[tokio::test]
async fn a_protection_that_a_listener_cannot_enforce_fails_the_load() {
    let mut rig = Rig::stopped().await;
    let (certificate, key) = Authority::new().issue(&["localhost"]);
    rig.home.write("cert.pem", &certificate);
    rig.home.write("key.pem", key);
    let demand = json!({"use_mutual_tls_auth": true, "client_certificates": [certificate]});
    add_api(&rig, "partners", demand);
    let tls = "tls = {cert_file = 'cert.pem', key_file = 'key.pem'}\n";
    for (toml, cause, fix) in [
        (String::new(), "the gateway has no TLS", "add [gateway.tls]"),
        (
            format!("{tls}{ASKED}"),
            "forward authentication does not see the caller's TLS connection",
            "list only the other APIs in gateway.forward_auth.apis",
        ),
    ] {
        rig.configure(&toml);
        assert_contains(
            &rig.try_restart().await.unwrap_err(),
            &format!(
                "use_mutual_tls_auth: {cause}, so it cannot enforce client certificates; {fix}"
            ),
        );
    }
    let fault = GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await;
    assert_contains(&fault.unwrap_err().to_string(), "use_mutual_tls_auth: the tower layer does");

    rig.configure(&format!("{tls}{ASKED}forward_auth.apis = ['orders']"));
    rig.restart().await;
    question(&rig, "/auth", "GET", "/orders/items").bearer(&alice()).await.assert_status(200);
    for route in ["/auth", "/auth/api/partners"] {
        question(&rig, route, "GET", "/partners/items").await.assert_status(404);
    }
}

#[tokio::test]
async fn any_other_feature_loads_with_a_warning_and_does_not_run_there() {
    let version = json!({"global_enforce_timeout": "5s", "global_response_headers": {"X-A": "1"}});
    let api = patched(versioned(version), json!({"CORS": {"enable": true}}));
    let rig = Rig::start(api, json!({}), ASKED).await;
    let warnings = ignored(&rig).await;
    assert_eq!(warnings.len(), 3, "{warnings:?}");
    for warning in [
        "CORS: forward authentication cannot answer with a 2xx status of its own, so it ignores CORS",
        "global_enforce_timeout: forward authentication does not connect to the upstream",
        "global_response_headers.X-A: forward authentication does not see the upstream's response",
    ] {
        assert_contains(&warnings.join("\n"), warning);
    }
    let preflight = question(&rig, "/auth", "OPTIONS", "/orders/items")
        .header("origin", "https://app.example")
        .header("access-control-request-method", "GET")
        .await;
    assert_eq!(preflight.outcome(), NO_TOKEN);
    assert_eq!(preflight.header("access-control-allow-origin"), "*");
    assert_eq!(rig.call(&alice()).await.header("x-a"), "1");

    rig.configure(&format!("{ASKED}forward_auth.apis = ['gone']"));
    assert_eq!(
        ignored(&rig).await,
        [r#"gateway.forward_auth.apis: no active API has the id "gone"; correct it, or remove it"#]
    );
    rig.api(&classic(json!({"proxy": {"target_url": null}})));
    rig.home.run("check").await.assert_failed("proxy.target_url: it is missing");
}
