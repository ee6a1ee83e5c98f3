//! The gateway's own credentials for an upstream.

use super::backend::*;
use super::rig::*;

const FAILED: &str = "502 There was a problem proxying the request";

fn with_oauth(url: &str) -> Value {
    let grant = json!({"client_id": "gate way", "client_secret": "canary", "token_url": url, "scopes": ["a", "b"]});
    let oauth = json!({"enabled": true, "allowed_authorize_types": ["clientCredentials"], "client_credentials": grant});
    keyless(json!({"upstream_auth": {"enabled": true, "oauth": oauth}}))
}

async fn sent(rig: &Rig, header: &str) -> Value {
    rig.get("/orders/items").header("authorization", "own").await.ok()["headers"][header].clone()
}

#[tokio::test]
async fn basic_credentials_replace_the_callers_and_are_never_shown() {
    let basic = json!({"enabled": true, "username": "gateway", "password": "canary"});
    let expected = format!("Basic {}", base64("gateway:canary"));
    let rig =
        Rig::serving(keyless(json!({"upstream_auth": {"enabled": true, "basic_auth": basic}})))
            .await;
    assert_eq!(sent(&rig, "authorization").await, expected);
    rig.http().request("TRACE", "/orders/items").await.assert_status(405);
    let explained = printed(&rig, "explain GET /orders/items").await;
    assert_contains(&explained, "a user name and password, in the header authorization");
    assert!(!explained.contains("canary") && !explained.contains(&expected));

    let named = patched(basic, json!({"header": {"enabled": true, "name": "X-Gateway"}}));
    rig.switch_to(open_oas(json!({"authentication": {"enabled": true, "basicAuth": named}}))).await;
    let headers =
        rig.get("/orders/items").header("x_gateway", "forged").await.ok()["headers"].clone();
    assert_eq!((&headers["x-gateway"], &headers["x_gateway"]), (&json!(expected), &Value::Null));
    assert_eq!(sent(&rig, "authorization").await, "own");
}

#[tokio::test]
async fn a_token_is_fetched_once_and_replaced_before_it_expires_or_after_a_401() {
    let issuer = Mock::start().await;
    let issue =
        |token: &str| issuer.json("/token", &json!({"access_token": token, "expires_in": 300}));
    let backend = Backend::start("a");
    let api = patched(with_oauth(&issue("one")), json!({"proxy": {"target_url": backend.url()}}));
    let rig = Rig::serving(api).await;
    let carried = async || {
        rig.get("/orders/items").await;
        let request = backend.requests().pop().unwrap();
        request
            .lines()
            .find_map(|line| line.strip_prefix("authorization: Bearer "))
            .unwrap()
            .to_owned()
    };
    assert_contains(&printed(&rig, "explain GET /orders/items").await, "an OAuth token");
    assert!(issuer.requests().is_empty());

    assert!(race(vec![rig.get("/orders/items"); 20]).await.iter().all(|reply| reply.status == 200));
    let fetches = issuer.requests();
    assert_eq!(fetches.len(), 1);
    assert_eq!(fetches[0].body(), "grant_type=client_credentials&scope=a+b");
    assert_eq!(
        fetches[0].headers()["authorization"],
        format!("Basic {}", base64("gate+way:canary"))
    );

    issue("two");
    rig.pass(269);
    assert_eq!(carried().await, "one");
    rig.pass(1);
    assert_eq!(carried().await, "two");

    issue("three");
    backend.behave(Manner::Status(401));
    assert_eq!([carried().await, carried().await], ["two"; 2], "at most one fetch a second");
    backend.behave(Manner::Answers);
    rig.pass(1);
    assert_eq!(carried().await, "three");

    issuer.answer("/token", 500, &[], "");
    rig.pass(299);
    assert_eq!(carried().await, "three", "it serves while it cannot be replaced");
    rig.pass(1);
    assert_eq!(rig.get("/orders/items").await.outcome(), FAILED);
}

#[tokio::test]
async fn the_password_grant() {
    let issuer = Mock::start().await;
    let url = issuer.json("/token", &json!({"access_token": "one", "expires_in": "60"}));
    let grant = json!({"clientId": "gateway", "username": "u", "password": "p&q", "tokenUrl": url});
    let oauth = json!({"enabled": true, "allowedAuthorizeTypes": ["password"], "password": grant});
    let rig =
        Rig::serving(open_oas(json!({"authentication": {"enabled": true, "oauth": oauth}}))).await;
    assert_eq!(sent(&rig, "authorization").await, "Bearer one");
    assert_eq!(
        issuer.requests()[0].body(),
        "grant_type=password&username=u&password=p%26q&client_id=gateway"
    );
}

