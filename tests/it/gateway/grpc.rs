//! A refused gRPC caller gets a gRPC status.

use axum::Router;
use axum::body::Body;
use postern::GuardLayer;
use tokio::net::TcpStream;
use tower::ServiceExt;

use super::forward_auth::{ASKED, question};
use super::listeners::add_api;
use super::rig::*;

/// The code and the message of a response that ends with its headers.
async fn status_of(rig: &Rig, path: &str, token: &str) -> String {
    let stream = TcpStream::connect(rig.http().address).await.unwrap();
    let (mut client, connection) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    let request = http::Request::post(format!("http://api.example{path}"))
        .header("content-type", "application/grpc+proto")
        .header("authorization", token);
    let response = client.send_request(request.body(()).unwrap(), true).unwrap().0.await.unwrap();
    let Some(code) = response.headers().get("grpc-status") else { return "proxied".into() };
    assert!(response.status() == 200 && response.body().is_end_stream());
    assert_eq!(response.headers()["content-type"], "application/grpc");
    format!("{} {}", code.to_str().unwrap(), response.headers()["grpc-message"].to_str().unwrap())
}

#[tokio::test]
async fn each_refusal_has_its_code_and_the_log_has_its_http_status() {
    let mut rig = Rig::stopped().await;
    rig.api(&oas(json!({"allowedIssuers": ["ours"]})));
    rig.policies(json!({"all": patched(allowing("/Shop", &["POST"]), json!({"quota_max": 1}))}));
    let hidden = json!({"4xx": [{"response": {"status_code": 418}}]});
    add_api(&rig, "blocked", json!({"blacklisted_ips": ["127.0.0.1"], "error_overrides": hidden}));
    add_api(&rig, "rated", json!({"global_rate_limit": {"rate": 1, "per": 60}}));
    add_api(
        &rig,
        "slow",
        json!({"version_data": {"versions": {"Default": {"global_enforce_timeout": "20ms"}}}}),
    );
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    add_api(&rig, "down", json!({"proxy": {"target_url": format!("h2c://{closed}")}}));
    rig.restart().await;
    let of = |issuer: &str| token(json!({"iss": issuer}));
    let wrong_issuer = "16 Key not authorized: invalid issuer claim: ";
    for (path, token, expected) in [
        ("/orders/Shop/Buy", String::new(), "16 Authorization field missing"),
        ("/orders/Shop/Buy", "forged".into(), "16 Key not authorized"),
        ("/orders/Shop/Buy", of("é\r\n100%"), &format!("{wrong_issuer}%C3%A9%0D%0A100%25")),
        ("/orders/Admin/Erase", of("ours"), "7 Access to this resource has been disallowed"),
        ("/orders/Shop/Buy", of("ours"), "proxied"),
        ("/orders/Shop/Buy", of("ours"), "8 Quota exceeded"),
        ("/rated/a", String::new(), "proxied"),
        ("/rated/a", String::new(), "8 API Rate Limit Exceeded"),
        ("/blocked/a", String::new(), "7 access from this IP has been disallowed"),
        ("/nowhere/a", String::new(), "12 Not Found"),
        ("/orders/a%5Cb", String::new(), "3 Request path is not acceptable"),
        ("/slow/stall", String::new(), "4 Upstream service reached hard timeout."),
        ("/down/a", String::new(), "14 There was a problem proxying the request"),
    ] {
        assert_eq!(status_of(&rig, path, &token).await, expected);
    }
    let long = status_of(&rig, "/orders/Shop/Buy", &of(&"a".repeat(5000))).await;
    assert_eq!(long.len(), "16 ".len() + 1024);
    let record = rig.access_records().await.remove(0);
    assert_eq!([&record["status"], &record["outcome"]], [&json!(400), &json!("no_token")]);
}

#[tokio::test]
async fn grpc_web_and_the_layer_get_one_but_a_proxy_that_asks_does_not() {
    let rig = Rig::start(classic(json!({"CORS": {"enable": true}})), json!({}), ASKED).await;
    let web = "application/grpc-web-text";
    let reply =
        rig.http().post("/orders/a").header("origin", "https://app.example").body(web, "").await;
    let answer = [reply.header("grpc-status"), reply.header("content-type"), reply.body.as_str()];
    assert_eq!((reply.status, answer), (200, ["16", web, ""]));
    assert_contains(reply.header("access-control-expose-headers"), "grpc-status, grpc-message");
    assert_eq!(rig.http().post("/orders/a").body("application/grpc", "").await.outcome(), NO_TOKEN);
    let asked = question(&rig, "/auth", "POST", "/orders/a").header("content-type", web);
    assert_eq!(asked.await.outcome(), NO_TOKEN);

    let layer = GuardLayer::load(rig.home.path("apps"), rig.home.path("policies.json")).await;
    let app: Router = Router::new().fallback(async || "served").layer(layer.unwrap());
    let request = http::Request::post("/orders/a").version(http::Version::HTTP_2);
    let request = request.header("content-type", "application/grpc").body(Body::empty());
    assert_eq!(app.oneshot(request.unwrap()).await.unwrap().headers()["grpc-status"], "16");
}
