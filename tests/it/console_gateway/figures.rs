//! Each request is counted as what it was, and quota use is as it is now.

use super::fixture::*;

const GATEWAY: &str = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\nsecret = 'control'";

fn keyless(id: &str, target: &str, lists: Value) -> Value {
    let proxy =
        json!({"listen_path": format!("/{id}/"), "target_url": target, "strip_listen_path": true});
    let version = json!({"use_extended_paths": true, "extended_paths": lists});
    let versions = json!({"not_versioned": true, "versions": {"a": version}});
    json!({"api_id": id, "use_keyless": true, "proxy": proxy, "version_data": versions})
}

async fn load(console: &GatewayConsole, apis: &[Value]) {
    for api in apis {
        let text = api.to_string().replace("{upstream}", &console.upstream.url(""));
        console.postern.home.write(&format!("apps/{}.json", api.text("api_id")), text);
    }
    console.load(&[ALL]).await;
}

async fn figures(console: &GatewayConsole, api: &str) -> Value {
    let query = if api.is_empty() { String::new() } else { format!("?api={api}") };
    console.api("GET", &format!("gateway/traffic{query}")).await.ok()
}

#[tokio::test]
async fn only_what_passed_is_admitted_and_only_what_broke_a_rule_is_refused() {
    let mut console = GatewayConsole::start(GATEWAY).await;
    let app = format!(
        "{GATEWAY}\nforward_auth.listen = '127.0.0.1:0'
         [[gateway.browser_apps]]\napi = 'orders'\nurl = 'https://api.example/orders/'
         issuer = {:?}\nclient_id = 'shop'\nclient_secret = {:?}",
        console.postern.issuer,
        secret_of("shop")
    );
    let reply = json!({"GET": {"action": "reply", "code": 200, "data": "mock"}});
    let lists =
        json!({"ignored": [{"path": "/mock", "method_actions": reply}], "cache": ["/items"]});
    let cors = json!({"enable": true, "allowed_origins": ["https://app.example"]});
    let shop = keyless("shop", "{upstream}", lists)
        .with(json!({"CORS": cors, "cache_options": {"enable_cache": true, "cache_timeout": 60}}));
    let passing = keyless("passing", "{upstream}", json!({}))
        .with(json!({"CORS": cors.clone().with(json!({"options_passthrough": true}))}));
    // It accepts, and hangs up.
    let broken = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let down = keyless("down", &format!("http://{}", broken.local_addr().unwrap()), json!({}));
    tokio::spawn(async move { while broken.accept().await.is_ok() {} });
    let jwks = json!([{"url": console.postern.endpoint("jwks_uri").await}]);
    let orders =
        classic(json!({"jwt_source": "", "jwt_signing_method": "rsa", "jwt_jwks_uris": jwks}));
    load(&console, &[shop, passing, down, orders]).await;
    console.postern.configure(&format!("{app}\n{}", cast()));
    console.postern.restart().await;
    console.upstream.answer("/fault", 500, &[], "");

    let gateway = console.postern.gateway();
    for (path, status) in [
        ("/shop/items", 200),
        ("/shop/items", 200),
        ("/shop/mock", 200),
        ("/shop/fault", 500),
        ("/down/items", 502),
        ("/orders/items", 401),
    ] {
        gateway.get(path).await.assert_status(status);
    }
    for path in ["/shop/items", "/passing/items"] {
        let preflight = gateway.request("OPTIONS", path).header("origin", "https://app.example");
        assert!(preflight.header("access-control-request-method", "GET").await.status < 300);
    }
    let page = gateway.get("/orders/").header("host", "api.example").header("accept", "text/html");
    page.header("sec-fetch-mode", "navigate").await.assert_status(303);
    for (target, status) in [("/shop/items", 200), ("/shop/mock", 403)] {
        let proxy = Http::to(console.postern.server().forward_auth_address().unwrap());
        let question = proxy.get("/auth").header("x-forwarded-method", "GET");
        let question = question.header("x-forwarded-host", "api.example");
        question.header("x-forwarded-uri", target).await.assert_status(status);
    }

    let all = figures(&console, "").await;
    let expected = json!([
        {"api": "shop", "admitted": 4, "refused": 1, "failed": 1, "other": 1},
        {"api": "orders", "admitted": 0, "refused": 1, "other": 1},
        {"api": "down", "admitted": 0, "refused": 0, "failed": 1},
        {"api": "passing", "admitted": 0, "refused": 0, "other": 1},
    ]);
    assert_eq!(all["apis"], expected);
    let outcomes = |list: &str| -> Vec<String> {
        all[list].as_array().unwrap().iter().map(|it| it.text("outcome").into()).collect()
    };
    assert_eq!(outcomes("outcomes"), ["no_session", "not_for_listener"]);
    assert_eq!(outcomes("failures"), ["upstream_error", "upstream_failed"]);
    let answers = ["preflight", "admitted", "cached", "mocked", "proxied", "sign_in"];
    assert_eq!(outcomes("answers"), answers);
    let page = console.open("/gateway/traffic").await;
    assert_contains(&page.body, "4 admitted, 2 refused, 2 failed, 3 other");
}