#[tokio::test]
async fn without_a_token_nothing_is_sent() {
    let issuer = Mock::start().await;
    let mut rig = Rig::serving(with_oauth(&issuer.answer("/refuses", 401, &[], "canary"))).await;
    for _ in 0..3 {
        assert_eq!(rig.get("/orders/items").await.outcome(), FAILED);
    }
    let fetches = issuer.requests();
    assert_eq!(fetches.len(), 2);
    assert!(fetches[1].body().ends_with("&client_id=gate+way&client_secret=canary"));

    rig.switch_to(with_oauth(&issuer.json("/odd", &json!({"access_token": "a\r\nb"})))).await;
    assert_eq!(rig.get("/orders/items").await.outcome(), FAILED);

    let version =
        json!({"version_data": {"versions": {"Default": {"global_enforce_timeout": "300ms"}}}});
    rig.switch_to(patched(with_oauth(&issuer.hang("/hangs")), version)).await;
    assert!(race(vec![rig.get("/orders/items"); 10]).await.iter().all(|it| it.outcome() == FAILED));
    assert_eq!((issuer.requests().len(), rig.upstream.requests()), (4, 0));
    let records = rig.access_records().await;
    assert!(records.iter().all(|record| record["outcome"] == "no_upstream_token"));
    assert!(!json!(records).to_string().contains("canary"));
}

#[tokio::test]
async fn they_go_with_neither_a_rewrite_to_another_host_nor_a_preflight() {
    let other = Backend::start("b");
    let rewrite = |path: &str, to: String| json!({"path": path, "method": "GET", "match_pattern": ".*", "rewrite_to": to});
    let rewrites =
        [rewrite("/away", other.url() + "/x"), rewrite("/home", "http://{upstream}/x".into())];
    let basic = json!({"enabled": true, "username": "gateway", "password": "canary"});
    let changes = json!({
        "use_keyless": true,
        "enable_jwt": null,
        "upstream_auth": {"enabled": true, "basic_auth": basic},
        "CORS": {"options_passthrough": true},
    });
    let rig = Rig::serving(patched(with_paths(json!({"url_rewrites": rewrites})), changes)).await;
    assert!(rig.get("/orders/home").await.ok()["headers"]["authorization"].is_string());
    assert_eq!(rig.get("/orders/away").await.body, "b");
    assert!(!other.requests()[0].contains("authorization"));

    let preflight =
        rig.http().request("OPTIONS", "/orders/items").header("origin", "https://a.test");
    let seen = preflight.header("access-control-request-method", "GET").await.ok();
    assert_eq!(
        (&seen["method"], &seen["headers"]["authorization"]),
        (&json!("OPTIONS"), &Value::Null)
    );
}

#[tokio::test]
async fn a_reload_that_would_lose_a_setting_in_use_fails_though_a_start_does_without_it() {
    let mut rig = Rig::stopped().await;
    let path = rig.home.path("secret");
    let reference = format!("file://{}", path.display());
    let basic = json!({"enabled": true, "username": "gateway", "password": reference});
    let (certificate, key) = Authority::new().issue(&["gateway"]);
    let url = rig.filled("http://{upstream}");
    for (changes, secret, field) in [
        (
            json!({"upstream_auth": {"enabled": true, "basic_auth": basic}}),
            "canary".into(),
            "password",
        ),
        (json!({"proxy": {"transport": {"proxy_url": reference}}}), url.clone(), "proxy_url"),
        (
            json!({"upstream_certificates": {"*": "secret"}}),
            certificate + &key,
            "upstream_certificates",
        ),
        (
            json!({"proxy": {"enable_load_balancing": true, "target_list": [reference]}}),
            url,
            "target_list",
        ),
    ] {
        let api = keyless(changes);
        rig.api(&api);
        rig.restart().await;
        rig.reload().await.unwrap();

        rig.home.write("secret", secret);
        rig.reload().await.unwrap();
        std::fs::remove_file(&path).unwrap();
        let fault = rig.fault_of(api).await;
        assert_contains(&fault, field);
        assert_contains(&fault, "the API is using this");
        let other = keyless(json!({"api_id": "other", "proxy": {"listen_path": "/other/"}}));
        rig.control("POST", "/tyk/apis").json(&other).await.assert_status(400);
        rig.switch_to(keyless(json!({}))).await;
    }
}