#[tokio::test]
async fn a_hop_counts_for_each_api_but_once_in_all_and_history_outlasts_its_api() {
    let mut console = GatewayConsole::empty().await;
    let lists = json!({
        "track_endpoints": [{"path": "/items"}],
        "do_not_track_endpoints": [{"path": "/health"}],
    });
    let front = keyless("front", "tyk://back", lists);
    let back = keyless("back", "{upstream}", json!({"track_endpoints": [{"path": "/other"}]}));
    load(&console, &[front.clone(), back]).await;
    console.upstream.json("/health", &json!([]));
    for path in ["/front/items", "/front/health"] {
        console.postern.gateway().get(path).await.ok();
    }
    load(&console, &[front.with(json!({"active": false}))]).await;

    let all = figures(&console, "").await;
    let one = |api: &str| json!({"api": api, "admitted": 1, "refused": 0});
    assert_eq!(all["apis"], json!([one("back"), one("front")]));
    assert_eq!(all["endpoints"], json!([one("front").with(json!({"endpoint": "/items"}))]));
    for api in ["", "front", "back"] {
        assert_eq!(figures(&console, api).await["steps"][59]["admitted"], 1, "{api}");
    }
    std::fs::remove_file(console.postern.home.path("apps/front.json")).unwrap();
    console.postern.reload().await.unwrap();
    assert_contains(&console.open("/gateway/traffic").await.body, r#"<option value="front""#);
}

#[tokio::test]
async fn quota_use_follows_the_policy_the_renewal_and_the_key() {
    let console = GatewayConsole::start(GATEWAY).await;
    let keyed = keyless("keyed", "{upstream}", json!({}))
        .with(json!({"use_keyless": false, "use_standard_auth": true}));
    load(&console, &[classic(json!({})), keyed]).await;
    let set_quota = async |most: i64| {
        let rights = json!({"orders": {}, "keyed": {}});
        let policy = json!({"access_rights": rights, "quota_max": most, "quota_renewal_rate": 600});
        console.load(&[("policies.json", &json!({"all": policy}).to_string())]).await;
    };
    let shown = async || -> Vec<[i64; 2]> {
        let quotas = figures(&console, "").await["quotas"].take();
        quotas
            .as_array()
            .unwrap()
            .iter()
            .map(|it| [it.number("used"), it.number("quota")])
            .collect()
    };
    set_quota(2).await;
    let token = console.signed(json!({}));
    race([console.call(&token), console.call(&token)]).await;
    assert_eq!(shown().await, [[2, 2]]);
    for (most, expected) in [(10, vec![[2, 10]]), (-1, vec![]), (5, vec![[2, 5]])] {
        set_quota(most).await;
        assert_eq!(shown().await, expected);
    }
    console.postern.pass(600).await;
    assert!(shown().await.is_empty());

    let gateway = console.postern.gateway();
    let control = |method: &str, path: &str| {
        let request = gateway.request(method, path).header("x-tyk-authorization", "control");
        request.json(&json!({"apply_policies": ["all"]}))
    };
    let key = control("POST", "/tyk/keys").await.ok().text("key").to_owned();
    // The first resets the quota.
    for method in ["PUT", "DELETE"] {
        gateway.get("/keyed/items").header("authorization", &key).await.ok();
        assert_eq!(shown().await, [[1, 5]]);
        control(method, &format!("/tyk/keys/{key}")).await.ok();
        assert!(shown().await.is_empty(), "{method}");
    }
}
